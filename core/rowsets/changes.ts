import { ProvisoError } from '../errors.js'
import { Assignments } from './assignments.js'
import type { Edit, Entry } from './entry.js'
import { flushSheets } from './flush.js'
import type { PendingChanges, Workspace } from './host.js'
import type { Sheet } from './sheet.js'

/** The pending changes of a session's rowsets, in the order in which they were made. */
export class Changes implements PendingChanges {
  #lastOrder = 0
  #doubt: ProvisoError | undefined
  readonly #assignments: Assignments
  // Only sheets with edits are held, so that a long session does not keep every rowset alive.
  readonly #sheets = new Set<Sheet>()
  /** For each flush that is running or waiting, in rising order, the last edit that it takes. */
  readonly #reserved: number[] = []

  constructor(warn: (message: string) => void) {
    this.#assignments = new Assignments(warn)
  }

  get lastOrder(): number {
    return this.#lastOrder
  }

  get doubt(): ProvisoError | undefined {
    return this.#doubt
  }

  get size(): number {
    let size = 0
    for (const sheet of this.#sheets) size += sheet.edited.size
    return size
  }

  /** Notes that the sheet is being edited, and returns that edit's place in the order. */
  nextOrder(sheet: Sheet): number {
    if (this.#doubt && this.size === 0) this.#doubt = undefined
    this.#sheets.add(sheet)
    return ++this.#lastOrder
  }

  /** Notes that the sheet's rows have been read, and so may be assigned to. */
  read(sheet: Sheet): void {
    this.#assignments.read(sheet)
  }

  warnOfAssignments(): void {
    this.#assignments.check(this.#sheets)
  }

  async reserve<T>(upTo: number, call: (upTo: number) => Promise<T>): Promise<T> {
    this.#reserved.splice(this.#reserved.findLastIndex((other) => other <= upTo) + 1, 0, upTo)
    try {
      return await call(upTo)
    } finally {
      this.#reserved.splice(this.#reserved.indexOf(upTo), 1)
    }
  }

  isReserved(entry: Entry): boolean {
    return entry.editedBy(this.#reserved.at(-1) ?? 0)
  }

  assertNotReserved(entry: Entry): void {
    if (!this.isReserved(entry)) return
    throw new ProvisoError('SESSION_BUSY', 'A flush of this edit is under way, so it cannot be taken back: await that')
  }

  cancel(only?: object): number {
    const sheets = this.#select(only)
    for (const sheet of sheets) for (const entry of sheet.edited) this.assertNotReserved(entry)
    return this.#keepOnly(sheets, () => false)
  }

  discard(after: number, upTo: number): number {
    return this.#keepOnly(this.#select(), ({ order }) => order <= after || order > upTo)
  }

  async flush(workspace: Workspace, upTo: number, only?: object): Promise<number> {
    try {
      return await this.reserve(upTo, () => {
        this.warnOfAssignments()
        return flushSheets(workspace, this.#select(only), upTo)
      })
    } catch (error) {
      if (error instanceof ProvisoError && error.code === 'IN_DOUBT') this.#doubt = error
      throw error
    } finally {
      this.#forgetUnedited()
    }
  }

  #select(only?: object): Sheet[] {
    return [...this.#sheets].filter((sheet) => only === undefined || sheet === only)
  }

  #keepOnly(sheets: readonly Sheet[], keeps: (edit: Edit) => boolean): number {
    let rows = 0
    for (const sheet of sheets) {
      for (const entry of sheet.edited) {
        const kept = entry.edits.filter(keeps)
        if (kept.length === entry.edits.length) continue
        sheet.set(entry, entry.stored, kept)
        rows++
      }
    }
    this.#forgetUnedited()
    return rows
  }

  #forgetUnedited(): void {
    for (const sheet of this.#sheets) if (sheet.edited.size === 0) this.#sheets.delete(sheet)
  }
}
