import type { Column, ColumnType } from './contract/statement.js'

/** The names that standard SQL and most engines share. */
const KINDS: readonly (readonly [RegExp, ColumnType])[] = [
  [/\[\]$|\barray$/, 'array'],
  [/^(?:(?:tiny|small|medium|big|unsigned big )?int(?:eger|\d)?|(?:small|big)?serial)\b/, 'integer'],
  [/^(?:real|float\d?|double)\b/, 'float'],
  [/^(?:decimal|dec|numeric|(?:small)?money)\b/, 'decimal'],
  [/^bool(?:ean)?\b/, 'boolean'],
  [/^(?:timestamp|(?:small)?datetime)/, 'timestamp'],
  [/^date\b/, 'date'],
  [/^time/, 'time'],
  [/^jsonb?\b/, 'json'],
  [/^(?:(?:var)?binary|(?:tiny|medium|long)?blob|bytea)\b/, 'binary'],
  [/^(?:n?(?:var)?char(?:acter)?|(?:n|tiny|medium|long)?text|n?clob)\b/, 'text'],
]

/** Describes a column by the name of its type, such as `decimal(10, 2)`, as far as that is common SQL. */
export function columnOfType(name: string, declared: string): Column {
  const lower = declared.toLowerCase()
  const type = KINDS.find(([pattern]) => pattern.test(lower))?.[1] ?? 'other'
  const nativeType = lower.replace(/\s*\(.*\)/s, '')
  const [, precision, scale = 0] = (type === 'decimal' && /\(\s*(\d+)\s*(?:,\s*(-?\d+)\s*)?\)/.exec(lower)) || []
  return { name, type, nativeType, ...(precision && { precision: Number(precision), scale: Number(scale) }) }
}
