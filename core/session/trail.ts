import { consequence, type ProvisoError } from '../errors.js'
import type { Level } from './level.js'

/** The calls that were made on a session between a begin or commit and its failure. */
interface Cut {
  readonly after: number
  readonly upTo: number
  readonly cause: ProvisoError
}

/**
 * Where calls on a session go as its levels are begun and ended by hand. It moves when those calls are made, and not
 * when they run, so that it gives the same answer whether or not the application awaited them.
 */
export class Trail {
  readonly #next = new WeakMap<Level, Level>()
  /** For each level, in the order in which they were made. */
  readonly #cuts = new Map<Level, Cut[]>()

  /** The innermost level that calls which are made in `context` have been led into. */
  from(context: Level): Level {
    let level = context
    for (;;) {
      const inner = level.leaving ? undefined : this.#next.get(level)
      if (!inner || inner.closed || inner.leaving) return level
      level = inner
    }
  }

  /** From now on, calls that would go to its parent go to `level`. */
  leadInto(level: Level): void {
    this.#next.set(level.parent as Level, level)
  }

  /** From now on, calls go no further than `level`. */
  stopAt(level: Level): void {
    this.#next.delete(level)
  }

  /** Fails the calls in this stretch of the order that went to `level`: they counted on something that then failed. */
  cut(level: Level, after: number, upTo: number, cause: ProvisoError): void {
    const cuts = this.#cuts.get(level) ?? []
    let from = after
    while ((cuts.at(-1)?.upTo ?? -1) >= from) from = Math.min(from, (cuts.pop() as Cut).after)
    this.#cuts.set(level, [...cuts, { after: from, upTo, cause }])
  }

  /** No call is waiting any more, so none is left for a cut to fail. */
  forgetCuts(): void {
    if (this.#cuts.size > 0) this.#cuts.clear()
  }

  refusalFor(level: Level, order: number): ProvisoError | undefined {
    const cut = this.#cuts.get(level)?.find(({ after, upTo }) => order > after && order <= upTo)
    return cut && behindFailure(cut.cause)
  }
}

export function behindFailure(cause: ProvisoError): ProvisoError {
  return consequence('TRANSACTION_ABORTED', 'The call was made behind a begin or commit that failed', cause)
}
