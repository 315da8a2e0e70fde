import { isThenable, microtasksDone } from '../awaitable.js'
import type { Awaitable } from '../contract/connection.js'
import type { Deadline } from '../deadline.js'
import { Holder, type Turn } from './holder.js'
import type { Borrower, Link } from './link.js'
import type { Pool } from './pool.js'
import type { WaitOptions } from './scheduler.js'

/** After so many ms without use, a connection may have been closed while the event loop was not running. */
const UNWATCHED = 100

/** What one session has borrowed from the pool: a place, a connection and a turn. */
export class Lease extends Holder {
  readonly #pool: Pool
  readonly #borrower: Borrower
  #link: Link | undefined

  constructor(pool: Pool, borrower: Borrower, parent: Lease | undefined, awaited: boolean) {
    super(parent, awaited)
    this.#pool = pool
    this.#borrower = borrower
  }

  get link(): Link | undefined {
    return this.#link
  }

  /** Gets a live connection and the turn. Returns a promise only if it has to wait. */
  acquire(turn: Turn | undefined, options: WaitOptions, deadline?: Deadline): Awaitable<void> {
    if (this.turn && (this.turn === turn || this.turn === 'exclusive')) return this.connect(deadline)
    this.endTurn()
    const waiting = this.#pool.scheduler.acquire(this, turn, options, deadline)
    return waiting ? waiting.then(() => this.connect(deadline)) : this.connect(deadline)
  }

  /** Changes the turn in the middle of a transaction, and so keeps the connection. */
  async upgrade(turn: Turn, options: WaitOptions, deadline?: Deadline): Promise<void> {
    await this.#pool.scheduler.acquire(this, turn, options, deadline)
  }

  /** Gets a live connection for the place that it has, unless it has one. */
  connect(deadline?: Deadline): Awaitable<void> {
    const { links } = this.#pool
    if (this.#link?.lost) {
      void links.discard(this.#link)
      this.#link = undefined
    }
    const now = Date.now()
    const link = this.#link ?? links.take(now, deadline)
    if (!isThenable(link)) return this.#takeUp(link, now, deadline)
    return link.then((opened) => this.#takeUp(opened, Date.now(), deadline))
  }

  endTurn(): void {
    if (this.turn) this.#pool.scheduler.release(this)
  }

  /** Gives everything back. Returns a promise, which never rejects, if the connection needs work. */
  release(): Promise<void> | undefined {
    const link = this.#link
    this.#link = undefined
    return this.#pool.takeBack(this, link)
  }

  #takeUp(link: Link, now: number, deadline: Deadline | undefined): Awaitable<void> {
    this.#link = link
    return link.takeUp(this.#borrower, now) < UNWATCHED ? undefined : this.#recheck(link, deadline)
  }

  /** The event loop reads its sockets between two of its passes, so after that a driver knows of a closed one. */
  async #recheck(link: Link, deadline: Deadline | undefined): Promise<void> {
    await microtasksDone()
    await microtasksDone()
    if (link.lost) await this.connect(deadline)
  }
}
