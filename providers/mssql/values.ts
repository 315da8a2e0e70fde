// Values as they are read. The driver decodes those that it gets right.
import { integerOf } from 'proviso/provider'
import { nativeTypeOf } from './kinds.js'
import type { Cursor } from './protocol/cursor.js'
import type { Metadata } from './protocol/driver.js'

export type ValueReader = (cursor: Cursor) => unknown
type Decoder = (bytes: Buffer, scale: number) => unknown

function scaled(units: bigint, scale: number): string {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0')
  return (units < 0n ? '-' : '') + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`)
}

const decimal: Decoder = (bytes, scale) => {
  let units = 0n
  for (let at = bytes.length - 4; at >= 1; at -= 4) units = (units << 32n) | BigInt(bytes.readUInt32LE(at))
  return scaled(bytes[0] === 1 ? units : -units, scale)
}

const money: Decoder = (bytes) => {
  const first = BigInt(bytes.readInt32LE(0))
  return scaled(bytes.length === 4 ? first : (first << 32n) | BigInt(bytes.readUInt32LE(4)), 4)
}

const bigint: Decoder = (bytes) => integerOf(bytes.readBigInt64LE(0))

/** The days from 0001-01-01, where the protocol counts from, to 1970-01-01. */
export const EPOCH_DAYS = 719_162
export const DAY = 86_400_000

const date: Decoder = (bytes) => new Date((bytes.readUIntLE(0, 3) - EPOCH_DAYS) * DAY).toISOString().slice(0, 10)

const time: Decoder = (bytes, scale) => {
  const [seconds, fraction] = scaled(BigInt(bytes.readUIntLE(0, bytes.length)), scale).split('.')
  return new Date(Number(seconds) * 1000).toISOString().slice(11, 19) + (fraction ? `.${fraction}` : '')
}

const datetime2: Decoder = (bytes, scale) => `${date(bytes.subarray(-3), 0)} ${time(bytes.subarray(0, -3), scale)}`

/** It is sent in UTC, and written in its own zone. */
const datetimeoffset: Decoder = (bytes, scale) => {
  const minutes = bytes.readInt16LE(bytes.length - 2)
  const utc = String(datetime2(bytes.subarray(0, -2), scale))
  const local = new Date(Date.parse(`${utc.slice(0, 19).replace(' ', 'T')}Z`) + minutes * 60_000).toISOString()
  const zone = (minutes < 0 ? '-' : '+') + new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16)
  return `${local.slice(0, 19).replace('T', ' ')}${utc.slice(19)} ${zone}`
}

const TIMESTAMPS_AS_TEXT: Record<string, Decoder> = { DateTime2: datetime2, DateTimeOffset: datetimeoffset }

/** Without the T, a language that puts the day first would read these two types back with day and month swapped. */
const ISO_LENGTHS: Record<string, number> = { datetime: 23, smalldatetime: 19 }

/** By the driver's name for the type. */
const DECODERS: Record<string, Decoder> = {
  DecimalN: decimal,
  NumericN: decimal,
  MoneyN: money,
  Money: money,
  SmallMoney: money,
  BigInt: bigint,
  Date: date,
  Time: time,
}
const FIXED_LENGTHS: Record<string, number> = { Money: 8, SmallMoney: 4, BigInt: 8 }

/** By the type's number, as a sql_variant gives it. */
const VARIANT_DECODERS = new Map([
  [0x6a, decimal],
  [0x6c, decimal],
  [0x3c, money],
  [0x7a, money],
  [0x7f, bigint],
  [0x28, date],
  [0x29, time],
])

function readVariant(cursor: Cursor, metadata: Metadata): unknown {
  const start = cursor.at
  const bytes = cursor.take(cursor.unsigned(4))
  const decode = VARIANT_DECODERS.get(bytes[0] ?? 0)
  if (!decode) {
    cursor.at = start
    return cursor.value(metadata)
  }
  // The type, the length of its properties, the properties with the scale last, and the value.
  const valueAt = 2 + bytes.readUInt8(1)
  return decode(bytes.subarray(valueAt), bytes.readUInt8(valueAt - 1))
}

/**
 * Left to itself, the decoder drops a leading byte-order mark, and loses the bytes that a code page leaves undefined.
 * The server takes those for the control characters with the same numbers.
 */
function decodeText({ driver }: Cursor, bytes: Buffer, { collation }: Metadata): string {
  const codepage = collation?.codepage ?? 'utf8'
  const text = driver.decodeText(bytes, codepage, { stripBOM: false })
  if (!text.includes('\ufffd') || !/^CP(125\d|874)$/i.test(codepage)) return text
  return text.replaceAll('\ufffd', (lost, at) =>
    (bytes[at] as number) < 0xa0 ? String.fromCharCode(bytes[at] as number) : lost,
  )
}

function readText(cursor: Cursor, metadata: Metadata): string | null {
  const length = cursor.unsigned(2)
  return length === 0xffff ? null : decodeText(cursor, cursor.take(length), metadata)
}

function readChunked(cursor: Cursor, metadata: Metadata): unknown {
  const { type } = metadata
  if (cursor.take(8).readBigInt64LE(0) === -1n) return null
  const chunks: Buffer[] = []
  for (let length = cursor.unsigned(4); length > 0; length = cursor.unsigned(4)) chunks.push(cursor.take(length))
  const bytes = Buffer.concat(chunks)
  if (type.name === 'NVarChar' || type.name === 'Xml') return bytes.toString('utf16le')
  return type.name === 'VarChar' ? decodeText(cursor, bytes, metadata) : bytes
}

/** Chooses, once for a column, how its values are read. */
export function readerFor({ driver }: Cursor, metadata: Metadata, timestamps?: 'text'): ValueReader {
  const { type, dataLength, scale = 0 } = metadata
  if (driver.isPLPStream(metadata)) return (cursor) => readChunked(cursor, metadata)
  if (type.name === 'VarChar' || type.name === 'Char') return (cursor) => readText(cursor, metadata)
  if (type.name === 'Variant') return (cursor) => readVariant(cursor, metadata)
  const isoLength = timestamps && ISO_LENGTHS[nativeTypeOf(metadata)]
  if (isoLength) return (cursor) => (cursor.value(metadata) as Date | null)?.toISOString().slice(0, isoLength) ?? null
  const asText = timestamps && TIMESTAMPS_AS_TEXT[type.name]
  const decode = asText ?? (type.name === 'IntN' && dataLength === 8 ? bigint : DECODERS[type.name])
  if (!decode) return (cursor) => cursor.value(metadata)
  const fixedLength = FIXED_LENGTHS[type.name]
  return (cursor) => {
    const length = fixedLength ?? cursor.unsigned(1)
    return length === 0 ? null : decode(cursor.take(length), scale)
  }
}
