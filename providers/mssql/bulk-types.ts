// Values as a bulk copy carries them. The server converts nothing there, so each type takes only the values that it
// holds as they are. Rounding, cutting, parsing by language and refusing are left to an insert.
import { types } from 'node:util'
import type { Encoding, Output } from './protocol/bulk.js'
import { DAY, EPOCH_DAYS } from './values.js'

/** The sizes that the catalog gives for a column. `length` is in bytes, and -1 for (max). */
interface Sizes {
  readonly length: number
  readonly precision: number
  readonly scale: number
}

const NO_LENGTH = Buffer.from([0])
const NULL_LENGTH = Buffer.alloc(2, 0xff)
const NULL_CHUNKS = Buffer.alloc(8, 0xff)
/** In a bulk copy, the server misreads chunks whose total is given. */
const UNKNOWN_TOTAL = Buffer.from([0xfe, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff])

/** A type whose values all have `size` bytes. `read` gives undefined for a value that it does not take. */
function fixed<T>(
  declared: string,
  info: number[],
  size: number,
  read: (value: unknown) => T | undefined,
  put: (output: Output, value: T) => void,
): Encoding {
  const write = (output: Output, given: unknown) => {
    const value = read(given)
    if (value === undefined) return false
    output.integer(size, 1)
    put(output, value)
    return true
  }
  return { declared, info, absent: NO_LENGTH, write }
}

/** Reads an integer, or plain digits, in units of the last place. A number with a fraction is a float, and inexact. */
const units = (scale: number, least: bigint, most: bigint) => (value: unknown) => {
  if (typeof value !== 'string' && typeof value !== 'bigint' && !Number.isSafeInteger(value)) return undefined
  const [, whole, fraction = ''] = /^(-?\d{1,38})(?:\.(\d+))?$/.exec(String(value)) ?? []
  if (whole === undefined || fraction.length > scale) return undefined
  const found = BigInt(whole + fraction.padEnd(scale, '0'))
  return found >= least && found <= most ? found : undefined
}

const signed = (scale: number, size: number) =>
  units(scale, -(1n << BigInt(size * 8 - 1)), (1n << BigInt(size * 8 - 1)) - 1n)

const integer = (declared: string, size: number) =>
  fixed(declared, [0x26, size], size, size === 1 ? units(0, 0n, 255n) : signed(0, size), (output, value) =>
    size === 8 ? output.wide(value, 8) : output.integer(Number(value), size),
  )

const money = (declared: string, size: number) =>
  fixed(declared, [0x6e, size], size, signed(4, size), (output, value) => {
    if (size === 8) output.wide(value >> 32n, 4)
    output.wide(value, 4)
  })

function decimal(name: string, id: number, { precision, scale }: Sizes): Encoding {
  const size = precision <= 9 ? 5 : precision <= 19 ? 9 : precision <= 28 ? 13 : 17
  const most = 10n ** BigInt(precision) - 1n
  const declared = `${name}(${precision}, ${scale})`
  return fixed(declared, [id, size, precision, scale], size, units(scale, -most, most), (output, value) => {
    output.integer(value < 0n ? 0 : 1, 1)
    output.wide(value < 0n ? -value : value, size - 1)
  })
}

function float(declared: string, size: number, least: number, most: number): Encoding {
  const read = (value: unknown) => {
    // As a parameter, -0 is the integer 0.
    if (value === 0) return 0
    return typeof value === 'number' && Math.abs(value) >= least && Math.abs(value) <= most ? value : undefined
  }
  return fixed(declared, [0x6d, size], size, read, (output, value) => output.float(value, size))
}

const bitOf = (value: unknown) => (typeof value === 'boolean' || value === 0 || value === 1 ? Number(value) : undefined)

function guidOf(value: unknown): Buffer | undefined {
  if (typeof value !== 'string' || !/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value)) return undefined
  const bytes = Buffer.from(value.replaceAll('-', ''), 'hex')
  bytes.subarray(0, 4).swap32()
  bytes.subarray(4, 8).swap16()
  return bytes
}

/** The days since 0001-01-01, of a date written as ISO 8601, which the types since `date` read in every language. */
function daysOf(value: unknown): number | undefined {
  if (typeof value !== 'string' || !/^(?!0000)\d{4}-\d\d-\d\d$/.test(value)) return undefined
  const date = new Date(value)
  // The 30th of February would be taken for a day in March.
  return date.getUTCDate() === Number(value.slice(8)) ? date.getTime() / DAY + EPOCH_DAYS : undefined
}

/** The time since midnight, in units of the last place. */
function ticksOf(value: unknown, scale: number): number | undefined {
  const parts = typeof value === 'string' && /^([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,7}))?$/.exec(value)
  if (!parts) return undefined
  const fraction = (parts[4] ?? '').padEnd(scale, '0')
  if (Number(fraction.slice(scale)) > 0) return undefined
  const seconds = Number(parts[1]) * 3600 + Number(parts[2]) * 60 + Number(parts[3])
  return seconds * 10 ** scale + Number(fraction.slice(0, scale))
}

type Instant = readonly [days: number, ticks: number]

function instantOf(value: unknown, scale: number): Instant | undefined {
  const text = types.isDate(value) ? Date.prototype.toISOString.call(value).slice(0, -1) : value
  if (typeof text !== 'string' || (text[10] !== 'T' && text[10] !== ' ')) return undefined
  const [days, ticks] = [daysOf(text.slice(0, 10)), ticksOf(text.slice(11), scale)]
  return days === undefined || ticks === undefined ? undefined : [days, ticks]
}

