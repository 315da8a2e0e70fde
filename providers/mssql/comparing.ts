// How the application's values are compared with a column. Left to itself, the server converts the column to the type
// of the parameter wherever that ranks higher.
import type { TableColumn } from 'proviso/provider'

type Among = NonNullable<TableColumn['among']>
type Operand = (value: unknown, bind: (value: unknown) => string) => string

const listed =
  (operand: Operand, stored = (column: string) => column): Among =>
  (column, values, bind) =>
    `${stored(column)} in (${values.map((value) => operand(value, bind)).join(', ')})`

/** Against a number, the text '007' would equal 7, and 'a' would be an error. */
const asText: Operand = (value, bind) =>
  typeof value === 'string' ? bind(value) : `cast(${bind(value)} as nvarchar(max))`

/** A datetime counts in 1/300 s. What reads as .003 or .007 is not that when it is made a datetime2. */
const asDatetime: Operand = (value, bind) => {
  const isTick =
    value instanceof Date && value.getUTCFullYear() >= 1753 && [3, 7].includes(value.getUTCMilliseconds() % 10)
  return isTick ? `cast(${bind(value)} as datetime)` : bind(value)
}

const asReal: Operand = (value, bind) =>
  bind(typeof value === 'number' && Number.isFinite(Math.fround(value)) ? Math.fround(value) : value)

/** Every code page has these characters, so the cast loses nothing, and the column keeps the use of its index. */
const fitsVarchar = (value: unknown) => typeof value === 'string' && value.length <= 8000 && /^[ -~]*$/.test(value)
const amongVarchar: Among = (column, values, bind) => {
  const asVarchar: Operand = (value) => `cast(${bind(value)} as varchar(8000))`
  return listed(values.every(fitsVarchar) ? asVarchar : asText)(column, values, bind)
}

/** These types have no `=`. */
const amongLongText = listed(asText, (column) => `cast(${column} as nvarchar(max))`)
const amongImages = listed(
  (value, bind) => bind(value),
  (column) => `cast(${column} as varbinary(max))`,
)

const NUMERAL = /^[-+]?(?=\.?\d)0*(\d*)(?:\.(\d*))?$/

/**
 * For an exact number with so many digits before and after the point. As a float, a value would equal its neighbours,
 * and as text it would be rounded to fit. One with too many digits equals nothing.
 */
const amongExact =
  (type: string, whole: number, fraction: number): Among =>
  (column, values, bind) => {
    const exact: string[] = []
    const tests: string[] = []
    for (const value of values) {
      const numeral = typeof value === 'object' ? '' : String(Number.isInteger(value) ? BigInt(value as number) : value)
      const [matched, before = '', after = ''] = (numeral.length <= 100 && NUMERAL.exec(numeral)) || []
      if (matched === undefined) tests.push(`${column} = ${bind(value)}`)
      else if (before.length <= whole && !/[1-9]/.test(after.slice(fraction))) {
        exact.push(`cast(${bind(fraction === 0 ? numeral.replace(/\..*/, '') : numeral)} as ${type})`)
      }
    }
    if (exact.length > 0) tests.push(`${column} in (${exact.join(', ')})`)
    return tests.join(' or ') || '1 = 0'
  }

const BY_TYPE: Readonly<Record<string, Among>> = {
  bigint: amongExact('bigint', 19, 0),
  money: amongExact('decimal(19, 4)', 15, 4),
  smallmoney: amongExact('decimal(10, 4)', 6, 4),
  char: amongVarchar,
  varchar: amongVarchar,
  nchar: listed(asText),
  nvarchar: listed(asText),
  sysname: listed(asText),
  text: amongLongText,
  ntext: amongLongText,
  xml: amongLongText,
  image: amongImages,
  datetime: listed(asDatetime),
  real: listed(asReal),
}

export function amongFor(type: string, precision: number, scale: number): Among | undefined {
  const isDecimal = type === 'decimal' || type === 'numeric'
  return isDecimal ? amongExact(`decimal(${precision}, ${scale})`, precision - scale, scale) : BY_TYPE[type]
}
