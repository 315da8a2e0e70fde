// An attached row holds claims: what the application says that it once read. They may have been through JSON or a form,
// and they lack the exact forms, so a flush compares them here with the row as it now reads, and not in SQL.
import { isDate, isUint8Array } from 'node:util/types'
import { columnOfType } from '../column-types.js'
import type { Row } from '../contract/statement.js'
import type { TableColumn } from '../contract/tables.js'
import { invalid } from '../errors.js'
import { integerOf } from '../values.js'
import { isSame } from './values.js'

/** In a stored row that was attached: the columns that are still only claimed. It lacks those that were not attached. */
const CLAIMED = Symbol('claimed')

type Attached = Row & { readonly [CLAIMED]?: readonly TableColumn[] }

export const claimsOf = (row: Attached) => row[CLAIMED]

export const withClaims = (row: Row, columns: readonly TableColumn[]): Attached => ({ ...row, [CLAIMED]: columns })

const NUMERAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
const TIMESTAMP = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:\.(\d+))?(Z|[+-]\d\d(?::\d\d)?)?$/
const BOOLEANS = new Map<unknown, boolean>([
  ...['true', '1', 1].map((value) => [value, true] as const),
  ...['false', '0', 0].map((value) => [value, false] as const),
])

const typeOf = ({ name, type, described }: TableColumn) => (described ?? columnOfType(name, type)).type

/** The value as a read of this column gives it, where its JSON or its text plainly stands for one. */
export function revived(column: TableColumn, value: unknown): unknown {
  const type = typeOf(column)
  if (type === 'text') return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value
  if (type === 'json' || type === 'other') return value
  if (value === '') return null
  if (type === 'boolean') return BOOLEANS.get(value) ?? value
  if (type === 'binary') return isBufferJson(value) ? Buffer.from(value.data) : value
  if (typeof value === 'object') return value
  const text = String(value)
  if (type === 'integer') return /^-?\d+$/.test(text) ? integerOf(text) : value
  if (type === 'float') return NUMERAL.test(text) ? Number(text) : value
  if (type === 'decimal') return text
  // A Date would drop the microseconds.
  return type === 'timestamp' && fractionOf(text).length <= 3 ? (instantOf(text) ?? value) : value
}

/** What an edit of an attached row writes for a value, which comes the way that its claims did. */
export function submitted(column: TableColumn, value: unknown): unknown {
  const meant = revived(column, value)
  if (typeof meant !== 'string' || typeOf(column) !== 'binary') return meant
  throw invalid(`The value for ${JSON.stringify(column.name)} must be bytes: a text could be hex, base64 or neither`)
}

/** Whether a revived claim is the column's value, which has been read as `current` and in its `exact` form. */
export function agrees(column: TableColumn, claim: unknown, current: unknown, exact: unknown): boolean {
  if (isSame(current, claim)) return true
  // A form cannot tell NULL from an empty text.
  if (current === null || claim === null) return claim === ''
  if (isDate(current)) {
    const text = typeof claim === 'string' ? claim : ''
    return instantOf(text)?.getTime() === current.getTime() && fractionOf(text) === fractionOf(String(exact))
  }
  if (isUint8Array(current)) {
    const bytes = Buffer.from(current)
    return (
      typeof claim === 'string' && (claim.toLowerCase() === bytes.toString('hex') || claim === bytes.toString('base64'))
    )
  }
  if (typeof current === 'object') return jsonOf(current) === jsonOf(typeof claim === 'string' ? parsed(claim) : claim)
  if (typeof claim === 'object') return false
  if (typeof current === 'boolean') return BOOLEANS.get(claim) === current
  if (typeOf(column) === 'decimal') return withoutTrailingZeros(current) === withoutTrailingZeros(claim)
  // A browser sends every line break of a form as CRLF.
  return [String(current), String(current).replace(/\r\n?|\n/g, '\r\n')].includes(String(claim))
}

function isBufferJson(value: unknown): value is { data: number[] } {
  const { type, data } = Object(value)
  return type === 'Buffer' && Array.isArray(data)
}

/** A timestamp with no zone is in UTC, as one that is read is. */
function instantOf(text: string): Date | undefined {
  const [, day, time, fraction, zone = 'Z'] = TIMESTAMP.exec(text) ?? []
  const date = new Date(`${day}T${time}${fraction ? `.${fraction}` : ''}${zone.length === 3 ? `${zone}:00` : zone}`)
  return day && !Number.isNaN(date.getTime()) ? date : undefined
}

/** The digits after the point, up to the last that is not 0. */
const fractionOf = (text: string) => /\.(\d*[1-9])/.exec(text)?.[1] ?? ''

const withoutTrailingZeros = (value: unknown) =>
  String(value).replace(/\.\d*$/, (decimals) => (fractionOf(decimals) ? `.${fractionOf(decimals)}` : ''))

const jsonOf = (value: unknown) => JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item))

function parsed(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}
