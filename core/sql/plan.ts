import type { DdlOperation } from '../../capabilities/declaration.js'
import type { Dialect } from '../contract/dialect.js'
import type { Effect } from '../contract/statement.js'
import { invalid } from '../errors.js'
import type { Slot } from './lexer.js'
import { checkValueCount } from './limits.js'
import type { Hole, Holes } from './lists.js'
import type { Scan, Verdict } from './scanner.js'
import type { Span } from './syntax.js'

/** How values were given, which decides what counts as a placeholder. */
export type Style = 'none' | 'array' | 'object' | 'fragment'

/** One thing that a text does. */
export interface Part {
  readonly effect: Effect
  readonly operation?: DdlOperation
}

/** A statement that lacks only its values. */
export interface Template extends Verdict {
  readonly text: string
  /** For each of its placeholders, which of the plan's values it takes. Undefined if it takes all, in order. */
  readonly picks: readonly number[] | undefined
  readonly holes: Holes
  /** Whether a placeholder stands alone in an `IN`. */
  readonly lists: boolean
}

/** All that can be worked out from a text before its values are known. */
export interface Plan {
  readonly templates: readonly Template[]
  readonly parts: readonly Part[]
  readonly script: boolean
  /** How many values it takes. */
  readonly count: number
  /** With an object: the name of each. */
  readonly names: readonly string[]
  /** The values that stand alone in an `IN`, and nowhere else. */
  readonly listed: ReadonlySet<number>
}

/** Would run into a placeholder that stood next to it. */
const CLINGS = /[\w$@#\u0080-\uffff]/

function placeholderKind(style: Style, slots: readonly Slot[]): Slot['kind'] | undefined {
  if (style === 'array') return slots.some(({ kind }) => kind === 'numbered') ? 'numbered' : 'positional'
  return style === 'object' ? 'named' : style === 'fragment' ? 'value' : undefined
}

/** Moves a slot, and the list around it, to where its placeholder was written. */
function holeOf(slot: Slot, start: number, end: number, position: number): Hole {
  const { list } = slot
  const moved = list && { ...list, start: start - (slot.start - list.start), end: end + (list.end - slot.end) }
  return { start, end, position, list: moved }
}

/** Writes the statements of one text with the dialect's placeholders. */
class Writer {
  readonly names = new Map<string, number>()
  readonly used = new Set<number>()
  readonly listed = new Set<number>()
  readonly #text: string
  readonly #slots: readonly Slot[]
  readonly #kind: Slot['kind'] | undefined
  readonly #dialect: Dialect
  #next = 0

  constructor(text: string, slots: readonly Slot[], style: Style, dialect: Dialect) {
    this.#text = text
    this.#slots = slots
    this.#kind = placeholderKind(style, slots)
    this.#dialect = dialect
  }

  /** Takes the statements in order. */
  write({ start, end }: Span): { text: string; picks: number[]; holes: Holes; lists: boolean } {
    const source = this.#text
    const dialect = this.#dialect
    const numbered = dialect.placeholder(0) !== dialect.placeholder(1)
    const picks: number[] = []
    const positions = new Map<number, number>()
    const holes: Hole[] = []
    let stray: Slot | undefined
    let text = ''
    let at = start
    for (let slot = this.#slots[this.#next]; slot && slot.start < end; slot = this.#slots[++this.#next]) {
      if (slot.kind === 'numbered' || (slot.kind === 'positional' && !numbered)) {
        if (slot.kind !== this.#kind) stray ??= slot
      }
      if (slot.kind !== this.#kind && slot.kind !== 'name') continue
      text += source.slice(at, slot.start)
      at = slot.end
      if (slot.kind === 'name') continue
      // A value used twice keeps one number where it can, so that the engine sees one expression of one type.
      const index = this.#indexOf(slot)
      const position = positions.get(index) ?? picks.push(index) - 1
      if (numbered) positions.set(index, position)
      if (CLINGS.test(source.charAt(slot.start - 1))) text += ' '
      const placeholder = dialect.placeholder(position)
      holes.push(holeOf(slot, text.length, text.length + placeholder.length, position))
      text += placeholder + (CLINGS.test(source.charAt(at)) ? ' ' : '')
    }
    if (stray && picks.length > 0) {
      const found = source.slice(stray.start, Math.min(stray.end, stray.start + 10))
      throw invalid(`The statement mixes ${found} with another kind of placeholder, and it would take the wrong value`)
    }
    checkValueCount(picks.length, dialect)
    text += source.slice(at, end)
    return { text: text.trim(), picks, holes: { text, holes }, lists: holes.some(({ list }) => list) }
  }

  #indexOf({ kind, start, end, list }: Slot): number {
    const label = this.#text.slice(start + 1, end)
    let index = kind === 'numbered' ? Number(label) - 1 : this.used.size
    if (kind === 'named') {
      index = this.names.get(label) ?? index
      this.names.set(label, index)
    }
    if (!list) this.listed.delete(index)
    else if (!this.used.has(index)) this.listed.add(index)
    this.used.add(index)
    return index
  }
}

/** A mark that the lexer did not come across is inside something. */
function checkMarks(text: string, slots: readonly Slot[]): void {
  let marks = 0
  for (let at = text.indexOf('\0'); at >= 0; at = text.indexOf('\0', at + 1)) marks++
  if (marks > slots.filter(({ kind }) => kind === 'value' || kind === 'name').length) {
    throw invalid(
      'The sql template has a value or a name inside a string, a quoted name or a comment, where it cannot be bound. ' +
        'Leave out the quotes, and build the whole string as the value',
    )
  }
}

export function planOf(text: string, { statements, parts, script, slots }: Scan, style: Style, dialect: Dialect): Plan {
  checkMarks(text, slots)
  const writer = new Writer(text, slots, style, dialect)
  const written = statements.map((statement) => ({ ...statement, ...writer.write(statement) }))
  const count = writer.used.size
  if ([...writer.used].some((index) => index < 0 || index >= count)) {
    throw invalid('Numbered placeholders must count up from 1, and leave no number out')
  }
  return {
    templates: written.map(({ text, picks, holes, lists, effect, operation, changesSession, callsFunctions }) => {
      const all = !script && picks.length === count && picks.every((index, position) => index === position)
      return { text, picks: all ? undefined : picks, holes, lists, effect, operation, changesSession, callsFunctions }
    }),
    parts: parts.map(({ effect, operation }) => (operation ? { effect, operation } : { effect })),
    script,
    count,
    names: [...writer.names.keys()],
    listed: writer.listed,
  }
}
