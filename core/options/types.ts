import type { LockMode } from '../../capabilities/declaration.js'
import type { Isolation } from '../../capabilities/isolation.js'
import type { Priority } from '../contract/connection.js'
import type { Provider } from '../contract/provider.js'
import type { Result, Row } from '../contract/statement.js'
import type { Fragment, Parameters } from '../sql/fragment.js'

/**
 * What a transaction may do. `update` makes rowsets read with write locks; `exclusive` runs alone on its data source.
 */
export type Access = 'read-only' | 'update' | 'read-write' | 'exclusive'

/** How a transaction sits inside another: under a savepoint, as part of it, or apart on a second connection. */
export type Nesting = 'savepoint' | 'join' | 'independent'

/** Who goes first among waiting callers of equal priority. */
export type Scheduling = 'fifo' | 'readers-first' | 'writers-first'

/** Options of any call that sends statements. Times are in ms. */
export interface CallOptions {
  /** Stops the statement, waiting or running, with `STATEMENT_TIMEOUT`. */
  readonly timeout?: number | undefined
  /** Stops the statement, waiting or running, with `CANCELLED`. */
  readonly signal?: AbortSignal | undefined
  /** How long to wait for a lock; 0 is not at all. */
  readonly lockWait?: number | undefined
  /** In auto-commit only. */
  readonly isolation?: Isolation | undefined
  /** Its place in the wait for a connection or for the writer's turn. */
  readonly priority?: Priority | undefined
}

/** Options of one statement. */
export interface StatementOptions extends CallOptions {
  /** Lets DDL that would commit the transaction run, between a commit and a new begin. */
  readonly allowImplicitCommit?: boolean | undefined
  /** With `array`, each row is an array in the order of `columns`, so that columns of one name lose nothing. */
  readonly rowMode?: 'object' | 'array' | undefined
  /** With `text`, timestamps are the engine's own text, which has the microseconds that a `Date` drops. */
  readonly timestamps?: 'date' | 'text' | undefined
  /** With false, Proviso puts no transaction around a script, so the statements before a failure stand. */
  readonly atomic?: boolean | undefined
}

/** Options of a procedure's call. `rowMode` is that of its result sets. */
export type ProcedureOptions = CallOptions & Pick<StatementOptions, 'rowMode' | 'timestamps'>

/** Options of a batch. */
export interface BatchOptions extends CallOptions {
  /** Whether a failure undoes the commands before it. The default is true. */
  readonly atomic?: boolean | undefined
}

/** How far a script has got. */
export interface ScriptProgress {
  /** How many of its statements or batches have run. */
  readonly statements: number
  /** The last line that has been read. */
  readonly line: number
  /** How many bytes have been read. Text counts as UTF-8. */
  readonly bytes: number
}

/** Options of a script. Its `timeout` is for all of it. */
export interface ScriptOptions extends Omit<CallOptions, 'isolation'> {
  /** Called after each statement, and as a statement's data is read. If it throws, the script stops. */
  readonly onProgress?: ((progress: ScriptProgress) => void) | undefined
}

/** Settings that a data source, a session and a transaction each pass down. The nearest wins. Times are in ms. */
export interface Defaults {
  readonly isolation?: Isolation | undefined
  /** The default is `read-write`. */
  readonly access?: Access | undefined
  /** The default is `savepoint` where the provider declares it, and `join` elsewhere. */
  readonly nesting?: Nesting | undefined
  /** The default is `normal`. */
  readonly priority?: Priority | undefined
  /** How long to wait for a lock; 0 is not at all. The default is the engine's. */
  readonly lockWait?: number | undefined
  /** The lock that rowsets take on the rows they read. */
  readonly lock?: LockMode | undefined
  /** How long a transaction may last: 360 000 by default, `Infinity` for no limit. */
  readonly timeout?: number | undefined
  /** How long a transaction may go without a call, or a stream without being read. No limit by default. */
  readonly idleTimeout?: number | undefined
  /** The `timeout` of statements that name none. No limit by default. */
  readonly statementTimeout?: number | undefined
  /** How many times to rerun an outermost callback after a deadlock or serialization failure. The default is 0. */
  readonly retry?: number | undefined
}

/** Options of `transaction`. */
export interface TransactionOptions extends Defaults {
  /** Rolls the transaction back, with `CANCELLED`. */
  readonly signal?: AbortSignal | undefined
}

/** Options of `begin`. */
export interface BeginTransactionOptions extends Omit<TransactionOptions, 'retry'> {
  /** Makes it a transaction that can be prepared, under this id of 1 to 64 bytes. */
  readonly xid?: string | undefined
}

/** Options of `commit` and `abort`. */
export interface EndOptions {
  /** Starts the next transaction at once, on the same handle and with the same options. */
  readonly retain?: boolean | undefined
}

/** Options of a session. */
export interface SessionOptions extends Defaults {
  /** In `manual` mode a write outside a transaction is refused. The default is `auto-commit`. */
  readonly mode?: 'auto-commit' | 'manual' | undefined
}

/** The size and upkeep of a data source's pool. Times are in ms, and `Infinity` means no limit. */
export interface PoolOptions {
  /** Idle connections are not closed below this number. The default is 0. */
  readonly min?: number | undefined
  /** The default is 10. */
  readonly max?: number | undefined
  /** How long a caller waits for a connection or for its turn. The default is 30 000. */
  readonly acquireTimeout?: number | undefined
  /** How long a new connection may take. The default is 15 000. */
  readonly connectTimeout?: number | undefined
  /** How long a stopped call may take to end before its connection is dropped. The default is 3000. */
  readonly cancelTimeout?: number | undefined
  /** How long a connection may stay unused. The default is 30 000. */
  readonly idleTimeout?: number | undefined
  /** The age past which a connection is not handed out again. The default is 1 800 000. */
  readonly maxAge?: number | undefined
  /** How many callers may wait before the next is refused with `POOL_EXHAUSTED`. The default is 1 000 000. */
  readonly maxWaiting?: number | undefined
}

/** A new or reset connection, as `onConnect` gets it. */
export interface NewConnection {
  query<R = Row>(sql: string | Fragment, parameters?: Parameters): Promise<Result<R>>
  execute<R = Row>(sql: string | Fragment, parameters?: Parameters): Promise<Result<R>>
}

/** A password, or a function that is asked for one at each new connection. */
export type Password = string | (() => string | Promise<string>)

/** Options of `open`. */
export interface OpenOptions {
  /** The plugin to use instead of the built-in provider that the connection names. */
  readonly provider?: Provider | undefined
  readonly pool?: PoolOptions | undefined
  readonly defaults?: Defaults | undefined
  /** The default is `fifo`. */
  readonly scheduling?: Scheduling | undefined
  /** Overrides the connection's password. */
  readonly password?: Password | undefined
  /** Makes the settings that every borrower should find. Runs on each new connection, and after each reset. */
  readonly onConnect?: ((connection: NewConnection) => unknown) | undefined
  /** With false, calls on the data source join no transaction, except inside `tx.run()`. The default is true. */
  readonly ambient?: boolean | undefined
  /** With `ignore`, begin, commit and abort on a provider that has no transactions only flush and cancel. */
  readonly withoutTransactions?: 'refuse' | 'ignore' | undefined
}

/** Options of closing a data source. */
export interface CloseOptions {
  /** How long running work may go on before it is rolled back, in ms. The default is 10 000. */
  readonly timeout?: number | undefined
}
