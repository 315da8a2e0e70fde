import type { Row } from '../contract/statement.js'
import type { Table, TableColumn } from '../contract/tables.js'
import { invalid } from '../errors.js'
import { agrees, claimsOf, revived } from './claims.js'
import type { Where } from './conditions.js'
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

/** What the application has chosen for a rowset. */
export interface Choices {
  readonly columns: readonly string[] | undefined
  readonly key: readonly string[] | undefined
  readonly concurrency: Concurrency
  readonly where: Where | undefined
}

/** A table as one rowset sees it: its columns, its key and what its writes must check. */
export class Layout {
  /** With only the rowset's columns. */
  readonly table: Table
  readonly key: Shape
  /** The rowset's condition, which an attached row must meet. */
  readonly where: Where | undefined
  readonly version: TableColumn | undefined
  /** The version column, if it is Proviso that counts it up. */
  readonly counter: TableColumn | undefined
  /** The columns that any update may change. */
  readonly volatile: Shape
  /** A row of nulls, with a place for each column and each exact form. */
  readonly blank: Row
  readonly #concurrency: Concurrency
  /** All of the table's, as a condition or an order may name any. */
  readonly #columns: Map<string, TableColumn>
  readonly #exactNames = new Map<TableColumn, string>()
  readonly #shapes = new Map<string, Shape>()
  #lastNames: readonly string[] = []
  #lastShape: Shape = []

  constructor(whole: Table, { columns, key = whole.key, concurrency, where }: Choices) {
    this.where = where
    this.#concurrency = concurrency
    this.#columns = new Map(whole.columns.map((column) => [column.name, column]))
    this.table = whole
    if (columns) {
      const names = [...columns, ...key, ...(typeof concurrency === 'object' ? [concurrency.version] : [])]
      const chosen = names.map((name) => this.column(name))
      this.table = { ...whole, columns: whole.columns.filter((column) => chosen.includes(column)) }
    }
    const { table } = this
    table.columns.forEach((column, i) => {
      if (column.exact) this.#exactNames.set(column, `proviso_exact_${i}`)
    })
    this.blank = Object.fromEntries(
      [...table.columns.map(({ name }) => name), ...this.#exactNames.values()].map((name) => [name, null]),
    )
    this.key = key.map((name) => this.column(name))
    this.volatile = table.columns.filter((column) => column.volatile || column.generated === 'computed')
    this.version = typeof concurrency === 'object' ? this.column(concurrency.version) : undefined
    this.counter = this.version && this.#counterFor(this.version)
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
    const outside = columns.length < named.size && [...named].find((column) => !columns.includes(column))
    if (outside) throw invalid(`${JSON.stringify(outside.name)} is not among the rowset's columns`)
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

  /** Whether a row that has just been read differs in a column from a stored one: to the last bit, unless that is a claim. */
  differ(column: TableColumn, current: Row, stored: Row): boolean {
    const { name } = column
    const exact = this.exactName(column)
    if (claimsOf(stored)?.includes(column)) return !agrees(column, stored[name], current[name], current[exact])
    return !isSame(current[exact], stored[exact])
  }

  /** Whether a value is the stored row's own. One for an attached row may have been through JSON or a form too. */
  isAsRead(column: TableColumn, stored: Row, value: unknown): boolean {
    const own = stored[column.name]
    return own !== undefined && isSame(own, claimsOf(stored) ? revived(column, value) : value)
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
    const names = this.table.columns.map(({ name }) => name).filter((name) => Object.hasOwn(stored, name))
    return Object.fromEntries(names.map((name) => [name, copyOf(stored[name])]))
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
