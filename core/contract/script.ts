import type { ProvisoError } from '../errors.js'
import type { Span, Syntax } from '../sql/syntax.js'
import type { Awaitable } from './connection.js'
import type { Row } from './statement.js'

/** One statement or batch of a script, without its delimiter. */
export interface ScriptStatement {
  /** A byte that is not UTF-8 stands in it as a lone surrogate, and cannot be sent. */
  readonly text: string
  /** As `Syntax` describes it. */
  readonly outline: string
  /** The tokens of the outline, with their offsets in the text. */
  readonly tokens: readonly (Span & { readonly token: string })[]
  /** The bytes that the file has for a stretch of the text. */
  bytes(span: Span): Buffer
}

/** A command that the engine's client carries out itself. */
export interface ClientCommand {
  /** How much of the line it takes. The default is all. */
  readonly length?: number
  /** It ends the statement before it, which runs this many times. */
  readonly sends?: number
  /** It ends the script. */
  readonly quits?: boolean
  run?(): Awaitable<void>
}

/** What a script's client can do on its session. */
export interface ScriptHost {
  /** Runs a statement. BEGIN, COMMIT, ROLLBACK, savepoints and SET TRANSACTION act on the session's transactions. */
  run(
    statement: ScriptStatement | string,
    options?: {
      readonly values?: readonly unknown[]
      /** Reaches the connection as the statement's `note`. */
      readonly note?: string | undefined
      /** Transaction control inside it is left to the server, unless the application's transaction is open. */
      readonly mayControl?: boolean
    },
  ): Promise<void>
  /** Runs a statement by `Connection.copy`. Its data is the lines that follow, up to one that holds only `end`. */
  copy(statement: ScriptStatement, end: string): Promise<void>
  /** Runs a query of the client's own. */
  ask(text: string): Promise<Row[]>
  /** While auto-commit is off, a statement outside a transaction begins one. Turning it on commits nothing. */
  setAutoCommit(on: boolean): void
}

/** How an engine's own client reads one script. Its properties are read anew for each statement. */
export interface ScriptClient {
  /** The default is the dialect's. */
  readonly syntax?: Syntax
  /** What ends a statement. The default is a semicolon. With null, only a command does. */
  readonly delimiter?: string | null
  /** What BEGIN does inside a transaction. By default it fails. */
  readonly secondBegin?: 'ignored' | 'commits' | 'counts'
  /** Whether a savepoint does nothing outside a transaction. By default it begins one, which its release commits. */
  readonly ignoresLoneSavepoint?: boolean

  /** Called before the first line is read. */
  start?(): Promise<void>
  /**
   * Is shown the rest of a line, outside quotes and comments: from its start, from the start of a statement, and from
   * a backslash. `pending` says whether a statement has begun. Throws `UNSUPPORTED` for a command that it does not run.
   */
  command?(text: string, pending: boolean): ClientCommand | undefined
  /** Where there is no delimiter: the offsets at which a batch is cut into parts that run by themselves. */
  cuts?(batch: ScriptStatement): readonly number[]
  /** The default passes the statement to the host. */
  run?(statement: ScriptStatement): Promise<void>
  /** How many lines after the start of the statement the server places an error, if it does. */
  linesTo?(error: ProvisoError, statement: ScriptStatement): number | undefined
}
