import type Driver from 'better-sqlite3'
import { type Column, type Row, RowMaker, type Statement } from 'proviso/provider'
import { columnFor } from './columns.js'
import { type Decoder, decodeInteger, decoderFor, type TimestampForm } from './values.js'

type Described = readonly Driver.ColumnDefinition[]
type Cells = Record<string | number, unknown>

interface Decoding {
  readonly index: number
  readonly column: Column
  readonly decode: Decoder
  /** Whether a later column of the same name takes its place in an object. */
  readonly hidden: boolean
}

/** The columns of a statement's result, and how to decode them. With `raw`, the driver has made each row an array. */
export class Shape {
  readonly #described: Described
  readonly #columns: readonly Column[]
  readonly #decodings: readonly Decoding[]
  readonly #allDeclared: boolean
  readonly #rows: RowMaker

  constructor(described: Described, timestamps: TimestampForm) {
    const last = new Map(described.map(({ name }, index) => [name, index]))
    this.#described = described
    this.#columns = Object.freeze(described.map(({ name, type }) => Object.freeze(columnFor(name, type))))
    this.#decodings = this.#columns.flatMap((column, index) => {
      const decode = decoderFor(described[index]?.type ?? null, timestamps)
      return decode ? { index, column, decode, hidden: last.get(column.name) !== index } : []
    })
    this.#rows = new RowMaker(described.map(({ name }) => name))
    this.#allDeclared = described.every(({ type }) => type)
  }

  fits(described: Described): boolean {
    const own = this.#described
    return (
      own.length === described.length &&
      own.every(({ name, type }, i) => name === described[i]?.name && type === described[i].type)
    )
  }

  columnsOf(rows: readonly unknown[], raw: boolean): readonly Column[] {
    if (this.#allDeclared) return this.#columns
    return this.#columns.map((column, index) => {
      if (this.#described[index]?.type) return column
      const at = raw ? index : column.name
      return columnFor(column.name, null, (rows as Cells[]).find((row) => row[at] !== null)?.[at])
    })
  }

  decode(read: unknown[], { rowMode, timestamps }: Statement, raw: boolean, bigints: boolean): Row[] {
    const rows = read as Cells[]
    const columns = this.#columns
    if (bigints) {
      const places = columns.map(({ name }, index) => (raw ? index : name))
      for (const row of rows) for (const at of places) row[at] = decodeInteger(row[at])
    }
    for (const { index, column, decode, hidden } of this.#decodings) {
      if ((hidden && !raw) || (timestamps === 'text' && column.type === 'timestamp')) continue
      const at = raw ? index : column.name
      for (const row of rows) row[at] = decode(row[at])
    }
    if (!raw || rowMode === 'array') return rows
    for (let i = 0; i < read.length; i++) rows[i] = this.#rows.make(read[i] as unknown[])
    return rows
  }
}
