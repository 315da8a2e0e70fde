import type { Capabilities, IsolationLevel } from '../../capabilities/declaration.js'
import type { Dialect } from './dialect.js'
import type { NotificationSink, Receiver } from './notifications.js'
import type { Result, Row, Statement } from './statement.js'

/** A value or a native promise of one. An embedded engine answers directly, and saves its callers a tick. */
export type Awaitable<T> = T | Promise<T>

/**
 * What the server last said about the transaction on a connection.
 *
 * - `idle`: there is none. If a statement in a transaction leaves this state, it is taken to have rolled back when it
 *   failed and to have committed when it succeeded. A provider that knows better reports one of the next two.
 * - `committed`, `rolled-back`: the last statement ended the transaction that way, even if it then started another.
 *   `rollback` returns the connection to `idle`.
 * - `active`: one is open and can commit. This holds from `begin` on, even if the provider has sent nothing yet.
 * - `doomed`: one is open and can only roll back, wholly or to a savepoint.
 * - `prepared`: one is prepared and still tied to this connection.
 * - `lost`: the connection is gone. Report it as soon as it is known, between calls too, and never reconnect.
 */
export type ConnectionState = 'idle' | 'active' | 'doomed' | 'committed' | 'rolled-back' | 'prepared' | 'lost'

/** How urgent a piece of work is. */
export type Priority = 'idle' | 'background' | 'normal' | 'foreground' | 'highest'

/** How to start a transaction. Only what the provider declares is asked for, and none of it may outlive the end. */
export interface BeginOptions {
  readonly isolation: IsolationLevel
  readonly readOnly: boolean
  /** For engines that choose a deadlock's victim by priority. */
  readonly priority?: Priority | undefined
  /** How long `begin` and `commit` themselves may wait for a lock, in ms. */
  readonly lockWait?: number | undefined
  /** Present if the transaction may be prepared: 1 to 64 bytes of text. `commit` may still end it in one phase. */
  readonly xid?: string | undefined
}

/** The server behind a data source. */
export interface ServerInfo {
  /** Its maker's name for it, such as `MariaDB`. */
  readonly product: string
  readonly version: string
}

/** What a provider learnt from the server. */
export interface Description {
  readonly server: ServerInfo
  readonly capabilities: Capabilities
  readonly dialect: Dialect
}

/**
 * One physical connection. The core makes one call at a time, apart from `cancel` and `close`. Every failure is a
 * `ProvisoError`, and `state` is up to date by the time that a call returns or throws. A call that loses the
 * connection fails with `CONNECTION_LOST`, `unsent` if it had got no further than preparing; the core decides what
 * that leaves in doubt.
 */
export interface Connection {
  readonly state: ConnectionState
  /** Set when the server says that a statement changed the session, whatever its text. The core clears it. */
  changed?: boolean

  describe(): Awaitable<Description>
  /**
   * Runs one statement: in the open transaction, or else committed by itself. `lockWait` (ms, rounded up to what
   * the engine can count) holds for this statement; undefined means the connection's own setting.
   */
  execute(statement: Statement, lockWait?: number): Awaitable<Result>
  /** Starts a transaction. It may travel with the first statement, which must not run if the start fails. */
  begin(options: BeginOptions): Awaitable<void>
  /** Succeeds only if the server committed. If the server rolled back instead, it fails. */
  commit(): Awaitable<void>
  /**
   * Rolls back whatever is open, and succeeds if nothing is. Fails with `INCOMPLETE_ROLLBACK` if the server says
   * that some work stays, also when the server had already rolled back by itself.
   */
  rollback(): Awaitable<void>
  /** Drops the connection without waiting for the server, and never fails. A call in flight is `CONNECTION_LOST`. */
  close(): Awaitable<void>

  /**
   * Runs a statement and yields its rows in batches, reading no further ahead than a bounded buffer. Leaving early
   * must harm neither the transaction nor what the statement writes. The core owns each batch, and empties it.
   * Without this method, streams are buffered.
   */
  stream?(statement: Statement, lockWait?: number): AsyncIterable<Row[]>
  /**
   * Runs a statement that reads its data from the client, taking `data` no faster than the server does. If `data`
   * throws, the statement fails as any other may, and that error is rethrown as it is. `cancel` must end it even while
   * `data` has stalled.
   */
  copy?(statement: Statement, data: AsyncIterable<Uint8Array>, lockWait?: number): Promise<Result>
  /** Restores a connection to how it was when new. Without this method, a changed connection is closed instead. */
  reset?(): Awaitable<void>

  /** For `commands.listen`: gives a new connection over to notifications. After this the core only closes it. */
  receive?(sink: NotificationSink): Receiver
  /** For `savepoints`. `rollback` also releases the savepoint, and can fail with `INCOMPLETE_ROLLBACK`. */
  savepoint?(action: 'set' | 'release' | 'rollback', name: string): Awaitable<void>
  /** For native `retaining.commit`. Fails with `CANNOT_RETAIN` if it committed but could not start again. */
  commitRetaining?(options: BeginOptions): Awaitable<void>
  /** For native `retaining.abort`. Called only while `active`. */
  rollbackRetaining?(options: BeginOptions): Awaitable<void>
  /** For `accessPromotion`: makes the open read-only transaction read-write. */
  promote?(): Awaitable<void>
  /**
   * For `cancel`: makes the call in flight fail with `CANCELLED`, if it has not yet taken effect. Settles once the
   * request can no longer hit a later statement. It may be repeated, and may not borrow from the pool. A provider
   * that can only end its own waits may have this method without the capability.
   */
  cancel?(): Awaitable<void>
  /** For `twoPhase`: prepares the open transaction, leaving `prepared` or `idle`. Fails unless the server did so. */
  prepare?(): Awaitable<void>
  /** For `twoPhase`: the xids that are prepared on this server (or in this database), whoever made them. */
  prepared?(): Awaitable<string[]>
  /**
   * For `twoPhase`: finishes a prepared transaction, this connection's or another's. Returns false if the server
   * does not have it, or keeps it for a connection that is still alive.
   */
  resolve?(xid: string, outcome: 'commit' | 'abort'): Awaitable<boolean>
}
