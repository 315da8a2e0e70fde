import type { Capabilities, LockMode } from '../../capabilities/declaration.js'
import type { Request } from '../../capabilities/requests.js'
import type { Dialect } from '../contract/dialect.js'
import type { Result, Statement } from '../contract/statement.js'
import type { ProvisoError } from '../errors.js'
import type { WarningEvent } from '../events.js'
import type { StatementOptions } from '../options/types.js'
import type { Rule } from '../options/validation.js'
import type { Fragment } from '../sql/fragment.js'

/** A session that one call has to itself: nothing else runs on it until the work that was given this settles. */
export interface Workspace {
  readonly provider: string
  readonly capabilities: Capabilities
  readonly dialect: Dialect
  /** Whether statements now run in a transaction on the server. */
  readonly inTransaction: boolean
  /** The lock that reads take unless they name one. */
  readonly lock: LockMode
  /** Whether the session still takes statements. */
  readonly usable: boolean
  /** Compiles SQL that must be one statement. */
  compileOne(fragment: Fragment): Statement
  /** Without transactions, refuses `what`, unless the application has chosen to do without. */
  assertAtomic(what: string): void
  /** Runs a statement, under the same rules as the application's own. */
  run(statement: Statement): Promise<Result>
  /**
   * Runs `work` all or nothing: in a transaction of its own, or under a savepoint of the open one. Without savepoints
   * a failure fails the open transaction. Without transactions it only runs `work`.
   */
  atomically<T>(work: () => Promise<T>): Promise<T>
  /** Registers what to do in memory if what has been written so far is rolled back. The latest runs first. */
  onRollback(undo: () => void): void
}

/** The unsent edits of all of a session's rowsets. With `only`, those of that rowset. */
export interface PendingChanges {
  /** How many rows have unsent edits. */
  readonly size: number
  /** The place of the latest edit in the order. `upTo` is such a place. */
  readonly lastOrder: number
  /** The failure of a flush that may have stored them all the same. */
  readonly doubt: ProvisoError | undefined
  /** Keeps the edits up to `upTo` from being taken back, until `call` has settled. */
  reserve<T>(upTo: number, call: (upTo: number) => Promise<T>): Promise<T>
  /** Warns of fields of rows that were assigned to, as `flush` does: for a commit that has nothing to flush. */
  warnOfAssignments(): void
  /** Sends the edits, all or nothing, and returns how many rows they changed. */
  flush(workspace: Workspace, upTo: number, only?: object): Promise<number>
  /** Forgets the edits that are later than `after`, up to `upTo`, and returns how many rows had them. */
  discard(after: number, upTo: number): number
  /** Forgets the edits at the application's wish, which is refused if they are reserved. */
  cancel(only?: object): number
}

/** What a rowset needs of its session. */
export interface RowsetHost {
  /** Checks options against their rules and against the declaration. */
  accept<T extends Request>(options: T | undefined, rules: Record<string, Rule>, owner: string): T | undefined
  /** What the session's rowsets share. The first of them creates it. */
  pending<P extends PendingChanges>(create: () => P): P
  /** Must come before each edit. Throws if it could never be flushed in the level in which it is made. */
  admitEdit(): void
  /** Whether an edit may be taken back now. If the caller's level has ended, the pending edits are another's. */
  admitUndo(): boolean
  /** Fails the call that asked for the rowset, before anything has been queued. */
  refuse(error: unknown): Promise<never>
  /** Runs the first read, at the level where the rowset was asked for. */
  open<T>(options: StatementOptions | undefined, work: (workspace: Workspace) => Promise<T>): Promise<T>
  /** Runs `work` in order among the session's calls. */
  call<T>(options: StatementOptions | undefined, work: (workspace: Workspace) => Promise<T>): Promise<T>
  /** Flushes one rowset in order, and tells listeners. */
  flush(rowset: object, options?: StatementOptions): Promise<void>
  /** Cancels one rowset's edits at once, and tells listeners. */
  cancel(rowset: object): void
  warn(code: WarningEvent['code'], message: string): void
}
