import { type Column, type Row, RowMaker } from 'proviso/provider'
import { BIT_FORMS, type BitForms, bitReader } from '../bits.js'
import { binaryReader, outParameterReader, type Reader, textReader } from '../values.js'
import { Type } from './constants.js'
import type { Packet } from './driver.js'
import type { Field } from './field.js'

const TEXT_NULL = 0xfb

/** The columns of a result set, and how to read its rows. */
export class Shape {
  readonly fields: readonly Field[]
  readonly columns: readonly Column[]
  readonly bits: BitForms | undefined
  readonly #binary: boolean
  readonly #readers: Reader[]
  readonly #rows: RowMaker
  readonly #values: unknown[]

  private constructor(fields: readonly Field[], binary: boolean, readerOf: (field: Field) => Reader, bits?: BitForms) {
    this.bits = bits
    this.fields = fields
    this.columns = Object.freeze(fields.map(({ name }) => Object.freeze({ name })))
    this.#binary = binary
    this.#readers = fields.map((field) => (field.type === Type.bit ? bitReader(field, bits) : readerOf(field)))
    this.#rows = new RowMaker(fields.map(({ name }) => name))
    this.#values = fields.map(() => null)
  }

  static of(fields: readonly Field[], binary: boolean, bits: BitForms | undefined): Shape {
    return new Shape(fields, binary, binary ? binaryReader : textReader, bits)
  }

  static ofOutParameters(fields: readonly Field[]): Shape {
    return new Shape(fields, true, outParameterReader, BIT_FORMS.outParameters)
  }

  row(packet: Packet): Row {
    const values = this.#binary ? this.#binaryValues(packet) : this.#textValues(packet)
    const row = this.#rows.make(values)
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
