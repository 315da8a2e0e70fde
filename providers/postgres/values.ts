// From the server's text to values. A decoder never throws, as its statement may have committed by then.

export type Decoder = (text: string) => unknown

export const asText: Decoder = (text) => text

export const booleanOf: Decoder = (text) => text === 't'

/** The number NaN is refused as a value, being nearly always a mistake. Its text can be bound again. */
export const floatOf: Decoder = (text) => (text === 'NaN' ? text : Number(text))

/** Reads either form of `bytea_output`. */
export function bytesOf(text: string): Buffer {
  if (text.startsWith('\\x')) return Buffer.from(text.slice(2), 'hex')
  const unescaped = text.replace(/\\(\\|\d{3})/g, (_, code: string) =>
    code === '\\' ? code : String.fromCharCode(Number.parseInt(code, 8)),
  )
  return Buffer.from(unescaped, 'latin1')
}

const TIMESTAMP =
  /^(\d{4,})-(\d\d)-(\d\d) (\d\d):(\d\d):(\d\d)(?:\.(\d{1,3})\d*)?(?:([+-])(\d\d)(?::(\d\d))?(?::(\d\d))?)?( BC)?$/

const midnight = new Date(0)

/** Reads a timestamp in ISO style, as UTC if it has no offset. One that a Date cannot hold stays text. */
export function timestampOf(text: string): Date | number | string {
  const parts = TIMESTAMP.exec(text)
  if (!parts) return text === 'infinity' ? Infinity : text === '-infinity' ? -Infinity : text
  const [, year, month, day, hour, minute, second, fraction = '', sign, zoneHours, zoneMinutes, zoneSeconds, bc] = parts
  // Date.UTC would take the years up to 99 for the 1900s.
  const start = midnight.setUTCFullYear(bc ? 1 - Number(year) : Number(year), Number(month) - 1, Number(day))
  const offset = sign ? (sign === '-' ? -1 : 1) * secondsOf(zoneHours, zoneMinutes, zoneSeconds) : 0
  const date = new Date(start + (secondsOf(hour, minute, second) - offset) * 1000 + Number(fraction.padEnd(3, '0')))
  return Number.isNaN(date.getTime()) ? text : date
}

function secondsOf(hours = '0', minutes = '0', seconds = '0'): number {
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)
}
