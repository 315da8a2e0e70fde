import { runDetached } from '../ambient.js'
import { coded, dataSourceClosed, invalid, type ProvisoError } from '../errors.js'
import { checked, checkFunction, rule } from '../options/validation.js'
import { Announcer } from '../session/announcer.js'
import type { Source } from '../source.js'
import { Audience, type Subscriber } from './audience.js'
import { ListeningLink } from './listening-link.js'
import { type ListenOptions, Subscription } from './subscription.js'

const OPTIONS = { onReconnect: rule('a function', (value) => typeof value === 'function') }

/** The wait before each try to connect again doubles from the first to the longest, in ms. */
const BACK_OFF = { first: 100, longest: 5000 }

/** The time from a loss until listening has resumed. */
interface Outage {
  readonly cause: ProvisoError
  failures: number
  timer?: NodeJS.Timeout
}

/** Keeps one connection listening for a data source's subscriptions, for as long as it has any. */
export class Notifications {
  readonly #source: Source
  readonly #events: Announcer
  readonly #audience: Audience
  #link: ListeningLink | undefined
  #outage: Outage | undefined
  /** Subscribing and connecting again take turns. */
  #lastTurn: Promise<unknown> = Promise.resolve()
  /** For each `listen` that has yet to settle, the way to reject it. */
  readonly #joining = new Set<(error: ProvisoError) => void>()
  #closed = false

  constructor(source: Source) {
    this.#source = source
    this.#events = new Announcer(source)
    this.#audience = new Audience(this.#events)
  }

  async listen(channel: string, listener: Subscriber['listener'], options?: ListenOptions): Promise<Subscription> {
    const { commands, hints } = this.#source.capabilities
    if (!commands?.listen) throw this.#source.unsupported(`listen()${hints?.listen ? `: ${hints.listen}` : ''}`)
    if (typeof channel !== 'string' || channel === '' || channel.includes('\0') || !channel.isWellFormed()) {
      throw invalid("A channel's name must be a string that is not empty, and has no NUL and no lone surrogate")
    }
    checkFunction(listener, 'listen()')
    const subscriber = { channel, listener, ...checked(options, OPTIONS, 'listen()') }
    await new Promise((resolve, reject) => {
      this.#joining.add(reject)
      this.#inTurn(() => this.#join(subscriber))
        .finally(() => this.#joining.delete(reject) && this.#trim())
        .then(resolve, reject)
    })
    return new Subscription(channel, async () => {
      this.#audience.remove(subscriber)
      await this.#trim()
    })
  }

  /** Ends every subscription. It does not wait for a connection that is still being made. */
  close(): Promise<void> | undefined {
    this.#closed = true
    this.#audience.clear()
    for (const reject of this.#joining) reject(dataSourceClosed())
    this.#joining.clear()
    return this.#trim()
  }

  /** The work is detached, or its socket and timers would carry the caller's transaction for as long as they last. */
  #inTurn(work: () => Promise<unknown>): Promise<unknown> {
    const turn = runDetached(() => this.#lastTurn.then(work))
    this.#lastTurn = turn.catch(() => {})
    return turn
  }

  async #join(subscriber: Subscriber): Promise<void> {
    const old = this.#link
    const link = await this.#connected()
    try {
      await link.listen(subscriber.channel)
    } catch (error) {
      // A connection that was there already may have died unnoticed.
      if (link === old && link.ended) return this.#join(subscriber)
      throw error
    }
    if (this.#closed) throw dataSourceClosed()
    this.#audience.add(subscriber)
    // It may have been lost just behind its answer, when there was nobody to connect again for.
    if (link.ended) this.#lost(link.ended)
  }

  /** The connection, once it listens to the channel of every subscription. */
  async #connected(): Promise<ListeningLink> {
    if (this.#closed) throw dataSourceClosed()
    if (this.#link && !this.#link.ended) return this.#link
    const link = await this.#dial()
    this.#link = link
    try {
      if (this.#closed) throw dataSourceClosed()
      for (const channel of this.#audience.channels) await link.listen(channel)
      if (link.ended) throw link.ended
    } catch (error) {
      await link.close(coded(error))
      throw error
    }
    const cause = this.#endOutage()
    if (cause) this.#audience.resume(cause)
    return link
  }

  async #dial(): Promise<ListeningLink> {
    const { pool, replyTimeout } = this.#source
    const link = await pool.dialApart()
    try {
      return new ListeningLink(link, replyTimeout, {
        notify: (channel, payload) => this.#audience.notify(channel, payload),
        lost: (error) => this.#lost(error),
      })
    } catch (error) {
      await link.close()
      throw coded(error)
    }
  }

  #lost(cause: ProvisoError): void {
    if (this.#outage || this.#audience.empty) return
    this.#outage = { cause, failures: 0 }
    this.#retryLater(this.#outage)
  }

  /** The timer keeps the process alive, as the connection did. The waits vary, so that clients come back apart. */
  #retryLater(outage: Outage): void {
    const wait = Math.min(BACK_OFF.first * 2 ** outage.failures, BACK_OFF.longest) * (0.5 + Math.random() / 2)
    outage.timer = setTimeout(() => this.#inTurn(() => this.#retry(outage)), wait)
  }

  async #retry(outage: Outage): Promise<void> {
    if (this.#outage !== outage) return
    try {
      await this.#connected()
      await this.#trim()
    } catch (thrown) {
      if (this.#outage !== outage) return
      const error = coded(thrown)
      outage.failures++
      this.#retryLater(outage)
      if (outage.failures > 1) return
      this.#events.warn(
        'LISTEN_INTERRUPTED',
        `Listening is interrupted, and will be tried again: ${error.message}`,
        error,
      )
    }
  }

  #endOutage(): ProvisoError | undefined {
    const outage = this.#outage
    clearTimeout(outage?.timer)
    this.#outage = undefined
    return outage?.cause
  }

  /** Gives up what nobody needs any more: channels, or the whole connection. */
  #trim(): Promise<void> | undefined {
    if (this.#audience.empty) this.#endOutage()
    // A channel that is being joined has no subscriber yet. The last `listen` to settle comes here again.
    if (this.#joining.size > 0) return undefined
    if (this.#audience.empty) return this.#link?.close(dataSourceClosed())
    this.#link?.keepOnly(this.#audience.wants)
    return undefined
  }
}
