// A prepared statement keeps the parameter types it was parsed with, whatever another's ALTER TABLE has done, and the
// server casts from those without a word: '007' would reach a column that has become text as '7', and a timestamp
// would pass through date. So it is reused only for values that its types hold unchanged.
import { isDate } from 'node:util/types'
import { needsType } from './parameters.js'
import type { Parameter } from './protocol/request.js'
import { OID, type Types } from './types.js'

type Fit = (value: unknown, text: string, utc: boolean) => boolean

const always: Fit = () => true

const matches =
  (pattern: RegExp): Fit =>
  (_, text) =>
    pattern.test(text)

const integerBelow =
  (limit: number): Fit =>
  (value, text) =>
    (Number.isSafeInteger(value) || /^(?:0|-?[1-9]\d*)$/.test(text)) && Math.abs(Number(value)) < limit

/** A cast between the two kinds of timestamp goes by the session's time zone. */
const instant: Fit = (value, _, utc) => utc && isDate(value)

const FITS = new Map<number, Fit>([
  [OID.text, always],
  [OID.varchar, always],
  [OID.bpchar, (_, text) => !text.endsWith(' ')],
  [OID.int2, integerBelow(2 ** 15)],
  [OID.int4, integerBelow(2 ** 31)],
  [OID.int8, integerBelow(2 ** 63)],
  [OID.numeric, matches(/^-?(?:0|[1-9]\d*)(?:\.\d+)?$/)],
  [OID.float4, (value) => typeof value === 'number' && Math.fround(value) === value],
  [OID.float8, (value) => typeof value === 'number'],
  [OID.bool, (value) => typeof value === 'boolean'],
  [OID.bytea, () => false],
  [OID.uuid, matches(/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/)],
  [OID.date, matches(/^\d{4}-\d\d-\d\d$/)],
  [OID.timestamp, instant],
  [OID.timestamptz, instant],
])

/** Whether the types hold these values unchanged, as far as can be told here. `parameters` are the values, encoded. */
export function valuesFit(
  oids: readonly number[],
  values: readonly unknown[],
  parameters: readonly Parameter[],
  types: Types,
  utc: boolean,
): boolean {
  return oids.every((oid, index) => {
    const parameter = parameters[index]
    if (typeof parameter !== 'string') return !parameter || oid === OID.bytea
    // The statement may have been parsed for a null, when there was no need to look its type up.
    if (needsType(values[index]) && !types.knows(oid)) return false
    return (FITS.get(oid) ?? always)(values[index], parameter, utc)
  })
}

/** Whether `valuesFit` has the last word on these types. Of an enum, say, only the server knows the values. */
export function fitIsCertain(oids: readonly number[]): boolean {
  return oids.every((oid) => FITS.has(oid))
}
