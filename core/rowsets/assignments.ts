import type { Sheet } from './sheet.js'
import { Watch } from './watch.js'

/** What is watched, and so kept alive, besides the rowset that was read last and those that have edits. */
const KEPT = { rowsets: 32, rows: 20_000 }

/** How many fields one check spends on the rotation. */
const FIELDS = 64

/**
 * Looks for fields that the application has assigned to, as ADO programs do. Rows are plain objects, so only a
 * comparison can tell. To keep that small beside the work that it goes with, a check takes every row that has been read
 * since the last one, every edited row, and a few of the others in rotation.
 */
export class Assignments {
  readonly #warn: (message: string) => void
  readonly #watches = new WeakMap<Sheet, Watch>()
  /** The latest read first. */
  #recent: Sheet[] = []
  /** Those of them that have been read since the last check. */
  #fresh: Sheet[] = []

  constructor(warn: (message: string) => void) {
    this.#warn = warn
  }

  /** Notes that the sheet's rows have been read. */
  read(sheet: Sheet): void {
    if (!this.#watches.has(sheet))
      this.#watches.set(sheet, new Watch(sheet, ({ name }) => this.#warn(messageFor(sheet, name))))
    const kept: Sheet[] = []
    let rows = 0
    for (const other of this.#recent) {
      if (other === sheet || kept.length === KEPT.rowsets || rows + other.size > KEPT.rows) continue
      kept.push(other)
      rows += other.size
    }
    this.#recent = [sheet, ...kept]
    this.#fresh = [sheet, ...this.#fresh.filter((other) => kept.includes(other))]
  }

  check(edited: Iterable<Sheet>): void {
    const fresh = this.#fresh
    this.#fresh = []
    for (const sheet of fresh) this.#watches.get(sheet)?.lookAtAll()
    for (const sheet of edited) if (!fresh.includes(sheet)) this.#watches.get(sheet)?.lookAtEdited()
    let fields = FIELDS
    for (const sheet of this.#recent) {
      if (fields > 0 && !fresh.includes(sheet)) fields -= this.#watches.get(sheet)?.rotate(fields) ?? 0
    }
  }
}

function messageFor({ name }: Sheet, column: string): string {
  const field = `The field ${JSON.stringify(column)} of a row of ${JSON.stringify(name)}`
  return `${field} was changed by assignment, which is never sent. Use the rowset's update(row, values)`
}
