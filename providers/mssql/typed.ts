// Values that are bound as a given type. A cast, like a procedure's parameter, cuts what is too long and says nothing,
// so each value is checked before it is sent.
import { isDate, isUint8Array } from 'node:util/types'
import { ProvisoError, type Statement } from 'proviso/provider'
import { kindOf } from './kinds.js'
import type { Driver } from './protocol/driver.js'

/** How many bytes some text takes in the database's code page. NaN if that lacks one of its characters. */
export type Measure = (text: string) => number

export function measureIn(codepage: string, driver: Driver): Measure {
  return (given) => {
    // The server keeps the control characters that a Windows code page leaves undefined.
    const text = /^CP(125\d|874)$/i.test(codepage) ? given.replace(/[\x80-\x9f]/g, ' ') : given
    const bytes = driver.encodeText(text, codepage)
    return driver.decodeText(bytes, codepage, { stripBOM: false }) === text ? bytes.length : Number.NaN
  }
}

const SYNONYMS: Record<string, string> = {
  integer: 'int',
  dec: 'decimal',
  'double precision': 'float',
  character: 'char',
  'char varying': 'varchar',
  'character varying': 'varchar',
  'binary varying': 'varbinary',
  'national char': 'nchar',
  'national character': 'nchar',
  'national char varying': 'nvarchar',
  'national character varying': 'nvarchar',
}
const OTHERS = /^(?:uniqueidentifier|xml|sql_variant|geography|geometry|hierarchyid|vector)$/
const INTEGER_BITS: Record<string, number> = { smallint: 16, int: 32, bigint: 64 }
const NUMBER = /^\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\s*$/i

function parse(type: string): { name: string; size: string | undefined } {
  const [, written = '', size] = /^(?:sys\.)?(.*?)(?: ?\((.*)\))?$/s.exec(type.toLowerCase().replaceAll('"', '')) ?? []
  return { name: Object.hasOwn(SYNONYMS, written) ? (SYNONYMS[written] as string) : written, size }
}

export function isSystemType(type: string): boolean {
  const { name } = parse(type)
  return kindOf(name) !== 'other' || OTHERS.test(name)
}

export const isTable = (value: unknown, type: string | undefined): boolean =>
  type !== undefined && Array.isArray(value) && !isSystemType(type)

/** CAST takes only the engine's own types, and gives 30 characters to one without a length. */
export function typed(placeholder: string, type: string): string {
  if (!isSystemType(type)) return placeholder
  const { name, size } = parse(type)
  const length = size ?? (/^n?var/.test(name) ? 'max' : /^(?:n?char|binary)$/.test(name) ? '1' : undefined)
  return `cast(${placeholder} as ${name}${length ? `(${length})` : ''})`
}

/** It keeps the value's place, so that a call can name the parameter. */
export class UnfitValue extends ProvisoError {
  readonly index: number

  constructor(index: number, type: string) {
    super('INVALID_ARGUMENT', `Value ${index + 1} does not fit its type, ${type}`)
    this.index = index
  }
}

/** Throws unless each value that has a type fits it. */
export function checkTyped({ values, types = [] }: Statement, measure: Measure): void {
  for (const [i, type] of types.entries()) {
    if (type === undefined || isTable(values[i], type)) continue
    if (!isSystemType(type)) {
      const advice = 'A table type takes an array of rows. For an alias type, name its base type'
      throw new ProvisoError('INVALID_ARGUMENT', `${type} is not a system type. ${advice}`)
    }
    if (!fits(values[i], type, measure)) throw new UnfitValue(i, type)
  }
}

export function fits(value: unknown, type: string, measure: Measure): boolean {
  if (value === null) return true
  const { name, size } = parse(type)
  const implied = name === 'sysname' ? 128 : /^(?:n?char|binary)$/.test(name) ? 1 : Infinity
  const room = Number(size) || implied
  switch (kindOf(name)) {
    case 'integer': {
      const text = typeof value === 'object' ? '' : textOf(value).trim()
      if (!/^[+-]?\d+$/.test(text)) return false
      const integer = BigInt(text)
      const bits = INTEGER_BITS[name]
      return (bits ? BigInt.asIntN(bits, integer) : BigInt.asUintN(8, integer)) === integer
    }
    case 'decimal':
    case 'float':
      return typeof value !== 'object' && NUMBER.test(textOf(value))
    case 'binary':
      return isUint8Array(value) && value.length <= room
    case 'text': {
      const isUnicode = /^(?:n|sysname)/.test(name)
      if (isUint8Array(value)) return value.length <= room * (isUnicode ? 2 : 1)
      // An assignment drops spaces at the end too.
      const text = textOf(value)
      let end = text.length
      while (text[end - 1] === ' ') end--
      return (isUnicode ? end : measure(text.slice(0, end))) <= room
    }
    default:
      return true
  }
}

/** A value as text, of the length that the server would give it. */
export function textOf(value: unknown): string {
  if (isDate(value)) return value.toISOString().slice(0, -1)
  return typeof value === 'object' ? JSON.stringify(value) : String(typeof value === 'boolean' ? Number(value) : value)
}
