// The SQL of rowsets: what the dialect gives, over defaults in common SQL.
import type { LockMode } from '../../capabilities/declaration.js'
import type { Dialect } from '../contract/dialect.js'
import type { Row } from '../contract/statement.js'
import type { BoundSql, InsertRequest, SelectParts, TableColumn, Tables, WriteParts } from '../contract/tables.js'
import type { Layout, Shape } from './layout.js'
import { type Limits, limitsOf } from './parcels.js'
import { type Bind, insertOf, spellFor, tuplesOf } from './spelling.js'

type Rows = readonly (readonly unknown[])[]

/** Numbers the keys of a read, so that the engine, which knows what is equal, says which row answers which. */
export const ORDINAL: TableColumn = { name: 'proviso_ordinal', type: 'integer', nullable: false }

/** An update or a delete. Its rows hold the key, the values to check, and then those to set. */
export interface Write {
  readonly checked: Shape
  readonly set: Shape
  /** The columns that an update assigns to themselves. */
  readonly touched: Shape
}

const LOCK_CLAUSES = { none: '', shared: ' for share', exclusive: ' for update' }

export class Statements {
  readonly #dialect: Dialect
  readonly #tables: Tables
  readonly #layout: Layout

  constructor(dialect: Dialect, layout: Layout) {
    this.#dialect = dialect
    this.#tables = dialect.tables as Tables
    this.#layout = layout
  }

  /** Whether the provider has said that the table takes plain statements. */
  get takesPlain(): boolean {
    return this.#layout.table.singly !== undefined
  }

