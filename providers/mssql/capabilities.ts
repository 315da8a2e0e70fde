import type { Capabilities, Description, IsolationLevel } from 'proviso/provider'
import { describeBabelfish } from './babelfish.js'
import { dialect } from './dialect.js'
import { type Ask, LEVELS } from './session.js'

const SNAPSHOT_ON = 1

function declare(snapshot: boolean, level: IsolationLevel): Capabilities {
  const levels = LEVELS.filter((name) => snapshot || name !== 'snapshot')
  return {
    transactions: true,
    isolation: { levels, default: levels.includes(level) ? level : 'read-committed' },
    ddl: 'transactional',
    ddlExceptions: { database: 'forbidden', 'full-text': 'forbidden', backup: 'forbidden', configuration: 'forbidden' },
    retaining: { commit: 'emulated', abort: 'emulated' },
    statementFailure: 'statement',
    writers: 'many',
    savepoints: true,
    twoPhase: false,
    readOnly: false,
    accessPromotion: false,
    cancel: true,
    locks: { modes: ['shared', 'exclusive'], wait: true, noWait: true },
    nonTransactionalTypes: [],
    commands: { rowForms: true, procedures: true, tableParameters: true, messages: true },
    hints: {
      twoPhase: 'SQL Server prepares only for MSDTC. It can join a global transaction by holding the decision log',
      ...(!snapshot && { isolation: 'For snapshot, run ALTER DATABASE CURRENT SET ALLOW_SNAPSHOT_ISOLATION ON' }),
    },
  }
}

/** `level` is the session's own. */
export async function describe(ask: Ask, level: IsolationLevel, babelfish: boolean): Promise<Description> {
  const { version, snapshots } = await ask(`select cast(serverproperty('ProductVersion') as nvarchar(128)) as version,
    (select snapshot_isolation_state from sys.databases where name = db_name()) as snapshots`)
  const capabilities = declare(snapshots === SNAPSHOT_ON, level)
  if (babelfish) return describeBabelfish(ask, capabilities)
  return { server: { product: 'SQL Server', version: String(version) }, capabilities, dialect }
}
