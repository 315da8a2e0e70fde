// Ending a level on the server, for the call that has the session.
import { attempt } from '../awaitable.js'
import type { Awaitable, Connection } from '../contract/connection.js'
import type { Deadline } from '../deadline.js'
import { coded, consequence, ProvisoError } from '../errors.js'
import { concludeAborted, failTransaction, lostBetweenCalls, rollBackOnServer } from './failure.js'
import type { Level } from './level.js'
import { control } from './send.js'
import type { SessionCore } from './session.js'
import { beginOptionsOf, cannotRetain, startAgain } from './start.js'
import { isBreach, outcomeOfAbort } from './states.js'

/** Whether a level goes on after its commit: at once, or `later`, when the caller starts it again. */
type Retain = boolean | 'later'

const commit = (connection: Connection) => connection.commit()

/** Commits the innermost level. */
export function commitTop(session: SessionCore, retain: Retain, deadline?: Deadline): Awaitable<void> {
  const level = session.stack.top
  const { savepoint } = level
  session.levels.clocks.deadlineOf(level)?.poll()
  session.assertUsable()
  // An expired deadline will not fire again, so it could not interrupt the commit: fail before sending it.
  if (deadline?.reason) throw deadline.reason
  if (level.depth === 1 && session.connection.inTransaction) return commitOnServer(session, level, retain, deadline)
  if (!savepoint) return committed(session, level, retain)
  return control(session, (connection) => connection.savepoint?.('release', savepoint), deadline).then(() => {
    session.assertUsable()
    return committed(session, level, retain)
  })
}

function commitOnServer(session: SessionCore, root: Level, retain: Retain, deadline?: Deadline): Awaitable<void> {
  const { connection, source } = session
  if (connection.link.lost) return lostBetweenCalls(session)
  const next = retain === true && source.capabilities.retaining.commit === 'native' ? beginOptionsOf(root) : undefined
  return attempt(
    () => connection.decide(next ? (server) => server.commitRetaining?.(next) : commit, deadline),
    () => {
      if (next) connection.retained(next)
      else connection.ended()
      return committed(session, root, retain)
    },
    async (thrown) => {
      const error = coded(thrown)
      if (error.code !== 'CANNOT_RETAIN') throw await undecided(session, 'commit', error, retain !== false)
      await rollBackOnServer(session)
      committed(session, root, 'later')
      throw cannotRetain(session, root, 'committed', error)
    },
  )
}

function committed(session: SessionCore, level: Level, retain: Retain): Awaitable<void> {
  const order = retain ? orderOfEnd(session) : Infinity
  session.levels.conclude(level, 'committed', order)
  if (!retain) return session.levels.close()
  level.restart(order)
  return retain === true ? startAgain(session, level, 'committed') : undefined
}

const orderOfEnd = ({ calls }: SessionCore) => calls.queue.running?.order ?? 0

/** Ends a transaction whose commit or prepare failed, and returns the error that says how it ended. */
export async function undecided(
  session: SessionCore,
  step: string,
  cause: ProvisoError,
  stays: boolean,
): Promise<ProvisoError> {
  const { connection, levels } = session
  const root = session.stack.top
  const unanswered = connection.link.lost && !connection.readOnly && !cause.unsent && !isBreach(cause)
  const error = unanswered
    ? consequence('IN_DOUBT', `The ${step} was sent and not answered, so it may or may not have happened`, cause)
    : cause
  if (error.code === 'READ_ONLY') session.source.pool.retireAll()
  connection.stillOpen()
  await failTransaction(session, error)
  if (root.owner === 'coordinator') return root.breach ?? error
  levels.cancelEdits(root)
  levels.conclude(root, outcomeOfAbort(root.breach))
  // A level that was to go on stays in the way, or its next statement would run in auto-commit.
  if (stays) levels.clocks.stop(root)
  else {
    levels.close()
    levels.oweAbort()
  }
  return root.breach ?? error
}

export interface Abort {
  readonly retain?: boolean | undefined
  /** With `retain`: the last edit that belongs to the transaction which ends. */
  readonly lastEdit?: number | undefined
  /** The marks of the code that called the abort. */
  readonly flows?: readonly object[]
  /** What the level's callback threw. */
  readonly thrown?: unknown
}

/**
 * Aborts a level and those inside it, and resolves to the error that says how the promise was broken, if it was. It
 * fails only if it cannot retain.
 */
export async function abortLevel(
  session: SessionCore,
  level: Level,
  { retain, lastEdit, flows = [], thrown }: Abort = {},
): Promise<ProvisoError | undefined> {
  const { stack, levels, connection, source } = session
  for (const ending of stack.levels(level)) if (ending !== level || !retain) ending.startEnding()
  levels.cancelEdits(level, retain ? lastEdit : Infinity)

  const native = retain && !stack.top.failure && source.capabilities.retaining.abort === 'native'
  if (level.depth === 1 && native && connection.inTransaction) await rollBackRetaining(session, level)
  else if (level.depth === 1) await rollBackOnServer(session)
  else if (connection.inTransaction && !level.root.expired) await undoInner(session, level, flows, thrown)

  const order = retain ? orderOfEnd(session) : Infinity
  concludeAborted(session, level, order, thrown)
  while (stack.top !== level) levels.close()
  const { breach, state } = level
  if (retain) {
    level.restart(order)
    await startAgain(session, level, state)
  } else levels.close()
  return breach
}

async function rollBackRetaining(session: SessionCore, root: Level): Promise<void> {
  const next = beginOptionsOf(root)
  try {
    await session.connection.link.call((connection) => connection.rollbackRetaining?.(next))
    session.connection.retained(next)
  } catch (error) {
    await failTransaction(session, coded(error))
  }
}

async function undoInner(session: SessionCore, level: Level, flows: readonly object[], cause: unknown): Promise<void> {
  const { savepoint } = level
  if (!savepoint || session.calls.guests?.wouldLoseWork(level, flows)) {
    const message = savepoint
      ? "A level was aborted in which other code's calls on the data source had to write. Make them on the level's handle, or in its run()"
      : 'A nested transaction that joined this one aborted'
    session.levels.fail(session.stack.top.failure ?? new ProvisoError('TRANSACTION_ABORTED', message, { cause }))
    return rollBackOnServer(session)
  }
  try {
    await session.connection.link.cleanUp((server) => server.savepoint?.('rollback', savepoint), session.deadline)
  } catch (thrown) {
    const error = coded(thrown)
    if (error.code === 'INCOMPLETE_ROLLBACK') level.markBreached(error)
    else await failTransaction(session, error)
  }
}
