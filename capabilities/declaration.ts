export const ISOLATION_LEVELS = [
  'read-uncommitted',
  'read-committed',
  'repeatable-read',
  'snapshot',
  'serializable',
] as const

/** An isolation level that a provider may declare. */
export type IsolationLevel = (typeof ISOLATION_LEVELS)[number]

export const DDL_BEHAVIOURS = ['transactional', 'commits', 'ignored', 'forbidden'] as const

/**
 * What DDL does inside a transaction: takes part in it, commits it, runs at once and outlives an abort, or is
 * refused by the engine.
 */
export type DdlBehaviour = (typeof DDL_BEHAVIOURS)[number]

export const DDL_OPERATIONS = [
  'create-table',
  'alter-table',
  'drop-table',
  'temporary-table',
  'create-index',
  'drop-index',
  'concurrent-index',
  'truncate',
  'reindex',
  'vacuum',
  'analyze',
  'lock-table',
  'database',
  'tablespace',
  'full-text',
  'privileges',
  'backup',
  'configuration',
  'other',
] as const

/** A kind of DDL or administrative statement, for which a provider may declare an exception. */
export type DdlOperation = (typeof DDL_OPERATIONS)[number]

export const RETAINING_MODES = ['native', 'emulated', 'none'] as const

/** How a transaction is followed at once by the next: in one request, by a separate begin, or not at all. */
export type RetainingMode = (typeof RETAINING_MODES)[number]

export const LOCK_MODES = ['none', 'shared', 'exclusive'] as const

/** The lock that a rowset takes on the rows it reads. */
export type LockMode = (typeof LOCK_MODES)[number]

/** What an engine can do. The session holds every call to it, and the conformance kit tests it against the server. */
export interface Capabilities {
  /** Whether there are transactions at all. */
  readonly transactions: boolean
  /** The levels on offer, and the one that applies when none is asked for. Empty without transactions. */
  readonly isolation: { readonly levels: readonly IsolationLevel[]; readonly default?: IsolationLevel }
  /** What DDL does inside a transaction. */
  readonly ddl: DdlBehaviour
  /** The operations that differ from `ddl`. */
  readonly ddlExceptions: { readonly [operation in DdlOperation]?: DdlBehaviour }
  /** Whether commit and abort can start the next transaction. */
  readonly retaining: { readonly commit: RetainingMode; readonly abort: RetainingMode }
  /** What an ordinary failed statement, such as a duplicate key, undoes. */
  readonly statementFailure: 'statement' | 'transaction'
  /** How many transactions can write at a time. */
  readonly writers: 'one' | 'many'
  /** Whether part of a transaction can be undone. */
  readonly savepoints: boolean
  /** Whether a transaction can be prepared now and finished later, from any connection. */
  readonly twoPhase: boolean
  /** Whether the engine enforces read-only transactions. */
  readonly readOnly: boolean
  /** Whether an open read-only transaction can become read-write. */
  readonly accessPromotion: boolean
  /** Whether a running statement can be interrupted. */
  readonly cancel: boolean
  readonly locks: {
    /** The modes that a rowset read may ask for, besides `none`. */
    readonly modes: readonly Exclude<LockMode, 'none'>[]
    /** Whether the wait for a lock can be limited. */
    readonly wait: boolean
    /** Whether that limit can be zero. */
    readonly noWait: boolean
  }
  /** Column types, in lower case as the catalog names them, that cannot be written inside a transaction. */
  readonly nonTransactionalTypes: readonly string[]
  /** What it offers beyond plain statements. What is left out, it lacks. */
  readonly commands?: {
    /** Whether results have their columns' types, and can have rows as arrays and timestamps as text. */
    readonly rowForms?: boolean
    /** Whether stored procedures can be called. */
    readonly procedures?: boolean
    /** Whether a parameter can be a table of rows. */
    readonly tableParameters?: boolean
    /** Whether the server's messages are passed on. */
    readonly messages?: boolean
    /** Whether notifications can be listened to. */
    readonly listen?: boolean
  }
  /** For a capability that this server lacks, the setting that would provide it. Refusals quote it. */
  readonly hints?: { readonly twoPhase?: string; readonly isolation?: string; readonly listen?: string }
}
