import { ProvisoError } from '../errors.js'
import type { Level } from './level.js'

/** The error to throw for a level that ended in `error`: that one, unless work was committed. */
export function verdict({ state, breach, root }: Level, error: unknown): unknown {
  const committed = state === 'committed' && root.closed && root.state === 'committed'
  return committed ? failedAfterCommit(error) : verdictOf(breach, error)
}

/** Returns `error`, unless the promise was broken: then it returns the error that says so, with `error` as its cause. */
export function verdictOf<E>(breach: ProvisoError | undefined, error: E): E | ProvisoError {
  if (!breach || (error instanceof ProvisoError && error.code === breach.code)) return error
  return new ProvisoError(breach.code, breach.message, { ...breach, cause: error ?? breach.cause })
}

export function failedAfterCommit(cause: unknown): ProvisoError {
  return new ProvisoError('IMPLICIT_COMMIT', 'The callback failed after it had committed its transaction', { cause })
}
