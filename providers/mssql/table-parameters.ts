// Table-valued parameters, as section 2.2.5.5.5 of [MS-TDS] lays them out. Values go as text or bytes, which the server
// converts to each column's type.
import { isDate, isUint8Array } from 'node:util/types'
import type { Row, Statement } from 'proviso/provider'
import { kindOf } from './kinds.js'
import { quote } from './names.js'
import type { Parameter } from './parameters.js'
import { invalid, typeOf } from './routines.js'
import { fits, isTable, type Measure, textOf } from './typed.js'

/** What a table parameter needs of its connection. */
export interface TableContext {
  readonly collation: Buffer
  readonly measure: Measure
  read(statement: Statement): Promise<Row[]>
}

const DESCRIBE = `select schema_name(t.schema_id) as table_schema, t.name as table_name, c.name,
    type_name(c.system_type_id) as base, c.max_length, c.precision, c.scale, c.is_identity, c.is_computed, c.default_object_id
  from sys.table_types t join sys.columns c on c.object_id = t.type_table_object_id
  where t.user_type_id = type_id(@p1) order by c.column_id`

const TABLE = 0xf3
const ROW = Buffer.from([1])
const END = Buffer.from([0])
const NULLABLE = 0x0001
/** The column has no value in any row, and takes its default. */
const DEFAULT = 0x0200
const SHORT_BYTES = 8000
const LONG = 0xffff
const SHORT_NULL = Buffer.alloc(2, 0xff)
const LONG_NULL = Buffer.alloc(8, 0xff)

interface Field {
  readonly head: Buffer
  /** The value of each row, unless the column is left to its default. */
  readonly cells: readonly Uint8Array[] | undefined
}

const shortText = (text: string) => Buffer.concat([Buffer.from([text.length]), Buffer.from(text, 'utf16le')])

/** The values of a statement that are tables, by their place. */
export async function tableParameters({ values, types = [] }: Statement, context: TableContext) {
  const tables = new Map<number, Parameter>()
  for (const [i, type] of types.entries()) {
    if (!isTable(values[i], type)) continue
    const columns = await context.read({ text: DESCRIBE, values: [type], effect: 'read' })
    if (columns.length === 0) throw invalid(`There is no table type ${type}, or this user may not see it`)
    tables.set(i, encode(values[i] as unknown[], columns, context))
  }
  return tables
}

function encode(items: readonly unknown[], columns: readonly Row[], context: TableContext): Parameter {
  const [schema, name] = [String(columns[0]?.table_schema), String(columns[0]?.table_name)]
  const names = columns.map((column) => String(column.name))
  const places = new Map(
    [...names.map((each) => each.toLowerCase()).entries(), ...names.entries()].map(([i, key]) => [key, i]),
  )
  const rows = items.map((item, i) => valuesOf(item, places, names.length, `Row ${i + 1} for ${name}`))
  const fields = columns.map((column, i) =>
    fieldOf(
      column,
      rows.map((row) => row[i]),
      context,
    ),
  )
  const count = Buffer.alloc(2)
  count.writeUInt16LE(fields.length)
  const parts: Uint8Array[] = [Buffer.from([TABLE]), shortText(''), shortText(schema), shortText(name), count]
  parts.push(...fields.map(({ head }) => head), END)
  for (const i of rows.keys()) {
    parts.push(ROW)
    for (const { cells } of fields) if (cells) parts.push(cells[i] as Uint8Array)
  }
  parts.push(END)
  return { type: `${quote(schema)}.${quote(name)} readonly`, encoded: [Buffer.concat(parts)] }
}

/** A row is an object, an array in the order of the columns, or the only column's value. */
function valuesOf(item: unknown, places: ReadonlyMap<string, number>, width: number, label: string): unknown[] {
  if (Array.isArray(item) || typeof item !== 'object' || item === null || isDate(item) || isUint8Array(item)) {
    const values = Array.isArray(item) ? item : [item]
    if (values.length !== width) throw invalid(`${label} has ${values.length} value(s) for ${width} column(s)`)
    return values
  }
  const values: unknown[] = []
  for (const [key, value] of Object.entries(item)) {
    const place = places.get(key) ?? places.get(key.toLowerCase())
    if (place === undefined) throw invalid(`${label} has ${key}, which is not one of its columns`)
    if (values[place] !== undefined) throw invalid(`${label} has ${key} twice`)
    values[place] = value
  }
  return values
}

function fieldOf(column: Row, values: readonly unknown[], { collation, measure }: TableContext): Field {
  const type = typeOf(column, quote)
  const kind = kindOf(String(column.base))
  const isFilled = Boolean(column.is_identity || column.is_computed || column.default_object_id)
  const defaults = isFilled && values.every((value) => value === undefined)
  const isBinary = kind === 'binary' || values.some(isUint8Array)
  const data = values.map((value, i) => {
    const refuse = (problem: string) => invalid(`${column.name} in row ${i + 1} for ${column.table_name} ${problem}`)
    if (value === undefined && isFilled && !defaults)
      throw refuse('is left to its default, which all rows or none may do')
    if (value === undefined || value === null) return null
    // As text, a variant would not keep its own type.
    const keepsKind = isBinary ? isUint8Array(value) : type !== 'sql_variant' || typeof value === 'string'
    if (!keepsKind || !fits(value, type, measure)) throw refuse(`does not fit its type, ${type}`)
    return isUint8Array(value) ? value : Buffer.from(kind === 'decimal' ? digitsOf(value) : textOf(value), 'utf16le')
  })
  const isLong = data.some((bytes) => bytes !== null && bytes.length > SHORT_BYTES)
  // The user type, the flags, the type with its length, a collation for text, and an empty name.
  const head = Buffer.alloc(isBinary ? 10 : 15)
  head.writeUInt16LE(defaults ? NULLABLE | DEFAULT : NULLABLE, 4)
  head[6] = isBinary ? 0xa5 : 0xe7
  head.writeUInt16LE(isLong ? LONG : SHORT_BYTES, 7)
  if (!isBinary) collation.copy(head, 9)
  return { head, cells: defaults ? undefined : data.map(isLong ? longCell : shortCell) }
}

/** The server reads no exponent in a decimal. */
function digitsOf(value: unknown): string {
  const text = textOf(value)
  if (typeof value !== 'number' || !text.includes('e')) return text
  const [mantissa = '', exponent] = text.replace(/^-|\./g, '').split('e')
  const power = Number(exponent)
  return (
    (value < 0 ? '-' : '') + (power < 0 ? `0.${'0'.repeat(-power - 1)}${mantissa}` : mantissa.padEnd(power + 1, '0'))
  )
}

function shortCell(bytes: Uint8Array | null): Uint8Array {
  if (!bytes) return SHORT_NULL
  const cell = Buffer.allocUnsafe(2 + bytes.length)
  cell.set(bytes, cell.writeUInt16LE(bytes.length))
  return cell
}

/** The whole length, one chunk with its own, and an empty chunk to end them. */
function longCell(bytes: Uint8Array | null): Uint8Array {
  if (!bytes) return LONG_NULL
  const cell = Buffer.alloc(bytes.length === 0 ? 12 : 16 + bytes.length)
  cell.set(bytes, cell.writeUInt32LE(bytes.length, cell.writeBigUInt64LE(BigInt(bytes.length))))
  return cell
}
