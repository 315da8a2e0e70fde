import type { Row } from '../contract/statement.js'
import { invalid } from '../errors.js'
import { kindOf } from '../sql/parameters.js'
import { type Edit, Entry, NO_EDITS } from './entry.js'
import type { Layout } from './layout.js'

/** The contents of one rowset. Every change to an entry goes through here, so that the views stay true. */
export class Sheet {
  /** The table's name as the application gave it. */
  readonly name: string
  readonly layout: Layout
  readonly #edited = new Set<Entry>()
  readonly #entries = new Map<object, Entry>()
  #rows: readonly Row[] | undefined
  #positions = 0

  constructor(name: string, layout: Layout) {
    this.name = name
    this.layout = layout
  }

  /** The entries with edits, in the order of their first. */
  get edited(): ReadonlySet<Entry> {
    return this.#edited
  }

  get rows(): readonly Row[] {
    this.#rows ??= Object.freeze(
      [...this.entries()]
        .filter((entry) => entry.status !== 'deleted')
        .sort((a, b) => a.position - b.position)
        .map((entry) => entry.row),
    )
    return this.#rows
  }

  get size(): number {
    return this.#entries.size
  }

  entries(): IterableIterator<Entry> {
    return this.#entries.values()
  }

  entryOf(row: object): Entry {
    const entry = this.#entries.get(row)
    if (!entry)
      throw invalid(
        `A row of this rowset is needed, from its rows or pending. Got ${kindOf(row)}${row ? ', a copy perhaps' : ''}`,
      )
    return entry
  }

  /** Makes an entry at the end. It is in the rowset once it is stored or edited. */
  create(): Entry {
    return new Entry(this, this.#positions++)
  }

  /** To the end, unless told where. */
  move(entry: Entry, position = this.#positions++): void {
    entry.moveTo(position)
    this.#rows = undefined
  }

  add(edit: Edit): void {
    const { entry, kind } = edit
    entry.add(edit)
    this.#edited.add(entry)
    if (kind === 'insert') this.#entries.set(entry.row, entry)
    if (kind !== 'update') this.#rows = undefined
  }

  /** Sets what the database holds for a row, and which edits remain on top of it. */
  set(entry: Entry, stored: Row | undefined, edits: readonly Edit[]): void {
    const { known, shown } = entry
    entry.set(stored, edits)
    if (entry.edits.length === 0) this.#edited.delete(entry)
    else this.#edited.add(entry)
    if (!entry.known) this.#entries.delete(entry.row)
    else if (!known) this.#entries.set(entry.row, entry)
    if (entry.shown !== shown) this.#rows = undefined
  }

  /** Says that every edited entry is about to be `set`. Letting all go at once is far cheaper than one by one. */
  releaseEdited(): void {
    this.#edited.clear()
  }

  undo(entry: Entry): void {
    this.set(entry, entry.stored, NO_EDITS)
  }
}
