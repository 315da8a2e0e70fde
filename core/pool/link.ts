import { isThenable } from '../awaitable.js'
import type { Awaitable, Connection } from '../contract/connection.js'
import type { Message } from '../contract/provider.js'
import { after, type Deadline, waitAtMost } from '../deadline.js'
import { coded, ProvisoError } from '../errors.js'

/** A cancel that arrives before its statement has started does nothing, so it is repeated. */
const CANCEL_INTERVAL = 250

/** Whoever has a connection, and so hears its messages. */
export interface Borrower {
  readonly events: { hears(name: 'message'): boolean; emit(name: 'message', message: Message): void }
}

/** A provider's connection, with what the pool knows of it and the means to stop a call on it. */
export class Link {
  readonly connection: Connection
  readonly #cancelTimeout: number
  // Ages go by the time of day, because the monotonic clock stands still while a machine is suspended.
  readonly #born = Date.now()
  /** When it was last taken up or given back. Undefined until it is first lent. */
  #lastUsed: number | undefined
  #borrower: Borrower | undefined
  #changed = false
  #retired = false
  #closing: Promise<void> | undefined
  #busy = false
  /** True while a cancel has been asked for and not confirmed: it could still hit a later statement. */
  #cancelling = false
  #deadline: Deadline | undefined
  #interruption: { reason: ProvisoError; done: Promise<void>; wake?: () => void } | undefined

  constructor(connection: Connection, cancelTimeout: number) {
    this.connection = connection
    this.#cancelTimeout = cancelTimeout
  }

  get lost(): boolean {
    return this.#closing !== undefined || this.connection.state === 'lost'
  }

  get borrower(): Borrower | undefined {
    return this.#borrower
  }

  /** Whether a statement's text says that it may have left something on the connection. */
  get changed(): boolean {
    return this.#changed
  }

  get dirty(): boolean {
    return this.#changed || this.connection.changed === true
  }

  /** Whether it is not to be lent again, though it may finish its work. */
  get retired(): boolean {
    return this.#retired
  }

  /** Whether it has passed either limit. One that was never lent is new, however short the limits are. */
  outlived(now: number, maxAge: number, maxIdle: number): boolean {
    if (this.#lastUsed === undefined) return false
    return now - this.#born >= maxAge || now - this.#lastUsed >= maxIdle
  }

  /** Records that `borrower` is about to use it, and returns for how many ms it had gone unused. */
  takeUp(borrower: Borrower, now: number): number {
    const unused = Math.abs(now - (this.#lastUsed ?? this.#born))
    this.#borrower = borrower
    this.#lastUsed = now
    return unused
  }

  giveBack(): void {
    this.#borrower = undefined
    this.#lastUsed = Date.now()
  }

  retire(): void {
    this.#retired = true
  }

  markChanged(): void {
    this.#changed = true
  }

  /** Takes the connection as it is now for what every borrower should find. */
  markClean(): void {
    this.#changed = false
    if (this.connection.changed) this.connection.changed = false
  }

  /** Makes one call on the connection. If it is interrupted, it settles only when no cancel is left on its way. */
  call<T>(work: (connection: Connection) => Awaitable<T>, deadline?: Deadline): Awaitable<T> {
    let reply: Awaitable<T>
    try {
      reply = work(this.connection)
    } catch (error) {
      throw coded(error)
    }
    if (!isThenable(reply)) return reply
    this.#busy = true
    this.#deadline = deadline
    deadline?.onStop(this.interrupt)
    return reply.then(this.#succeeded, this.#failed)
  }

  /** Makes a call that cleans up after a deadline has passed, and drops the connection if that takes too long. */
  async callBriefly(work: (connection: Connection) => Awaitable<unknown>): Promise<void> {
    const timer = after(this.#cancelTimeout, () => this.close())
    try {
      await this.call(work)
    } finally {
      clearTimeout(timer)
    }
  }

  /** Makes a call that must be tried even if the deadline has passed. */
  async cleanUp(work: (connection: Connection) => Awaitable<unknown>, deadline: Deadline | undefined): Promise<void> {
    await (deadline?.reason ? this.callBriefly(work) : this.call(work, deadline))
  }

  /** Stops the call in flight, if any. A call that succeeds all the same has succeeded. */
  readonly interrupt = (reason: ProvisoError): void => {
    if (!this.#busy || this.#interruption) return
    const done = waitAtMost(this.#cancelTimeout, this.#cancelWhileBusy()).then(() => {
      if (this.#busy || this.#cancelling) void this.close()
    })
    this.#interruption = { reason, done }
  }

  close(): Promise<void> {
    // Closing is the last resort, and has no failure that anyone could act on.
    this.#closing ??= (async () => this.connection.close())().catch(() => {})
    return this.#closing
  }

  async #cancelWhileBusy(): Promise<void> {
    while (this.#busy && !this.lost) {
      this.#cancelling = true
      try {
        await this.connection.cancel?.()
      } catch {
        return
      }
      this.#cancelling = false
      const interruption = this.#interruption
      if (!this.#busy || !interruption) return
      await waitAtMost(CANCEL_INTERVAL, new Promise<void>((wake) => (interruption.wake = wake)))
    }
  }

  /** If the call was interrupted, returns what to wait for before it may settle, and why. */
  #settle(): Promise<ProvisoError> | undefined {
    this.#busy = false
    this.#deadline?.onStop(undefined)
    this.#deadline = undefined
    const interruption = this.#interruption
    interruption?.wake?.()
    return interruption?.done.then(() => {
      this.#interruption = undefined
      return interruption.reason
    })
  }

  readonly #succeeded = <T>(value: T): Awaitable<T> => this.#settle()?.then(() => value) ?? value

  readonly #failed = async (thrown: unknown): Promise<never> => {
    const error = coded(thrown)
    const reason = await this.#settle()
    if (!reason || (error.code !== 'CANCELLED' && error.code !== 'CONNECTION_LOST')) throw error
    const { number, sqlState, unsent } = error
    throw new ProvisoError(reason.code, reason.message, { cause: reason.cause ?? error, number, sqlState, unsent })
  }
}
