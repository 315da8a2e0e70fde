// A column of the catalog, and how its values are bound and compared.
import type { Column, Row, TableColumn } from 'proviso/provider'
import { encodingOf } from './bulk-types.js'
import { amongFor } from './comparing.js'
import { kindOf } from './kinds.js'
import type { Field } from './protocol/bulk.js'

export interface SqlServerColumn extends TableColumn {
  /** The type that holds any of its values. Text has no length, as a cast would cut what is too long. */
  readonly carrier: string
  /** How a bulk copy carries it. Undefined if that might not treat its values as an insert does. */
  readonly copiedAs: Field | undefined
}

const TEXT = /^(n?(var)?char|n?text|xml|sysname|json|vector)$/
const BINARY = /^((var)?binary|image|timestamp|rowversion|geography|geometry|hierarchyid|clr)$/

const NUMERIC = /^((tiny|small|big)?int|decimal|numeric|(small)?money|float|real|bit)$/
const TEMPORAL = /^(date|time|(small)?datetime|datetime2|datetimeoffset)$/
/** The engine names a row of a graph table in one of these. */
const GRAPH_ID = /^\$(node|edge)_id_[0-9A-F]{32}$/

/**
 * Whether a cast to the carrier treats a value as an assignment to the column does. Across kinds it may not: it turns
 * text into bytes, which an assignment refuses, or parses as a shape, and it pads a number on the other side.
 */
function castsAlike(type: string): (value: unknown) => boolean {
  if (BINARY.test(type)) return (value) => value instanceof Uint8Array
  if (NUMERIC.test(type)) return (value) => typeof value !== 'object'
  if (TEMPORAL.test(type)) return (value) => typeof value === 'string' || value instanceof Date
  // An object or an array is sent as text.
  const isJson = (value: unknown) =>
    typeof value === 'object' && !(value instanceof Date || value instanceof Uint8Array)
  return (value) => typeof value === 'string' || isJson(value)
}

function carrierOf({ type, precision, scale }: Row): string {
  const name = String(type)
  if (TEXT.test(name)) return 'nvarchar(max)'
  if (BINARY.test(name)) return 'varbinary(max)'
  if (name === 'decimal' || name === 'numeric') return `decimal(${precision}, ${scale})`
  return /^(datetime2|datetimeoffset|time)$/.test(name) ? `${name}(${scale})` : name
}

/** ISO 8601, which reads back the same in every language. */
const iso = (value: string) => `convert(nvarchar(40), ${value}, 126)`
const cast = (type: string) => (value: string) => `cast(${value} as ${type})`

const EXACT: Record<string, TableColumn['exact']> = {
  smalldatetime: iso,
  datetime: iso,
  datetime2: iso,
  datetimeoffset: iso,
  real: cast('float'),
  xml: cast('nvarchar(max)'),
  sql_variant: cast('varbinary(8000)'),
}

const KEPT: Record<string, TableColumn['keeps']> = {
  tinyint: 'integer',
  smallint: 'integer',
  int: 'integer',
  bigint: 'integer',
  float: 'double',
  bit: 'boolean',
  nvarchar: 'text',
}

/**
 * `=` overlooks case and trailing spaces in text, trailing zeros in bytes, and the offset of a time. Babelfish keeps
 * more of a datetime than it shows, and casts text to bytes through a code page.
 */
function equality(type: string, carrier: string): (a: string, b: string) => string {
  if (type === 'datetimeoffset' || type === 'datetime') return (a, b) => `${iso(a)} = ${iso(b)}`
  if (!carrier.endsWith('(max)') && type !== 'sql_variant') return (a, b) => `${a} = ${b}`
  const [whole, collation] = TEXT.test(type)
    ? [cast(carrier), ' collate Latin1_General_BIN2']
    : [cast('varbinary(max)'), '']
  const equal = (a: string, b: string) => `${whole(a)}${collation} = ${whole(b)}${collation}`
  if (/^n?char$/.test(type)) return equal
  return (a, b) => `${equal(a, b)} and datalength(${whole(a)}) = datalength(${whole(b)})`
}

function describedOf({ name, type, precision, scale }: Row): Column {
  const column = { name: String(name), type: kindOf(String(type)), nativeType: String(type) }
  return column.type === 'decimal' ? { ...column, precision: Number(precision), scale: Number(scale) } : column
}

function fieldOf(row: Row): Field | undefined {
  const type = String(row.type)
  // Made under ANSI_PADDING OFF, a column trims what it is given.
  const trims = /^(var)?(char|binary)$/.test(type) && !row.is_ansi_padded
  if (trims || row.is_sparse || row.is_filestream || row.encryption_type) return undefined
  const sizes = { length: Number(row.max_length), precision: Number(row.precision), scale: Number(row.scale) }
  const encoding = encodingOf(type, sizes)
  return encoding && { ...encoding, name: String(row.name), nullable: Boolean(row.is_nullable) }
}

export function columnOf(row: Row): SqlServerColumn {
  const type = String(row.type)
  const carrier = carrierOf(row)
  const equal = equality(type, carrier)
  const name = String(row.name)
  const isAlike = castsAlike(type)
  const computed =
    row.is_computed || row.generated_always_type || /^(timestamp|rowversion)$/.test(type) || GRAPH_ID.test(name)
  const generated = computed ? 'computed' : row.is_identity ? 'identity' : undefined
  const collation = String(row.collation_name ?? '')
  return {
    name,
    type,
    described: describedOf(row),
    carrier,
    // A bulk copy would take or skip a value for an identity, which an insert refuses.
    copiedAs: generated ? undefined : fieldOf(row),
    nullable: Boolean(row.is_nullable),
    default: row.default_object_id || generated ? 'default' : undefined,
    generated,
    keeps: KEPT[type],
    exact: EXACT[type],
    // In a list of rows, the server would convert each column to the highest type among its values.
    bound: cast(carrier),
    // Compared with Unicode, a column that is not would be converted, and lose its index.
    typed:
      /^(var)?char$/.test(type) && /^\w+$/.test(collation)
        ? (value) => `cast(${value} collate ${collation} as varchar(8000))`
        : undefined,
    shares: (value, use) => use === 'match' || value === null || isAlike(value),
    among: amongFor(type, Number(row.precision), Number(row.scale)),
    same: (column, value) => `(${equal(column, value)} or ${column} is null and ${value} is null)`,
  }
}
