import { after, Deadline } from '../deadline.js'
import { ProvisoError } from '../errors.js'
import type { Level } from './level.js'

export const DEFAULT_TIMEOUT = 360_000

interface Idle {
  readonly limit: number
  readonly timer: NodeJS.Timeout | undefined
  readonly expire: () => void
}

export function idleFor(limit: number, subject = 'transaction'): ProvisoError {
  return new ProvisoError('TRANSACTION_TIMEOUT', `The ${subject} was idle for its idleTimeout of ${limit} ms`)
}

/** The time limits of a session's levels. The outermost has all that it inherits; an inner one, only its own. */
export class Clocks {
  /** By depth. */
  readonly #deadlines: (Deadline | undefined)[] = []
  #idle: Map<Level, Idle> | undefined
  #lastCall = 0

  /** The shortest idle limit of any level. */
  get idleLimit(): number {
    return Math.min(...Array.from(this.#idle?.values() ?? [], ({ limit }) => limit))
  }

  deadlineOf(level: Level): Deadline | undefined {
    return this.#deadlines[level.depth]
  }

  /** Starts the level's deadline, which until `arm` limits only its begin. */
  start({ depth, options, settings }: Level): Deadline | undefined {
    const timeout = depth > 1 ? options?.timeout : (settings.timeout ?? DEFAULT_TIMEOUT)
    const signal = options?.signal
    if (timeout === undefined && !signal) return undefined
    const deadline = new Deadline('transaction', timeout, signal)
    this.#deadlines[depth] = deadline
    return deadline
  }

  /** From now on, a limit that passes calls `expire`. A session is not idle while its queue runs a call. */
  arm(level: Level, expire: (reason: ProvisoError) => void, queue: { readonly running: unknown }): void {
    const deadline = this.deadlineOf(level)
    deadline?.onStop(expire)
    if (deadline?.reason) expire(deadline.reason)
    const limit = (level.depth > 1 ? level.options : level.settings)?.idleTimeout ?? Infinity
    if (limit === Infinity) return
    const expireIfIdle = () => queue.running || expire(idleFor(limit))
    this.#idle ??= new Map()
    this.#idle.set(level, { limit, timer: after(limit, expireIfIdle), expire: expireIfIdle })
    this.#lastCall = performance.now()
  }

  stop(level: Level): void {
    this.#deadlines[level.depth]?.dispose()
    this.#deadlines[level.depth] = undefined
    clearTimeout(this.#idle?.get(level)?.timer)
    this.#idle?.delete(level)
  }

  /** A call has ended, so the idle limits count from now. */
  touch(): void {
    if (!this.#idle?.size) return
    this.#lastCall = performance.now()
    for (const { timer } of this.#idle.values()) timer?.refresh()
  }

  /** Reads the clock, because no timer has fired if the process was frozen. */
  poll(): void {
    if (!this.#idle?.size) return
    const idle = performance.now() - this.#lastCall
    for (const { limit, expire } of this.#idle.values()) if (idle > limit) expire()
  }
}