const timeSize = (scale: number) => (scale <= 2 ? 3 : scale <= 4 ? 4 : 5)

function time({ scale }: Sizes): Encoding {
  const read = (value: unknown) => ticksOf(value, scale)
  const size = timeSize(scale)
  return fixed(`time(${scale})`, [0x29, scale], size, read, (output, ticks) => output.integer(ticks, size))
}

/** A value without an offset gets that of UTC. */
function timestamp(name: string, id: number, { scale }: Sizes, offsetSize: number): Encoding {
  const read = (value: unknown) => instantOf(value, scale)
  return fixed(`${name}(${scale})`, [id, scale], timeSize(scale) + 3 + offsetSize, read, (output, [days, ticks]) => {
    output.integer(ticks, timeSize(scale))
    output.integer(days, 3)
    if (offsetSize > 0) output.integer(0, offsetSize)
  })
}

const DAYS_TO_1753 = 639_905
const DAYS_TO_1900 = 693_595

/** It counts in 1/300 s, which show as milliseconds that end in 0, 3 or 7. How it reads text depends on the language. */
function datetimeOf(value: unknown): Instant | undefined {
  const [days = 0, milliseconds = 0] = (types.isDate(value) && instantOf(value, 3)) || []
  if (days < DAYS_TO_1753 || ![0, 3, 7].includes(milliseconds % 10)) return undefined
  return [days - DAYS_TO_1900, Math.round(milliseconds * 0.3)]
}

/** What a string of characters or of bytes is made of. */
interface Content<T> {
  /** The bytes for each unit of its length. */
  readonly width: number
  readonly collated: boolean
  takes(value: unknown): value is T
  /** Writes it, filled up to `length` units. */
  put(output: Output, value: T, length: number): void
}

const UNICODE: Content<string> = {
  width: 2,
  collated: true,
  takes: (value) => typeof value === 'string',
  put: (output, value, length) => output.text(value.padEnd(length), 'utf16le'),
}

/** Only these characters are the same in every code page. */
const ASCII: Content<string> = {
  width: 1,
  collated: true,
  takes: (value): value is string => typeof value === 'string' && !/[^\t\n\r -~]/.test(value),
  put: (output, value, length) => output.text(value.padEnd(length), 'latin1'),
}

const BYTES: Content<Uint8Array> = {
  width: 1,
  collated: false,
  takes: types.isUint8Array,
  put: (output, value, length) => output.copy(length > value.length ? Buffer.concat([value], length) : value),
}

function string<T extends { length: number }>(
  name: string,
  id: number,
  content: Content<T>,
  { length }: Sizes,
): Encoding {
  const { width, collated } = content
  const info = [id, length & 0xff, (length >> 8) & 0xff]
  const whole = (output: Output, value: unknown) => {
    if (!content.takes(value) || value.length * width > length) return false
    const filled = name.includes('var') ? value.length : length / width
    output.integer(filled * width, 2)
    content.put(output, value, filled)
    return true
  }
  const chunked = (output: Output, value: unknown) => {
    if (!content.takes(value)) return false
    output.copy(UNKNOWN_TOTAL)
    if (value.length > 0) output.integer(value.length * width, 4)
    content.put(output, value, value.length)
    output.integer(0, 4)
    return true
  }
  return length < 0
    ? { declared: `${name}(max)`, info, collated, absent: NULL_CHUNKS, write: chunked }
    : { declared: `${name}(${length / width})`, info, collated, absent: NULL_LENGTH, write: whole }
}

const ENCODINGS: Record<string, (name: string, sizes: Sizes) => Encoding> = {
  tinyint: (name) => integer(name, 1),
  smallint: (name) => integer(name, 2),
  int: (name) => integer(name, 4),
  bigint: (name) => integer(name, 8),
  smallmoney: (name) => money(name, 4),
  money: (name) => money(name, 8),
  decimal: (name, sizes) => decimal(name, 0x6a, sizes),
  numeric: (name, sizes) => decimal(name, 0x6c, sizes),
  real: (name) => float(name, 4, 1.18e-38, 3.4e38),
  float: (name) => float(name, 8, 2.23e-308, Number.MAX_VALUE),
  bit: (name) => fixed(name, [0x68, 1], 1, bitOf, (output, bit) => output.integer(bit, 1)),
  uniqueidentifier: (name) => fixed(name, [0x24, 16], 16, guidOf, (output, bytes) => output.copy(bytes)),
  date: (name) => fixed(name, [0x28], 3, daysOf, (output, days) => output.integer(days, 3)),
  time: (_, sizes) => time(sizes),
  datetime2: (name, sizes) => timestamp(name, 0x2a, sizes, 0),
  datetimeoffset: (name, sizes) => timestamp(name, 0x2b, sizes, 2),
  datetime: (name) =>
    fixed(name, [0x6f, 8], 8, datetimeOf, (output, parts) => {
      for (const part of parts) output.integer(part, 4)
    }),
  char: (name, sizes) => string(name, 0xaf, ASCII, sizes),
  varchar: (name, sizes) => string(name, 0xa7, ASCII, sizes),
  nchar: (name, sizes) => string(name, 0xef, UNICODE, sizes),
  nvarchar: (name, sizes) => string(name, 0xe7, UNICODE, sizes),
  binary: (name, sizes) => string(name, 0xad, BYTES, sizes),
  varbinary: (name, sizes) => string(name, 0xa5, BYTES, sizes),
}

/** How a column of this type is written, if it can be. */
export const encodingOf = (type: string, sizes: Sizes): Encoding | undefined => ENCODINGS[type]?.(type, sizes)
