import type { Awaitable, Connection } from './connection.js'

/** Where to connect, whichever form the application gave it in. */
export interface ConnectionSettings {
  /** A host name, an address (IPv6 without brackets), or the path of a socket. */
  readonly host?: string | undefined
  readonly port?: number | undefined
  /** The database's name, or for an embedded engine its path. */
  readonly database?: string | undefined
  readonly user?: string | undefined
  /**
   * Everything else, under the names that the application wrote: text from a connection string, any value from an
   * object. A provider refuses what it does not understand.
   */
  readonly options: Readonly<Record<string, unknown>>
}

/** What a server says besides results and errors, as by PRINT or RAISE NOTICE. */
export interface Message {
  readonly message: string
  readonly severity: 'debug' | 'info' | 'notice' | 'warning'
  /** The engine's own number for it, if it has one. */
  readonly number?: number | undefined
  readonly sqlState?: string | undefined
}

/** Where one connection's messages go. */
export interface MessageSink {
  /** Whether anyone listens just now, for an engine that has to be asked for its messages. */
  readonly wanted: boolean
  /** To be called as each arrives, and before its statement settles. It never throws. */
  tell(message: Message): void
}

/** What may differ from one connection to the next. */
export interface ConnectOptions {
  readonly password?: string | undefined
  /** When to give up, in ms. */
  readonly timeout: number
  /** For `commands.messages`. Those that the provider's own statements cause are left out. */
  readonly messages?: MessageSink | undefined
}

/** Makes the connections of one data source, and owns what they share. */
export interface Connector {
  /** Opens a connection in auto-commit, or fails with `CONNECTION_FAILED`. */
  connect(options: ConnectOptions): Awaitable<Connection>
  /** Called once, after the last connection has closed. */
  close?(): Awaitable<void>
}

/** The plugin for one engine. */
export interface Provider {
  readonly name: string
  /** Checks the settings (`INVALID_ARGUMENT`) and loads the driver. */
  open(settings: ConnectionSettings): Awaitable<Connector>
}