  /** How much one statement takes, for rows of `width` values. */
  limits(width: number): Limits {
    return limitsOf(this.#dialect, width, this.#tables.rowsPerStatement ?? 500)
  }

  /** Whether a statement of several rows can match these columns, the key's first, to a row's values from `first` on. */
  sharesMatch(columns: Shape, row: readonly unknown[], first = 0): boolean {
    const keyLength = this.#layout.key.length
    for (let i = 0; i < columns.length; i++) {
      const value = row[first + i]
      // A join on `=` would not find a key that is null.
      if ((value === null && i < keyLength) || columns[i]?.shares?.(value, 'match') === false) return false
    }
    return true
  }

  select(rest: string, lock: LockMode, limit: number | undefined): string {
    return this.#select({ columns: this.#selectList(''), from: this.#layout.table.name, rest, lock, limit })
  }

  /** Each row holds an ordinal and a key. */
  selectByKeys(rows: Rows, lock: LockMode): BoundSql {
    const { table, key } = this.#layout
    const { text, values } = this.#values([ORDINAL, ...key], rows)
    const columns = `v.c0 as ${ORDINAL.name}, ${this.#selectList('t.')}`
    return {
      text: this.#select({ columns, from: `${text} join ${table.name} as t`, rest: ` on ${this.#on(1, [])}`, lock }),
      values,
    }
  }

  selectByKey(key: readonly unknown[], lock: LockMode): BoundSql {
    return spellFor(this.#dialect, (bind) => this.select(` where ${this.#where([], key, bind)}`, lock, undefined))
  }

  write({ checked, set, touched }: Write, rows: Rows): BoundSql {
    const { table, key } = this.#layout
    const { text, values } = this.#values([...key, ...checked, ...set], rows)
    const first = key.length + checked.length
    const assign = (column: TableColumn, value: string) => ({ name: this.#dialect.quote(column.name), column, value })
    const parts: WriteParts = {
      described: table,
      table: table.name,
      key: key.map(({ name }) => this.#dialect.quote(name)),
      values: text,
      on: this.#on(0, checked),
      set: [
        ...set.map((column, i) => assign(column, `v.c${first + i}`)),
        ...touched.map((column) => assign(column, `t.${this.#dialect.quote(column.name)}`)),
      ],
    }
    return {
      text: parts.set.length > 0 ? (this.#tables.update ?? update)(parts) : (this.#tables.delete ?? remove)(parts),
      values,
    }
  }

  /** The plain statement for one row. */
  writeOne({ checked, set, touched }: Write, row: readonly unknown[]): BoundSql {
    const { table, key } = this.#layout
    const quoted = ({ name }: TableColumn) => this.#dialect.quote(name)
    return spellFor(this.#dialect, (bind) => {
      const assignments = [
        ...set.map((column, i) => `${quoted(column)} = ${bind(row[key.length + checked.length + i])}`),
        ...touched.map((column) => `${quoted(column)} = ${quoted(column)}`),
      ]
      const verb =
        assignments.length > 0 ? `update ${table.name} set ${assignments.join(', ')}` : `delete from ${table.name}`
      return `${verb} where ${this.#where(checked, row, bind)}`
    })
  }

  insert(columns: Shape, rows: Rows, plain: boolean, clause?: string): BoundSql {
    return insertOf(this.#dialect, this.#layout.table.name, columns, rows, plain, clause)
  }

  async insertForKeys(request: InsertRequest): Promise<Row[]> {
    if (this.#tables.insert) return this.#tables.insert(request)
    const { text, values } = request.statement(request.rows)
    const key = request.key.map(({ name, exact }) => {
      const quoted = this.#dialect.quote(name)
      return exact ? `${exact(quoted)} as ${quoted}` : quoted
    })
    return (await request.run(`${text} returning ${key.join(', ')}`, values)).rows
  }

  #select(parts: SelectParts): string {
    if (this.#tables.select) return this.#tables.select({ ...parts, described: this.#layout.table })
    const { columns, from, rest, limit, lock } = parts
    return `select ${columns} from ${from}${rest}${limit === undefined ? '' : ` limit ${limit}`}${LOCK_CLAUSES[lock]}`
  }

  #selectList(prefix: string): string {
    const { columns } = this.#layout.table
    const named = (column: TableColumn) => prefix + this.#dialect.quote(column.name)
    const exact = columns.flatMap((column) =>
      column.exact ? `${column.exact(named(column))} as ${this.#layout.exactName(column)}` : [],
    )
    return [...columns.map(named), ...exact].join(', ')
  }

  #on(first: number, checked: Shape): string {
    const { key } = this.#layout
    const tests = [...key, ...checked].map((column, i) =>
      matches(column, `t.${this.#dialect.quote(column.name)}`, `v.c${first + i}`, i < key.length),
    )
    return tests.join(' and ')
  }

  #where(checked: Shape, row: readonly unknown[], bind: Bind): string {
    const { key } = this.#layout
    const tests = [...key, ...checked].map((column, i) => {
      const stored = this.#dialect.quote(column.name)
      if (row[i] === null && i < key.length) return `${stored} is null`
      const placeholder = bind(row[i])
      return matches(column, stored, column.bound?.(placeholder) ?? placeholder, i < key.length)
    })
    return tests.join(' and ')
  }

  #values(columns: Shape, rows: Rows): BoundSql {
    if (this.#tables.values) return this.#tables.values(columns, rows)
    const { text, values } = tuplesOf(
      this.#dialect,
      rows,
      (placeholder = 'null', i) => columns[i]?.bound?.(placeholder) ?? `cast(${placeholder} as ${columns[i]?.type})`,
    )
    return { text: `(values ${text}) as v (${columns.map((_, i) => `c${i}`).join(', ')})`, values }
  }
}

function matches(column: TableColumn, stored: string, value: string, isKey: boolean): string {
  if (!isKey && column.same) return column.same(stored, value)
  return `${stored} ${isKey ? '=' : 'is not distinct from'} ${column.typed?.(value) ?? value}`
}

function update({ table, set, values, on }: WriteParts): string {
  const assignments = set.map(({ name, column, value }) => `${name} = ${column.typed?.(value) ?? value}`)
  return `update ${table} as t set ${assignments.join(', ')} from ${values} where ${on}`
}

function remove({ table, values, on }: WriteParts): string {
  return `delete from ${table} as t using ${values} where ${on}`
}
