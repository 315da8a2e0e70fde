import type { Dialect } from '../contract/dialect.js'
import type { TableColumn } from '../contract/tables.js'
import { invalid } from '../errors.js'
import { isRecord } from '../options/validation.js'
import { copyOfFragment, copyOfOperand } from '../sql/copy.js'
import { Fragment, join, sql } from '../sql/fragment.js'
import { spell } from './spelling.js'

/** Columns and what they must equal, where null matches null and an array any of its items; or a fragment. */
export type Where<R = Record<string, unknown>> = { readonly [column in keyof R]?: unknown } | Fragment

/** A column, with ` desc` after it to reverse it; several of those; or a fragment. */
export type OrderBy = string | readonly string[] | Fragment

/** What lets a condition compare by the types of its columns. */
export interface Typing {
  readonly dialect: Dialect
  column(name: string): TableColumn | undefined
}

/** Checks a condition, and keeps it as it is now, whatever the caller goes on to do with its objects. */
export function whereOf(where: unknown): Where {
  if (where instanceof Fragment) return copyOfFragment(where, 'A value in the condition')
  if (!isRecord(where)) throw invalid('where must be an object of columns and values, or a fragment of the sql tag')
  const entries = Object.entries(where).map(([name, value]) => {
    const label = `The condition on ${JSON.stringify(name)}`
    if (value === undefined) throw invalid(`${label} is undefined. Use null to match NULL`)
    const copy = (item: unknown) => copyOfOperand(item, label, true)
    return [name, Array.isArray(value) ? Array.from(value, copy) : copy(value)]
  })
  return Object.fromEntries(entries)
}

/** The condition as SQL, or undefined if it is empty. */
export function conditionOf(where: Where, typing?: Typing): Fragment | undefined {
  // The line break ends a comment that the fragment may end in.
  if (where instanceof Fragment) return isBlank(where) ? undefined : sql`(${where}\n)`
  const tests = Object.entries(where).map(([name, value]) => {
    if (value instanceof Fragment) return sql`${sql.id(name)} = ${value}`
    const values: unknown[] = Array.isArray(value) ? value : [value]
    const present = values.filter((item) => item !== null)
    const test = (typing && typed(name, present, typing)) ?? among(sql.id(name), present)
    if (present.length === values.length) return test
    return present.length === 0 ? sql`${sql.id(name)} is null` : sql`(${test} or ${sql.id(name)} is null)`
  })
  return tests.length > 0 ? join(tests, ' and ') : undefined
}

function isBlank(root: Fragment): boolean {
  const fragments = new Set([root])
  for (const { strings, values } of fragments) {
    if (strings.some((text) => text.trim() !== '')) return false
    for (const value of values) {
      if (!(value instanceof Fragment)) return false
      fragments.add(value)
    }
  }
  return true
}

function among(column: Fragment, values: readonly unknown[]): Fragment {
  if (values.length === 0) return sql`1 = 0`
  return values.length === 1 && !(values[0] instanceof Fragment)
    ? sql`${column} = ${values[0]}`
    : sql`${column} in (${sql.list(values)})`
}

function typed(name: string, values: readonly unknown[], typing: Typing): Fragment | undefined {
  const column = typing.column(name)
  if (!column?.among || values.length === 0 || values.some((value) => value instanceof Fragment)) return undefined
  const test = spell((bind) => column.among?.(typing.dialect.quote(name), values, bind) ?? '')
  return isBlank(test) ? undefined : sql`(${test})`
}

/** Keeps an order as it is now. */
export function copyOfOrder(orderBy: OrderBy): OrderBy {
  return orderBy instanceof Fragment ? copyOfFragment(orderBy, 'A value in orderBy') : [orderBy].flat()
}

/** `check` throws unless its argument is a column. */
export function orderOf(orderBy: OrderBy, has: (name: string) => boolean, check: (name: string) => unknown): Fragment {
  if (orderBy instanceof Fragment) return orderBy
  const terms = [orderBy].flat().map((term) => {
    const [, name = term, direction] = (!has(term) && /^(.*) (asc|desc)$/is.exec(term)) || []
    check(name)
    return direction?.toLowerCase() === 'desc' ? sql`${sql.id(name)} desc` : sql.id(name)
  })
  return join(terms, ', ')
}
