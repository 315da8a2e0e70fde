import { scheduler } from 'node:timers/promises'
import { lackOfTwoPhase } from '../../capabilities/requests.js'
import type { Awaitable, Connection } from '../contract/connection.js'
import { Deadline } from '../deadline.js'
import { coded, consequence, dataSourceClosed, ProvisoError } from '../errors.js'
import type { Source } from '../source.js'
import { undecided } from './end.js'
import { lostBetweenCalls } from './failure.js'
import type { Level } from './level.js'
import { SessionCore } from './session.js'
import type { Outcome } from './states.js'

export type Decision = 'commit' | 'abort'

/** The pauses, in ms, between tries to finish a transaction: a server may take a moment to see that a client has gone. */
const PAUSES = [20, 100, 400]

export function assertTwoPhase(source: Source): void {
  const lack = lackOfTwoPhase(source.capabilities)
  if (lack) throw source.unsupported(lack)
}

export function assertNotEnlisted(level: Level | undefined, action: string): void {
  if (level?.owner !== 'coordinator' || level.closed) return
  throw new ProvisoError('TRANSACTION_CONTROL', `A session in a global transaction cannot ${action} on its own`)
}

/** Prepares the transaction, for the call that has the session. After `IN_DOUBT` it may be prepared. */
export async function prepareTop(session: SessionCore): Promise<void> {
  const { connection, levels } = session
  const root = session.stack.top
  levels.clocks.deadlineOf(root)?.poll()
  session.assertUsable()
  const { link } = connection
  if (link.lost) await lostBetweenCalls(session)
  try {
    await connection.decide((server) => server.prepare?.())
  } catch (error) {
    // Unlike a commit, this is in doubt even if it only read: the server would keep it, and its locks.
    const unanswered = 'The prepare was sent and not answered, so the transaction may be prepared'
    const cause = link.lost ? consequence('IN_DOUBT', unanswered, coded(error)) : coded(error)
    throw await undecided(session, 'prepare', cause, false)
  }
  connection.stillOpen()
  // From here on only a decision ends it.
  levels.clocks.stop(root)
  root.prepare()
}

/** Finishes the session's own prepared transaction. If the server cannot be told, the call can be repeated. */
export async function resolvePrepared(session: SessionCore, decision: Decision): Promise<void> {
  const root = session.stack.top
  let found: boolean
  try {
    found = await finishPrepared(session, root.options?.xid as string, decision)
  } catch (thrown) {
    const error = coded(thrown)
    if (error.code !== 'INCOMPLETE_ROLLBACK') throw unheard(decision, error)
    root.markBreached(error)
    await detach(session, 'partial')
    throw error
  }
  if (found) return detach(session, decision === 'commit' ? 'committed' : 'aborted')
  const gone = 'The prepared transaction is no longer on the server'
  const doubt = new ProvisoError('IN_DOUBT', `${gone}: an unanswered ${decision}, or someone else, has finished it`)
  session.levels.breach(root, doubt)
  session.levels.oweAbort()
  await detach(session, 'in-doubt')
  throw doubt
}

/** Takes the transaction off its session and sends nothing, so one that is prepared stays for anyone to finish. */
export async function detach({ stack, levels, connection }: SessionCore, outcome?: Outcome): Promise<void> {
  const root = stack.top
  const { link } = connection.lease
  if (link && link.connection.state !== 'idle') await link.close()
  connection.ended()
  if (outcome && !root.outcome) levels.conclude(root, outcome)
  levels.close()
  if (!outcome) levels.announce('abort', root)
}

/**
 * Makes sure that a prepared transaction is off its server, through a new connection if need be, and resolves to whether
 * this call is what finished it. Fails if the server cannot be reached, or keeps it for another connection.
 */
export async function finishPrepared(session: SessionCore, xid: string, decision: Decision): Promise<boolean> {
  for (let attempt = 0; ; attempt++) {
    try {
      if (await onConnection(session, (connection) => connection.resolve?.(xid, decision))) return true
      if (!(await preparedOn(session)).includes(xid)) return false
      throw new ProvisoError('LOCK_TIMEOUT', 'The server keeps the prepared transaction for another connection')
    } catch (error) {
      const { code } = coded(error)
      if (attempt === PAUSES.length || (code !== 'LOCK_TIMEOUT' && code !== 'CONNECTION_LOST')) throw error
    }
    await scheduler.wait(PAUSES[attempt] as number)
  }
}

export function listPrepared(source: Source): Promise<string[]> {
  return onAnySession(source, preparedOn)
}

export function resolveXid(source: Source, xid: string, decision: Decision): Promise<boolean> {
  return onAnySession(source, async (session) => {
    await connect(session)
    try {
      return (await onConnection(session, (connection) => connection.resolve?.(xid, decision))) === true
    } catch (error) {
      throw session.connection.lease.link?.lost ? unheard(decision, coded(error)) : error
    }
  })
}

/** Does two-phase work that belongs to no session. */
export function onAnySession<T>(source: Source, work: (session: SessionCore) => Promise<T>): Promise<T> {
  const session = new SessionCore(source, 'transient', source.defaults, undefined)
  return session.upkeep(() => {
    source.assertOpen()
    assertTwoPhase(source)
    return work(session)
  })
}

async function preparedOn(session: SessionCore): Promise<string[]> {
  return (await onConnection(session, (connection) => connection.prepared?.())) ?? []
}

function unheard(decision: Decision, cause: ProvisoError): ProvisoError {
  return consequence('IN_DOUBT', `The prepared transaction may not have heard of its ${decision}. Try again`, cause)
}

function connect({ connection: { lease }, source }: SessionCore): Awaitable<void> {
  if (lease.link && !lease.link.lost) return
  if (source.shutdown.finished) throw dataSourceClosed()
  // No turn is taken: others may be waiting, with theirs, for the very locks that this frees.
  return lease.placed ? lease.connect() : lease.acquire(undefined, { priority: 'highest' })
}

async function onConnection<T>(session: SessionCore, work: (connection: Connection) => Awaitable<T>): Promise<T> {
  await connect(session)
  const deadline = new Deadline('statement', session.source.replyTimeout)
  try {
    return await session.connection.link.call(work, deadline)
  } finally {
    deadline.dispose()
  }
}
