// The `proviso/provider` entry: all that a provider, built in or not, may use.
export type {
  Capabilities,
  DdlBehaviour,
  DdlOperation,
  IsolationLevel,
  LockMode,
  RetainingMode,
} from '../capabilities/declaration.js'
export { columnOfType } from './column-types.js'
export { type DriverOption, DriverOptions } from './connection-string/driver-options.js'
export type {
  Awaitable,
  BeginOptions,
  Connection,
  ConnectionState,
  Description,
  Priority,
  ServerInfo,
} from './contract/connection.js'
export type { Dialect } from './contract/dialect.js'
export type { NotificationSink, Receiver } from './contract/notifications.js'
export type { Argument, CallRequest, CallResult } from './contract/procedures.js'
export type {
  ConnectionSettings,
  ConnectOptions,
  Connector,
  Message,
  MessageSink,
  Provider,
} from './contract/provider.js'
export type { ClientCommand, ScriptClient, ScriptHost, ScriptStatement } from './contract/script.js'
export type { Column, ColumnType, Effect, Result, ResultSet, Row, Statement } from './contract/statement.js'
export { resultOf } from './contract/statement.js'
export type {
  BoundSql,
  InsertRequest,
  ListedTable,
  RunSql,
  SelectParts,
  Table,
  TableColumn,
  Tables,
  WriteParts,
} from './contract/tables.js'
export { loadDriver } from './driver.js'
export { type ErrorCode, type ErrorDetails, ProvisoError } from './errors.js'
export { jsonOf } from './json.js'
export { Lru } from './lru.js'
export { RowMaker } from './rows.js'
export type { Syntax } from './sql/syntax.js'
export { integerOf } from './values.js'
