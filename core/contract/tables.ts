import type { LockMode } from '../../capabilities/declaration.js'
import type { ProvisoError } from '../errors.js'
import type { Column, Result, Row, Statement } from './statement.js'

/** SQL in the dialect's own placeholders, with their values. */
export interface BoundSql {
  readonly text: string
  readonly values: readonly unknown[]
}

/** Runs one statement on the session that a rowset belongs to. */
export type RunSql = (text: string, values?: readonly unknown[]) => Promise<Result>

/** A column, as the catalog describes it. The functions take and return SQL expressions. */
export interface TableColumn {
  readonly name: string
  /** The catalog's name for its type, in lower case. */
  readonly type: string
  readonly nullable: boolean
  /** How a result would describe it. The default goes by `type`, as far as that is common SQL. */
  readonly described?: Column | undefined
  /** Whether it is an SQL array, whose items may be values that JSON cannot hold. */
  readonly array?: boolean | undefined
  /** What stands for its default in a list of values, usually `default`. Undefined if it has none. */
  readonly default?: string | undefined
  /** `identity`: the engine fills it in on insert. `computed`: it does on every write. */
  readonly generated?: 'identity' | 'computed' | undefined
  /** Whether the engine lets an identity be updated. No other generated column can be. */
  readonly updatable?: boolean | undefined
  /** Whether an update of any column may change it. */
  readonly volatile?: boolean | undefined
  /** Where reading the column loses something (microseconds, say): a form that does not, and can be bound back. */
  exact?(column: string): string
  /** Wraps a placeholder in a list of rows. The default leaves an insert's alone, and casts others to `type`. */
  bound?(placeholder: string): string
  /** Turns a column of `values()` into something that can be compared with this column, by its index too. */
  typed?(value: string): string
  /** Whether the column still is `value`, null or not, to the last bit. The default is `is not distinct from`. */
  same?(column: string, value: string): string
  /** The kind of value that is sure to read back just as it was written, which saves rereading the row. */
  readonly keeps?: 'integer' | 'double' | 'text' | 'boolean' | undefined
  /**
   * Whether a statement of several rows treats this value exactly as it would a parameter on its own, whatever the
   * other rows hold. If not, its row goes in a plain statement. `set` is a value that an update writes, and `match` a
   * key or a checked value. The default is true.
   */
  shares?(value: unknown, use: 'insert' | 'set' | 'match'): boolean
  /**
   * The condition that the column equals one of the application's values, where `=` would not compare by the column's
   * type. There is at least one, and none is null. `bind` gives a value's placeholder. Undefined asks for `=` or `in`.
   */
  among?(column: string, values: readonly unknown[], bind: (value: unknown) => string): string | undefined
}

/** A table, as the catalog describes it. */
export interface Table {
  /** Quoted and qualified, the same however the application spelt it. */
  readonly name: string
  readonly columns: readonly TableColumn[]
  /** The columns of its primary key. */
  readonly key: readonly string[]
  /** Whether writing to it may do more than it says: by a trigger or a rule, or because it is a view. */
  readonly triggers: boolean
  /** Whether one of its foreign keys lets a change elsewhere cascade into it. */
  readonly cascaded: boolean
  /**
   * The writes that must go one row at a time, as a trigger could tell the difference. Such a row goes in a plain
   * statement, which has no alias and no join, and binds what it writes as it is. A table that leaves this out, even
   * as an empty list, is never sent one.
   */
  readonly singly?: readonly ('insert' | 'update' | 'delete')[] | undefined
  /** False if a select from it cannot take a lock. */
  readonly lockable?: boolean | undefined
  /** Runs a plain update, and resolves to the key that each row it matched now has: exact forms, by column name. */
  readonly updateForKeys?: ((update: BoundSql, key: readonly TableColumn[], run: RunSql) => Promise<Row[]>) | undefined
}

/** One of a database's tables and views. */
export interface ListedTable {
  readonly schema: string
  readonly name: string
  readonly kind: 'table' | 'view'
}

/** The parts of a rowset's select. `rest` holds its where and order by. */
export interface SelectParts {
  /** Present for a rowset's table. */
  readonly described?: Table | undefined
  readonly columns: string
  /** Ends with the table, under the alias `t` if it is joined to values. */
  readonly from: string
  readonly rest: string
  readonly lock: LockMode
  readonly limit?: number | undefined
}

/** The parts of an update or delete, in which the table is `t` and the values are `v`. */
export interface WriteParts {
  readonly described?: Table | undefined
  readonly table: string
  /** The key's columns, quoted. */
  readonly key: readonly string[]
  readonly values: string
  readonly on: string
  /** Each quoted column with the column of `v` or `t` that it gets. Empty for a delete. */
  readonly set: readonly { readonly name: string; readonly column: TableColumn; readonly value: string }[]
}

/** Rows to insert, whose keys are wanted back. */
export interface InsertRequest {
  readonly table: Table
  readonly columns: readonly TableColumn[]
  /** An undefined value stands for the column's default. */
  readonly rows: readonly (readonly unknown[])[]
  readonly key: readonly TableColumn[]
  /** Whether this is one row for a plain statement, whose placeholders `bound` must not wrap. */
  readonly plain?: boolean | undefined
  /** The standard insert of these rows, with `clause` before its values. */
  statement(rows: InsertRequest['rows'], clause?: string): BoundSql
  readonly run: RunSql
}

/** What rowsets need of an engine. Only `describe` is required: the rest have defaults in common SQL. */
export interface Tables {
  /** Looks up a table by the parts of its name. Resolves to undefined, and does not fail, if there is none. */
  describe(name: readonly string[], run: RunSql): Promise<Table | undefined>
  /** Only the columns, or none if there is no such table. With this, the conditions of a batch use `among`. */
  columns?(name: readonly string[], run: RunSql): Promise<readonly TableColumn[]>
  /** The application's tables and views in the database, by schema and name. The engine's own are left out. */
  list?(run: RunSql): Promise<ListedTable[]>
  /**
   * A statement that inserts these rows by the engine's bulk path, for `execute`, which finds them in `bulk`. It runs
   * in a transaction, and must store and refuse just what an insert of each row would, with its constraints and
   * triggers. Where it could not, the answer is undefined, and inserts are sent. An error about one row has its `row`.
   */
  load?(table: Table, columns: readonly TableColumn[], rows: readonly (readonly unknown[])[]): Statement | undefined
  /** Which row of a load's statement an error is about, counted from 1, if its message tells and it has no `row`. */
  rowOf?(error: ProvisoError): number | undefined
  /** The most rows for one statement of a flush. The default is 500. */
  readonly rowsPerStatement?: number
  /** The engine's limit on the rows of `insert … values`, if it has one. */
  readonly rowsPerInsert?: number
  /** The most bytes of values for a statement of several rows. The default is 64 MiB. */
  readonly bytesPerStatement?: number
  /** Whether the `insertId` of an insert of several rows is that of the first. The default is the last. */
  readonly firstInsertId?: boolean
  /** A derived table `v` with the columns `c0`, `c1`, and so on. The default is `values` with a cast on each. */
  values?(columns: readonly TableColumn[], rows: readonly (readonly unknown[])[]): BoundSql
  /** The default ends in `limit`, and `for update` or `for share`. */
  select?(parts: SelectParts): string
  /** The default is `update … from`. */
  update?(parts: WriteParts): string
  /** The default is `delete … using`. */
  delete?(parts: WriteParts): string
  /** Inserts, and resolves to each row's key in order: exact forms, by column name. The default is `returning`. */
  readonly insert?: ((request: InsertRequest) => Promise<Row[]>) | undefined
}
