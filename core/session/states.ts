import type { ProvisoError } from '../errors.js'

/**
 * Where a transaction stands.
 *
 * - `active`: open, and takes statements.
 * - `failed`: the server undid or doomed it. It refuses all but `abort`.
 * - `prepared`: stored by the server for two-phase commit. It takes only `commit` or `abort`.
 * - `committed`, `aborted`: all of it is in the database, or none. For a nested one, that is up to its parent too.
 * - `partial`: some of it is committed; the error was `IMPLICIT_COMMIT` or `INCOMPLETE_ROLLBACK`.
 * - `in-doubt`: the server's answer never came.
 */
export type TransactionState = 'active' | 'failed' | 'prepared' | Outcome

export type Outcome = 'committed' | 'aborted' | 'partial' | 'in-doubt'

/**
 * Where a level stands for one call, which is all that the gate looks at.
 *
 * - `starting`: its begin has been called and has not finished, or it is between two retained transactions.
 * - `ending`: its end was called before this call was made, or is under way.
 * - `expired`: a time limit or a signal has stopped it, and its rollback is still to come.
 * - `ended`: it has its outcome, and stays on the session until it is aborted, so that nothing auto-commits by mistake.
 * - `closed`: it has left the session.
 */
export type LevelState = 'starting' | 'active' | 'failed' | 'ending' | 'prepared' | 'expired' | 'ended' | 'closed'

/** The outcome of a transaction whose error has one of the codes which say that the promise was broken. */
const BREACHES: Partial<Record<ProvisoError['code'], Outcome>> = {
  IMPLICIT_COMMIT: 'partial',
  INCOMPLETE_ROLLBACK: 'partial',
  IN_DOUBT: 'in-doubt',
}

/** Whether the error says that a transaction ended neither wholly committed nor wholly undone, or may have. */
export const isBreach = (error: ProvisoError): boolean => error.code in BREACHES

/** How a level that was not committed has ended. */
export function outcomeOfAbort(breach: ProvisoError | undefined): Outcome {
  return (breach && BREACHES[breach.code]) ?? 'aborted'
}
