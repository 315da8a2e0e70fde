import type Driver from 'better-sqlite3'
import { type Column, integerOf, type Result, type Row, resultOf } from 'proviso/provider'
import { setsLastRowid } from './insert-id.js'
import { type Decoder, decodeInteger, decoderFor, encode, type TimestampForm } from './values.js'

const BATCH = 256

/** A prepared statement, and how to read its rows. */
export class Prepared {
  readonly writes: boolean
  readonly #statement: Driver.Statement<[unknown[]]>
  readonly #timestamps: TimestampForm
  readonly #encode: (value: unknown) => unknown
  readonly #reader: boolean
  readonly #raw: boolean
  #inserts: boolean | undefined
  #bigints = false
  #columns: readonly Column[] = []
  #decoders: readonly (readonly [name: string, decode: Decoder])[] = []
  #describedAt = Number.NEGATIVE_INFINITY

  constructor(db: Driver.Database, text: string, timestamps: TimestampForm) {
    this.#statement = db.prepare(text)
    this.#timestamps = timestamps
    this.#encode = (value) => encode(value, timestamps)
    this.#reader = this.#statement.reader
    this.writes = !this.#statement.readonly
    if (this.writes) this.#useBigints()
    // The driver would assign this column to the row's prototype.
    this.#raw = this.#reader && this.#statement.columns().some(({ name }) => name === '__proto__')
    if (this.#raw) this.#statement.raw(true)
  }

  run(values: readonly unknown[]): Result {
    const bound = values.map(this.#encode)
    if (this.#reader) {
      const rows = this.#read(bound)
      return resultOf([{ rows, columns: this.#columns }], this.writes ? rows.length : 0)
    }
    const statement = this.#statement
    const { changes, lastInsertRowid } = statement.run(bound)
    if (changes === 0) return resultOf([])
    // Only a run makes the connection notice that the schema has changed.
    this.#inserts ??= this.writes && setsLastRowid(statement.database, statement.source, bound)
    return resultOf([], changes, this.#inserts ? integerOf(lastInsertRowid as bigint) : undefined)
  }

  /** Only for a statement that does not write: leaving early would leave a write half done. */
  *batches(values: readonly unknown[]): Generator<Row[], void> {
    if (!this.#reader) return void this.run(values)
    this.#useBigints()
    let rows: unknown[] = []
    for (const row of this.#statement.iterate(values.map(this.#encode))) {
      if (rows.push(row) < BATCH) continue
      yield this.#decode(rows)
      rows = []
    }
    yield this.#decode(rows)
  }

  #read(bound: unknown[]): Row[] {
    let rows = this.#statement.all(bound)
    // Reading every integer as a bigint is slow, so a query does so only once it has met one that needs it.
    if (!this.#bigints && rows.some(hasUnsafeNumber)) rows = this.#useBigints().all(bound)
    return this.#decode(rows)
  }

  #useBigints() {
    this.#bigints = true
    return this.#statement.safeIntegers(true)
  }

  #decode(read: unknown[]): Row[] {
    // SQLite prepares a statement again in silence as it runs, if its table has changed. Another process may do that.
    if (Math.abs(Date.now() - this.#describedAt) > 1) this.#describe()
    const columns = this.#columns
    const rows = (
      this.#raw
        ? read.map((row) => Object.fromEntries(columns.map(({ name }, i) => [name, (row as unknown[])[i]])))
        : read
    ) as Row[]
    if (this.#bigints) for (const row of rows) for (const { name } of columns) row[name] = decodeInteger(row[name])
    for (const [name, decode] of this.#decoders) for (const row of rows) row[name] = decode(row[name])
    return rows
  }

  #describe(): void {
    const described = this.#statement.columns()
    // The last of two columns with one name is the one in the row.
    const decoders = new Map(described.map(({ name, type }) => [name, decoderFor(type, this.#timestamps)]))
    this.#columns = Object.freeze(described.map(({ name }) => Object.freeze({ name })))
    this.#decoders = [...decoders].filter((pair): pair is [string, Decoder] => pair[1] !== undefined)
    this.#describedAt = Date.now()
  }
}

function hasUnsafeNumber(row: unknown): boolean {
  for (const name in row as Row) {
    const value = (row as Row)[name]
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) return true
  }
  return false
}
