// From 8.0.22 MySQL works out a type for each parameter. A value that does not suit it changes the types of all, for good,
// and later values are converted: after a date, 0.5 is read as a date. So each mix of kinds gets a statement of its own.
import { isDate, isUint8Array } from 'node:util/types'
import { Type } from './protocol/constants.js'
import type { Field } from './protocol/field.js'

/** What the server expects of a parameter. */
export type Expectation =
  'signed' | 'unsigned' | 'decimal' | 'float' | 'instant' | 'temporal' | 'text' | 'bytes' | 'other'

/** The kinds of value that leave each as it is. So does NULL. */
const SUITS: Record<Expectation, readonly string[]> = {
  signed: ['natural', 'negative', 'natural text'],
  unsigned: ['large', 'natural text'],
  decimal: ['natural', 'negative', 'natural text', 'negative text', 'decimal text'],
  float: ['natural', 'negative', 'float'],
  instant: ['instant', 'date text', 'datetime text'],
  temporal: ['date text'],
  text: ['text'],
  bytes: ['bytes'],
  other: [],
}

const DATE = String.raw`[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])`
const TIME = String.raw`(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?`
const TEMPORAL_TEXTS = Object.entries({ date: DATE, time: TIME, datetime: `${DATE}[ T]${TIME}` }).map(
  ([name, source]) => [`${name} text`, new RegExp(`^${source}$`)] as const,
)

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
    case Type.time:
      return 'temporal'
    case Type.json:
      return 'text'
    default:
      if (type <= Type.newDecimal) return 'other'
      return binary ? 'bytes' : 'text'
  }
}

/** Equal for two lists of values if they have the same effect on a new statement, and empty if they have none. */
export function kindsOf(values: readonly unknown[], expected: readonly Expectation[]): string {
  const suit = (value: unknown, i: number) => {
    const expectation = expected[i] ?? 'other'
    return value === null || SUITS[expectation].includes(kindOf(value, expectation))
  }
  return values.every(suit) ? '' : JSON.stringify(values.map((value, i) => kindOf(value, expected[i] ?? 'other')))
}

/** Where the server looks at more than the kind of a value, the value is a kind of its own. */
function kindOf(value: unknown, expected: Expectation): string {
  if (value === null) return 'null'
  const textual = expected === 'text' || expected === 'bytes'
  if (typeof value === 'object') {
    if (isDate(value)) return 'instant'
    if (!isUint8Array(value)) return textual ? 'text' : 'json'
    return textual ? 'bytes' : `bytes ${Buffer.from(value.subarray(0, 80)).toString('latin1')}`
  }
  if (typeof value === 'string') return textual ? 'text' : kindOfText(value, expected)
  if (expected === 'instant' || expected === 'temporal') return `number ${value}`
  if (typeof value === 'bigint') return kindOfInteger(value)
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return 'float'
  return (value as number) < 0 ? 'negative' : 'natural'
}

function kindOfText(text: string, expected: Expectation): string {
  if (expected === 'instant' || expected === 'temporal') {
    for (const [kind, pattern] of TEMPORAL_TEXTS) if (pattern.test(text)) return kind
  } else if (/^(?:0|-?[1-9]\d{0,29})$/.test(text)) return `${kindOfInteger(BigInt(text))} text`
  else if (/^-?\d{1,30}\.\d{1,30}$/.test(text)) return expected === 'decimal' ? 'decimal text' : shapeOf(text)
  return `text ${text.slice(0, 80)}`
}

/** Whether a decimal has a sign, a fraction, or more digits than an integer parameter holds. */
const shapeOf = (decimal: string) =>
  `decimal ${decimal[0] === '-'} ${/\.0+$/.test(decimal)} ${decimal.indexOf('.') > 18}`

function kindOfInteger(value: bigint): string {
  if (BigInt.asIntN(64, value) === value) return value < 0 ? 'negative' : 'natural'
  return BigInt.asUintN(64, value) === value ? 'large' : `huge ${String(value).length}`
}
