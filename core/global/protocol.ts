// Two-phase commit with presumed abort, where the local commit of the log's branch is the decision.
import { scheduler } from 'node:timers/promises'
import { coded, consequence, ProvisoError } from '../errors.js'
import { isBreach } from '../session/states.js'
import type { Decision } from '../session/two-phase.js'
import { verdictOf } from '../session/verdict.js'
import type { Branch } from './branch.js'
import type { DecisionLog } from './log.js'

/** The pauses, in ms, before each try to read a decision whose commit was not answered. */
const PAUSES = [0, 50, 250, 1000]

/** A global transaction, as the protocol sees it. */
export interface Ballot {
  readonly id: string
  readonly log: DecisionLog
  readonly branches: readonly Branch[]
  /** The branch on the log's data source, which is added to `branches` if there is none. */
  decider(): Branch
  /** Throws if the transaction has timed out or been cancelled. */
  check(): void
}

export async function commitAll(ballot: Ballot): Promise<void> {
  const { id, log, branches } = ballot
  let decider: Branch | undefined
  try {
    // All waiting for the application's locks is over before the log is locked, or the two could deadlock.
    await inParallel(ballot, branches, (branch) => branch.settle())
    decider = branches.length > 1 ? ballot.decider() : branches[0]
    if (decider && branches.length > 1) await prepareOthers(ballot, decider)
    await decider?.commit()
  } catch (thrown) {
    const error = coded(thrown)
    if (!decider?.voted) throw verdictOf(await abortAll(branches), error)
    const decision = branches.length > 1 ? await askLog(log, id) : undefined
    if (decision === 'abort') throw await abortAfterDoubt(ballot, decider, error)
    if (!decision) throw await leaveInDoubt(branches, error)
  }

  const heard = await Promise.all(
    branches.map(async (branch) => {
      const result = branch === decider ? true : await tell(branch, 'commit')
      await branch.leave('committed')
      return typeof result === 'boolean'
    }),
  )
  if (branches.length > 1 && heard.every(Boolean)) log.forget(id)
}

/** Aborts every branch, and resolves to the error that says what could not be undone, if anything. */
export async function abortAll(branches: readonly Branch[]): Promise<ProvisoError | undefined> {
  const breaches = await Promise.all(
    branches.map(async (branch) => {
      const breach = breachIn(await (branch.voted ? tell(branch, 'abort') : branch.rollBack()))
      await branch.leave(breach ? 'partial' : 'aborted')
      return breach
    }),
  )
  return breaches.find(Boolean)
}

async function prepareOthers(ballot: Ballot, decider: Branch): Promise<void> {
  const others = ballot.branches.filter((branch) => branch !== decider)
  const sites = others.map(({ site }) => site)
  // The record goes in first, uncommitted. While its lock is held, no recovery can decide otherwise.
  await inParallel(ballot, [decider], async () => {
    await decider.settle()
    await decider.append(ballot.log.commitRecord(ballot.id, sites))
  })
  await inParallel(ballot, others, (branch) => branch.prepare())
}

/** Waits for every branch even if one fails, so that none is still at work when they are rolled back. */
async function inParallel(ballot: Ballot, branches: readonly Branch[], step: (branch: Branch) => Promise<void>) {
  const results = await Promise.allSettled(branches.map(step))
  ballot.check()
  for (const result of results) if (result.status === 'rejected') throw result.reason
}

/** Resolves to whether the branch was there to be finished, or to the error if it is not known to be wholly finished. */
async function tell(branch: Branch, decision: Decision): Promise<boolean | ProvisoError> {
  const result = await branch.resolve(decision).catch((error) => coded(error))
  if (typeof result !== 'boolean' && !breachIn(result)) {
    const unaware = `The participant ${JSON.stringify(branch.site.participant)} has yet to hear of the ${decision}`
    branch.session.events.warn('RECOVERY_NEEDED', `${unaware}, and keeps its locks until recover()`, result)
  }
  return result
}

function breachIn(result: boolean | ProvisoError | undefined): ProvisoError | undefined {
  return result instanceof ProvisoError && isBreach(result) ? result : undefined
}

async function askLog(log: DecisionLog, id: string): Promise<Decision | undefined> {
  for (const pause of PAUSES) {
    await scheduler.wait(pause)
    const decision = await log.decide(id).catch(() => undefined)
    if (decision) return decision
  }
  return undefined
}

/**
 * The log has no commit record, but a recovery may have carried one out and removed it. A record is removed only when
 * no branch is left, so one branch that is still there proves that there never was one.
 */
async function abortAfterDoubt({ id, log, branches }: Ballot, decider: Branch, doubt: ProvisoError) {
  const others = branches.filter((branch) => branch !== decider)
  const results = await Promise.all(others.map((branch) => tell(branch, 'abort')))
  log.forget(id)
  const breach = results.map(breachIn).find(Boolean)
  if (!breach && !results.includes(true)) return await leaveInDoubt(branches, doubt)
  await Promise.all(branches.map((branch) => branch.leave(breach ? 'partial' : 'aborted')))
  const cause = coded(doubt.cause ?? doubt)
  return verdictOf(breach, consequence('TRANSACTION_ABORTED', 'The decision to commit did not reach the log', cause))
}

async function leaveInDoubt(branches: readonly Branch[], doubt: ProvisoError): Promise<ProvisoError> {
  await Promise.all(branches.map((branch) => branch.leave('in-doubt')))
  if (branches.length === 1) return doubt
  return consequence('IN_DOUBT', 'The decision is not known. After recover(), all of it is committed or none', doubt)
}
