// What kind of value each of the engine's types holds, and how a result's columns are described.
import type { Column, ColumnType } from 'proviso/provider'
import type { Metadata } from './protocol/driver.js'

const NAMES: Partial<Record<ColumnType, string>> = {
  integer: 'tinyint smallint int bigint',
  float: 'real float',
  decimal: 'decimal numeric money smallmoney',
  text: 'char varchar text nchar nvarchar ntext sysname',
  binary: 'binary varbinary image timestamp rowversion',
  boolean: 'bit',
  json: 'json',
  date: 'date',
  time: 'time',
  timestamp: 'smalldatetime datetime datetime2 datetimeoffset',
}
const KINDS = new Map(
  Object.entries(NAMES).flatMap(([kind, names]) => names.split(' ').map((name) => [name, kind as ColumnType])),
)

export const kindOf = (nativeType: string): ColumnType => KINDS.get(nativeType) ?? 'other'

/** The protocol has one type for each of these families, and tells its members apart by their length. */
const BY_LENGTH: Record<string, Record<number, string>> = {
  IntN: { 1: 'tinyint', 2: 'smallint', 4: 'int', 8: 'bigint' },
  FloatN: { 4: 'real', 8: 'float' },
  MoneyN: { 4: 'smallmoney', 8: 'money' },
  DateTimeN: { 4: 'smalldatetime', 8: 'datetime' },
}
const RENAMED: Record<string, string> = {
  BitN: 'bit',
  DecimalN: 'decimal',
  NumericN: 'numeric',
  Variant: 'sql_variant',
}
const MONEY_DIGITS: Record<string, number> = { money: 19, smallmoney: 10 }
const ROWVERSION = 0x50
const NULLABLE = 0x01

export function nativeTypeOf({ type: { name }, dataLength = 0, userType, udtInfo }: Metadata): string {
  if (name === 'Binary' && userType === ROWVERSION) return 'timestamp'
  return BY_LENGTH[name]?.[dataLength] ?? RENAMED[name] ?? (udtInfo?.typeName ?? name).toLowerCase()
}

export function describeColumn(name: string, metadata: Metadata): Column {
  const nativeType = nativeTypeOf(metadata)
  const column = { name, type: kindOf(nativeType), nativeType, nullable: Boolean(metadata.flags & NULLABLE) }
  if (column.type !== 'decimal') return column
  return {
    ...column,
    precision: metadata.precision ?? (MONEY_DIGITS[nativeType] as number),
    scale: metadata.scale ?? 4,
  }
}
