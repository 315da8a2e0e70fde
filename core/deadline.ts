import { ProvisoError } from './errors.js'

/** Like `setTimeout`, but it never keeps the process alive, and `Infinity` means never. */
export function after(ms: number | undefined, action: () => void): NodeJS.Timeout | undefined {
  return ms === undefined || ms === Infinity ? undefined : setTimeout(action, ms).unref()
}

/** Waits for `work`, but no longer than `ms`. */
export async function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  const elapsed = new Promise((resolve) => {
    if (ms !== Infinity) timer = setTimeout(resolve, ms)
  })
  await Promise.race([work, elapsed]).finally(() => clearTimeout(timer))
}

// Each signal gets one listener, however many calls share it, because Node warns of a leak past ten.
const watchers = new WeakMap<AbortSignal, Set<Deadline>>()

function onAbort(this: AbortSignal): void {
  for (const deadline of [...(watchers.get(this) ?? [])]) deadline.cancel()
}

/** The time limit and abort signal of one statement or transaction. */
export class Deadline {
  readonly #subject: 'statement' | 'transaction'
  readonly #timeout: number
  readonly #signal: AbortSignal | undefined
  readonly #timer: NodeJS.Timeout | undefined
  #due: number
  #reason: ProvisoError | undefined
  #onStop: ((reason: ProvisoError) => void) | undefined

  constructor(subject: 'statement' | 'transaction', timeout = Infinity, signal?: AbortSignal) {
    this.#subject = subject
    this.#timeout = timeout
    this.#signal = signal
    this.#timer = after(timeout, () => this.#timeOut())
    this.#due = performance.now() + timeout
    if (signal?.aborted) this.cancel()
    else if (signal) this.#watch(signal)
  }

  /** Why the work must stop, once it must. */
  get reason(): ProvisoError | undefined {
    return this.#reason
  }

  /** Names the one listener: whatever the work is waiting on just now. It is not told of a stop that has happened. */
  onStop(listener: ((reason: ProvisoError) => void) | undefined): void {
    this.#onStop = listener
  }

  stop(reason: ProvisoError): void {
    if (this.#reason) return
    this.#reason = reason
    this.#onStop?.(reason)
  }

  cancel(): void {
    this.stop(new ProvisoError('CANCELLED', `The ${this.#subject} was cancelled`, { cause: this.#signal?.reason }))
  }

  /** Reads the clock, since no timer fires while synchronous work holds the thread. */
  poll(): void {
    if (performance.now() > this.#due) this.#timeOut()
  }

  /** Counts the time limit from now. */
  restart(): void {
    this.#timer?.refresh()
    this.#due = performance.now() + this.#timeout
  }

  /** Lifts the time limit and the signal, even if one of them has already fired. */
  waive(): void {
    this.dispose()
    if (this.reason?.code === 'CANCELLED' || this.reason?.code === 'STATEMENT_TIMEOUT') this.#reason = undefined
  }

  dispose(): void {
    clearTimeout(this.#timer)
    this.#onStop = undefined
    const signal = this.#signal
    const others = signal && watchers.get(signal)
    if (others?.delete(this) && others.size === 0) signal?.removeEventListener('abort', onAbort)
  }

  #watch(signal: AbortSignal): void {
    watchers.set(signal, (watchers.get(signal) ?? new Set<Deadline>()).add(this))
    signal.addEventListener('abort', onAbort)
  }

  #timeOut(): void {
    const code = this.#subject === 'statement' ? 'STATEMENT_TIMEOUT' : 'TRANSACTION_TIMEOUT'
    this.stop(new ProvisoError(code, `The ${this.#subject} ran past its timeout of ${this.#timeout} ms`))
  }
}
