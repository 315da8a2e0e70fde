import type { DataSource } from './core/handles/data-source.js'
import { openDataSource } from './core/open.js'
import type { OpenOptions } from './core/options/types.js'
import { checked, OPEN } from './core/options/validation.js'
import { type ConnectionInput, resolveConnection } from './resolve.js'

/** Opens a data source, and connects once: to fail early, and to learn what this server can do. */
export async function open(connection: ConnectionInput, options?: OpenOptions): Promise<DataSource> {
  const accepted = checked(options, OPEN, 'open()') ?? {}
  const { provider, settings, password } = await resolveConnection(connection, accepted.provider)
  return await openDataSource(provider, settings, { password, ...accepted })
}

export type { Capabilities, IsolationLevel, LockMode } from './capabilities/declaration.js'
export type { Isolation } from './capabilities/isolation.js'
export type { BatchCommand } from './core/batch.js'
export type { DescribedColumn, DescribedTable } from './core/commands/schema.js'
export type { Priority } from './core/contract/connection.js'
export type { CallResult } from './core/contract/procedures.js'
export type { Message } from './core/contract/provider.js'
export type { Column, ColumnType, Result, ResultSet, Row } from './core/contract/statement.js'
export type { ListedTable } from './core/contract/tables.js'
export { type ErrorCode, ProvisoError, type RowConflict } from './core/errors.js'
export type { Events, StatementEvent, TransactionEvent, WarningEvent } from './core/events.js'
export {
  type Coordinator,
  type CoordinatorOptions,
  openCoordinator,
  type RecoverOptions,
} from './core/global/coordinator.js'
export type { GlobalTransactionOptions } from './core/global/global.js'
export type { GlobalTransaction } from './core/global/global-transaction.js'
export type { RecoveryReport } from './core/global/recovery.js'
export type { DataSource } from './core/handles/data-source.js'
export type { Session } from './core/handles/session.js'
export type { Transaction } from './core/handles/transaction.js'
export type { ListenOptions, Subscription } from './core/listen/subscription.js'
export type {
  BatchOptions,
  BeginTransactionOptions,
  CallOptions,
  CloseOptions,
  Defaults,
  EndOptions,
  OpenOptions,
  PoolOptions,
  ProcedureOptions,
  ScriptOptions,
  ScriptProgress,
  SessionOptions,
  StatementOptions,
  TransactionOptions,
} from './core/options/types.js'
export type { PoolStatistics } from './core/pool/pool.js'
export type { RowsetOptions } from './core/rowsets/open.js'
export type { PendingChange, ResyncOptions, Rowset } from './core/rowsets/rowset.js'
export type { ScriptResult } from './core/script/script.js'
export type { TransactionState } from './core/session/states.js'
export { type Fragment, sql } from './core/sql/fragment.js'
export { type ConnectionInput, type ConnectionObject, type ResolvedConnection, resolveConnection } from './resolve.js'
