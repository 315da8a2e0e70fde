// Every check, in the order in which they are listed.
import { accessProbes } from './capabilities/access.js'
import { cancelProbe } from './capabilities/cancel.js'
import { commandProbes } from './capabilities/commands.js'
import { ddlProbes } from './capabilities/ddl.js'
import { lockProbes } from './capabilities/locks.js'
import { retainingProbes } from './capabilities/retaining.js'
import { savepointProbe } from './capabilities/savepoints.js'
import { transactionProbes } from './capabilities/transactions.js'
import { twoPhaseProbe } from './capabilities/two-phase.js'
import { typesProbe } from './capabilities/types.js'
import { conflictRules } from './contract/conflicts.js'
import { ERROR_RULES } from './contract/errors.js'
import { lossRules } from './contract/loss.js'
import { optionalRules } from './contract/optional.js'
import { STATE_RULES } from './contract/state.js'
import { STATEMENT_RULES } from './contract/statements.js'
import { VALUE_RULES } from './contract/values.js'
import { defaultLevelProbes } from './isolation/default.js'
import { anomalyProbes } from './isolation/levels.js'
import { failureOf, Mismatch, type Probe, rule } from './probe.js'
import type { Target } from './target.js'

export const SOUNDNESS = rule('declaration', 'it is well formed, consistent, and has its methods', async (lab) => {
  const refusal = await failureOf(lab.withDataSource(async () => {}))
  if (refusal) throw refusal.code === 'INVALID_ARGUMENT' ? new Mismatch(refusal.message) : refusal
})

/** The probes that follow from a sound declaration. */
export function probesOf(target: Target): Probe[] {
  const declared = target.description.capabilities
  return [
    ...transactionProbes(declared),
    ...defaultLevelProbes(declared),
    savepointProbe(declared),
    ...retainingProbes(declared),
    ...accessProbes(declared),
    twoPhaseProbe(declared),
    cancelProbe(declared),
    ...lockProbes(declared),
    typesProbe(declared),
    ...commandProbes(declared),
    ...ddlProbes(declared),
    ...anomalyProbes(declared),
    ...STATE_RULES,
    ...conflictRules(declared),
    ...lossRules(declared),
    ...STATEMENT_RULES,
    ...VALUE_RULES,
    ...ERROR_RULES,
    ...optionalRules(target),
  ]
}
