// An array that stands alone in `IN (?)` is a list of values. Bound as one, it would match nothing, and NOT IN all.
import type { Dialect } from '../contract/dialect.js'
import type { Statement } from '../contract/statement.js'
import { checkValueCount } from './limits.js'
import { Typed } from './markers.js'
import type { Span } from './syntax.js'

/** An `IN (?)` or a `NOT IN (?)`, from its first word to its last parenthesis. */
export interface List extends Span {
  readonly negated: boolean
}

/** A placeholder in a text that is written for a dialect. */
export interface Hole extends Span {
  /** Which of the statement's values it takes. */
  readonly position: number
  readonly list: List | undefined
}

/** A statement's text, and where its values go. */
export interface Holes {
  readonly text: string
  readonly holes: readonly Hole[]
}

/** Standard SQL has no empty list, and with `(null)` a NOT IN would match no row instead of all. */
const EMPTY = { in: 'in (select null where 1 = 0)', notIn: 'not in (select null where 1 = 0)' }

/** Hears the tokens of an outline, and tells when one ends a list that is a lone placeholder. */
export class ListFinder {
  #notAt: number | undefined
  #open: { start: number; negated: boolean; depth: number; filled: boolean } | undefined

  hear(token: string, start: number, end: number): List | undefined {
    const open = this.#open
    const notAt = this.#notAt
    this.#notAt = token === 'NOT' ? start : undefined
    if (token === 'IN') this.#open = { start: notAt ?? start, negated: notAt !== undefined, depth: 0, filled: false }
    else if (!open) return undefined
    else if (token === '(' && !open.filled) open.depth++
    else if (token === '?' && !open.filled && open.depth > 0) open.filled = true
    else if (token === ')' && open.filled && open.depth > 1) open.depth--
    else {
      this.#open = undefined
      if (token === ')' && open.filled) return { start: open.start, end, negated: open.negated }
    }
    return undefined
  }
}

/**
 * Gives a placeholder to each item of the arrays at `positions`, in the lists. An item that is an array is a row. A
 * typed value is unwrapped, and written as the dialect says.
 */
export function spread(
  { text: source, holes }: Holes,
  given: readonly unknown[],
  positions: readonly number[],
  dialect: Dialect,
): Pick<Statement, 'text' | 'values' | 'types'> {
  const numbered = dialect.placeholder(0) !== dialect.placeholder(1)
  const empty = dialect.syntax?.emptyList ?? EMPTY
  const values: unknown[] = []
  const types: string[] = []
  const one = (value: unknown) => {
    if (!(value instanceof Typed)) return dialect.placeholder(values.push(value) - 1)
    types[values.length] = value.type
    const placeholder = dialect.placeholder(values.push(value.value) - 1)
    return dialect.typed?.(placeholder, value.type) ?? `cast(${placeholder} as ${value.type})`
  }
  const row = (item: unknown) => (Array.isArray(item) ? `(${item.map(one).join(', ')})` : one(item))
  const many = (items: unknown) => (items as unknown[]).map(row).join(', ')
  // A value used twice keeps its numbers, as it does in a statement with no list.
  const remembering = (write: (value: unknown) => string) => {
    const written: string[] = []
    return (position: number) => {
      if (!numbered || written[position] === undefined) written[position] = write(given[position])
      return written[position]
    }
  }
  const [whole, itemsOf] = [remembering(one), remembering(many)]

  const wanted = new Set(positions)
  let text = ''
  let at = 0
  for (const hole of holes) {
    const list = wanted.has(hole.position) ? hole.list : undefined
    text += source.slice(at, (list ?? hole).start)
    at = (list ?? hole).end
    const items = list && itemsOf(hole.position)
    if (!list) text += whole(hole.position)
    else if (items) text += `${list.negated ? 'not in' : 'in'} (${items})`
    else text += list.negated ? empty.notIn : empty.in
  }
  checkValueCount(values.length, dialect)
  return { text: (text + source.slice(at)).trim(), values, ...(types.length > 0 && { types }) }
}
