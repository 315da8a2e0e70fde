import { isUtf8 } from 'node:buffer'
import { integerOf, jsonOf } from 'proviso/provider'
import { Type } from './protocol/constants.js'
import type { Packet } from './protocol/driver.js'
import type { Field } from './protocol/field.js'

/** Reads one value that is not NULL. */
export type Reader = (packet: Packet) => unknown

/** How to read a column from the rows of a prepared statement. */
export function binaryReader(field: Field): Reader {
  const { type, unsigned, decimals } = field
  switch (type) {
    case Type.tiny: {
      const read = unsigned ? uint8 : int8
      return field.width === 1 ? (packet) => booleanOf(read(packet)) : read
    }
    case Type.short:
    case Type.year:
      return unsigned ? uint16 : int16
    case Type.long:
    case Type.int24:
      return unsigned ? uint32 : int32
    case Type.longlong:
      return unsigned ? uint64 : int64
    case Type.float:
      return float
    case Type.double:
      return double
    case Type.date:
      return (packet) => packet.readDateTimeString(0, ' ', type)
    case Type.time:
      return (packet) => packet.readTimeString(false, decimals)
    case Type.datetime:
    case Type.timestamp:
      return (packet) => dateTime(packet, field)
    default:
      return commonReader(field)
  }
}

/** MySQL gives an OUT parameter of text the character set of bytes, and only a flag tells them apart. */
export function outParameterReader(field: Field): Reader {
  const reader = binaryReader(field)
  return reader === bytes && field.type >= Type.blob && field.type !== Type.geometry && !field.binaryFlag
    ? text
    : reader
}

/** How to read a column from the rows of a statement that was sent as text. */
export function textReader(field: Field): Reader {
  switch (field.type) {
    case Type.tiny:
      return field.width === 1 ? (packet) => booleanOf(Number(ascii(packet))) : digits
    case Type.short:
    case Type.year:
    case Type.long:
    case Type.int24:
    case Type.longlong:
      return digits
    case Type.float:
    case Type.double:
      return (packet) => Number(ascii(packet))
    case Type.date:
    case Type.time:
      return ascii
    case Type.datetime:
    case Type.timestamp:
      return (packet) => instantOf(ascii(packet))
    default:
      return commonReader(field)
  }
}

export function timestampTextReader({ decimals, type }: Field, binary: boolean): Reader {
  return binary ? (packet) => packet.readDateTimeString(decimals, ' ', type) : ascii
}

function commonReader(field: Field): Reader {
  if (field.json || field.type === Type.json) return json
  if (field.type === Type.newDecimal || field.type === Type.decimal) return ascii
  return field.binary ? bytes : text
}

const int8 = (packet: Packet) => packet.readSInt8()
const uint8 = (packet: Packet) => packet.readInt8()
const int16 = (packet: Packet) => packet.readSInt16()
const uint16 = (packet: Packet) => packet.readInt16()
const int32 = (packet: Packet) => packet.readSInt32()
const uint32 = (packet: Packet) => packet.readInt32()
const int64 = (packet: Packet) => exact(packet.readSInt64())
const uint64 = (packet: Packet) => exact(packet.readInt64())
const double = (packet: Packet) => packet.readDouble()
const ascii = (packet: Packet) => packet.readLengthCodedString('latin1')
const digits = (packet: Packet) => integerOf(ascii(packet))
// A copy, or each small value would keep alive the whole chunk that it arrived in.
const bytes = (packet: Packet) => Buffer.from(packet.readLengthCodedBuffer())

export const exact = (value: number | string) => (typeof value === 'number' ? value : BigInt(value))

/** A TINYINT(1) can hold other numbers too, and they are not lost. */
export const booleanOf = (value: number | bigint) => (value === 0 ? false : value === 1 ? true : value)

/** Text that is not valid UTF-8, such as half of a surrogate pair, stays bytes. */
function text(packet: Packet): string | Buffer {
  const start = packet.offset
  const decoded = packet.readLengthCodedString('utf8')
  if (!decoded.includes('\uFFFD')) return decoded
  packet.offset = start
  const stored = bytes(packet)
  return isUtf8(stored) ? decoded : stored
}

const LARGEST_FLOAT = 3.4028234663852886e38

/** The shortest decimal that is the same single-precision number: 0.1, and not 0.10000000149011612. */
function float(packet: Packet): number {
  const value = packet.readFloat()
  for (let precision = 6; precision <= 9; precision++) {
    const shorter = Number(value.toPrecision(precision))
    // The server refuses a number above the largest, even one that would round to it.
    if (Math.fround(shorter) === value && Math.abs(shorter) <= LARGEST_FLOAT) return shorter
  }
  return value
}

function json(packet: Packet): unknown {
  const source = text(packet)
  return typeof source === 'string' ? jsonOf(source) : source
}

function dateTime(packet: Packet, { decimals, type }: Field): Date | string {
  const start = packet.offset
  const length = packet.readInt8()
  const year = length > 0 ? packet.readInt16() : 0
  const month = length > 0 ? packet.readInt8() : 0
  const day = length > 0 ? packet.readInt8() : 0
  const seconds = length > 4 ? packet.readInt8() * 3600 + packet.readInt8() * 60 + packet.readInt8() : 0
  const milliseconds = length > 7 ? Math.floor(packet.readInt32() / 1000) : 0
  // Date.UTC takes a year below 100 for one after 1900, and carries a day that does not exist into the next month.
  if (year >= 100 && month > 0 && day > 0) {
    const date = new Date(Date.UTC(year, month - 1, day, 0, 0, seconds, milliseconds))
    if (day <= 28 || date.getUTCDate() === day) return date
  }
  packet.offset = start
  return instantOf(packet.readDateTimeString(decimals, ' ', type))
}

/** What no calendar has, such as `0000-00-00 00:00:00`, stays text. */
function instantOf(source: string): Date | string {
  const date = new Date(`${source.replace(' ', 'T')}Z`)
  return date.getUTCDate() === Number(source.slice(8, 10)) ? date : source
}
