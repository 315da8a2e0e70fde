import { isUint8Array } from 'node:util/types'
import { type Column, columnOfType } from 'proviso/provider'

/** A name that common SQL does not know still gives the column an affinity. */
const AFFINITIES = [
  [/int/i, 'integer'],
  [/char|clob|text/i, 'text'],
  [/blob/i, 'binary'],
  [/real|floa|doub/i, 'float'],
] as const

/** Describes a column by its declared type. An expression has none, and goes by `sample`, its first value not null. */
export function columnFor(name: string, declared: string | null, sample?: unknown): Column {
  if (!declared) return { name, ...storageOf(sample) }
  const column = columnOfType(name, declared)
  if (column.type !== 'other' && column.type !== 'array') return column
  return { ...column, type: AFFINITIES.find(([pattern]) => pattern.test(declared))?.[1] ?? 'other' }
}

function storageOf(value: unknown): Pick<Column, 'type' | 'nativeType'> {
  if (typeof value === 'string') return { type: 'text', nativeType: 'text' }
  if (isUint8Array(value)) return { type: 'binary', nativeType: 'blob' }
  if (typeof value === 'bigint' || Number.isInteger(value)) return { type: 'integer', nativeType: 'integer' }
  return typeof value === 'number' ? { type: 'float', nativeType: 'real' } : { type: 'other', nativeType: '' }
}
