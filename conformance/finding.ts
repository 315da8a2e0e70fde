import { setImmediate as nextTurn } from 'node:timers/promises'
import { ProvisoError } from 'proviso'
import { Lab } from './lab/lab.js'
import { Mismatch, NotTested, type Probe } from './probe.js'
import type { Target } from './target.js'

/** The result of one check. It holds no password. */
export interface Finding {
  readonly name: string
  readonly status: 'passed' | 'failed' | 'not-tested'
  /** What the declaration or the provider contract says. */
  readonly declared: string
  /** What the kit saw. Absent if it was not tested. */
  readonly observed?: string
  /** Why it was not tested. */
  readonly reason?: string
  /** The calls that the check made, in order, each with its connection and its answer. */
  readonly statements: readonly string[]
  /** All of the above, as text for a test runner to print. */
  readonly message: string
}

type Verdict = Pick<Finding, 'status' | 'observed' | 'reason'>

/** Runs a probe in a lab of its own, and cleans up. Rejects only if it was interrupted or could not connect. */
export async function examine(probe: Probe, target: Target): Promise<Finding> {
  // An embedded engine may answer everything at once, and Ctrl-C needs a turn of the event loop to be heard.
  await nextTurn()
  const lab = new Lab(target)
  let trusted = true
  try {
    const verdict = await lab.within(() => judge(probe, lab)).catch((error) => verdictOf(error, target))
    trusted = verdict.status !== 'failed'
    const statements = lab.trace.lines()
    const { name, declared } = probe
    const evidence = [`declared: ${declared}`, `observed: ${verdict.observed}`, ...statements.map((s) => `  ${s}`)]
    const message = verdict.reason ? `not tested: ${verdict.reason}` : evidence.join('\n')
    return { name, declared, ...verdict, statements, message }
  } finally {
    await lab.cleanUp(trusted)
  }
}

async function judge(probe: Probe, lab: Lab): Promise<Verdict> {
  const seen = await probe.observe(lab)
  const { observed, agrees } = typeof seen === 'string' ? { observed: seen, agrees: seen === probe.declared } : seen
  return { status: agrees ? 'passed' : 'failed', observed }
}

function verdictOf(error: unknown, target: Target): Verdict {
  target.signal.throwIfAborted()
  if (error instanceof NotTested) return { status: 'not-tested', reason: target.redact(error.message) }
  if (error instanceof Mismatch) return { status: 'failed', observed: target.redact(error.message) }
  if (error instanceof ProvisoError && error.code === 'CONNECTION_FAILED') throw error
  return { status: 'failed', observed: `an unexpected ${target.describeError(error)}` }
}
