// What becomes of a transaction that cannot go on. All but `expire` are for the call that has the session.
import { runApart } from '../ambient.js'
import { ProvisoError } from '../errors.js'
import type { Level } from './level.js'
import type { SessionCore } from './session.js'
import { abortedBy } from './stack.js'
import { isBreach, outcomeOfAbort } from './states.js'

/** Fails the whole transaction and frees its locks now. It stays on the session until the application ends it. */
export async function failTransaction(session: SessionCore, cause: ProvisoError): Promise<void> {
  const { stack, levels } = session
  if (isBreach(cause)) levels.breach(stack.top.root, cause)
  else levels.fail(stack.top.failure ?? abortedBy(cause))
  await rollBackOnServer(session)
}

/** Fails the transaction of a connection that was found to be lost before anything was sent. */
export async function lostBetweenCalls(session: SessionCore): Promise<never> {
  await failTransaction(session, new ProvisoError('CONNECTION_LOST', 'The connection to the server was lost'))
  throw session.stack.top.root.refusal()
}

/** Never fails. If the server says that some work stays, every level says so from then on. */
export async function rollBackOnServer(session: SessionCore): Promise<void> {
  const { stack, levels, connection } = session
  const { root } = stack.top
  const outOfTime = root.expired || levels.clocks.deadlineOf(root)?.reason !== undefined
  const breach = await connection.rollBack(outOfTime, session.deadline)
  if (!breach) return
  const cause = root.failure
  levels.breach(root, cause ? new ProvisoError(breach.code, breach.message, { ...breach, cause }) : breach)
}

/** Records that `last` and the levels inside it were not committed. */
export function concludeAborted(session: SessionCore, last: Level, upTo?: number, thrown?: unknown): void {
  for (const level of session.stack.levels(last)) {
    if (level.outcome) continue
    if (level === last) session.levels.conclude(level, outcomeOfAbort(level.breach), upTo, thrown)
    else session.levels.conclude(level, outcomeOfAbort(level.breach))
  }
}

/** Rolls a transaction back without waiting for its owner, whose later calls are refused with `reason`. */
export function expire(session: SessionCore, root: Level, reason: ProvisoError): void {
  const { stack, levels, connection } = session
  if (root !== stack.root || root.state === 'prepared') return
  connection.lease.link?.interrupt(reason)
  if (root.outcome || root.starting || root.expired || connection.deciding) return

  for (const level of stack.levels()) level.expire(reason)
  levels.fail(reason)
  if (reason.code === 'TRANSACTION_TIMEOUT') levels.announce('timeout', root)
  const rollBack = async () => {
    // An abort that was called earlier may have ended it, or started its next transaction.
    if (!root.expired) return
    levels.cancelEdits(root)
    await rollBackOnServer(session)
    concludeAborted(session, root)
    for (const level of stack.levels()) {
      levels.clocks.stop(level)
      level.abandon(level.refusal())
    }
  }
  // Whoever has fired a signal may be in a transaction of their own, which the hooks must not join.
  void runApart(() => session.upkeep(rollBack))
}
