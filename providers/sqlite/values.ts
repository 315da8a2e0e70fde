import { isDate, isUint8Array } from 'node:util/types'
import { integerOf, jsonOf } from 'proviso/provider'

/**
 * Turns a stored value into the application's. SQLite enforces no types, so what does not fit its column, or would lose
 * anything by being decoded, is left as it is.
 */
export type Decoder = (value: unknown) => unknown

/** The forms in which a Date can be stored. */
export const TIMESTAMP_FORMS = {
  // The form of current_timestamp, so that the two compare and sort as text.
  sqlite: (date: Date) =>
    date
      .toISOString()
      .replace('T', ' ')
      .replace(/(\.000)?Z$/, ''),
  iso: (date: Date) => date.toISOString(),
  unixms: (date: Date) => BigInt(date.getTime()),
}

export type TimestampForm = keyof typeof TIMESTAMP_FORMS

export function encode(value: unknown, timestamps: TimestampForm): unknown {
  switch (typeof value) {
    case 'number':
      // The driver binds every number as a float, which a text column would store as 5.0.
      return Number.isSafeInteger(value) ? BigInt(value) : value
    case 'boolean':
      return value ? 1n : 0n
    case 'object':
      if (value === null || isUint8Array(value)) return value
      return isDate(value) ? TIMESTAMP_FORMS[timestamps](value) : JSON.stringify(value)
    default:
      return value
  }
}

export const decodeInteger: Decoder = (value) => (typeof value === 'bigint' ? integerOf(value) : value)

const TIMESTAMP = /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/

const decodeTimestamp: Decoder = (value) => {
  const [, day, dayOfMonth, time = '00:00', zone = 'Z'] = (typeof value === 'string' && TIMESTAMP.exec(value)) || []
  // A Date would take the 30th of February for a day in March.
  if (!day || (Number(dayOfMonth) > 28 && new Date(day).getUTCDate() !== Number(dayOfMonth))) return value
  const date = new Date(`${day}T${time}${zone}`)
  return Number.isNaN(date.getTime()) ? value : date
}

/** A number could be seconds, milliseconds or a Julian day, so it is an instant only where the options say which. */
const decodeMilliseconds: Decoder = (value) => {
  if (typeof value !== 'number') return decodeTimestamp(value)
  const date = new Date(value)
  return date.getTime() === value ? date : value
}

const MIDNIGHT = /^\d{4}-\d\d-\d\d[ T]00:00(?::00(?:\.0+)?)? ?(?:Z|[+-]00:00)?$/

const decodeDate: Decoder = (value) => (typeof value === 'string' && MIDNIGHT.test(value) ? value.slice(0, 10) : value)

const decodeBoolean: Decoder = (value) => (value === 0 || value === 1 ? value === 1 : value)

const decodeJson: Decoder = (value) => (typeof value === 'string' ? jsonOf(value) : value)

/** Whether a float differs from its rounded form only by the error of arithmetic, as 0.1 + 0.2 does from 0.30. */
function isNoise(value: number, rounded: number, scale: number): boolean {
  const long = Number(value.toPrecision(12)) !== value
  const error = Math.min(10 ** -(scale + 3), 1e-9 * Math.max(1, Math.abs(value)))
  return long && (Math.abs(value - rounded) < error || Number(value.toPrecision(15)) === rounded)
}

function decimalDecoder(scale: number | undefined): Decoder {
  const most = Math.min(scale ?? 20, 20)
  const digits = { useGrouping: false, minimumFractionDigits: Math.min(scale ?? 0, 20), maximumFractionDigits: most }
  const format = new Intl.NumberFormat('en-US', { ...digits, signDisplay: 'negative' })
  return (value) => {
    // With decimals, an integer beyond 2^53 would be stored as a float if it were bound again.
    if (typeof value === 'bigint') return String(value)
    if (typeof value !== 'number' || !Number.isFinite(value)) return value
    const text = format.format(value)
    const rounded = Number(text)
    // SQLite does not round to the scale, so a column may hold more decimals than it declares.
    return rounded === value || (scale === most && isNoise(value, rounded, most)) ? text : String(value)
  }
}

const decimalDecoders = new Map<number | undefined, Decoder>()

/** The decoder for a column's declared type, if it needs one. */
export function decoderFor(declared: string | null, timestamps?: TimestampForm): Decoder | undefined {
  const type = declared?.toLowerCase() ?? ''
  if (/^bool(ean)?\b/.test(type)) return decodeBoolean
  if (/^(datetime|timestamp)/.test(type)) return timestamps === 'unixms' ? decodeMilliseconds : decodeTimestamp
  if (/^date\b/.test(type)) return decodeDate
  if (/^jsonb?\b/.test(type)) return decodeJson
  if (!/^(decimal|numeric)\b/.test(type)) return undefined
  const digits = /,\s*(\d+)\s*\)/.exec(type)?.[1]
  const scale = digits === undefined ? undefined : Number(digits)
  if (!decimalDecoders.has(scale)) decimalDecoders.set(scale, decimalDecoder(scale))
  return decimalDecoders.get(scale)
}
