// The application's calls that begin a level.
import { ambientLevel } from '../ambient.js'
import { andThen } from '../awaitable.js'
import type { Awaitable } from '../contract/connection.js'
import { Deadline } from '../deadline.js'
import type { BeginTransactionOptions, Defaults } from '../options/types.js'
import { BEGIN } from '../options/validation.js'
import { flushLevel } from './call.js'
import type { Level, LevelOptions, Owner } from './level.js'
import { withEdits } from './pending.js'
import { type Place, SessionCore, type Target } from './session.js'
import { assertMayStart, planLevel, start } from './start.js'
import type { Ticket } from './ticket.js'

/** Begins a level that takes no call until it has started. The ticket's operation is `begin`. */
export function begin(session: SessionCore, ticket: Ticket, owner: Owner, options?: LevelOptions): Promise<Level> {
  return session.run(ticket, deadlineOfWait(options), () => {
    session.calls.guests?.noteWrite(ticket)
    const opening = open(session, planLevel(session, session.stack.top, owner, options), Infinity)
    if (owner !== 'handle') return opening
    return andThen(opening, (level) => {
      session.stack.leadInto(level)
      return level
    })
  })
}

/** Begins a level that the session's calls go into from now on, though it has yet to start. If it fails, they do. */
export function beginAhead(target: Target, level: Level, deadline: Deadline | undefined): Promise<Level> {
  const { session } = target
  const ticket = ticketAhead(target, level)
  const own = level.owner === 'coordinator' ? deadline : undefined
  return withEdits(session, (lastEdit) => session.run(ticket, deadline, () => open(session, level, lastEdit, own)))
}

/** Fails a begin that was refused at once, and with it the session's calls that are made before its caller has heard. */
export function refuseAhead(target: Target, error: unknown): Promise<never> {
  const { session, level } = target
  return session.refuse(ticketAhead(target, planLevel(session, level, 'handle', undefined)), error)
}

/** Begins a level that the application ends through its handle. */
export async function beginByHand(target: Target, given: BeginTransactionOptions | undefined): Promise<Place> {
  const { session, level: parent, via } = target
  // Inside a callback, other code may share the session with the code that begins a level on a handle.
  const ahead = via === 'session' || (!ambientLevel(session) && session.target().level === parent)
  let options: BeginTransactionOptions | undefined
  try {
    options = session.source.accept(given, BEGIN, 'begin()')
  } catch (error) {
    return await (ahead ? refuseAhead(target, error) : session.refuse(session.ticket(target, 'begin'), error))
  }
  if (isIndependent(target, options)) return await beginByHand(await independentOf(target), options)
  const level = ahead
    ? beginAhead(target, planLevel(session, parent, 'handle', options), deadlineOfWait(options))
    : begin(session, session.ticket(target, 'begin'), 'handle', options)
  return { session, level: await level }
}

/** Whether a transaction is to nest on a second connection. */
export function isIndependent({ session, level }: Target, options: Defaults | undefined): boolean {
  const nested = level.depth > 0 || session.stack.top.context.depth > 0
  return nested && (options?.nesting ?? session.settings.nesting) === 'independent'
}

/** A session for that second connection. It works after the enclosing transaction has failed, as an audit needs. */
export async function independentOf(target: Target): Promise<Target> {
  const { session, level } = target
  if (session.kind === 'session') session.assertOpen()
  if (session.levels.pendingRows > 0 && level.usable) {
    const ticket = session.ticket(target, 'statement')
    await withEdits(session, (lastEdit) => session.run(ticket, undefined, () => flushLevel(session, level, lastEdit)))
  }
  return new SessionCore(session.source, 'independent', session.settings, session).target()
}

function ticketAhead(target: Target, level: Level): Ticket {
  target.session.stack.leadInto(level)
  return target.session.ticket(target, 'statement', { inner: level })
}

function deadlineOfWait(options: LevelOptions | undefined): Deadline | undefined {
  return options?.signal && new Deadline('transaction', Infinity, options.signal)
}

function open(session: SessionCore, level: Level, lastEdit: number, deadline?: Deadline): Awaitable<Level> {
  session.assertUsable()
  assertMayStart(session, level)
  const flushing = flushLevel(session, level.parent as Level, lastEdit, level.options)
  return flushing ? flushing.then(() => start(session, level, deadline)) : start(session, level, deadline)
}
