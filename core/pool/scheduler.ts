import type { Priority } from '../contract/connection.js'
import type { Deadline } from '../deadline.js'
import { ProvisoError } from '../errors.js'
import type { Scheduling } from '../options/types.js'
import type { Holder, Turn } from './holder.js'
import { Turns } from './turns.js'
import { type Waiter, Waiters } from './waiters.js'

export interface SchedulerOptions {
  readonly max: number
  readonly maxWaiting: number
  readonly acquireTimeout: number
  readonly scheduling: Scheduling
  readonly singleWriter: boolean
}

export interface WaitOptions {
  readonly priority?: Priority | undefined
  /** Limits the wait for a turn, which is a lock in all but name. */
  readonly lockWait?: number | undefined
}

/**
 * Hands out the pool's places, the single writer's turn and exclusive turns. A holder gets all that it asks for at
 * once or nothing, so no two can each hold what the other needs.
 */
export class Scheduler {
  readonly #options: SchedulerOptions
  readonly #turns: Turns
  readonly #waiters: Waiters
  #arrivals = 0
  #used = 0
  #onDrained: (() => void) | undefined

  constructor(options: SchedulerOptions) {
    this.#options = options
    this.#turns = new Turns(options.singleWriter)
    this.#waiters = new Waiters(options.scheduling)
  }

  /** How many places are taken. */
  get used(): number {
    return this.#used
  }

  get waiting(): number {
    return this.#waiters.size
  }

  /** Resolves once no place is taken and nobody waits. It serves one caller at a time. */
  async drained(): Promise<void> {
    if (this.#used === 0) return
    await new Promise<void>((resolve) => {
      this.#onDrained = resolve
    })
  }

  /** Gives the holder a place and the turn. Returns a promise only if it may have to wait. */
  acquire(
    holder: Holder,
    turn: Turn | undefined,
    options: WaitOptions,
    deadline?: Deadline,
  ): Promise<void> | undefined {
    if (this.#waiters.size === 0 && this.#admits(holder, turn)) {
      this.#grant(holder, turn)
      return undefined
    }
    return new Promise((resolve, reject) => {
      const waiter: Waiter = {
        order: this.#arrivals++,
        previous: undefined,
        next: undefined,
        holder,
        turn,
        priority: options.priority ?? 'normal',
        needed: holder.turn !== undefined || holder.parent?.turn !== undefined,
        timer: undefined,
        settle(error) {
          deadline?.onStop(undefined)
          if (error) reject(error)
          else resolve()
        },
      }
      this.#waiters.add(waiter)
      this.#serve()
      if (waiter.settle) this.#wait(waiter, options.lockWait, deadline)
    })
  }

  /** Ends the holder's turn. With `place`, it gives up its place too: at once, or when `freePlace` is called. */
  release(holder: Holder, place?: 'now' | 'later'): void {
    this.#turns.end(holder)
    if (place) holder.leavePlace()
    if (place === 'now') this.#used--
    this.#serve()
  }

  freePlace(): void {
    this.#used--
    this.#serve()
  }

  refuseAll(error: () => ProvisoError): void {
    for (const waiter of this.#waiters.all()) this.#settle(waiter, error())
    this.#serve()
  }

  #hasPlaceFor(holder: Holder): boolean {
    return holder.placed || this.#used < this.#options.max
  }

  #admits(holder: Holder, turn: Turn | undefined): boolean {
    return this.#hasPlaceFor(holder) && this.#turns.admits(holder, turn)
  }

  // An exclusive waiter contends even while others run: when it is next, those behind it wait for them to drain.
  readonly #contends = ({ holder, turn }: Waiter): boolean =>
    this.#hasPlaceFor(holder) && (turn === 'exclusive' || this.#turns.admits(holder, turn))

  #grant(holder: Holder, turn: Turn | undefined): void {
    if (!holder.placed) this.#used++
    holder.takePlace()
    if (turn) this.#turns.start(holder, turn)
  }

  #serve(): void {
    while (this.#waiters.size > 0) {
      const waiter = this.#next()
      if (!waiter) return
      this.#settle(waiter)
    }
    if (this.#used === 0) this.#onDrained?.()
  }

  #next(): Waiter | undefined {
    const waiter = this.#waiters.next(this.#contends)
    if (waiter && this.#turns.admits(waiter.holder, waiter.turn)) return waiter
    if (!waiter && !this.#turns.exclusive) return undefined
    // An exclusive transaction keeps the others waiting, but not those that running work needs in order to end.
    const placeIsFree = this.#used < this.#options.max
    return this.#waiters.findNeeded(({ holder, turn }) => this.#admits(holder, turn), placeIsFree)
  }

  #settle(waiter: Waiter, error?: ProvisoError): void {
    this.#waiters.remove(waiter, !error)
    if (!error) this.#grant(waiter.holder, waiter.turn)
    clearTimeout(waiter.timer)
    waiter.settle?.(error)
    waiter.settle = undefined
  }

  #wait(waiter: Waiter, lockWait: number | undefined, deadline: Deadline | undefined): void {
    const { acquireTimeout } = this.#options
    const refuse = (error: ProvisoError) => {
      this.#settle(waiter, error)
      this.#serve()
    }
    const check = (waited: number) => {
      const forTurn = this.#hasPlaceFor(waiter.holder) || !this.#turns.admits(waiter.holder, waiter.turn)
      const limit = forTurn ? (lockWait ?? acquireTimeout) : acquireTimeout
      if (waited >= limit) return refuse(forTurn ? this.#turnTimeout(waiter, limit) : this.#poolTimeout())
      const due = lockWait !== undefined && lockWait > waited ? Math.min(limit, lockWait) : limit
      // This timer does keep the process alive, as a caller is waiting for its answer.
      if (due !== Infinity) waiter.timer = setTimeout(check, due - waited, due)
    }
    const hopeless = deadline?.reason ?? this.#hopeless(waiter)
    if (hopeless) refuse(hopeless)
    else {
      deadline?.onStop(refuse)
      check(0)
    }
  }

  #hopeless({ holder, turn }: Waiter): ProvisoError | undefined {
    const { max, maxWaiting } = this.#options
    if (this.#waiters.size > maxWaiting) {
      return new ProvisoError('POOL_EXHAUSTED', `${maxWaiting} callers are waiting already, which is pool.maxWaiting`)
    }
    if (!holder.awaited) return undefined
    if (this.#turns.blockedByFamily(holder, turn)) {
      const problem = 'This engine has one writer at a time, and the enclosing transaction is that writer'
      return new ProvisoError('UNSUPPORTED', `${problem}: an independent transaction inside it must be read-only`)
    }
    if (this.#waiters.countStuck() < max) return undefined
    const problem = `Every connection of the pool (${max}) belongs to a transaction that waits for an independent one`
    return new ProvisoError('POOL_EXHAUSTED', `${problem}. Raise pool.max, or nest by savepoint`)
  }

  #poolTimeout(): ProvisoError {
    const { max, acquireTimeout } = this.#options
    return new ProvisoError('POOL_TIMEOUT', `None of the pool's ${max} connections came free in ${acquireTimeout} ms`)
  }

  #turnTimeout({ holder, turn }: Waiter, ms: number): ProvisoError {
    const blocker = this.#turns.blockedByFamily(holder, turn)
      ? 'The enclosing transaction, which is the one writer that this engine allows,'
      : 'Another transaction on this data source'
    return new ProvisoError('LOCK_TIMEOUT', `${blocker} kept this call waiting for ${ms} ms`)
  }
}
