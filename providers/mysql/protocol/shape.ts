import { type Column, type Row, RowMaker } from 'proviso/provider'
import { BIT_FORMS, type BitForms, bitReader } from '../bits.js'
import { resultColumn } from '../types.js'
import { binaryReader, outParameterReader, type Reader, textReader, timestampTextReader } from '../values.js'
import { Type } from './constants.js'
import type { Packet } from './driver.js'
import type { Field } from './field.js'

const TEXT_NULL = 0xfb

/** How a statement wants its rows. */
export interface Form {
  readonly bits: BitForms
  readonly arrays: boolean
  readonly timestampsAsText: boolean
}

/** For the provider's own statements. */
export const PLAIN: Form = { bits: BIT_FORMS.mysql, arrays: false, timestampsAsText: false }

/** The columns of a result set, and how to read its rows. */
export class Shape {
  readonly fields: readonly Field[]
  readonly columns: readonly Column[]
  readonly #form: Form
  readonly #binary: boolean
  readonly #readers: Reader[]
  readonly #rows: RowMaker
  readonly #values: unknown[]

  constructor(fields: readonly Field[], binary: boolean, form: Form, readerOf = binary ? binaryReader : textReader) {
    this.fields = fields
    this.columns = Object.freeze(fields.map(resultColumn))
    this.#form = form
    this.#binary = binary
    this.#readers = fields.map((field) => {
      if (field.type === Type.bit) return bitReader(field, form.bits)
      const isTimestamp = field.type === Type.datetime || field.type === Type.timestamp
      return isTimestamp && form.timestampsAsText ? timestampTextReader(field, binary) : readerOf(field)
    })
    this.#rows = new RowMaker(fields.map(({ name }) => name))
    this.#values = fields.map(() => null)
  }

  has({ bits, arrays, timestampsAsText }: Form): boolean {
    const own = this.#form
    return own.bits === bits && own.arrays === arrays && own.timestampsAsText === timestampsAsText
  }

  /** The same columns, as a procedure's OUT parameters. */
  ofOutParameters(): Shape {
    return new Shape(this.fields, true, { ...this.#form, bits: BIT_FORMS.outParameters }, outParameterReader)
  }

  row(packet: Packet): Row {
    const values = this.#binary ? this.#binaryValues(packet) : this.#textValues(packet)
    const row = this.#form.arrays ? (values.slice() as unknown as Row) : this.#rows.make(values)
    // A cached statement must not keep its last row alive.
    for (let i = 0; i < values.length; i++) values[i] = null
    return row
  }

  #binaryValues(packet: Packet): unknown[] {
    const readers = this.#readers
    const values = this.#values
    // After one byte comes a bit for each column, set if it is NULL. The first two bits are unused.
    const nulls = packet.offset + 1
    packet.offset = nulls + ((readers.length + 9) >> 3)
    for (let i = 0; i < readers.length; i++) {
      const isNull = (packet.buffer[nulls + ((i + 2) >> 3)] as number) & (1 << ((i + 2) & 7))
      values[i] = isNull ? null : (readers[i] as Reader)(packet)
    }
    return values
  }

  #textValues(packet: Packet): unknown[] {
    return this.#readers.map((read) => {
      if (packet.buffer[packet.offset] !== TEXT_NULL) return read(packet)
      packet.offset++
      return null
    })
  }
}
