import type { DdlOperation } from '../../capabilities/declaration.js'

/** A row, by column name. */
export type Row = Record<string, unknown>

/** The kind of value that a column holds, on any engine. */
export type ColumnType =
  | 'integer'
  | 'float'
  | 'decimal'
  | 'text'
  | 'binary'
  | 'boolean'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'json'
  | 'array'
  | 'other'

/** A column of a result. A provider that declares `commands.rowForms` always tells its types. */
export interface Column {
  readonly name: string
  readonly type?: ColumnType
  /** The engine's name for its type, in lower case and without a length. */
  readonly nativeType?: string
  /** Present where the engine tells. */
  readonly nullable?: boolean
  /** For a decimal, where the engine tells: how many digits it has, and how many of them follow the point. */
  readonly precision?: number
  readonly scale?: number
}

/** Rows, and their columns in order. */
export interface ResultSet<R = Row> {
  readonly rows: R[]
  readonly columns: readonly Column[]
}

/** What a statement returned. `rows` and `columns` are those of its first result set, or empty. */
export interface Result<R = Row> extends ResultSet<R> {
  /** Every result set: a procedure or a script may return several. */
  readonly resultSets: readonly ResultSet[]
  /** The rows that a write matched, changed or not. 0 for a read. */
  readonly rowsAffected: number
  /** The key that an insert generated, where the engine reports one. */
  readonly insertId: number | bigint | undefined
}

/**
 * What a statement does, as far as its text tells. A `setting` changes the connection and no data. An `opaque`
 * statement (a call, dynamic SQL, anything unknown) may do anything, even end the transaction.
 */
export type Effect = 'read' | 'write' | 'ddl' | 'setting' | 'opaque'

/** One statement, ready to send. */
export interface Statement {
  /** SQL with the dialect's own placeholders. Equal texts recur, so they are worth preparing. */
  readonly text: string
  /**
   * One value for each placeholder, in order: null, a boolean, a number other than NaN, a bigint, a string, a valid
   * Date, a Uint8Array, or an array or plain object, which stands for JSON. `typedParameters` lets more through.
   */
  readonly values: readonly unknown[]
  /** For each value that came from `sql.typed`, its type. Such a value may be an array of any values, or of rows. */
  readonly types?: readonly (string | undefined)[] | undefined
  readonly effect: Effect
  /** For `commands.rowForms`: each row is to be an array, in the order of the columns. */
  readonly rowMode?: 'array' | undefined
  /** For `commands.rowForms`: timestamps are to be the engine's own text, which has every digit and binds back. */
  readonly timestamps?: 'text' | undefined
  /** False if the provider must put no transaction of its own around it. */
  readonly atomic?: false | undefined
  /** The rows of a statement that `tables.load` made, in whatever form that gave them. */
  readonly bulk?: unknown
  /** With the effect `ddl`: which operation. */
  readonly operation?: DdlOperation | undefined
  /** Whether it is a look-up that the application did not ask for, of which listeners are not told. */
  readonly unannounced?: boolean | undefined
  /** What the provider's own script client or `call` tells its connection about the statement. */
  readonly note?: string | undefined
  /** Whether it may leave something on the connection: a setting, a variable, a temporary table, a lock. */
  readonly changesSession?: boolean | undefined
  /** Whether it is a query or a write that calls a function which is not among the syntax's `readOnlyFunctions`. */
  readonly callsFunctions?: boolean | undefined
  /**
   * Present if arrays that stood alone in `IN (?)` have been spread over `text` and `values`. A provider whose server
   * says that such a parameter is itself an array or JSON can send it whole instead.
   */
  readonly lists?: {
    /** The statement with each array as one value. */
    readonly whole: Statement
    /** Where the arrays are among its values. */
    readonly positions: readonly number[]
    /** The statement with only the arrays at these positions spread. */
    spread(positions: readonly number[]): Statement
  }
}

const NONE: readonly never[] = Object.freeze([])

/** Builds a `Result` from what a driver returned. */
export function resultOf(resultSets: readonly ResultSet[], rowsAffected = 0, insertId?: number | bigint): Result {
  const first = resultSets[0]
  return { rows: first?.rows ?? [], columns: first?.columns ?? NONE, resultSets, rowsAffected, insertId }
}
