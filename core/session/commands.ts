// The application's calls that end a level: whether it may be ended, and what comes first.
import { flowsHere } from '../ambient.js'
import type { Awaitable } from '../contract/connection.js'
import { ProvisoError, repeated } from '../errors.js'
import { flushLevel } from './call.js'
import { abortLevel, commitTop } from './end.js'
import type { Level } from './level.js'
import { withEdits } from './pending.js'
import type { SessionCore, Target } from './session.js'
import type { Ticket, TicketDetails } from './ticket.js'
import { assertNotEnlisted, assertTwoPhase, detach, prepareTop, resolvePrepared } from './two-phase.js'

/** `inner` is the level whose callback the end is called in, if that is inside the level to end. */
export type EndDetails = Pick<TicketDetails, 'retain' | 'inner'>

export function commit(target: Target, details: EndDetails): Promise<void> {
  const { session } = target
  const ticket = endTicket(target, 'commit', details)
  return withEdits(session, (lastEdit) =>
    session.run(ticket, undefined, () => commitNow(session, ticket, ticket.retain ? lastEdit : Infinity)),
  )
}

/** The commit at a callback's return. */
export function finish(target: Target): Promise<void> {
  const { session } = target
  const ticket = session.ticket(target, 'finish')
  return session.run(ticket, undefined, () => commitNow(session, ticket, Infinity))
}

export function prepare(target: Target, details: EndDetails): Promise<void> {
  const { session, level } = target
  assertNotEnlisted(level, 'prepare')
  assertTwoPhase(session.source)
  if (!level.usable) throw level.refusal()
  if (level.options?.xid === undefined) {
    throw new ProvisoError('INVALID_ARGUMENT', 'Only a transaction that began with an xid can be prepared')
  }
  const ticket = session.ticket(target, 'prepare', details)
  session.stack.trail?.stopAt(level)
  return withEdits(session, () =>
    session.run(ticket, undefined, () => settle(session, level).then(() => prepareTop(session))),
  )
}

/** Commits the levels inside `level` and flushes its edits up to `lastEdit`, for the call that has the session. */
export async function settle(session: SessionCore, level: Level, lastEdit = Infinity): Promise<void> {
  const { stack } = session
  session.assertUsable(level)
  while (stack.top !== level) {
    stack.top.startEnding()
    await flushLevel(session, stack.top)
    await commitTop(session, false)
    // Statements that were waiting for that level to end came before this call.
    await session.calls.queue.giveWay()
    session.assertUsable(level)
  }
  await flushLevel(session, level, lastEdit)
}

export async function abort(target: Target, details: EndDetails): Promise<void> {
  const { session, level } = target
  const { stack, levels } = session
  const { retain } = details
  const lastEdit = levels.edits?.changes.lastOrder ?? 0
  const flows = flowsHere()
  const ran = await runAbort(session, endTicket(target, 'abort', details), async () => {
    // An abort that was made behind a commit finds a transaction open if that commit has failed.
    const subject = level.depth > 0 ? level : stack.root
    if (!subject && !retain && levels.takeOwedAbort()) return
    if (!subject) throw noTransaction(session, 'abort')
    assertNotEnlisted(subject, 'abort')
    if (subject.state === 'prepared') return resolvePrepared(session, 'abort')
    const breach = await abortLevel(session, subject, { retain, lastEdit, flows })
    if (!retain) await session.deliverAbort(subject)
    // An abort that resolved would say that nothing is committed.
    if (breach) throw repeated(breach)
  })
  // A level that an earlier failure has closed leaves an abort nothing to do, and nothing to complain of.
  if (!ran && (retain || !level.failure || level.state === 'committed')) throw level.refusal()
}

/** Aborts an unfinished level, and throws only what the application has not been told yet. */
export async function dispose(target: Target): Promise<void> {
  const { session, level } = target
  const flows = flowsHere()
  await runAbort(session, endTicket(target, 'abort', {}), async () => {
    // Someone else may have decided to commit it.
    if (level.state === 'prepared') return detach(session)
    const known = level.root.breach
    const breach = await abortLevel(session, level, { flows })
    await session.deliverAbort(level)
    if (breach && breach !== known) throw repeated(breach)
  })
}

/** Runs the work of an abort, and resolves to false instead if its level has closed first. */
export async function runAbort(session: SessionCore, ticket: Ticket, work: () => Promise<void>): Promise<boolean> {
  const { level } = ticket
  if (level.closed) return false
  let ran = false
  try {
    await session.run(ticket, undefined, () => {
      ran = true
      return work()
    })
  } catch (error) {
    if (ran || !level.closed) throw error
  }
  return ran
}

function commitNow(session: SessionCore, { level, retain }: Ticket, lastEdit: number): Awaitable<void> {
  if (level.depth === 0) throw noTransaction(session, 'commit')
  if (level.state === 'prepared') return resolvePrepared(session, 'commit')
  if (session.stack.top === level && !session.levels.edits) return commitTop(session, retain)
  return settle(session, level, lastEdit).then(() => commitTop(session, retain))
}

function endTicket(target: Target, action: 'commit' | 'abort', details: EndDetails): Ticket {
  const { session, level } = target
  assertNotEnlisted(level, action)
  if (details.retain && level.depth > 0 && !level.closed) {
    assertRetainable(session, level, action)
    session.stack.trail?.stopAt(level)
  }
  return session.ticket(target, action, details)
}

function noTransaction(session: SessionCore, action: string): ProvisoError {
  session.assertOpen()
  return new ProvisoError('NO_TRANSACTION', `There is no transaction to ${action}`)
}

function assertRetainable({ source }: SessionCore, level: Level, action: 'commit' | 'abort'): void {
  if (level.options?.xid !== undefined) {
    throw new ProvisoError('UNSUPPORTED', 'A transaction with an xid cannot retain: the next one would need its own')
  }
  if (level.depth === 1 && source.capabilities.transactions && source.capabilities.retaining[action] === 'none') {
    throw source.unsupported(`a retaining ${action}; it offers a plain ${action} and a new begin`)
  }
}
