import type { Row } from '../contract/statement.js'
import type { Table, TableColumn } from '../contract/tables.js'
import { invalid } from '../errors.js'
import { copyOf, isSame } from './values.js'

/** What must be unchanged in the database for an update or delete to go through, besides the key. */
export type Concurrency = 'changed' | 'all' | 'key' | { readonly version: string }

/** A set of columns. Equal sets are one object, so that changes can be grouped by it. */
export type Shape = readonly TableColumn[]

export const NO_COLUMNS: Shape = []

/** The columns of both. Unlike a layout's shapes, the result is not for grouping. */
export function union(a: Shape, b: Shape): Shape {
  if (a === b || b.length === 0) return a
  if (a.length === 0) return b
  return b.every((column) => a.includes(column)) ? a : [...new Set([...a, ...b])]
}

/** A table as one rowset sees it: its columns, its key and what its writes must check. */
export class Layout {
  readonly table: Table
  readonly key: Shape
  /** The version column, if it is Proviso that counts it up. */
  readonly counter: TableColumn | undefined
  /** The columns that any update may change. */
  readonly volatile: Shape
  /** A row of nulls, with a place for each column and each exact form. */
  readonly blank: Row
  readonly #concurrency: Concurrency
  readonly #columns: Map<string, TableColumn>
  readonly #exactNames = new Map<TableColumn, string>()
  readonly #shapes = new Map<string, Shape>()
  #lastNames: readonly string[] = []
  #lastShape: Shape = []

  constructor(table: Table, key: readonly string[] | undefined, concurrency: Concurrency) {
    this.table = table
    this.#concurrency = concurrency
    this.#columns = new Map(table.columns.map((column) => [column.name, column]))
    table.columns.forEach((column, i) => {
      if (column.exact) this.#exactNames.set(column, `proviso_exact_${i}`)
    })
    this.blank = Object.fromEntries([...this.#columns.keys(), ...this.#exactNames.values()].map((name) => [name, null]))
    this.key = (key ?? table.key).map((name) => this.column(name))
    this.volatile = table.columns.filter((column) => column.volatile || column.generated === 'computed')
    this.counter = typeof concurrency === 'object' ? this.#counterFor(this.column(concurrency.version)) : undefined
  }

  has(name: string): boolean {
    return this.#columns.has(name)
  }

  column(name: string): TableColumn {
    const column = this.#columns.get(name)
    if (column) return column
    throw invalid(
      `${this.table.name} has no column ${JSON.stringify(name)}. It has ${[...this.#columns.keys()].join(', ')}`,
    )
  }

  /** Where a stored row has the form of this column that can be bound back. */
  exactName(column: TableColumn): string {
    return this.#exactNames.get(column) ?? column.name
  }

  shapeOf(names: readonly string[]): Shape {
    const last = this.#lastNames
    if (names.length === last.length && names.every((name, i) => name === last[i])) return this.#lastShape
    const named = new Set(names.map((name) => this.column(name)))
    const columns = this.table.columns.filter((column) => named.has(column))
    const id = JSON.stringify(columns.map(({ name }) => name))
    if (!this.#shapes.has(id)) this.#shapes.set(id, columns)
    this.#lastNames = names
    this.#lastShape = this.#shapes.get(id) as Shape
    return this.#lastShape
  }

  /** The columns that pass a test. */
  narrowed(shape: Shape, test: (column: TableColumn) => boolean): Shape {
    return shape.every(test) ? shape : this.shapeOf(shape.filter(test).map(({ name }) => name))
  }

  hasKeyIn(shape: Shape): boolean {
    return shape.some((column) => this.key.includes(column))
  }

  /** Whether an update may set the column. A generated key is what other rows refer to, so it never may. */
  isUpdatable(column: TableColumn): boolean {
    return !column.generated || (column.updatable === true && !this.key.includes(column))
  }

  /** Whether two stored rows differ in a column, to the last bit. */
  differ(column: TableColumn, a: Row, b: Row): boolean {
    const name = this.exactName(column)
    return !isSame(a[name], b[name])
  }

  /** The columns, besides the key, that must be unchanged for an edit of `edited` to go through. */
  checked(edited: Shape): Shape {
    const concurrency = this.#concurrency
    if (typeof concurrency === 'object') return [this.column(concurrency.version)]
    const columns = { key: [], changed: edited, all: this.table.columns }[concurrency]
    return columns.filter((column) => !this.key.includes(column))
  }

  /** A stored row without its exact forms. */
  visible(stored: Row): Row {
    return Object.fromEntries(this.table.columns.map(({ name }) => [name, copyOf(stored[name])]))
  }

  #counterFor(version: TableColumn): TableColumn | undefined {
    if (version.volatile || version.generated === 'computed') return undefined
    if (/^(tiny|small|medium|big)?int(eger|\d)?\b/.test(version.type) && this.isUpdatable(version)) return version
    if (this.table.triggers) return undefined
    throw invalid(
      `The version column ${JSON.stringify(version.name)} must be an integer that can be updated, or one that the engine changes itself`,
    )
  }
}
