import type { Row } from '../contract/statement.js'
import type { TableColumn } from '../contract/tables.js'
import type { Entry } from './entry.js'
import { NO_COLUMNS, type Shape } from './layout.js'
import type { Sheet } from './sheet.js'
import { isSame } from './values.js'

/** Whether a row shows what is stored, under the values of one edit. */
type Test = (row: Row, stored: Row, values: Row) => boolean

/** A rowset with only a few rows is not worth compiling a test for. */
const COMPILE_AFTER = 200

const NOTHING: Row = {}

/** Compares one rowset's rows with what they should show, and reports each field that differs, once. */
export class Watch {
  readonly #sheet: Sheet
  readonly #report: (column: TableColumn) => void
  readonly #reported = new Set<TableColumn>()
  /** By the columns that the edit writes. */
  readonly #tests = new Map<Shape, Test>()
  #looked = 0
  #rotation: Iterator<Entry> | undefined

  constructor(sheet: Sheet, report: (column: TableColumn) => void) {
    this.#sheet = sheet
    this.#report = report
  }

  lookAtAll(): void {
    for (const entry of this.#sheet.entries()) this.#look(entry)
  }

  lookAtEdited(): void {
    for (const entry of this.#sheet.edited) this.#look(entry)
  }

  /** Looks at the rows whose turn it is, for about so many fields, and returns how many they had. */
  rotate(fields: number): number {
    const sheet = this.#sheet
    const width = sheet.layout.table.columns.length
    const count = Math.min(sheet.size, Math.ceil(fields / width))
    for (let left = count; left > 0 && sheet.size > 0; ) {
      const entry: Entry | undefined = this.#rotation?.next().value
      if (!entry) this.#rotation = sheet.entries()
      else {
        this.#look(entry)
        left--
      }
    }
    return count * width
  }

  #look({ row, stored = NOTHING, edits }: Entry): void {
    const only = edits.length === 1 ? edits[0] : undefined
    const quick = ++this.#looked > COMPILE_AFTER && edits.length <= 1
    if (quick && this.#testFor(only?.set ?? NO_COLUMNS)(row, stored, only?.values ?? NOTHING)) return
    if (edits.at(-1)?.kind === 'delete') return
    for (const column of this.#sheet.layout.table.columns) {
      const { name } = column
      const expected = edits.findLast(({ set }) => set.includes(column))?.values ?? stored
      if (isSame(expected[name], row[name]) || !Object.hasOwn(row, name) || this.#reported.has(column)) continue
      this.#reported.add(column)
      this.#report(column)
    }
  }

  #testFor(set: Shape): Test {
    let test = this.#tests.get(set)
    if (!test) {
      test = compile(this.#sheet.layout.table.columns, set)
      this.#tests.set(set, test)
    }
    return test
  }
}

/** A test for these very names is several times faster than a loop over them. They enter it only as JSON strings. */
function compile(columns: Shape, set: Shape): Test {
  const tests = columns.map((column) => {
    const field = `[${JSON.stringify(column.name)}]`
    const expected = `${set.includes(column) ? 'values' : 'stored'}${field}`
    return `(${expected} === row${field} || isSame(${expected}, row${field}))`
  })
  try {
    return new Function('isSame', `return (row, stored, values) => ${tests.join(' && ')}`)(isSame)
  } catch {
    // The process disallows code generation.
    return () => false
  }
}
