// How a column is described, from a result's definition of it or from the catalog's.
import { type Column, type ColumnType, columnOfType } from 'proviso/provider'
import { Type } from './protocol/constants.js'
import type { Field } from './protocol/field.js'

const NAMES: Record<number, string> = {
  [Type.decimal]: 'decimal',
  [Type.newDecimal]: 'decimal',
  [Type.tiny]: 'tinyint',
  [Type.short]: 'smallint',
  [Type.int24]: 'mediumint',
  [Type.long]: 'int',
  [Type.longlong]: 'bigint',
  [Type.float]: 'float',
  [Type.double]: 'double',
  [Type.null]: 'null',
  [Type.timestamp]: 'timestamp',
  [Type.date]: 'date',
  [Type.time]: 'time',
  [Type.datetime]: 'datetime',
  [Type.year]: 'year',
  [Type.bit]: 'bit',
  [Type.vector]: 'vector',
  [Type.json]: 'json',
  [Type.geometry]: 'geometry',
}

const KINDS: Record<string, ColumnType> = { year: 'integer', bit: 'integer', enum: 'text', set: 'text' }

/** The most characters or bytes of each size of TEXT and BLOB, but the largest. */
const SIZES = { tiny: 2 ** 8, '': 2 ** 16, medium: 2 ** 24 }

/** From a declaration such as `decimal(10,2) unsigned`. */
export function declaredColumn(name: string, declared: string): Column {
  const [sized = '', nativeType = ''] = /^(\w+)(?:\([\d,]+\))?/.exec(declared) ?? []
  const column = columnOfType(name, sized)
  const type = sized === 'tinyint(1)' || sized === 'bit(1)' ? 'boolean' : (KINDS[nativeType] ?? column.type)
  return { ...column, type: type as ColumnType }
}

export function resultColumn(field: Field): Column {
  return Object.freeze({ ...declaredColumn(field.name, declarationOf(field)), nullable: field.nullable })
}

function declarationOf(field: Field): string {
  const { type, width, decimals, unsigned, binary } = field
  const name = field.json ? 'json' : (field.typeName ?? NAMES[type])
  // A decimal's width counts its sign and its point.
  if (name === 'decimal')
    return `decimal(${Math.max(width - Number(!unsigned) - Math.sign(decimals), decimals)},${decimals})`
  if (name) return `${name}(${width})`
  if (type === Type.string) return binary ? 'binary' : 'char'
  if (type === Type.varString || type < Type.tinyBlob) return binary ? 'varbinary' : 'varchar'
  // The width of text is for four bytes to a character.
  const [size = 'long'] = Object.entries(SIZES).find(([, limit]) => width < (binary ? limit : 4 * limit)) ?? []
  return `${size}${binary ? 'blob' : 'text'}`
}
