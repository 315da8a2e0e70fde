import type { Capabilities } from 'proviso/provider'

export const capabilities: Capabilities = {
  transactions: true,
  isolation: { levels: ['serializable'], default: 'serializable' },
  ddl: 'transactional',
  // Inside a transaction, the pragmas that count as configuration fail or, worse, are ignored.
  ddlExceptions: { vacuum: 'forbidden', configuration: 'forbidden' },
  retaining: { commit: 'emulated', abort: 'emulated' },
  statementFailure: 'statement',
  writers: 'one',
  savepoints: true,
  twoPhase: false,
  readOnly: true,
  accessPromotion: true,
  // A statement runs on the thread that would have to stop it.
  cancel: false,
  // A transaction that may write locks the whole database when it begins, which covers every row.
  locks: { modes: ['shared', 'exclusive'], wait: true, noWait: true },
  nonTransactionalTypes: [],
  commands: { rowForms: true },
  hints: { twoPhase: "SQLite has none, but it can join a global transaction as the coordinator's log" },
}
