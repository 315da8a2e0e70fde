// MySQL compares a number with a text as two doubles: 0 equals every word, and digits past the 16th are lost.
import { isDate, isUint8Array } from 'node:util/types'
import type { TableColumn } from 'proviso/provider'
import { isAtLeast, type Server } from './server.js'

type Among = NonNullable<TableColumn['among']>
type Bind = Parameters<Among>[2]

const NUMERAL = /^\s*[+-]?(?=\.?\d)0*(\d*)\.?(\d*?)0*(?:e([+-]?\d+))?\s*$/i

/** Makes the condition from what stands for each value: undefined for one that the column cannot hold. */
const listing =
  (item: (value: unknown, bind: Bind) => string | undefined): Among =>
  (column, values, bind) => {
    const items = values.flatMap((value) => item(value, bind) ?? [])
    return items.length > 0 ? `${column} in (${items.join(', ')})` : '1 = 0'
  }

/** A boolean as the number that it is stored as. */
const plain = (value: unknown) => (typeof value === 'boolean' ? Number(value) : value)

const isJson = (value: unknown) => typeof value === 'object' && !isDate(value) && !isUint8Array(value)

const amongTexts = listing((value, bind) => {
  if (isDate(value)) return `concat(${bind(value)})`
  return bind(isJson(value) ? JSON.stringify(value) : typeof value === 'object' ? value : String(plain(value)))
})

const amongExactNumbers = listing((value, bind) => {
  if (Number.isSafeInteger(plain(value))) return bind(value)
  const text = typeof value === 'object' ? '' : String(value)
  const [, whole, fraction = '', exponent = '0'] = (text.length <= 200 && NUMERAL.exec(text)) || []
  const scale = Math.max(0, fraction.length - Number(exponent))
  if (whole === undefined || scale > 30 || whole.length + Number(exponent) + scale > 65) return undefined
  return `cast(${bind(text.trim())} as decimal(65, ${scale}))`
})

const amongDoubles = (round: (value: number) => number) =>
  listing((value, bind) => {
    const text = typeof value === 'object' ? '' : String(plain(value))
    const number = text.length <= 400 && NUMERAL.test(text) ? round(Number(text)) : Number.NaN
    return Number.isFinite(number) ? bind(number) : undefined
  })

/** The server reads a text as far as it can, so `'2024-01-01x'` would find that day, and `'x'` the year 0. */
const isJunk = (value: unknown) => typeof value === 'string' && !/^\s*-?\d[\d\s:./T+-]*Z?$/.test(value)

const amongTimes: Among = (column, values, bind) =>
  values.some(isJunk) ? listing((value) => (isJunk(value) ? undefined : bind(value)))(column, values, bind) : undefined

const anyOf =
  (test: (column: string, value: string) => string): Among =>
  (column, values, bind) =>
    values.map((value) => test(column, bind(value))).join(' or ')

const amongDocuments = anyOf((column, value) => `${column} = cast(${value} as json)`)

/** MariaDB's JSON is a LONGTEXT, which only the value tells from any other. */
const amongLongTexts: Among = (column, values, bind) => {
  const equal = anyOf((stored, value) => `if(json_valid(${stored}), json_equals(${stored}, ${value}), 0)`)
  return (values.every(isJson) ? equal : amongTexts)(column, values, bind)
}

export function amongFor(type: string, declared: string, server: Server): Among | undefined {
  // A number would be taken for a place in the list, and not for the member that is spelt so.
  if (type === 'enum' || type === 'set') return /'-?\d[\d.]*'/.test(declared) ? amongTexts : undefined
  if (/^(?:(?:tiny|small|medium|big)?int|decimal)$/.test(type)) return amongExactNumbers
  if (type === 'bit')
    return (column, values, bind) => (values.some(isUint8Array) ? undefined : amongExactNumbers(column, values, bind))
  if (/^(?:date|datetime|timestamp|time|year)$/.test(type)) return amongTimes
  if (type === 'float') return amongDoubles(Math.fround)
  if (type === 'double') return amongDoubles(Number)
  if (type === 'json') return amongDocuments
  if (type === 'longtext' && server.mariadb && isAtLeast(server, '10.7', '')) return amongLongTexts
  return /(?:char|text|binary|blob)$/.test(type) ? amongTexts : undefined
}
