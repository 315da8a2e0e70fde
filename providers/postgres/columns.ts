// What a rowset needs to know of a column, from its row in the catalog.
import type { Row, TableColumn } from 'proviso/provider'

/** The types that are read without loss. Any other is compared by its text, which even `json` has. */
const LOSSLESS = new Map<string, TableColumn['keeps']>([
  ['smallint', 'integer'],
  ['integer', 'integer'],
  ['bigint', 'integer'],
  ['boolean', 'boolean'],
  ['text', 'text'],
  ['character varying', 'text'],
  ['numeric', undefined],
  ['uuid', undefined],
  ['bytea', undefined],
])

/** These have no `=`, or one that compares areas or counts points. */
const WITHOUT_EQUALITY = /^(?:xml|jsonpath|point|box|circle|path|polygon|refcursor|(?:txid|pg)_snapshot)(?:\[\])?$/

/** `type` is what the column is made of, under all its domains and without a length: a cast would cut a value to fit. */
export function columnOf(row: Row): TableColumn {
  const type = String(row.type)
  const lossless = LOSSLESS.has(type)
  const keeps = LOSSLESS.get(type)
  return {
    name: String(row.name),
    type: type.toLowerCase(),
    array: row.array === true,
    nullable: row.nullable === true,
    default: row.defaulted || row.identity ? 'default' : undefined,
    generated: row.computed ? 'computed' : row.identity ? 'identity' : undefined,
    updatable: row.updatable === true,
    keeps,
    typed: (value) => `${value}::${type}`,
    exact: lossless ? undefined : (stored) => `${stored}::text`,
    same:
      lossless && keeps !== 'text' && type !== 'numeric'
        ? undefined
        : (stored, value) => `${stored}::text collate "C" is not distinct from ${value}::${type}::text`,
    shares(value, use) {
      if (use === 'insert' || value === null) return true
      // Bytes are bound as bytea, which another type takes by a cast of its own or not at all.
      if (typeof value === 'object' && ArrayBuffer.isView(value)) return type === 'bytea'
      // Among texts, -0 would lose its sign.
      return !row.own_cast && !Object.is(value, -0)
    },
    among: amongFor(type, row.indirect === true),
  }
}

/** The server infers no type for a parameter that is compared with an `indirect` one: a record, or an enum's domain. */
function amongFor(type: string, indirect: boolean): TableColumn['among'] {
  const via = /^json(?:\[\])?$/.test(type) ? type.replace('json', 'jsonb') : WITHOUT_EQUALITY.test(type) ? 'text' : type
  if (via === type && !indirect) return undefined
  return (column, values, bind) =>
    `${column}::${via} in (${values.map((value) => `${bind(value)}::${type}::${via}`).join(', ')})`
}
