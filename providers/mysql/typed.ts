// Values from `sql.typed`. CAST takes few types, and in a query it cuts or clamps what does not fit, with only a warning.
// So a value is checked before it is sent, and cast to a type that is wide enough for all that pass.
import { isDate, isUint8Array } from 'node:util/types'
import { ProvisoError } from 'proviso/provider'
import { declaredColumn } from './types.js'

const BITS: Record<string, number> = { tinyint: 8, smallint: 16, mediumint: 24, int: 32, integer: 32, bigint: 64 }
const NUMBER = /^[+-]?(\d*)(?:\.(\d*))?$/
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[ T](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?)?$/
const DURATION = /^-?(?:[0-7]?\d?\d|8[0-2]\d|83[0-8]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?$/

function parse(type: string) {
  const declared = type
    .toLowerCase()
    .replace(/ ?\( ?/, '(')
    .replace(', ', ',')
  const { type: kind, nativeType = '', precision = 10, scale = 0 } = declaredColumn('', declared)
  const size = /\((\d+)\)/.exec(declared)?.[1]
  return {
    kind,
    nativeType,
    precision,
    scale,
    size: size === undefined ? undefined : Number(size),
    unsigned: /\bunsigned\b/.test(declared),
  }
}

export function typedParameter(placeholder: string, type: string, mariadb: boolean): string {
  const { kind, nativeType, precision, scale, size = 0, unsigned } = parse(type)
  const cast = (to: string) => `cast(${placeholder} as ${to})`
  switch (kind) {
    case 'integer':
    case 'boolean':
      return cast(unsigned || nativeType === 'bit' ? 'unsigned' : 'signed')
    case 'decimal':
      return cast(`decimal(${precision},${scale})`)
    case 'float':
      return cast(nativeType === 'float' && size <= 24 ? 'float' : 'double')
    case 'timestamp':
      return cast(`datetime(${size})`)
    case 'time':
      // MySQL would take a bare parameter for a datetime, which has no hours above 23.
      return `cast(concat(${placeholder}) as time(${size}))`
    case 'date':
    case 'binary':
      return cast(kind)
    case 'json':
      return mariadb ? placeholder : cast('json')
    case 'text':
      // Unlike a cast, this leaves the value to take the collation of a column that it is compared with.
      return `concat(${placeholder})`
    default:
      return placeholder
  }
}

/** Throws unless each value fits its type, as it would have to in a strict assignment. */
export function checkTyped(values: readonly unknown[], types: readonly (string | undefined)[]): void {
  for (const [i, type] of types.entries()) {
    if (type !== undefined && values[i] !== null && !fits(values[i], type))
      throw new ProvisoError('INVALID_ARGUMENT', `Value ${i + 1} does not fit its type, ${type}`)
  }
}

const OTHERS = /^(?:uuid|inet[46]|vector|geom\w+|(?:multi)?(?:point|linestring|polygon))$/

function fits(value: unknown, type: string): boolean {
  const { kind, nativeType, precision, scale, size, unsigned } = parse(type)
  const text = typeof value === 'object' ? '' : String(typeof value === 'boolean' ? Number(value) : value)
  switch (kind) {
    case 'integer':
    case 'boolean': {
      if (!/^[+-]?\d+$/.test(text)) return false
      const integer = BigInt(text)
      if (nativeType === 'year') return integer === 0n || (integer > 1900 && integer < 2156)
      if (nativeType === 'bit') return BigInt.asUintN(size ?? 1, integer) === integer
      return (unsigned ? BigInt.asUintN : BigInt.asIntN)(BITS[nativeType] ?? 8, integer) === integer
    }
    case 'decimal':
      return fitsDecimal(
        typeof value === 'number' && Math.abs(value) < 1e-6 ? value.toFixed(30) : text,
        precision,
        scale,
      )
    case 'float':
      return (
        /^[+-]?[\d.]+(?:e[+-]?\d+)?$/i.test(text) &&
        Number.isFinite(nativeType === 'float' ? Math.fround(Number(text)) : Number(text))
      )
    case 'date':
    case 'timestamp': {
      const day = MOMENT.exec(text)?.[1]
      return isDate(value) || (day !== undefined && new Date(day).toJSON()?.startsWith(day) === true)
    }
    case 'time':
      return isDate(value) || DURATION.test(text)
    case 'text':
      return typeof value !== 'object' && (size === undefined || text.length <= size || [...text].length <= size)
    case 'binary':
      return (isUint8Array(value) || typeof value === 'string') && Buffer.byteLength(value) <= (size ?? Infinity)
    case 'json':
      return true
    default:
      if (OTHERS.test(nativeType)) return true
      throw new ProvisoError('INVALID_ARGUMENT', `MySQL and MariaDB have no type ${type}`)
  }
}

/** Further digits of the fraction are rounded, as in an assignment, and that may carry. */
function fitsDecimal(text: string, precision: number, scale: number): boolean {
  const [, whole, fraction = ''] = (/\d/.test(text) && NUMBER.exec(text)) || []
  if (whole === undefined) return false
  const tenths = BigInt(whole + fraction.padEnd(scale + 1, '0').slice(0, scale + 1))
  return (tenths + 5n) / 10n < 10n ** BigInt(precision)
}
