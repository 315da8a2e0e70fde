import type { Row } from '../contract/statement.js'
import type { TableColumn } from '../contract/tables.js'
import { claimsOf } from './claims.js'
import { Draft } from './draft.js'
import { NO_COLUMNS, type Shape, union } from './layout.js'
import type { Sheet } from './sheet.js'
import { copyOf, isSame } from './values.js'

/** One call of insert, update or delete; or several on one row, merged. */
export interface Edit {
  readonly entry: Entry
  readonly kind: 'insert' | 'update' | 'delete'
  /** When it was made, among all the edits of its session. */
  readonly order: number
  readonly values: Row
  /** The columns that it names. */
  readonly shape: Shape
  /** Those of them that it writes. The others were handed back as they were read. */
  readonly set: Shape
  /** Whether a value is a `KeyReference`. */
  readonly refers: boolean
}

/** Stands for the key of a new row until a flush has generated it. */
export class KeyReference {
  readonly #entry: Entry

  /** @internal */
  constructor(entry: Entry) {
    this.#entry = entry
  }

  /** @internal */
  get entry(): Entry {
    return this.#entry
  }

  /** The key, or null while there is none. */
  toJSON(): unknown {
    const { row, sheet } = this.#entry
    return row[sheet.layout.key[0]?.name as string] ?? null
  }
}

export const NO_EDITS: readonly Edit[] = []

/** One row of a rowset: what the database holds, the edits on top, and the object that shows both. */
export class Entry {
  readonly sheet: Sheet
  /** The application's view. It stays the same object for good. */
  readonly row: Row = {}
  #position: number
  #stored: Row | undefined
  #edits = NO_EDITS as Edit[]
  /** The columns that any of the edits writes. */
  #written = NO_COLUMNS
  #draft: Draft | undefined

  constructor(sheet: Sheet, position: number) {
    this.sheet = sheet
    this.#position = position
  }

  get position(): number {
    return this.#position
  }

  /** With exact forms. Undefined while the row is not in the database. Replaced, never changed. */
  get stored(): Row | undefined {
    return this.#stored
  }

  get edits(): readonly Edit[] {
    return this.#edits
  }

  /** During a flush: what `stored` will be if it succeeds. */
  get draft(): Draft | undefined {
    return this.#draft
  }

  get status(): 'new' | 'changed' | 'deleted' | undefined {
    const edits = this.#edits
    if (edits.length === 0) return undefined
    if (edits[edits.length - 1]?.kind === 'delete') return 'deleted'
    return this.#stored ? 'changed' : 'new'
  }

  /** Whether it is in its rowset, if only as a pending delete. */
  get known(): boolean {
    return this.#stored !== undefined || this.#edits.length > 0
  }

  /** Whether it is among its rowset's `rows`. */
  get shown(): boolean {
    return this.known && this.status !== 'deleted'
  }

  /** Whether the value is the column's as it was read, with no edit on top. */
  holds(column: TableColumn, value: unknown): boolean {
    const stored = this.#stored
    // A new row has nothing stored, yet a key that it was given can be handed back too.
    if (!stored)
      return !this.sheet.layout.isUpdatable(column) && value !== undefined && isSame(this.row[column.name], value)
    return this.sheet.layout.isAsRead(column, stored, value) && !this.#written.includes(column)
  }

  /** Whether it has an edit at or before this place in the order. */
  editedBy(order: number): boolean {
    return (this.#edits[0]?.order ?? Infinity) <= order
  }

  editsAfter(upTo: number): readonly Edit[] {
    const edits = this.#edits
    return (edits[edits.length - 1]?.order ?? 0) > upTo ? edits.filter(({ order }) => order > upTo) : NO_EDITS
  }

  /** The edits, for when a rollback brings back an earlier row: a value that was no change may then be one. */
  editsOver(earlier: Row | undefined): readonly Edit[] {
    const { layout } = this.sheet
    if (!earlier) return this.#edits
    return this.#edits.map((edit) => {
      const changes = (column: TableColumn) =>
        edit.set.includes(column) ||
        (column !== layout.counter && !layout.isAsRead(column, earlier, edit.values[column.name]))
      return { ...edit, set: layout.narrowed(edit.shape, changes) }
    })
  }

  /** The edits as one, or none if they cancel out. A delete keeps its own place in the order; others, the first's. */
  merged(upTo: number): Edit | undefined {
    const edits = this.#edits.length > 1 ? this.#edits.filter(({ order }) => order <= upTo) : this.#edits
    const first = edits[0]
    const last = edits.at(-1)
    if (first === last || !first) return first
    if (last?.kind === 'delete') return first.kind === 'insert' ? undefined : last
    const { layout } = this.sheet
    const stored = this.#stored
    const values = Object.fromEntries(
      edits.flatMap(({ shape, values }) => shape.map(({ name }) => [name, values[name]])),
    )
    const shape = layout.shapeOf(Object.keys(values))
    const written = edits.reduce((all, { set }) => union(all, set), NO_COLUMNS)
    const isBack = (column: TableColumn) => stored && layout.isAsRead(column, stored, values[column.name])
    const set = layout.narrowed(shape, (column) => written.includes(column) && !isBack(column))
    return { ...first, values, shape, set, refers: edits.some((edit) => edit.refers) }
  }

  moveTo(position: number): void {
    this.#position = position
  }

  add(edit: Edit): void {
    if (this.#edits === NO_EDITS) this.#edits = [edit]
    else this.#edits.push(edit)
    this.#written = union(this.#written, edit.set)
    this.#show(edit.shape, edit.values)
  }

  /** Sets what the database holds, and which edits remain on top of it. Edits to a row that is not there go. */
  set(stored: Row | undefined, edits: readonly Edit[]): void {
    const { table, key } = this.sheet.layout
    const wasShown = this.shown
    this.#stored = stored
    this.#edits = (edits.length > 0 && (stored || edits[0]?.kind === 'insert') ? edits : NO_EDITS) as Edit[]
    this.#written = NO_COLUMNS
    if (stored && !claimsOf(stored)) for (const { name } of table.columns) put(this.row, name, copyOf(stored[name]))
    else if (this.known) {
      for (const { name } of table.columns) {
        if (stored && Object.hasOwn(stored, name)) put(this.row, name, copyOf(stored[name]))
        else delete this.row[name]
      }
    }
    // A row that has left keeps its last values, but not a key that the database has taken back.
    else if (wasShown) for (const { name, generated } of key) if (generated) delete this.row[name]
    for (const { set, values } of this.#edits) {
      this.#written = union(this.#written, set)
      this.#show(set, values)
    }
  }

  /** Each attempt at a flush starts again from what is stored. */
  startDraft(): void {
    this.#draft = new Draft(this.sheet.layout, this.#stored)
  }

  dropDraft(): void {
    this.#draft = undefined
  }

  #show(columns: Shape, values: Row): void {
    for (const { name } of columns) put(this.row, name, values[name])
  }
}

function put(row: Row, name: string, value: unknown): void {
  if (name !== '__proto__') row[name] = value
  else Object.defineProperty(row, name, { value, writable: true, enumerable: true, configurable: true })
}
