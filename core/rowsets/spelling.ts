// Turns SQL that is put together from a provider's pieces into text and values.
import type { Dialect } from '../contract/dialect.js'
import type { BoundSql, TableColumn } from '../contract/tables.js'
import { type Fragment, Joined } from '../sql/fragment.js'

type Rows = readonly (readonly unknown[])[]

/** Gives what stands for a value in the text. That may be used in any order, and more than once. */
export type Bind = (value: unknown) => string

/** No name and no SQL can hold this character. */
const MARK = '\0'

export function spell(write: (bind: Bind) => string): Fragment {
  const bound: unknown[] = []
  const pieces = write((value) => `${MARK}${bound.push(value) - 1}${MARK}`).split(MARK)
  return new Joined(
    pieces.filter((_, i) => i % 2 === 0),
    pieces.filter((_, i) => i % 2 === 1).map((index) => bound[Number(index)]),
  )
}

export function spellFor(dialect: Dialect, write: (bind: Bind) => string): BoundSql {
  const { strings, values } = spell(write)
  return { text: strings.reduce((text, piece, i) => text + dialect.placeholder(i - 1) + piece), values }
}

/** A list of rows. `cell` gets no placeholder for a value that is undefined. */
export function tuplesOf(
  dialect: Dialect,
  rows: Rows,
  cell: (placeholder: string | undefined, column: number) => string,
): BoundSql {
  const values: unknown[] = []
  let text = ''
  for (const row of rows) {
    for (let i = 0; i < row.length; i++) {
      const placeholder = row[i] === undefined ? undefined : dialect.placeholder(values.push(row[i]) - 1)
      text += (i > 0 ? ', ' : text ? '), (' : '(') + cell(placeholder, i)
    }
  }
  return { text: `${text})`, values }
}

/** The standard insert, with `clause` before its values. An undefined value stands for the column's default. */
export function insertOf(
  dialect: Dialect,
  table: string,
  columns: readonly TableColumn[],
  rows: Rows,
  plain: boolean,
  clause = '',
): BoundSql {
  const names = columns.map(({ name }) => dialect.quote(name)).join(', ')
  const { text, values } = tuplesOf(dialect, rows, (placeholder, i) => {
    if (!placeholder) return columns[i]?.default ?? 'null'
    return plain ? placeholder : (columns[i]?.bound?.(placeholder) ?? placeholder)
  })
  return { text: `insert into ${table} (${names}) ${clause}values ${text}`, values }
}
