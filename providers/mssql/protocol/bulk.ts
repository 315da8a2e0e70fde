// Writes the rows of a bulk copy, as section 2.2.6.1 of [MS-TDS] lays them out.
import { BULK_LOAD, type Request } from './request.js'

const COLUMNS = 0x81
const ROW = Buffer.from([0xd1])
const DONE = Buffer.from([0xfd, ...new Array(12).fill(0)])
const NULLABLE = 0x01
const WRITABLE = 0x04

/** A growing buffer. */
export class Output {
  #bytes = Buffer.allocUnsafe(4096)
  #length = 0

  get bytes(): Buffer {
    return this.#bytes.subarray(0, this.#length)
  }

  /** An integer of up to six bytes. A negative one is in two's complement. */
  integer(value: number, size: number): void {
    const at = this.#claim(size)
    if (value < 0) this.#bytes.writeIntLE(value, at, size)
    else this.#bytes.writeUIntLE(value, at, size)
  }

  /** The same, in a multiple of four bytes. */
  wide(value: bigint, size: number): void {
    for (let bit = 0n; bit < size * 8; bit += 32n) this.integer(Number(BigInt.asUintN(32, value >> bit)), 4)
  }

  float(value: number, size: number): void {
    const at = this.#claim(size)
    if (size === 4) this.#bytes.writeFloatLE(value, at)
    else this.#bytes.writeDoubleLE(value, at)
  }

  text(value: string, encoding: 'latin1' | 'utf16le'): void {
    const at = this.#claim(Buffer.byteLength(value, encoding))
    this.#bytes.write(value, at, encoding)
  }

  copy(bytes: Uint8Array): void {
    const at = this.#claim(bytes.length)
    this.#bytes.set(bytes, at)
  }

  #claim(size: number): number {
    const at = this.#length
    if (at + size > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(at + size, at * 2))
      this.#bytes.copy(larger, 0, 0, at)
      this.#bytes = larger
    }
    this.#length += size
    return at
  }
}

/** How the values of one type are written. */
export interface Encoding {
  /** The type in T-SQL. */
  readonly declared: string
  /** The type in the protocol, short of its collation. */
  readonly info: readonly number[]
  readonly collated?: boolean
  /** What stands for null. */
  readonly absent: Uint8Array
  /** Writes a value with its length, and says whether it could. */
  write(output: Output, value: unknown): boolean
}

/** A column of a bulk copy. The server refuses one that is not nullable exactly where its own is. */
export interface Field extends Encoding {
  readonly name: string
  readonly nullable: boolean
}

export class BulkRows {
  readonly #fields: readonly Field[]
  readonly #rows = new Output()

  constructor(fields: readonly Field[]) {
    this.#fields = fields
  }

  /** Says whether every value could be written. If not, these rows must not be sent. */
  add(row: readonly unknown[]): boolean {
    this.#rows.copy(ROW)
    return this.#fields.every((field, i) => {
      if (row[i] !== null) return field.write(this.#rows, row[i])
      this.#rows.copy(field.absent)
      return true
    })
  }

  request(collation: Buffer): Request {
    const head = new Output()
    head.integer(COLUMNS, 1)
    head.integer(this.#fields.length, 2)
    for (const { name, nullable, info, collated } of this.#fields) {
      // It has no user type.
      head.integer(0, 4)
      head.integer(WRITABLE | (nullable ? NULLABLE : 0), 2)
      head.copy(Buffer.from(info))
      if (collated) head.copy(collation)
      head.integer(name.length, 1)
      head.text(name, 'utf16le')
    }
    return { type: BULK_LOAD, bytes: Buffer.concat([head.bytes, this.#rows.bytes, DONE]) }
  }
}
