import { type Column, type ColumnType, integerOf, jsonOf } from 'proviso/provider'
import { parseArray } from './arrays.js'
import { asText, booleanOf, bytesOf, type Decoder, floatOf, timestampOf } from './values.js'

/** The fixed numbers of the built-in types that get special treatment. */
export const OID = {
  bool: 16,
  bytea: 17,
  int8: 20,
  int2: 21,
  int4: 23,
  text: 25,
  oid: 26,
  json: 114,
  float4: 700,
  float8: 701,
  bpchar: 1042,
  varchar: 1043,
  date: 1082,
  timestamp: 1114,
  timestamptz: 1184,
  numeric: 1700,
  refcursor: 1790,
  uuid: 2950,
  jsonb: 3802,
} as const

/** What is needed to read and write the values of a type. A domain has that of the type it is built on. */
export interface Type {
  readonly name: string
  readonly kind: ColumnType
  readonly decode: Decoder
  /** Reads it with its timestamps as text, if it has any. */
  readonly verbatim?: Decoder | undefined
  /** Present for an array. */
  readonly element?: Type
}

/** A row of the catalog: what a type is a domain over, or an array of. 0 means neither. */
export interface Definition {
  readonly oid: number
  readonly name: string
  readonly category: string
  readonly base: number
  readonly element: number
}

const UNKNOWN: Type = { name: 'unknown', kind: 'other', decode: asText }

const parseJson: Decoder = (text) => jsonOf(text)

/** JSON that the server computes, as by `json_agg`, is full of long fractions, and its readers expect it parsed. */
export const parseComputedJson: Decoder = (text) => jsonOf(text, true)

function scalar(name: string, kind: ColumnType, decode = asText): Type {
  return { name, kind, decode, verbatim: kind === 'timestamp' ? asText : undefined }
}

function arrayOf(element: Type): Type {
  const { name, kind, decode, verbatim } = element
  return {
    name: `${name}[]`,
    kind: 'array',
    decode: keepingBounds(kind === 'json' ? jsonArrayOf : (text) => parseArray(text, decode)),
    verbatim: verbatim && keepingBounds((text) => parseArray(text, verbatim)),
    element,
  }
}

/** An array that does not start at 1, such as `[0:1]={1,2}`, stays text. */
function keepingBounds(decode: Decoder): Decoder {
  return (text) => (text[0] === '[' ? text : decode(text))
}

/** An item that stayed text would pass for a JSON string, so then the whole array stays text. */
function jsonArrayOf(text: string): unknown {
  let parsed = true
  const items = parseArray(text, (item) => {
    const value = parseJson(item)
    parsed &&= value !== item
    return value
  })
  return parsed ? items : text
}

/** The common types, each with the number of its array, so that they need no look-up. */
const COMMON: [oid: number, array: number, type: Type][] = [
  [OID.bool, 1000, scalar('bool', 'boolean', booleanOf)],
  [OID.bytea, 1001, scalar('bytea', 'binary', bytesOf)],
  [OID.int2, 1005, scalar('int2', 'integer', Number)],
  [OID.int4, 1007, scalar('int4', 'integer', Number)],
  [OID.int8, 1016, scalar('int8', 'integer', integerOf)],
  [OID.oid, 1028, scalar('oid', 'integer', Number)],
  [OID.float4, 1021, scalar('float4', 'float', floatOf)],
  [OID.float8, 1022, scalar('float8', 'float', floatOf)],
  [OID.numeric, 1231, scalar('numeric', 'decimal')],
  [OID.text, 1009, scalar('text', 'text')],
  [OID.bpchar, 1014, scalar('bpchar', 'text')],
  [OID.varchar, 1015, scalar('varchar', 'text')],
  [OID.uuid, 2951, scalar('uuid', 'other')],
  [OID.date, 1182, scalar('date', 'date')],
  [OID.timestamp, 1115, scalar('timestamp', 'timestamp', timestampOf)],
  [OID.timestamptz, 1185, scalar('timestamptz', 'timestamp', timestampOf)],
  [OID.json, 199, scalar('json', 'json', parseJson)],
  [OID.jsonb, 3807, scalar('jsonb', 'json', parseJson)],
  [OID.refcursor, 2201, scalar('refcursor', 'other')],
  [18, 1002, scalar('char', 'text')],
  [19, 1003, scalar('name', 'text')],
  [28, 1011, scalar('xid', 'other')],
  [1083, 1183, scalar('time', 'time')],
  [1186, 1187, scalar('interval', 'other')],
  [1266, 1270, scalar('timetz', 'time')],
]

const BUILT_IN = new Map<number, Type>([
  ...COMMON.map(([oid, , type]) => [oid, type] as const),
  ...COMMON.map(([, array, type]) => [array, arrayOf(type)] as const),
  [2278, scalar('void', 'other')],
])

/** Describes a column. The `modifier` of a numeric packs its precision and its scale, which may be negative. */
export function describeColumn(name: string, type: Type, modifier: number): Column {
  const column = { name, type: type.kind, nativeType: type.name }
  if (type.kind !== 'decimal' || modifier < 4) return column
  return { ...column, precision: (modifier - 4) >> 16, scale: (((modifier - 4) & 0x7ff) ^ 0x400) - 0x400 }
}

/** The types that one connection has met. */
export class Types {
  readonly #known = new Map(BUILT_IN)

  get(oid: number | undefined): Type {
    return this.#known.get(oid ?? 0) ?? UNKNOWN
  }

  knows(oid: number): boolean {
    return this.#known.has(oid)
  }

  unknownAmong(oids: readonly number[]): number[] {
    return [...new Set(oids.filter((oid) => !this.knows(oid)))]
  }

  /** `definitions` must hold those of the types that they refer to. */
  learn(definitions: readonly Definition[]): void {
    const byOid = new Map(definitions.map((definition) => [definition.oid, definition]))
    const build = (oid: number): Type => {
      const definition = byOid.get(oid)
      if (!definition || this.knows(oid)) return this.get(oid)
      const { name, category, base, element } = definition
      if (base) return build(base)
      return element ? arrayOf(build(element)) : scalar(name.toLowerCase(), category === 'S' ? 'text' : 'other')
    }
    for (const oid of byOid.keys()) this.#known.set(oid, build(oid))
  }
}
