import { integerOf, jsonOf } from 'proviso/provider'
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
  uuid: 2950,
  jsonb: 3802,
} as const

/** What is needed to read and write the values of a type. A domain has that of the type it is built on. */
export interface Type {
  readonly decode: Decoder
  readonly json?: boolean
  readonly float?: boolean
  /** Present for an array. */
  readonly element?: Type
}

/** A row of the catalog: what a type is a domain over, or an array of. 0 means neither. */
export interface Definition {
  readonly oid: number
  readonly base: number
  readonly element: number
}

const TEXT: Type = { decode: asText }
const NUMBER: Type = { decode: Number }
const FLOAT: Type = { decode: floatOf, float: true }
const TIMESTAMP: Type = { decode: timestampOf }
/** The server's own JSON, as from `json_agg`, is full of long decimals, and its readers expect it parsed. */
const JSON_TYPE: Type = { decode: (text) => jsonOf(text, true), json: true }

function arrayOf(element: Type): Type {
  return { decode: element.json ? jsonArrayOf : (text) => parseArray(text, element.decode), element }
}

/** An item that stayed text would pass for a JSON string, so then the whole array stays text. */
function jsonArrayOf(text: string): unknown {
  let parsed = true
  const items = parseArray(text, (item) => {
    const value = JSON_TYPE.decode(item)
    parsed &&= value !== item
    return value
  })
  return parsed ? items : text
}

/** The common types, each with the number of its array, so that they need no look-up. */
const COMMON: [oid: number, array: number, type: Type][] = [
  [OID.bool, 1000, { decode: booleanOf }],
  [OID.bytea, 1001, { decode: bytesOf }],
  [OID.int2, 1005, NUMBER],
  [OID.int4, 1007, NUMBER],
  [OID.int8, 1016, { decode: integerOf }],
  [OID.oid, 1028, NUMBER],
  [OID.float4, 1021, FLOAT],
  [OID.float8, 1022, FLOAT],
  [OID.numeric, 1231, TEXT],
  [OID.text, 1009, TEXT],
  [OID.bpchar, 1014, TEXT],
  [OID.varchar, 1015, TEXT],
  [OID.uuid, 2951, TEXT],
  [OID.date, 1182, TEXT],
  [OID.timestamp, 1115, TIMESTAMP],
  [OID.timestamptz, 1185, TIMESTAMP],
  [OID.json, 199, JSON_TYPE],
  [OID.jsonb, 3807, JSON_TYPE],
]

/** "char", name, xid, time, interval and void. */
const COMMON_TEXT = [18, 19, 28, 1083, 1186, 2278]

const BUILT_IN = new Map<number, Type>([
  ...COMMON.map(([oid, , type]) => [oid, type] as const),
  ...COMMON.map(([, array, type]) => [array, arrayOf(type)] as const),
  ...COMMON_TEXT.map((oid) => [oid, TEXT] as const),
])

/** The types that one connection has met. */
export class Types {
  readonly #known = new Map(BUILT_IN)

  get(oid: number | undefined): Type {
    return this.#known.get(oid ?? 0) ?? TEXT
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
      const { base, element } = byOid.get(oid) ?? {}
      return this.#known.get(oid) ?? (base ? build(base) : element ? arrayOf(build(element)) : TEXT)
    }
    for (const oid of byOid.keys()) this.#known.set(oid, build(oid))
  }
}
