import { attempt } from '../awaitable.js'
import type { Awaitable, Connection } from '../contract/connection.js'
import type { Result, Statement } from '../contract/statement.js'
import type { Deadline } from '../deadline.js'
import { coded, consequence, ProvisoError } from '../errors.js'
import type { Link } from '../pool/link.js'
import { outlineOfSetting } from '../sql/settings.js'
import { failTransaction, lostBetweenCalls } from './failure.js'
import type { SessionCore } from './session.js'
import { abortedBy } from './stack.js'
import { isBreach } from './states.js'

/** How a statement is put to the connection: for one result, or as a stream. */
export type Transport = (link: Link, statement: Statement) => Awaitable<Result>

/**
 * Sends one statement on the session's connection, and holds the transaction to what the server then says about it.
 * Returns a promise only if it has to wait.
 */
export function send(session: SessionCore, statement: Statement, transport: Transport): Awaitable<Result> {
  const { connection, stack } = session
  const { link, inTransaction } = connection
  if (inTransaction && link.lost) return lostBetweenCalls(session)
  if (statement.changesSession) connection.markChanged()
  const started = session.events.hears('statement') && !statement.unannounced ? performance.now() : undefined

  const failed = async (thrown?: unknown): Promise<never> => {
    const reported = thrown === undefined ? undefined : coded(thrown)
    if (reported?.code === 'READ_ONLY' && !connection.readOnly) session.source.pool.retireAll()
    const error = await (inTransaction ? failedInside : failedOutside)(session, statement, reported)
    announce(session, statement, started, undefined, error)
    throw error
  }
  const answered = (result: Result): Awaitable<Result> => {
    if (statement.changesSession) rememberSetting(session, statement)
    if (!isAsExpected(link.connection, inTransaction) || (inTransaction && stack.top.root.failure)) return failed()
    announce(session, statement, started, result)
    return result
  }

  return attempt(() => transport(link, statement), answered, failed)
}

/** Sends a savepoint command or the like. The transaction cannot go on if one fails. */
export async function control(
  session: SessionCore,
  work: (connection: Connection) => Awaitable<void> | undefined,
  deadline?: Deadline,
): Promise<void> {
  const { link } = session.connection
  if (link.lost) return lostBetweenCalls(session)
  try {
    await link.call(work, deadline)
  } catch (error) {
    await failTransaction(session, coded(error))
    throw error
  }
}

function rememberSetting({ connection, stack, source, kind }: SessionCore, statement: Statement): void {
  // A session for one transaction goes on too, after a retaining end. One for a single call never does.
  if (kind !== 'session' && stack.visibleTop.depth === 0) return
  const outline = outlineOfSetting(statement, source.dialect.syntax)
  if (outline === undefined) return
  const setting = connection.remember(statement, outline)
  if (connection.inTransaction) stack.top.onRollback(() => setting.undo())
}

// A connection that is lost just after its answer has still answered.
function isAsExpected({ state }: Connection, inTransaction: boolean): boolean {
  return state === (inTransaction ? 'active' : 'idle') || state === 'lost'
}

/** A statement in a transaction failed, or (with no `error`) succeeded and left the transaction unfit to go on. */
async function failedInside(session: SessionCore, statement: Statement, error?: ProvisoError): Promise<ProvisoError> {
  const { stack } = session
  const { root } = stack.top
  const { lost, connection } = session.connection.link
  const { state } = connection
  const breach = breachBy(session, statement, error)
  if (breach) {
    await failTransaction(session, breach)
    return breach
  }
  if (root.failure) return error ?? root.refusal()
  const cause = error ?? new ProvisoError('TRANSACTION_ABORTED', 'The statement rolled back or doomed the transaction')
  // After a lost race the whole transaction must go, even where the server would let a savepoint save it.
  const salvageable = !lost && !cause.retryable
  if (salvageable && state === 'active') return cause
  const savepoint = salvageable && state === 'doomed' && stack.levels().find((level) => level.savepoint)
  if (savepoint) session.levels.fail(abortedBy(cause), savepoint)
  else await failTransaction(session, cause)
  return cause
}

function breachBy(session: SessionCore, { effect }: Statement, error?: ProvisoError): ProvisoError | undefined {
  const { lost, connection } = session.connection.link
  if (error && isBreach(error)) return error
  if (connection.state === 'committed' || (connection.state === 'idle' && !error && !lost)) {
    const message = 'The statement committed the transaction: the work before it is committed, and cannot be undone'
    return error ? consequence('IMPLICIT_COMMIT', message, error) : new ProvisoError('IMPLICIT_COMMIT', message)
  }
  if (error && lost && !error.unsent && effect === 'opaque' && session.source.capabilities.ddl === 'commits') {
    return consequence('IN_DOUBT', 'The statement may have committed the transaction before it was cut off', error)
  }
  return undefined
}

/** An auto-commit statement failed, or (with no `error`) succeeded and did not leave the connection idle. */
async function failedOutside(session: SessionCore, { effect }: Statement, error?: ProvisoError): Promise<ProvisoError> {
  const { link } = session.connection
  if (error && link.lost) {
    const harmless = error.unsent || effect === 'read' || effect === 'setting'
    return harmless ? error : consequence('IN_DOUBT', 'The statement was sent, and may or may not be committed', error)
  }
  if (link.connection.state !== 'idle') {
    await link.callBriefly((connection) => connection.rollback()).catch(() => link.close())
  }
  const message = 'The statement left a transaction of its own open, which was rolled back. Run it inside a transaction'
  return error ?? new ProvisoError('TRANSACTION_CONTROL', message)
}

function announce(session: SessionCore, statement: Statement, started?: number, result?: Result, error?: ProvisoError) {
  if (started === undefined) return
  const level = session.stack.visibleTop
  session.events.emit('statement', {
    text: statement.text,
    parameters: statement.values,
    duration: performance.now() - started,
    rowsAffected: result?.rowsAffected,
    error,
    transactionId: level.depth > 0 && !level.starting ? session.levels.idOf(level) : undefined,
  })
}
