import type { Capabilities } from 'proviso'
import type { DdlOperation } from 'proviso/provider'
import type { Lab } from '../lab/lab.js'
import { expect, failureOf, firstAccepted, NotTested, type Probe } from '../probe.js'
import { SPELLINGS } from './ddl-spellings.js'

/** For a statement with no visible effect, `transactional` and `ignored` look the same. */
const RUNS = 'runs, and does not commit'

const CREATES: Partial<Record<DdlOperation, 'table' | 'view'>> = { 'create-table': 'table', other: 'view' }
const CHANGES_SESSION: readonly DdlOperation[] = ['temporary-table', 'lock-table', 'configuration']

export const ddlProbes = ({ ddl, ddlExceptions }: Capabilities): Probe[] =>
  (Object.keys(SPELLINGS) as DdlOperation[]).map((operation) => {
    const declared = ddlExceptions[operation] ?? ddl
    return {
      name: `ddl: ${operation}`,
      declared,
      async observe(lab) {
        const observed = await behaviourOf(lab, operation)
        return observed === RUNS ? { observed, agrees: ['transactional', 'ignored'].includes(declared) } : observed
      },
    }
  })

/** Writes a marker, runs the statement, rolls back, and looks at what is left of both. */
async function behaviourOf(lab: Lab, operation: DdlOperation): Promise<string> {
  const speller = SPELLINGS[operation]
  if (!speller) throw new NotTested("it would reach beyond the kit's own objects")
  const [markers, table] = [await lab.table(), await lab.table('(1, 1)')]
  const a = await lab.connect()
  let marker = 0

  const spellings = speller(table, lab.belongings.name(CREATES[operation]))
  return await firstAccepted('such statement', spellings, async ({ text, setUp, took }) => {
    const run = () => a.ddl(text, operation, CHANGES_SESSION.includes(operation))
    if (setUp && (await failureOf(a.ddl(...setUp)))) return undefined
    await a.begin()
    await a.insert(markers, ++marker)
    const refusal = await failureOf(run())
    const { state } = a
    await a.rollback()
    const committed = (await lab.committed(markers)).includes(marker)

    // Only a statement that works outside a transaction was refused for being inside one.
    if (refusal && (await failureOf(run()))) return undefined
    if (committed) {
      expect('the state after the statement had committed', state, 'committed', 'idle')
      return 'commits'
    }
    if (refusal) return 'forbidden'
    expect('the state after the statement', state, 'active')
    if (!took) return RUNS
    if (await took(a)) return 'ignored'
    await run()
    expect('whether it takes effect outside a transaction', await took(a), true)
    return 'transactional'
  })
}
