import type { Row } from '../contract/statement.js'
import type { TableColumn } from '../contract/tables.js'
import { claimsOf, withClaims } from './claims.js'
import { type Layout, NO_COLUMNS, type Shape, union } from './layout.js'

/**
 * What the database holds for a row, as far as a flush has got. It takes from a reread only what that flush may have
 * changed. Were it to take another's change, a later edit that was worked out from the old value would pass its check.
 */
export class Draft {
  readonly #layout: Layout
  #row: Row
  #gone: boolean
  /** The columns in which the database may hold something else, by this flush's doing. */
  #unsure = NO_COLUMNS
  /** The columns that someone else had changed before this flush. */
  #foreign = NO_COLUMNS

  constructor(layout: Layout, stored: Row | undefined) {
    this.#layout = layout
    this.#row = { ...(stored ?? layout.blank) }
    this.#gone = !stored
  }

  /** With exact forms. A row that is gone keeps its last values. */
  get row(): Readonly<Row> {
    return this.#row
  }

  /** Whether the database has no such row. */
  get gone(): boolean {
    return this.#gone
  }

  /** Whether the row must be read again. */
  get stale(): boolean {
    return this.#unsure.length > 0 && !this.#gone
  }

  inserted(): void {
    this.#gone = false
  }

  deleted(): void {
    this.#gone = true
  }

  /** Records a written value, and says whether it is sure to be stored just so. Undefined is the column's default. */
  wrote(column: TableColumn, value: unknown): boolean {
    this.#row[column.name] = value ?? null
    if (column.exact) this.#row[this.#layout.exactName(column)] = value ?? null
    if (this.#foreign.length > 0) this.#foreign = this.#foreign.filter((other) => other !== column)
    return value === null ? column.nullable : value !== undefined && !column.exact && isKept(column, value)
  }

  /** Takes the key that the engine has returned: exact forms, by column name. */
  gotKey(found: Row): void {
    const layout = this.#layout
    for (const column of layout.key) this.#row[layout.exactName(column)] = found[column.name]
    if (layout.key.some((column) => column.exact)) this.doubt(layout.key)
  }

  doubt(columns: Shape): void {
    this.#unsure = union(this.#unsure, columns)
  }

  /** Takes note of the row as it is before the flush writes anything. */
  surveyed(current: Row): void {
    const layout = this.#layout
    const claimed = claimsOf(this.#row)
    if (claimed) this.#confirm(claimed, current)
    this.#foreign = layout.table.columns.filter(
      (column) => column.generated !== 'computed' && layout.differ(column, current, this.#row),
    )
  }

  /** Takes the row as it was read again. One that was not found stays as it was written. */
  reread(current: Row | undefined): void {
    for (const column of current ? this.#unsure : NO_COLUMNS) {
      if (this.#foreign.includes(column)) continue
      const exact = this.#layout.exactName(column)
      this.#row[column.name] = current?.[column.name]
      this.#row[exact] = current?.[exact]
    }
    this.#unsure = NO_COLUMNS
  }

  /** Takes the exact values of an attached row. A claim that does not hold stays, for a later edit to conflict on. */
  #confirm(claimed: Shape, current: Row): void {
    const layout = this.#layout
    const attached = this.#row
    const taken = layout.table.columns.filter(
      (column) =>
        !Object.hasOwn(attached, column.name) ||
        (claimed.includes(column) && !layout.differ(column, current, attached)),
    )
    const fields = taken
      .flatMap((column) => [column.name, layout.exactName(column)])
      .map((name) => [name, current[name]])
    this.#row = withClaims(
      { ...attached, ...Object.fromEntries(fields) },
      claimed.filter((column) => !taken.includes(column)),
    )
  }
}

function isKept({ keeps }: TableColumn, value: unknown): boolean {
  // Engines drop the trailing spaces of a text that is too long.
  if (typeof value === 'string') return keeps === 'text' && !value.endsWith(' ')
  if (typeof value !== 'number') return typeof value === 'boolean' && keeps === 'boolean'
  return !Object.is(value, -0) && (keeps === 'double' || (keeps === 'integer' && Number.isSafeInteger(value)))
}
