import { scheduler } from 'node:timers/promises'
import { runInside } from '../ambient.js'
import { ProvisoError, repeated } from '../errors.js'
import type { TransactionOptions } from '../options/types.js'
import { begin } from './begin.js'
import { finish, runAbort } from './commands.js'
import { abortLevel } from './end.js'
import type { Level, LevelOptions } from './level.js'
import type { Target } from './session.js'
import { failedAfterCommit, verdict } from './verdict.js'

/** The number of lost races after which an attempt runs alone. */
const ESCALATE_AFTER = 3
const MAX_BACK_OFF = 100

/** Runs a callback in a transaction: commits if it returns, aborts if it throws, and tries again where asked. */
export async function runManaged<T>(
  target: Target,
  options: TransactionOptions | undefined,
  callback: (own: Target) => T | PromiseLike<T>,
): Promise<T> {
  const { session } = target
  const retries = target.level.depth > 0 ? 0 : (options?.retry ?? session.settings.retry ?? 0)
  for (let attempt = 1; ; attempt++) {
    const escalated: LevelOptions | undefined = attempt > ESCALATE_AFTER ? { ...options, escalate: true } : options
    const level = await begin(session, session.ticket(target, 'begin'), 'callback', escalated)
    const own: Target = { session, level, via: 'handle' }
    const writtenElsewhere = attempt <= retries ? new Set<Level>() : undefined
    try {
      const value = await new Promise<T>((resolve, reject) => {
        // A time limit does not wait for the callback, which may never return.
        level.onAbandon(reject)
        if (level.failure) reject(level.refusal())
        else Promise.resolve(runInside(own, writtenElsewhere, callback, own)).then(resolve, reject)
      })
      if (level.closed || level.leaving) await afterEndByHand(own)
      else await finish(own)
      return value
    } catch (thrown) {
      const error = await abortAfter(own, thrown)
      if (!writtenElsewhere || !worthRetrying(level, error) || [...writtenElsewhere].some(mayYetCommit)) throw error
      session.events.emit('retry', { attempt, error })
    }
    await scheduler.wait(Math.random() * Math.min(2 ** attempt, MAX_BACK_OFF))
  }
}

/** The callback has called an end itself, awaited or not. Resolves if the level is then committed. */
async function afterEndByHand(own: Target): Promise<void> {
  const { level } = own
  try {
    if (!level.closed) return await finish(own)
  } catch (error) {
    if (!level.closed) throw error
  }
  if (level.state === 'committed') return
  const message = `The transaction was ${level.state} before its callback returned`
  throw level.failure ? repeated(level.failure) : new ProvisoError('TRANSACTION_ABORTED', message)
}

/** Aborts the level of a callback that has failed, and resolves to the error for its caller. */
async function abortAfter(own: Target, thrown: unknown): Promise<unknown> {
  const { session, level } = own
  await runAbort(session, session.ticket(own, 'abort'), async () => {
    await abortLevel(session, level, { thrown })
    await session.deliverAbort(level, thrown)
  })
  // The work of an inner callback that committed by hand and then threw can only be undone with the whole.
  if (level.state === 'committed' && level.root.state === 'active') {
    if (session.connection.deciding) return failedAfterCommit(thrown)
    const message = 'An inner callback failed after its commit'
    session.levels.fail(new ProvisoError('TRANSACTION_ABORTED', message, { cause: thrown }))
  }
  return verdict(level, thrown)
}

function worthRetrying(level: Level, error: unknown): boolean {
  if (level.state !== 'aborted' || level.committedBefore) return false
  // The level's own failure counts too, since a query builder may have wrapped the error in one of its own.
  return level.failure?.retryable === true || (error instanceof ProvisoError && error.retryable)
}

/** Whether a write that was made in `level` is part of a transaction that is still open, and has not been undone. */
function mayYetCommit(level: Level): boolean {
  for (let outer = level; outer.depth > 1; outer = outer.parent as Level) if (outer.state === 'aborted') return false
  return !level.root.outcome && !level.root.closed
}
