// What a rowset needs to know of a column, from its row in the catalog.
import type { Row, TableColumn } from 'proviso/provider'
import { type Definition, describeColumn, type Type, Types } from './types.js'

export interface PostgresColumn extends TableColumn {
  /** How its values are written for a COPY. Undefined if that would not treat them as an insert does. */
  readonly copiedAs: Type | undefined
}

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

export function columnsOf(rows: readonly Row[]): PostgresColumn[] {
  const types = new Types()
  types.learn(rows.flatMap(({ definitions }) => definitions as Definition[]))
  return rows.map((row) => columnOf(row, types.get(Number(row.type_id))))
}

/** `type` is what the column is made of, under all its domains and without a length: a cast would cut a value to fit. */
function columnOf(row: Row, madeOf: Type): PostgresColumn {
  const type = String(row.type)
  const lossless = LOSSLESS.has(type)
  const keeps = LOSSLESS.get(type)
  const modifier = Number(row.modifier)
  // A COPY overrides an identity that is always generated, and reads '5' as years for an `interval year`.
  const copies = row.updatable === true && !(type.startsWith('interval') && modifier >= 0)
  // A cast would drop the trailing spaces, which a `bpchar` of no fixed length stores.
  const textOf = (value: string) => (type === 'bpchar' ? `textin(bpcharout(${value}))` : `${value}::text`)
  return {
    name: String(row.name),
    described: describeColumn(String(row.name), madeOf, modifier),
    copiedAs: copies ? madeOf : undefined,
    type: type.toLowerCase(),
    array: row.array === true,
    nullable: row.nullable === true,
    default: row.defaulted || row.identity ? 'default' : undefined,
    generated: row.computed ? 'computed' : row.identity ? 'identity' : undefined,
    updatable: row.updatable === true,
    keeps,
    typed: (value) => `${value}::${type}`,
    exact: lossless ? undefined : textOf,
    same:
      lossless && keeps !== 'text' && type !== 'numeric'
        ? undefined
        : (stored, value) => `${textOf(stored)} collate "C" is not distinct from ${textOf(`${value}::${type}`)}`,
    shares(value, use) {
      if (use === 'insert') return true
      if (value === null) return row.array_nulls === true
      // Bytes are bound as bytea, which another type takes by a cast of its own or not at all.
      if (typeof value === 'object' && ArrayBuffer.isView(value)) return type === 'bytea'
      // Among texts, -0 would lose its sign.
      return !row.own_cast && !Object.is(value, -0)
    },
    among: amongFor(type, row.indirect === true),
  }
}

/** The server infers no fitting type for what is compared with an `indirect` one: a record, an enum's domain, a regclass. */
function amongFor(type: string, indirect: boolean): TableColumn['among'] {
  const via = /^json(?:\[\])?$/.test(type) ? type.replace('json', 'jsonb') : WITHOUT_EQUALITY.test(type) ? 'text' : type
  if (via === type && !indirect) return undefined
  return (column, values, bind) =>
    `${column}::${via} in (${values.map((value) => `${bind(value)}::${type}::${via}`).join(', ')})`
}
