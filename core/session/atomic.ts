import type { Deadline } from '../deadline.js'
import { coded } from '../errors.js'
import type { CallOptions } from '../options/types.js'
import { abortLevel, commitTop } from './end.js'
import { failTransaction } from './failure.js'
import type { LevelOptions } from './level.js'
import type { SessionCore } from './session.js'
import { planLevel, start } from './start.js'
import { verdict } from './verdict.js'

export interface Atomic extends Pick<CallOptions, 'isolation' | 'timeout' | 'lockWait' | 'priority'> {
  readonly writes: boolean
  readonly deadline: Deadline | undefined
}

/** Runs `work` all or nothing, in a level that lasts for one call and that the application never sees. */
export async function atomically<T>(session: SessionCore, atomic: Atomic, work: () => Promise<T>): Promise<T> {
  const { stack, connection } = session
  const { capabilities } = session.source
  if (!capabilities.transactions || stack.top.owner === 'call') return work()
  if (connection.inTransaction && !capabilities.savepoints) {
    try {
      return await work()
    } catch (error) {
      await failTransaction(session, coded(error))
      throw error
    }
  }

  const level = planLevel(session, stack.top, 'call', optionsFor(session, atomic))
  await start(session, level, atomic.deadline)
  try {
    const result = await work()
    await commitTop(session, false, atomic.deadline)
    return result
  } catch (error) {
    if (!level.closed) await abortLevel(session, level)
    throw verdict(level, error)
  }
}

function optionsFor({ stack, settings, source }: SessionCore, atomic: Atomic): LevelOptions {
  if (stack.top.depth > 0) return { nesting: 'savepoint' }
  const { writes, isolation = settings.isolation, lockWait, priority } = atomic
  const { writers, readOnly } = source.capabilities
  const reads = settings.access === 'read-only' || (!writes && writers === 'one')
  // A call's own time limit replaces that of transactions, which a long load would pass.
  const timeout = atomic.timeout === undefined ? settings.timeout : Infinity
  return { isolation, access: reads && readOnly ? 'read-only' : 'read-write', timeout, lockWait, priority }
}
