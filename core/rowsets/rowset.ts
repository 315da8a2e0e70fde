import type { Row } from '../contract/statement.js'
import { invalid, ProvisoError } from '../errors.js'
import { showing } from '../inspect.js'
import type { CallOptions } from '../options/types.js'
import { CALL, flag } from '../options/validation.js'
import { attached } from './attaching.js'
import { Changes } from './changes.js'
import { contentOf } from './edit.js'
import { type Edit, type Entry, KeyReference, NO_EDITS } from './entry.js'
import type { RowsetHost } from './host.js'
import { load } from './loading.js'
import type { Selection } from './selecting.js'
import type { Sheet } from './sheet.js'

/** A row with edits that have not been sent. */
export interface PendingChange<R = Row> {
  readonly status: 'new' | 'changed' | 'deleted'
  readonly row: Readonly<R>
  /** What the database held; undefined for a new row. */
  readonly original: R | undefined
}

/** Values for some of a row's columns. */
export type RowValues<R = Row> = { readonly [column in keyof R]?: R[column] | KeyReference }

/** Options of `resync`. */
export interface ResyncOptions extends CallOptions {
  /** Keeps the pending edits, on top of the new values. Without it they are discarded. */
  readonly keepEdits?: boolean | undefined
}

/** An editable copy of a table's rows. Edits send nothing until they are flushed. */
export class Rowset<R extends object = Row> {
  readonly #host: RowsetHost
  readonly #sheet: Sheet
  readonly #selection: Selection
  readonly #changes: Changes

  /** @internal */
  constructor(host: RowsetHost, sheet: Sheet, selection: Selection) {
    this.#host = host
    this.#sheet = sheet
    this.#selection = selection
    this.#changes = host.pending(() => new Changes((message) => host.warn('ROW_ASSIGNED', message)))
    this.#changes.read(sheet)
  }

  /** The rows with their edits, new ones last. A row is the same object for good: change it only with `update`. */
  get rows(): readonly Readonly<R>[] {
    return this.#sheet.rows as readonly R[]
  }

  /** The rows with edits, in the order in which each was first edited. */
  get pending(): PendingChange<R>[] {
    const { edited, layout } = this.#sheet
    return [...edited].map(
      ({ status, row, stored }) => ({ status, row, original: stored && layout.visible(stored) }) as PendingChange<R>,
    )
  }

  /** Adds a row, and returns it. Its generated key and defaults appear in it when it is flushed. */
  insert(values: RowValues<R>): Readonly<R> {
    this.#assertWritable()
    const entry = this.#sheet.create()
    this.#edit(entry, 'insert', values)
    return entry.row as R
  }

  /**
   * Adds a row that is in the database, with the values that it had when it was read, and returns it. Nothing is sent.
   * Its edits are checked against those values, which may have been through JSON or a form.
   */
  attach(values: { readonly [column in keyof R]?: unknown }): Readonly<R> {
    this.#assertWritable()
    const sheet = this.#sheet
    const stored = attached(sheet.layout, values)
    const entry = sheet.create()
    sheet.set(entry, stored, NO_EDITS)
    return entry.row as R
  }

  /** Changes some of a row's columns. */
  update(row: Readonly<R>, values: RowValues<R>): void {
    this.#edit(this.#editable(row), 'update', values)
  }

  /** Removes a row. */
  delete(row: Readonly<R>): void {
    const entry = this.#editable(row)
    if (entry.stored || this.#changes.isReserved(entry)) this.#edit(entry, 'delete', {})
    else this.#sheet.undo(entry)
  }

  /** Forgets a row's pending edits. */
  undo(row: Readonly<R>): void {
    const entry = this.#sheet.entryOf(row)
    if (!this.#host.admitUndo()) return
    this.#changes.assertNotReserved(entry)
    this.#sheet.undo(entry)
  }

  /** Stands for a row's key, generated or not, as a value in another row: for a child flushed with its new parent. */
  keyOf(row: Readonly<R>): KeyReference {
    if (this.#sheet.layout.key.length !== 1) throw invalid('keyOf() needs a key of one column')
    return new KeyReference(this.#sheet.entryOf(row))
  }

  /** Sends this rowset's pending changes, all or nothing. If that fails, they stay pending. */
  async flush(options?: CallOptions): Promise<void> {
    await this.#host.flush(this.#sheet, this.#host.accept(options, CALL, 'flush()'))
  }

  /** Forgets this rowset's pending changes. */
  cancel(): void {
    this.#host.cancel(this.#sheet)
  }

  /** Reads the rows again. */
  async resync(options?: ResyncOptions): Promise<void> {
    const accepted = this.#host.accept(options, { ...CALL, keepEdits: flag }, 'resync()')
    const asked = this.#changes.lastOrder
    const discardUpTo = accepted?.keepEdits ? 0 : asked
    await this.#host.call(accepted, (workspace) => load(workspace, this.#sheet, this.#selection, discardUpTo, asked))
    this.#changes.read(this.#sheet)
  }

  #assertWritable(): void {
    this.#host.admitEdit()
    const { key, table } = this.#sheet.layout
    if (key.length > 0) return
    throw new ProvisoError(
      'READ_ONLY',
      `${table.name} has no primary key, so its rowset is read-only. Name one with the option key`,
    )
  }

  #editable(row: object): Entry {
    this.#assertWritable()
    const entry = this.#sheet.entryOf(row)
    if (entry.status === 'deleted') throw invalid('That row is deleted. undo() brings it back')
    return entry
  }

  #edit(entry: Entry, kind: Edit['kind'], given: object): void {
    const sheet = this.#sheet
    const { values, shape, set, refers } = contentOf(entry, kind, given)
    if (kind === 'update' && shape.length === 0) return
    sheet.add({ entry, kind, order: this.#changes.nextOrder(sheet), values, shape, set, refers })
  }
}

showing(Rowset, 'rows', 'pending')
