import type { Capabilities, IsolationLevel } from 'proviso'
import type { Probe } from '../probe.js'
import { interleave } from './interleave.js'
import { ANOMALIES, type Anomaly, SCENARIOS } from './scenarios.js'

/** What each name forbids: in the SQL standard's sense, and for snapshot in that of the paper that defined it. */
const FORBIDDEN: Record<IsolationLevel, readonly Anomaly[]> = {
  'read-uncommitted': ['dirty write'],
  'read-committed': ['dirty write', 'dirty read'],
  'repeatable-read': ['dirty write', 'dirty read', 'non-repeatable read'],
  snapshot: ['dirty write', 'dirty read', 'non-repeatable read', 'phantom', 'lost update', 'read skew'],
  serializable: ANOMALIES,
}

const LEVELS = Object.keys(FORBIDDEN) as IsolationLevel[]

const anomalyName = (level: IsolationLevel, anomaly: Anomaly) => `${level}: ${anomaly}`

export const anomalyProbes = ({ isolation }: Capabilities): Probe[] =>
  LEVELS.filter((level) => isolation.levels.includes(level)).flatMap((level) =>
    ANOMALIES.map((anomaly): Probe => {
      const forbidden = FORBIDDEN[level].includes(anomaly)
      return {
        name: anomalyName(level, anomaly),
        declared: forbidden ? 'prevented' : 'allowed',
        async observe(lab) {
          const observed = await interleave(lab, SCENARIOS[anomaly], level)
          return { observed, agrees: !forbidden || observed !== 'occurs' }
        },
      }
    }),
  )
