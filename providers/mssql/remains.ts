// What is left of a statement that failed or was stopped. On SQL Server an error need not undo what came before it,
// nor prevent what comes after it.
import { type Effect, ProvisoError, type Statement } from 'proviso/provider'
import { isCall, neverStarted } from './calls.js'
import type { Reply } from './protocol/reply.js'

const ENDED_IN_TRIGGER = 3609

export type Remains = 'nothing' | 'some' | 'unknown'

/** Which of a failed statement's writes stand, as far as its reply and the transactions that it ended tell. */
export function remainsOfFailed(statement: Statement, reply: Reply, endings: readonly string[]): Remains {
  const { effect, values, text } = statement
  if (effect === 'read' || effect === 'setting') return 'nothing'
  if (endings.includes('committed')) return 'some'
  if (isCall(statement)) return neverStarted(statement, reply.errors) ? 'nothing' : 'unknown'
  // A RAISERROR in a trigger does not stop the write, whose count then follows the error.
  if (reply.wroteAfterError || reply.written.outer > 0) return 'some'
  // A trigger that rolls back says why. One that ends the transaction in silence may have committed it.
  if (reply.errors[0]?.number === ENDED_IN_TRIGGER && !endings.includes('rolled-back')) return 'unknown'
  // Unless it is to have none, a script that writes has a transaction around it.
  if (effect === 'write' && statement.atomic !== false) return 'nothing'
  // Within sp_executesql a script's own statements are inner ones, and NOCOUNT hides them.
  const ran = values.length === 0 ? reply.completed.outer : reply.completed.inner || /\bnocount\b/i.test(text)
  return ran ? 'unknown' : 'nothing'
}

/** The error of an auto-commit statement, which says so if anything is, or may be, committed. */
export function failedInAutoCommit(cause: ProvisoError, remains: Remains): ProvisoError {
  if (remains === 'nothing') return cause
  const [code, what] = remains === 'some' ? (['IMPLICIT_COMMIT', 'are'] as const) : (['IN_DOUBT', 'may be'] as const)
  const message = `The statement failed outside a transaction, and some or all of its writes ${what} committed`
  return new ProvisoError(code, `${message}: ${cause.message}`, { cause, number: cause.number })
}

/**
 * What became of a statement that the server was asked to stop, perhaps too late. Only a count proves a write, and
 * a procedure may write without one. Nothing proves that a read's rows are all there, and nothing is lost by failing it.
 */
export function fateOfStopped(reply: Reply, effect: Effect): 'ran' | 'stopped' | 'unknown' {
  const { finished, failed, wrote, completed } = reply
  if (effect === 'read') return 'stopped'
  if (finished && !failed) return effect !== 'write' || wrote ? 'ran' : 'unknown'
  const partly = wrote || (effect === 'ddl' && (completed.outer || completed.inner))
  return partly || effect === 'opaque' ? 'unknown' : 'stopped'
}
