// From 8.0.22 MySQL works out a type for each parameter. A value that does not suit it changes the types of all, for good,
// and later values are converted: after a date, 0.5 is read as a date. So each mix of kinds gets a statement of its own.
import { isDate, isUint8Array } from 'node:util/types'
import { Type } from './protocol/constants.js'
import type { Field } from './protocol/field.js'

/** What the server expects of a parameter. */
export type Expectation = keyof typeof SUITS

/** The kinds of value that leave each expectation as it is. So does NULL. */
const SUITS = {
  signed: ['natural', 'negative', 'natural text'],
  unsigned: ['large', 'natural text'],
  decimal: ['natural', 'negative', 'natural text', 'negative text', 'decimal text'],
  float: ['natural', 'negative', 'float'],
  instant: ['instant', 'date text', 'datetime text'],
  date: ['date text'],
  time: ['time text'],
  text: ['text'],
  bytes: ['bytes'],
  other: [],
}

const DATE = String.raw`[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])`
const TIME = String.raw`(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?`
const whole = (source: string) => new RegExp(`^${source}$`)
const INTEGER = whole(String.raw`(?:0|-?[1-9]\d{0,29})`)
const DECIMAL_TEXT = { 'decimal text': whole(String.raw`-?\d{1,30}\.\d{1,30}`) }

/** Besides integers: the texts that the server converts in one way, whatever their value. */
const TEXTS: Partial<Record<Expectation, Record<string, RegExp>>> = {
  decimal: DECIMAL_TEXT,
  float: DECIMAL_TEXT,
  instant: { 'date text': whole(DATE), 'datetime text': whole(`${DATE} ${TIME}`) },
  date: { 'date text': whole(DATE) },
  time: { 'time text': whole(TIME) },
}

export function expectationOf({ type, unsigned, binary }: Field): Expectation {
  switch (type) {
    case Type.tiny:
    case Type.short:
    case Type.int24:
    case Type.long:
    case Type.longlong:
      return unsigned ? 'unsigned' : 'signed'
    case Type.newDecimal:
      return 'decimal'
    case Type.float:
    case Type.double:
      return 'float'
    case Type.datetime:
    case Type.timestamp:
      return 'instant'
    case Type.date:
      return 'date'
    case Type.time:
      return 'time'
    case Type.json:
      return 'text'
    default:
      if (type <= Type.newDecimal) return 'other'
      return binary ? 'bytes' : 'text'
  }
}

/**
 * Equal for two lists of values if they have the same effect on a new statement, and empty if they have none. Undefined
 * if the effect depends on more than their kinds, so that the statement must not be used again.
 */
export function kindsOf(values: readonly unknown[], expected: readonly Expectation[]): string | undefined {
  const kinds = expected.map((expectation, i) => kindOf(values[i] ?? null, expectation))
  if (kinds.includes(undefined)) return undefined
  const suit = expected.every((it, i) => kinds[i] === 'null' || (SUITS[it] as unknown[]).includes(kinds[i]))
  return suit ? '' : kinds.join()
}

function kindOf(value: unknown, expected: Expectation): string | undefined {
  if (value === null) return 'null'
  if (typeof value === 'object' && isDate(value)) return 'instant'
  const temporal = expected === 'instant' || expected === 'date' || expected === 'time'
  if (typeof value === 'object' || typeof value === 'string') {
    if (expected === 'text' || expected === 'bytes')
      return typeof value === 'object' && isUint8Array(value) ? 'bytes' : 'text'
    if (typeof value !== 'string') return undefined
    if (!temporal && INTEGER.test(value)) return `${kindOfInteger(BigInt(value))} text`
    return Object.entries(TEXTS[expected] ?? {}).find(([, pattern]) => pattern.test(value))?.[0]
  }
  if (temporal) return undefined
  if (typeof value === 'bigint') return kindOfInteger(value)
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return 'float'
  return (value as number) < 0 ? 'negative' : 'natural'
}

function kindOfInteger(value: bigint): string {
  if (BigInt.asIntN(64, value) === value) return value < 0 ? 'negative' : 'natural'
  return BigInt.asUintN(64, value) === value ? 'large' : `huge ${String(value).length}`
}
