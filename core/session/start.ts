// Starting a level on the server, for the call that has the session.
import { chooseLevel, covers, levelOf } from '../../capabilities/isolation.js'
import { andThen, attempt } from '../awaitable.js'
import type { Awaitable, BeginOptions } from '../contract/connection.js'
import type { Deadline } from '../deadline.js'
import { coded, consequence, invalid, ProvisoError } from '../errors.js'
import type { Turn } from '../pool/holder.js'
import { expire } from './failure.js'
import { Level, type LevelOptions, type Owner } from './level.js'
import { control } from './send.js'
import type { SessionCore } from './session.js'

const MAX_DEPTH = 1000

/** How long an escalated retry holds everyone else up, in ms, before it gives up on running alone. */
const ESCALATION_WAIT = 1000

/** Makes a level that is to start inside `parent`. It never fails: `assertMayStart` does. */
export function planLevel(session: SessionCore, parent: Level, owner: Owner, options: LevelOptions | undefined): Level {
  const { capabilities } = session.source
  const settings = options ? { ...parent.settings, ...options } : parent.settings
  if (parent.depth === 0) {
    const wanted = settings.isolation
    const isolation = wanted ? chooseLevel(capabilities, wanted) : capabilities.isolation.default
    return new Level(parent, owner, options, { settings, isolation })
  }
  const savepoint = capabilities.savepoints && (options?.nesting ?? session.settings.nesting) !== 'join'
  return new Level(parent, owner, options, {
    settings,
    isolation: parent.isolation,
    savepoint,
    order: session.calls.queue.running?.order,
  })
}

export function assertMayStart(session: SessionCore, level: Level): void {
  const { source } = session
  const { depth, options, isolation } = level
  if (!source.capabilities.transactions && !source.ignoresTransactions) {
    throw source.unsupported("transactions; it offers auto-commit, and the option withoutTransactions: 'ignore'")
  }
  if (depth === 1) return

  const cannot = (what: string) => new ProvisoError('UNSUPPORTED', `A nested transaction cannot ${what}`)
  if (depth > MAX_DEPTH) throw invalid(`Transactions nest at most ${MAX_DEPTH} deep`)
  if (options?.xid !== undefined) throw invalid('Only an outermost transaction can have an xid')
  if (options?.isolation && isolation && !covers(isolation, levelOf(options.isolation))) {
    throw cannot(`be ${levelOf(options.isolation)} inside one that is ${isolation}. Ask for it at the outermost level`)
  }
  if (options?.access === 'exclusive' && session.connection.lease.turn !== 'exclusive') {
    throw cannot('be exclusive unless the outermost is')
  }
  if (promotes(level) && !source.capabilities.accessPromotion) {
    throw source.unsupported('promoting a read-only transaction to read-write; make the outer one read-write')
  }
}

export function beginOptionsOf({ isolation, settings, options }: Level): BeginOptions {
  const { access, priority, lockWait } = settings
  return {
    isolation: isolation as BeginOptions['isolation'],
    readOnly: access === 'read-only',
    priority,
    lockWait,
    xid: options?.xid,
  }
}

/** Starts the level, under the deadline of the call that it serves or else its own. */
export function start(session: SessionCore, level: Level, callDeadline?: Deadline): Awaitable<Level> {
  const own = session.levels.clocks.start(level)
  const deadline = callDeadline ?? own
  // A native retaining end has started the next transaction already.
  const needless = level.depth === 1 && (session.connection.inTransaction || !session.source.capabilities.transactions)
  if (needless) return started(session, level)
  return attempt(
    () => (level.depth === 1 ? startOutermost(session, level, deadline) : startInner(session, level, deadline)),
    () => started(session, level),
    (error) => notStarted(session, level, error),
  )
}

/** The second half of a retaining end, whose `outcome` stands even if this fails. */
export async function startAgain(session: SessionCore, level: Level, outcome: string): Promise<void> {
  session.levels.clocks.stop(level)
  try {
    await start(session, level)
  } catch (error) {
    throw cannotRetain(session, level, outcome, coded(error))
  }
}

export function cannotRetain(session: SessionCore, level: Level, outcome: string, cause: ProvisoError): ProvisoError {
  const error = consequence('CANNOT_RETAIN', `The transaction is ${outcome}, but the next one could not start`, cause)
  session.levels.strand(level, error)
  return error
}

function promotes({ parent, options }: Level): boolean {
  return parent?.settings.access === 'read-only' && (options?.access ?? 'read-only') !== 'read-only'
}

function started(session: SessionCore, level: Level): Level {
  const { levels, calls } = session
  levels.open(level)
  levels.clocks.arm(level, (reason) => expire(session, level.root, reason), calls.queue)
  return level
}

async function notStarted({ levels, connection, source }: SessionCore, level: Level, error: unknown): Promise<never> {
  levels.clocks.stop(level)
  if (level.depth === 1 && connection.inTransaction) {
    if (coded(error).code === 'READ_ONLY') source.pool.retireAll()
    await connection.rollBack(true, undefined)
  }
  throw error
}

function startOutermost(session: SessionCore, level: Level, deadline: Deadline | undefined): Awaitable<void> {
  if (deadline?.reason) throw deadline.reason
  const waiting = acquireTurn(session, level, deadline)
  return andThen(waiting, () => {
    if (deadline?.reason) throw deadline.reason
    if (waiting) session.levels.clocks.deadlineOf(level)?.restart()
    return session.connection.begin(beginOptionsOf(level), deadline)
  })
}

function acquireTurn({ connection }: SessionCore, level: Level, deadline: Deadline | undefined): Awaitable<void> {
  const { settings, options } = level
  const { access, priority } = settings
  const turn: Turn = access === 'read-only' ? 'read' : access === 'exclusive' ? access : 'write'
  if (!options?.escalate || turn === 'exclusive') return connection.acquire(turn, settings, deadline)
  return attempt(
    () => connection.acquire('exclusive', { priority, lockWait: ESCALATION_WAIT }, deadline),
    () => {},
    (error) => {
      if (coded(error).code !== 'LOCK_TIMEOUT') throw error
      return connection.acquire(turn, settings, deadline)
    },
  )
}

async function startInner(session: SessionCore, level: Level, deadline: Deadline | undefined): Promise<void> {
  const { connection } = session
  const { savepoint, settings } = level
  const parent = level.parent as Level
  const check = () => {
    if (!parent.usable) throw parent.refusal()
    if (deadline?.reason) throw deadline.reason
  }
  check()
  if (connection.readOnly && promotes(level)) {
    if (connection.lease.turn === 'read') await connection.lease.upgrade('write', settings, deadline)
    check()
    await control(session, (server) => server.promote?.())
    connection.promoted()
  }
  if (savepoint) await control(session, (server) => server.savepoint?.('set', savepoint), deadline)
  if (!parent.usable) throw parent.refusal()
}
