import { checkLimit } from './limits.js'
import { type List, ListFinder } from './lists.js'
import { type Delimiter, endOfComment, endOfQuote, unquote } from './literals.js'
import type { Quote, Span, Syntax } from './syntax.js'

/** Stand in the text of a fragment for a value, for an item of `sql.list`, and before a quoted name. SQL itself may hold no NUL. */
export const VALUE_MARK = '\0v'
export const ITEM_MARK = '\0i'
export const NAME_MARK = '\0n'

/** A stretch of the text that may be a placeholder. */
export interface Slot extends Span {
  readonly kind: 'positional' | 'numbered' | 'named' | 'value' | 'name'
  /** The list in which it stands alone. */
  readonly list?: List
}

/** Hears each token of the outline, with its offsets in the text. */
type OnToken = (token: string, start: number, end: number) => void

const QUOTES: Record<string, Quote> = { "'": { close: "'" }, '"': { close: '"', name: true } }
const LINE_COMMENT = /^--[^\n\r]*/
const DOLLAR_QUOTE = /^\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/
const NUMBER = /^(?:0x[\da-f]*|\d+\.?\d*(?:e[-+]?\d+)?)/i
const FIRST_WORD = /^[\w#]{0,64}/

const isDigit = (char: string) => char >= '0' && char <= '9'
const isSpace = (char: string) => (char <= ' ' ? char !== '\0' : char > '~' && /\s/.test(char))

/** Reads a text once, into its outline (see `Syntax`) and what is needed to find the way back from that. */
export class Lexer {
  readonly outline: string
  readonly slots: Slot[] = []
  /** The offset in the text of each semicolon, by its offset in the outline. */
  readonly semicolons = new Map<number, number>()
  /** What the text ends in the middle of. */
  unclosed: 'string' | 'quoted name' | 'comment' | undefined

  readonly #text: string
  readonly #syntax: Syntax
  readonly #tokens: string[] = []
  readonly #strings = new Map<number, Span & { quote: Delimiter }>()
  readonly #onToken: OnToken | undefined
  readonly #lists = new ListFinder()
  #start = 0
  #length = 0
  #lastQuote: Delimiter | undefined
  #inExecutableComment = false

  constructor(text: string, syntax: Syntax, onToken?: OnToken) {
    this.#onToken = onToken
    this.#text = text
    this.#syntax = syntax
    for (let at = 0; at >= 0 && at < text.length; at = this.#read(at)) this.#start = at
    if (this.#inExecutableComment) this.unclosed ??= 'comment'
    this.#tokens.push('')
    this.outline = this.#tokens.join(' ')
  }

  /** The value of the string at an offset in the outline, if there is one. */
  stringAt(offset: number): string | undefined {
    const found = this.#strings.get(offset)
    return found && unquote(this.#text.slice(found.start, found.end), found.quote)
  }

  /** Reads one token, comment or space, and returns where the next begins. */
  #read(at: number): number {
    const text = this.#text
    const char = text.charAt(at)
    const next = text.charAt(at + 1)
    if (isSpace(char)) return at + 1
    if (char === '\0') return this.#slot(text.startsWith(NAME_MARK, at) ? 'name' : 'value', at, at + 2)
    if (isDigit(char)) return this.#emit('0', at + this.#lengthOf(NUMBER, at))
    if (char === this.#syntax.numbered && isDigit(next)) {
      return this.#slot('numbered', at, at + this.#lengthOf(/^.\d+/, at))
    }
    if (char === '?') return this.#slot('positional', at, at + 1)
    if (char === ':') return this.#colon(at, next)
    if (char === ';') this.semicolons.set(this.#length, at)
    return this.#comment(at, char, next) ?? this.#quote(at, char, next) ?? this.#word(at) ?? this.#emit(char, at + 1)
  }

  #colon(at: number, next: string): number {
    if (next === ':' || next === '=') return this.#emit(`:${next}`, at + 2)
    // Hard against a value, a colon belongs to a slice, a label or a key: a[1:n], again:loop, 'key':value.
    const before = this.#text.charAt(at - 1)
    const attached = this.#isLetter(before) || /[)\]'"`]/.test(before)
    if (attached || !this.#isLetter(next) || /[\d$@#]/.test(next)) return this.#emit(':', at + 1)
    return this.#slot('named', at, this.#endOfWord(at + 1))
  }

  #comment(at: number, char: string, next: string): number | undefined {
    if (char === '*' && next === '/' && this.#inExecutableComment) {
      this.#inExecutableComment = false
      return at + 2
    }
    if (char === '/' && next === '*') return this.#blockComment(at)
    if (char !== '-' && char !== '#' && char !== '/') return undefined
    const length = this.#lengthOf(this.#syntax.lineComment ?? LINE_COMMENT, at)
    return length > 0 ? at + length : undefined
  }

  #blockComment(at: number): number {
    const executable = this.#syntax.executableComment?.(this.#text.slice(at))
    if (executable?.runs) {
      this.#inExecutableComment = true
      return at + executable.length
    }
    // One that does not run is still SQL, and may have comments of its own.
    const nesting = this.#syntax.nestedComments ? Number.POSITIVE_INFINITY : executable ? 1 : 0
    const end = endOfComment(this.#text, at + 2, nesting)
    if (end < 0) this.unclosed = 'comment'
    return end
  }

  #quote(at: number, char: string, next: string): number | undefined {
    const { quotes, dollarQuotes } = this.#syntax
    const tag = dollarQuotes && char === '$' ? DOLLAR_QUOTE.exec(this.#text.slice(at))?.[0] : undefined
    if (tag) return this.#quoted(at + tag.length, { close: tag, verbatim: true })
    const prefixed = next === "'" ? quotes?.[char.toUpperCase() + next] : undefined
    if (prefixed) return this.#quoted(at + 2, prefixed)
    // A string that continues the one before it keeps that one's escapes.
    const continued = char === "'" && this.#lastQuote?.close === char ? this.#lastQuote : undefined
    const quote = continued ?? quotes?.[char] ?? QUOTES[char]
    return quote && this.#quoted(at + 1, quote)
  }

  #quoted(start: number, quote: Delimiter): number {
    const after = endOfQuote(this.#text, start, quote)
    if (after < 0) {
      this.unclosed = quote.name ? 'quoted name' : 'string'
      return after
    }
    if (!quote.name) this.#strings.set(this.#length, { start, end: after - quote.close.length, quote })
    const word = this.#text.slice(start, start + this.#lengthOf(FIRST_WORD, start))
    this.#emit((quote.name ? '"' : "'") + word.toUpperCase(), after)
    this.#lastQuote = quote
    return after
  }

  #word(at: number): number | undefined {
    let end = at
    while (this.#text.charAt(end) === this.#syntax.variable) end++
    end = this.#endOfWord(end)
    if (end === at) return undefined
    const word = this.#text.slice(at, end).toUpperCase()
    return this.#emit(this.#tokens.at(-1) === '.' ? `"${word}` : word, end)
  }

  #endOfWord(from: number): number {
    let end = from
    while (this.#isLetter(this.#text.charAt(end))) end++
    return end
  }

  #isLetter(char: string): boolean {
    if ((char >= 'a' && char <= 'z') || (char >= 'A' && char <= 'Z') || isDigit(char)) return true
    if (char > '~') return !isSpace(char)
    return char === '_' || char === '$' || (char !== '' && this.#syntax.letters?.includes(char) === true)
  }

  #lengthOf(pattern: RegExp, at: number): number {
    return pattern.exec(this.#text.slice(at))?.[0].length ?? 0
  }

  #slot(kind: Slot['kind'], start: number, end: number): number {
    this.slots.push({ kind, start, end })
    return kind === 'name' ? end : this.#emit('?', end)
  }

  #enlist(list: List): void {
    const slot = this.slots.pop() as Slot
    this.slots.push(this.#text.startsWith(ITEM_MARK, slot.start) ? slot : { ...slot, list })
  }

  #emit(token: string, end: number): number {
    checkLimit(this.#tokens.push(token), 'tokens')
    this.#onToken?.(token, this.#start, end)
    const list = this.#lists.hear(token, this.#start, end)
    if (list) this.#enlist(list)
    this.#length += token.length + 1
    this.#lastQuote = undefined
    return end
  }
}
