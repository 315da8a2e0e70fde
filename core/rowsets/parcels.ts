// Which rows share a statement.
import type { Dialect } from '../contract/dialect.js'
import type { Table, TableColumn } from '../contract/tables.js'
import { weightOf } from './values.js'

/** The rows of one statement, with the items that they were made from. */
export interface Parcel<T> {
  readonly items: T[]
  readonly rows: unknown[][]
  /** Whether it is one row for a plain statement. */
  readonly plain: boolean
}

/** How much one statement takes. */
export interface Limits {
  readonly rows: number
  readonly bytes: number
}

interface Rules<T> extends Limits {
  isPlain(row: unknown[], item: T): boolean
  /** Without this, a plain row overtakes those that are waiting to share a statement. */
  readonly inOrder?: boolean
}

/** Left for a provider's own use in a statement. */
const SPARE_PARAMETERS = 8

/** The limits for rows of `width` values, of which at `most` so many are wanted in a statement. */
export function limitsOf({ maxParameters, tables }: Dialect, width: number, most: number): Limits {
  const fit = Math.floor((maxParameters - SPARE_PARAMETERS) / Math.max(width, 1))
  return { rows: Math.max(1, Math.min(most, fit)), bytes: tables?.bytesPerStatement ?? 64 * 2 ** 20 }
}

/** Makes rows only as they are needed, so that a large flush holds few at a time. */
export function* parcelsOf<T>(
  items: Iterable<T>,
  rowOf: (item: T) => unknown[],
  rules: Rules<T>,
): Generator<Parcel<T>> {
  let open: Parcel<T> = { items: [], rows: [], plain: false }
  let bytes = 0
  const close = () => {
    const parcel = open
    open = { items: [], rows: [], plain: false }
    bytes = 0
    return parcel
  }
  for (const item of items) {
    const row = rowOf(item)
    if (rules.isPlain(row, item)) {
      if (rules.inOrder && open.rows.length > 0) yield close()
      yield { items: [item], rows: [row], plain: true }
      continue
    }
    let weight = 0
    for (const value of row) weight += weightOf(value)
    if (bytes + weight > rules.bytes && open.rows.length > 0) yield close()
    bytes += weight
    open.items.push(item)
    if (open.rows.push(row) >= rules.rows) yield close()
  }
  if (open.rows.length > 0) yield open
}

/** Tells which of the rows for an insert into these columns must go in a plain statement. */
export function plainInserts({ singly }: Table, columns: readonly TableColumn[]): (row: unknown[]) => boolean {
  if (!singly || singly.includes('insert')) return () => singly !== undefined
  return (row) => columns.some((column, i) => row[i] !== undefined && column.shares?.(row[i], 'insert') === false)
}
