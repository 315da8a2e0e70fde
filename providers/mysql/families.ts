// The rows of a set-based statement are a UNION of parameters, in which one row's type changes the others'. So the
// values of a column share a statement only if they travel as one type, which holds each of them exactly.
import { isDate, isUint8Array } from 'node:util/types'

/** How the values of one kind of column travel together. */
export interface Family {
  takes(value: unknown): boolean
  /** What is sent in place of a value that it takes. */
  sent?(value: unknown): unknown
}

/** MariaDB cuts a parameter in a union to its bytes modulo 65,536, and MySQL gives it this many characters. */
const LONGEST = 16_383

const isText = (value: unknown, most = LONGEST) => typeof value === 'string' && value.length <= most
const isJson = (value: unknown) => typeof value === 'object' && !isDate(value) && !isUint8Array(value)
const isInstant = (value: unknown) => isDate(value) && value.getUTCFullYear() >= 0 && value.getUTCFullYear() <= 9999
const isInteger = (value: unknown) =>
  typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value)

const NUMERAL = /^-?\d{1,35}(?:\.\d{1,30})?$/

export const INTEGERS: Family = { takes: (value) => isInteger(value) || typeof value === 'boolean' }
// What is too long for its column goes alone too: from a union, the server may cut it to fit without a word.
const texts = (most: number): Family => ({ takes: (value) => isText(value, most) })
const bytes = (most: number): Family => ({ takes: (value) => isUint8Array(value) && value.length <= most })

export const BYTES = bytes(LONGEST)
export const TEXTS = texts(LONGEST)
const NONE: Family = { takes: () => false }

export const DOUBLES: Family = { takes: Number.isFinite }
/** Beyond the safe integers, a number's text is not its exact value. */
const isSpeltExactly = (value: unknown) =>
  typeof value === 'number' ? Math.abs(value) < 2 ** 53 : typeof value !== 'object'
const DECIMALS: Family = { takes: (value) => isSpeltExactly(value) && NUMERAL.test(String(value)), sent: String }
const UNSIGNED: Family = { takes: (value) => isSpeltExactly(value) && /^\d+$/.test(String(value)), sent: String }
const DOCUMENTS: Family = { takes: (value) => isText(isJson(value) ? JSON.stringify(value) : value) }

/** A string would be read in another time zone if a Date shared its statement. */
const TIMESTAMPS: Family = { takes: isInstant }

const DATETIMES: Family = {
  takes: (value) => isInstant(value) || isText(value),
  sent: (value) => (isDate(value) ? value.toISOString().slice(0, -1).replace('T', ' ') : value),
}

/** `digits` is what follows the type's name in brackets. */
export function familyOf(type: string, unsigned: boolean, digits: string): Family {
  const longest = Math.min(Number.parseInt(digits.slice(1), 10), LONGEST)
  if (type === 'bigint' && unsigned) return UNSIGNED
  if (/^(?:(?:tiny|small|medium|big)?int|bit|year)$/.test(type)) return INTEGERS
  if (type === 'decimal') return DECIMALS
  // From a union, MySQL does not round a double to the column's decimals.
  if (type === 'float' || type === 'double') return digits.includes(',') ? NONE : DOUBLES
  if (type === 'datetime') return DATETIMES
  if (type === 'timestamp') return TIMESTAMPS
  if (type === 'json' || type === 'longtext') return DOCUMENTS
  if (/text$|^(?:enum|set|date|time|uuid|inet[46])$/.test(type)) return type === 'tinytext' ? texts(63) : TEXTS
  if (type.endsWith('char')) return texts(longest)
  if (type.endsWith('blob')) return type === 'tinyblob' ? bytes(255) : BYTES
  return type.endsWith('binary') ? bytes(longest) : NONE
}

/** The parameter for a column of these values. MySQL would take a bare one for text if its neighbour were null. */
export function parameterFor(values: readonly unknown[]): string {
  const sample = values.find((value) => value !== null)
  if (isUint8Array(sample)) return 'cast(? as binary)'
  if (isDate(sample)) return 'cast(? as datetime(6))'
  if (typeof sample !== 'number' && typeof sample !== 'bigint' && typeof sample !== 'boolean') return '?'
  return values.every((value) => value === null || INTEGERS.takes(value)) ? 'cast(? as signed)' : '? + 0e0'
}
