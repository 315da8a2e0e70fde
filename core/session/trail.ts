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
  readonly #cuts = new WeakMap<Level, Cut>()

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
    const earlier = this.#cuts.get(level)
    this.#cuts.set(level, { after: earlier && earlier.upTo >= after ? earlier.after : after, upTo, cause })
  }

  refusalFor(level: Level, order: number): ProvisoError | undefined {
    const cut = this.#cuts.get(level)
    return cut && order > cut.after && order <= cut.upTo ? behindFailure(cut.cause) : undefined
  }
}

export function behindFailure(cause: ProvisoError): ProvisoError {
  return consequence('TRANSACTION_ABORTED', 'The call was made behind a begin or commit that failed', cause)
}
