import { isDate, isUint8Array } from 'node:util/types'
import { ProvisoError } from 'proviso/provider'
import { Command, HEADER, Type } from './protocol/constants.js'

/** In a parameter's two bytes of type. */
const UNSIGNED = 0x8000
/** The command, the statement's id, the cursor flags and the iteration count. */
const PREAMBLE = HEADER + 10
const TWO_TO_32 = 2 ** 32

/** The packet that runs a prepared statement with these values. With `cursor`, the server keeps a query's rows. */
export function executePacket(id: number, values: readonly unknown[], cursor = false): Buffer {
  const count = values.length
  const types = count === 0 ? PREAMBLE : PREAMBLE + ((count + 7) >> 3) + 1
  const packet = new Writer(types + 2 * count, count * 12)
  for (let i = 0; i < count; i++) {
    const type = packet.value(values[i])
    const { buffer } = packet
    buffer[types + 2 * i] = type
    buffer[types + 2 * i + 1] = type >> 8
    if (type === Type.null) buffer[PREAMBLE + (i >> 3)] = (buffer[PREAMBLE + (i >> 3)] as number) | (1 << (i & 7))
  }
  const buffer = packet.finish()
  buffer[HEADER] = Command.execute
  buffer.writeUInt32LE(id, HEADER + 1)
  buffer[HEADER + 5] = Number(cursor)
  buffer[HEADER + 6] = 1
  // Says that the types follow.
  if (count > 0) buffer[types - 1] = 1
  return buffer
}

/** Rows for MariaDB to run one prepared statement with. */
export interface Bulk {
  /** The request, but for the statement's id. */
  readonly packet: Buffer
  readonly hasInstant: boolean
}

/** The command, the statement's id and the flags. */
const BULK_PREAMBLE = HEADER + 7
const TYPES_FOLLOW = 0x80

/** Undefined if a value cannot be sent, or a column has values of two types: the request has one type for each. */
export function bulkOf(rows: readonly (readonly unknown[])[], width: number): Bulk | undefined {
  const writer = new Writer(BULK_PREAMBLE + 2 * width, rows.length * width * 12)
  const types = new Uint16Array(width).fill(Type.null)
  try {
    for (const row of rows) {
      for (let i = 0; i < width; i++) {
        const value = row[i]
        writer.byte(value === null ? 1 : 0)
        if (value === null) continue
        const type = writer.value(value)
        if (types[i] === Type.null) types[i] = type
        else if (types[i] !== type) return undefined
      }
    }
  } catch {
    return undefined
  }
  const packet = writer.finish()
  packet[HEADER] = Command.bulk
  packet[HEADER + 5] = TYPES_FOLLOW
  for (const [i, type] of types.entries()) packet.writeUInt16LE(type, BULK_PREAMBLE + 2 * i)
  return { packet, hasInstant: types.includes(Type.datetime) }
}

export function bulkPacket(id: number, { packet }: Bulk): Buffer {
  // The driver writes headers into the packets that it is given, so each request needs its own.
  const buffer = Buffer.from(packet)
  buffer.writeUInt32LE(id, HEADER + 1)
  return buffer
}

/** Appends values to a growing buffer, after a stretch of zeros. */
class Writer {
  buffer: Buffer
  #offset: number

  constructor(zeros: number, spare: number) {
    this.buffer = Buffer.allocUnsafe(zeros + spare).fill(0, 0, zeros)
    this.#offset = zeros
  }

  /** Returns the type that the value was written as. */
  value(value: unknown): number {
    // An integer that went as a double would make sums with BIGINT and DECIMAL columns inexact.
    if (typeof value === 'number') return Number.isSafeInteger(value) ? this.#integer(value) : this.#double(value)
    if (typeof value === 'string') return this.#text(value, Type.varString)
    if (value === null) return Type.null
    if (typeof value === 'boolean') return this.#integer(Number(value))
    if (typeof value === 'bigint') return this.#bigint(value)
    // Unlike instanceof, these know the values of another realm, such as a test runner's. A copy has none of a
    // subclass's methods.
    if (isDate(value)) return this.#date(new Date(value))
    if (isUint8Array(value)) return this.#bytes(value)
    return this.#text(jsonText(value), Type.varString)
  }

  byte(value: number): void {
    const at = this.#reserve(1)
    this.buffer[at] = value
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.#offset)
  }

  #integer(value: number): number {
    const at = this.#reserve(8)
    this.buffer.writeUInt32LE(value >>> 0, at)
    this.buffer.writeInt32LE(Math.floor(value / TWO_TO_32), at + 4)
    return Type.longlong
  }

  #double(value: number): number {
    if (!Number.isFinite(value)) throw unfit(String(value))
    const at = this.#reserve(8)
    this.buffer.writeDoubleLE(value, at)
    return Type.double
  }

  #bigint(value: bigint): number {
    const signed = BigInt.asIntN(64, value) === value
    if (!signed && BigInt.asUintN(64, value) !== value) return this.#text(String(value), Type.newDecimal)
    const at = this.#reserve(8)
    this.buffer.writeBigUInt64LE(BigInt.asUintN(64, value), at)
    return signed ? Type.longlong : Type.longlong | UNSIGNED
  }

  #date(value: Date): number {
    const year = value.getUTCFullYear()
    if (!(year >= 0 && year <= 9999)) throw unfit('a date outside the years 0 to 9999')
    const at = this.#reserve(12)
    const { buffer } = this
    buffer[at] = 11
    buffer.writeUInt16LE(year, at + 1)
    buffer[at + 3] = value.getUTCMonth() + 1
    buffer[at + 4] = value.getUTCDate()
    buffer[at + 5] = value.getUTCHours()
    buffer[at + 6] = value.getUTCMinutes()
    buffer[at + 7] = value.getUTCSeconds()
    buffer.writeUInt32LE(value.getUTCMilliseconds() * 1000, at + 8)
    return Type.datetime
  }

  #text(value: string, type: number): number {
    const at = this.#reserveCounted(Buffer.byteLength(value))
    this.buffer.write(value, at)
    return type
  }

  #bytes(value: Uint8Array): number {
    const at = this.#reserveCounted(value.length)
    this.buffer.set(value, at)
    return Type.blob
  }

  /** Writes a length in the protocol's variable form, and makes room for that many bytes. */
  #reserveCounted(length: number): number {
    const width = length < 251 ? 0 : length < 2 ** 16 ? 2 : length < 2 ** 24 ? 3 : 8
    const at = this.#reserve(1 + width + length)
    this.buffer[at] = width === 0 ? length : width === 8 ? 254 : 250 + width
    if (width === 8) this.buffer.writeBigUInt64LE(BigInt(length), at + 1)
    else if (width > 0) this.buffer.writeUIntLE(length, at + 1, width)
    return at + 1 + width
  }

  /** May replace the buffer. Returns where the room starts. */
  #reserve(length: number): number {
    const at = this.#offset
    this.#offset += length
    if (this.#offset > this.buffer.length) {
      const larger = Buffer.allocUnsafe(this.#offset + this.buffer.length)
      this.buffer.copy(larger, 0, 0, at)
      this.buffer = larger
    }
    return at
  }
}

function jsonText(value: unknown): string {
  try {
    return JSON.stringify(value)
  } catch (cause) {
    const message = `A parameter cannot be written as JSON: ${(cause as Error).message}`
    throw new ProvisoError('INVALID_ARGUMENT', message, { cause })
  }
}

const unfit = (what: string) => new ProvisoError('INVALID_ARGUMENT', `MySQL and MariaDB cannot hold ${what}`)
