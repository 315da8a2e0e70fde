import type { DdlOperation } from '../../capabilities/declaration.js'
import type { Effect } from '../contract/statement.js'
import { invalid, ProvisoError } from '../errors.js'
import { calls } from './calls.js'
import { Lexer, type Slot } from './lexer.js'
import { checkLimit } from './limits.js'
import { STANDARD_MARKS, STANDARD_RULES } from './rules.js'
import { readBlock, split } from './splitter.js'
import type { Rule, Span, Syntax } from './syntax.js'

/** What some SQL does. */
export interface Verdict {
  readonly effect: Effect
  readonly operation: DdlOperation | undefined
  readonly changesSession: boolean
  readonly callsFunctions?: boolean | undefined
}

/** What a text holds. */
export interface Scan {
  /** What is sent at a time, with its offsets in the text. */
  readonly statements: readonly (Span & Verdict)[]
  readonly parts: readonly Verdict[]
  readonly script: boolean
  readonly slots: readonly Slot[]
}

/** From the mildest to the most drastic. */
const EFFECTS: readonly string[] = ['read', 'setting', 'write', 'ddl', 'opaque'] satisfies Effect[]
const UNKNOWN: Rule = [/^/, 'opaque']
const OPAQUE: Verdict = { effect: 'opaque', operation: undefined, changesSession: true }
/** A function may write, but it is no likelier to change the session than a trigger is. */
const FUNCTION_CALL: Verdict = { ...OPAQUE, changesSession: false, callsFunctions: true }

function combine(first: Verdict, second: Verdict): Verdict {
  const { effect, operation } = EFFECTS.indexOf(second.effect) > EFFECTS.indexOf(first.effect) ? second : first
  const changesSession = first.changesSession || second.changesSession
  return { effect, operation, changesSession, callsFunctions: first.callsFunctions || second.callsFunctions }
}

function verdictOf([pattern, meaning, details]: Rule, outline: string): Verdict {
  if (details?.refusal) throw invalid(details.refusal)
  if (details?.unsupported) throw new ProvisoError('UNSUPPORTED', details.unsupported)
  if (meaning === 'control') {
    // Only the two ends of the match are sure to be keywords, and not the application's data.
    const [first, ...others] = pattern.exec(outline)?.[0].match(/[A-Z_]+/g) ?? ['The statement']
    const words = [first, ...others.slice(-1)].join(' ')
    const advice = 'Use transaction(), or begin(), commit() and abort(), with their options. Nothing was sent'
    throw new ProvisoError('TRANSACTION_CONTROL', `${words} is transaction control typed as SQL. ${advice}`)
  }
  const changesSession = details?.changesSession ?? (meaning === 'setting' || meaning === 'opaque')
  if (meaning === 'ddl') return { effect: 'ddl', operation: 'other', changesSession }
  if (EFFECTS.includes(meaning)) return { effect: meaning as Effect, operation: undefined, changesSession }
  return { effect: 'ddl', operation: meaning as DdlOperation, changesSession }
}

/** The value of a string, or of several joined together, unless anything else is joined to them. */
function literalAt(lexer: Lexer, offset: number): string | undefined {
  let value = ''
  for (let at = offset; ; ) {
    const piece = lexer.stringAt(at)
    if (piece === undefined) return undefined
    value += piece
    at = lexer.outline.indexOf(' ', at) + 1
    const joint = /^(?:\+ |\| \| |(?='))/.exec(lexer.outline.slice(at))
    if (!joint) return value
    at += joint[0].length
  }
}

/** Tells what SQL does, and refuses transaction control. */
export class Scanner {
  readonly #syntax: Syntax
  readonly #rules: readonly Rule[]
  readonly #marks: readonly Rule[]

  constructor(syntax: Syntax = {}) {
    this.#syntax = syntax
    this.#rules = [...(syntax.rules ?? []), ...STANDARD_RULES]
    this.#marks = [...(syntax.marks ?? []), ...STANDARD_MARKS]
  }

  scan(text: string): Scan {
    return this.read(new Lexer(text, this.#syntax), text.length)
  }

  /** For a text of this length that has been lexed already. */
  read(lexer: Lexer, length: number): Scan {
    if (lexer.unclosed) throw invalid(`The SQL ends inside a ${lexer.unclosed} that is never closed`)
    if (!/[^; ]/.test(lexer.outline)) throw invalid('The SQL holds no statement')
    return this.#script(lexer, length, 0)
  }

  #script(lexer: Lexer, length: number, depth: number): Scan {
    const { outline, semicolons, slots } = lexer
    const parts: Verdict[] = []
    if (this.#syntax.batch) {
      let count = 0
      for (const span of this.#syntax.batch(outline)) {
        this.#statement(lexer, span, false, depth, parts)
        if (!span.guard) count++
      }
      if (parts.length === 0) parts.push(OPAQUE)
      return { statements: [{ start: 0, end: length, ...parts.reduce(combine) }], parts, script: count > 1, slots }
    }
    const statements: (Span & Verdict)[] = []
    for (const [start, { end, block, spans }] of split(outline, this.#syntax)) {
      const first = parts.length
      if (block) parts.push(OPAQUE)
      for (const span of spans) this.#statement(lexer, span, block, depth, parts)
      // From semicolon to semicolon, so that comments stay with their statement.
      const after = semicolons.get(start - 2) ?? -1
      statements.push({ start: after + 1, end: semicolons.get(end) ?? length, ...parts.slice(first).reduce(combine) })
    }
    return { statements, parts, script: statements.length > 1, slots }
  }

  /** Adds to `parts` what one simple statement does, and then what the SQL in its string does. */
  #statement(lexer: Lexer, { start, end }: Span, inBlock: boolean, depth: number, parts: Verdict[]): void {
    const outline = lexer.outline.slice(start, end)
    const holds = ([pattern, , details]: Rule) => (inBlock || !details?.inBlock) && pattern.test(outline)
    const rule = this.#rules.find(holds) ?? UNKNOWN
    const verdict = [rule, ...this.#marks.filter(holds)].map((each) => verdictOf(each, outline)).reduce(combine)
    parts.push(this.#withFunctions(verdict, outline))

    const [pattern, , { literal } = {}] = rule
    const text = literal && literalAt(lexer, start + (pattern.exec(outline)?.[0].length ?? 0))
    if (!text) return
    checkLimit(depth + 1, 'levels of SQL inside strings')
    const inner = new Lexer(text, this.#syntax)
    if (literal === 'block') {
      const { spans } = readBlock(inner.outline, 0, this.#syntax, Number.POSITIVE_INFINITY)
      for (const span of spans) this.#statement(inner, span, true, depth + 1, parts)
    } else {
      const found = this.#script(inner, text.length, depth + 1).parts
      if (literal === 'runs') for (const part of found) parts.push(part)
    }
  }

  #withFunctions(verdict: Verdict, outline: string): Verdict {
    const { effect } = verdict
    const known = this.#syntax.readOnlyFunctions
    if (!known || effect === 'ddl' || effect === 'opaque') return verdict
    if (calls(outline).every((name) => known.test(name))) return verdict
    return effect === 'write' ? { ...verdict, callsFunctions: true } : combine(verdict, FUNCTION_CALL)
  }
}
