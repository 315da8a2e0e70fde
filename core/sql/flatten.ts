import type { Dialect } from '../contract/dialect.js'
import { invalid } from '../errors.js'
import { Fragment, Identifier, Joined } from './fragment.js'
import { ITEM_MARK, NAME_MARK, VALUE_MARK } from './lexer.js'
import { checkBeforeScan, checkLimit } from './limits.js'

/** A fragment as one text, with a mark for each value and before each name. */
export interface Flat {
  readonly text: string
  readonly values: readonly unknown[]
}

export function withoutNul(text: string): string {
  if (text.includes('\0')) throw invalid('The SQL holds a NUL character. Pass such text as a value')
  return text
}

/** Keeps its own stack, because a condition built up in a loop nests as deep as the loop is long. */
export function flatten(root: Fragment, dialect: Dialect): Flat {
  const values: unknown[] = []
  const open = [{ fragment: root, next: 0 }]
  let text = ''
  let pieces = 0
  for (let top = open[0]; top; top = open.at(-1)) {
    const index = top.next++
    const piece = top.fragment.strings[index]
    if (piece === undefined) throw invalid('The sql template has an invalid escape sequence. Double the backslash')
    text += withoutNul(piece)
    checkLimit(text.length, 'characters')
    checkLimit(++pieces, 'tokens')

    const value = top.fragment.values[index]
    if (index === top.fragment.values.length) open.pop()
    else if (value instanceof Fragment)
      checkLimit(open.push({ fragment: value, next: 0 }), 'levels of nested fragments')
    else if (value instanceof Identifier) {
      text += NAME_MARK + value.parts.map((part) => dialect.quote(withoutNul(part))).join('.')
    } else {
      text += top.fragment instanceof Joined ? ITEM_MARK : VALUE_MARK
      checkLimit(values.push(value), 'values in fragments')
    }
  }
  checkBeforeScan(text, values.length, dialect)
  return { text, values }
}
