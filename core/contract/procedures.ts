import type { Result, Row, Statement } from './statement.js'

/** One argument of a procedure. */
export interface Argument {
  /** As the application spelt it. Undefined if it was given by position. */
  readonly name: string | undefined
  /** Undefined only for an output that has no first value. With a `type`, an array may hold any values, or rows. */
  readonly value: unknown
  /** Whether the application wants the value that it has afterwards. */
  readonly out: boolean
  /** The engine's name for the type to bind it as, if the application gave one. */
  readonly type: string | undefined
}

/** A call of a procedure. Nothing else runs on its session until the provider's answer has settled. */
export interface CallRequest {
  /** What its name may mean, each in parts, the most literal first: a dot may be part of a name. */
  readonly names: readonly (readonly string[])[]
  /** All have a name, or none has. */
  readonly arguments: readonly Argument[]
  /** How its result sets are wanted. `timestamps` holds for its outputs and its return value too. */
  readonly forms: Pick<Statement, 'rowMode' | 'timestamps'>
  /** Runs a statement under the session's rules, in its transaction if it has one. The call itself is `opaque`. */
  run(statement: Statement): Promise<Result>
  /** Runs `work` in one transaction, the session's own if it has one, for a call whose results need that. */
  inTransaction<T>(work: () => Promise<T>): Promise<T>
}

/** What a procedure returned. Its `resultSets` hold neither its outputs nor anything of the provider's own. */
export interface CallResult<R = Row> extends Result<R> {
  /** By name: as the application gave it, or as the catalog has it for an argument that was given by position. */
  readonly outputs: Row
  /** A procedure's return code, or a function's value. Undefined if it has none. */
  readonly returnValue: unknown
}
