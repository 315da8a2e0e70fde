import type Driver from 'better-sqlite3'
import { integerOf, ProvisoError, type Result, type Row, resultOf, type Statement } from 'proviso/provider'
import { translate } from './errors.js'
import { setsLastRowid } from './insert-id.js'
import { Shape } from './shape.js'
import { encode, type TimestampForm } from './values.js'

const BATCH = 256

/** A prepared statement, and how to read its rows. */
export class Prepared {
  readonly writes: boolean
  readonly #statement: Driver.Statement<unknown[]>
  readonly #timestamps: TimestampForm
  readonly #encode: (value: unknown) => unknown
  readonly #reader: boolean
  /**
   * The driver makes objects slowly, and would assign a column named `__proto__` to the row's prototype. So it makes them
   * only for a `*`, whose names another process may have changed a moment ago.
   */
  readonly #alwaysRaw: boolean
  #raw = false
  #inserts: boolean | undefined
  #bigints = false
  #shape: Shape | undefined
  #describedAt = Number.NEGATIVE_INFINITY

  constructor(db: Driver.Database, text: string, timestamps: TimestampForm) {
    this.#statement = db.prepare(text)
    this.#timestamps = timestamps
    this.#encode = (value) => encode(value, timestamps)
    this.#reader = this.#statement.reader
    this.writes = !this.#statement.readonly
    if (this.writes) this.#useBigints()
    this.#alwaysRaw =
      this.#reader && (!text.includes('*') || this.#statement.columns().some(({ name }) => name === '__proto__'))
  }

  run(request: Statement): Result {
    const bound = request.values.map(this.#encode)
    if (this.#reader) {
      const read = this.#read(bound, request)
      const shape = this.#currentShape()
      const columns = shape.columnsOf(read, this.#raw)
      const rows = shape.decode(read, request, this.#raw, this.#bigints)
      return resultOf([{ rows, columns }], this.writes ? rows.length : 0)
    }
    const statement = this.#statement
    const { changes, lastInsertRowid } = statement.run(...bound)
    // A script has no use for the key, and finding out whether there is one takes longer than its insert.
    if (changes === 0 || request.note) return resultOf([], changes)
    // Only a run makes the connection notice that the schema has changed.
    this.#inserts ??= this.writes && setsLastRowid(statement.database, statement.source, bound)
    return resultOf([], changes, this.#inserts ? integerOf(lastInsertRowid as bigint) : undefined)
  }

  /** Runs a write once for each row of values. */
  runEach(rows: readonly (readonly unknown[])[]): Result {
    let done = 0
    let changes = 0
    try {
      for (const row of rows) {
        changes += this.#statement.run(...row.map(this.#encode)).changes
        done++
      }
    } catch (thrown) {
      const error = translate(thrown)
      // A lock timeout is tried again, which must not repeat the rows that are written.
      const code = done > 0 && error.code === 'LOCK_TIMEOUT' ? 'DATABASE_ERROR' : error.code
      throw new ProvisoError(code, error.message, { ...error, cause: error.cause, row: done + 1 })
    }
    return resultOf([], changes)
  }

  /** Only for a statement that does not write: leaving early would leave a write half done. */
  *batches(request: Statement): Generator<Row[], void> {
    if (!this.#reader) return void this.run(request)
    this.#useBigints()
    this.#useRaw(request)
    let rows: unknown[] = []
    for (const row of this.#statement.iterate(request.values.map(this.#encode))) {
      if (rows.push(row) < BATCH) continue
      yield this.#currentShape().decode(rows, request, this.#raw, true)
      rows = []
    }
    yield this.#currentShape().decode(rows, request, this.#raw, true)
  }

  #read(bound: unknown[], request: Statement): unknown[] {
    this.#useRaw(request)
    const rows = this.#statement.all(bound)
    // Reading every integer as a bigint is slow, so a query does so only once it has met one that needs it.
    return !this.#bigints && rows.some(hasUnsafeNumber) ? this.#useBigints().all(bound) : rows
  }

  #useBigints() {
    this.#bigints = true
    return this.#statement.safeIntegers(true)
  }

  #useRaw({ rowMode }: Statement): void {
    const raw = this.#alwaysRaw || rowMode === 'array'
    if (raw !== this.#raw) this.#statement.raw(raw)
    this.#raw = raw
  }

  #currentShape(): Shape {
    // SQLite prepares a statement again in silence as it runs, if its table has changed. Another process may do that.
    if (this.#shape && Math.abs(Date.now() - this.#describedAt) <= 1) return this.#shape
    const described = this.#statement.columns()
    if (!this.#shape?.fits(described)) this.#shape = new Shape(described, this.#timestamps)
    this.#describedAt = Date.now()
    return this.#shape
  }
}

const isUnsafe = (value: unknown) => typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER

function hasUnsafeNumber(row: unknown): boolean {
  if (Array.isArray(row)) return row.some(isUnsafe)
  for (const name in row as Row) if (isUnsafe((row as Row)[name])) return true
  return false
}
