import type { NotificationSink, Receiver } from '../contract/notifications.js'
import { after } from '../deadline.js'
import { coded, invalid, ProvisoError } from '../errors.js'
import type { Link } from '../pool/link.js'

/** The longest that a connection goes without being asked whether it is still there, in ms. */
const PING_INTERVAL = 5000

/** How long an answer may take where the data source sets no limit. */
const DEFAULT_PATIENCE = 15_000

/** One connection that listens. A dead one is as silent as a healthy one, so it is asked at intervals. */
export class ListeningLink {
  readonly #link: Link
  readonly #receiver: Receiver
  readonly #sink: NotificationSink
  readonly #patience: number
  readonly #channels = new Set<string>()
  #lastCall: Promise<unknown> = Promise.resolve()
  #nextPing: NodeJS.Timeout | undefined
  #ended: ProvisoError | undefined

  /** `sink` hears of a loss once, and of nothing after `close`. */
  constructor(link: Link, replyTimeout: number, sink: NotificationSink) {
    const receiver = link.connection.receive?.({
      notify: (channel, payload) => this.#ended ?? sink.notify(channel, payload),
      lost: (error) => this.#lose(error),
    })
    if (!receiver) throw invalid('The provider declares commands.listen, but its connection has no receive()')
    this.#link = link
    this.#receiver = receiver
    this.#sink = sink
    this.#patience = replyTimeout === Infinity ? DEFAULT_PATIENCE : replyTimeout
    this.#pingLater()
  }

  /** Why it is over, once it is. */
  get ended(): ProvisoError | undefined {
    return this.#ended
  }

  /** Asks the server even for a channel that it has, so that success shows the connection to be alive. */
  listen(channel: string): Promise<void> {
    return this.#call(async () => {
      await this.#receiver.listen(channel)
      this.#channels.add(channel)
    })
  }

  /** Stops listening to the other channels, ahead of any later call. */
  keepOnly(isWanted: (channel: string) => boolean): void {
    for (const channel of this.#channels) {
      if (isWanted(channel)) continue
      this.#channels.delete(channel)
      // At worst, notifications go on arriving that nobody hears.
      this.#call(() => this.#receiver.unlisten(channel)).catch(() => {})
    }
  }

  close(reason: ProvisoError): Promise<void> {
    this.#ended ??= reason
    clearTimeout(this.#nextPing)
    return this.#link.close()
  }

  #pingLater(): void {
    if (this.#ended) return
    this.#nextPing = after(Math.min(this.#patience, PING_INTERVAL), () => {
      this.#call(() => this.#receiver.ping()).then(
        () => this.#pingLater(),
        (error) => this.#lose(error),
      )
    })
  }

  #call(work: () => Promise<void>): Promise<void> {
    const call = this.#lastCall.then(() => this.#inTime(work))
    this.#lastCall = call.catch(() => {})
    return call
  }

  async #inTime(work: () => Promise<void>): Promise<void> {
    if (this.#ended) throw this.#ended
    let verdict: NodeJS.Immediate | undefined
    const giveUp = () =>
      this.#lose(new ProvisoError('CONNECTION_LOST', `The server did not answer within ${this.#patience} ms`))
    // If this process was busy, the answer may be waiting in the socket, which is read before an immediate runs.
    const timer = after(this.#patience, () => (verdict = setImmediate(giveUp)))
    try {
      await work()
    } catch (error) {
      if (this.#link.lost) this.#lose(coded(error))
      throw this.#ended ?? coded(error)
    } finally {
      clearTimeout(timer)
      clearImmediate(verdict)
    }
  }

  #lose(error: ProvisoError): void {
    if (this.#ended) return
    void this.close(error)
    this.#sink.lost(error)
  }
}
