// Finds the SQL among a script's quotes and comments, a line at a time. It must agree with the lexer, which needs a
// statement whole.
import { invalid } from '../errors.js'
import { type Delimiter, endOfQuote } from '../sql/literals.js'
import type { Quote, Syntax } from '../sql/syntax.js'

const QUOTES: Record<string, Quote> = { "'": { close: "'" }, '"': { close: '"', name: true } }
const LINE_COMMENT = /^--[^\n\r]*/
const DOLLAR_QUOTE = /^\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/
const COMMENT_EDGE = /\/\*|\*\//g
/** A number or a word. */
const WORD = /0x[\da-f]*|\d+\.?\d*(?:e[-+]?\d+)?|(?:[\w$]|[^\s\0-~])+/iy

/** What a step has passed over. */
export type Passed = 'space' | 'comment' | 'sql'

export const isSpace = (char: string): boolean => (char <= ' ' ? char !== '\0' : char > '~' && /\s/.test(char))

/** A place in a line, and the quote, comment or parentheses that it is inside. */
export class Cursor {
  #line = ''
  #at = 0
  #quote: Delimiter | undefined
  /** The string that the next one would continue, and take its escapes from. */
  #lastQuote: Delimiter | undefined
  #comment: { depth: number; readonly nesting: number } | undefined
  #executable = false
  #parentheses = 0

  get line(): string {
    return this.#line
  }

  get at(): number {
    return this.#at
  }

  /** The quote or comment that it is inside. */
  get inside(): 'string' | 'quoted name' | 'comment' | undefined {
    if (this.#quote) return this.#quote.name ? 'quoted name' : 'string'
    return this.#comment && 'comment'
  }

  /** Whether it is between parentheses, or in a comment that holds SQL. */
  get enclosed(): boolean {
    return this.#parentheses > 0 || this.#executable
  }

  load(line: string): void {
    this.#line = line
    this.#at = 0
  }

  skip(length: number): void {
    this.#at = Math.min(this.#at + length, this.#line.length)
  }

  /** A statement has ended. */
  reset(): void {
    this.#parentheses = 0
    this.#executable = false
    this.#lastQuote = undefined
  }

  /** Passes a space, a word, a sign, or as much of a quote or comment as the line has. A word stops at `delimiter`. */
  step(syntax: Syntax, delimiter: string | null): Passed {
    if (this.#quote) return this.#inQuote(this.#quote)
    if (this.#comment) return this.#inComment(this.#comment)
    const char = this.#line.charAt(this.#at)
    if (isSpace(char)) {
      this.#at++
      return 'space'
    }
    const passed = char === '/' || char === '-' || char === '#' || char === '*' ? this.#openComment(syntax) : undefined
    if (passed) return passed
    const quote = this.#openQuote(char, syntax)
    if (quote) return this.#inQuote(quote)
    this.#lastQuote = undefined
    if (char === '(') this.#parentheses++
    else if (char === ')') this.#parentheses--
    this.#at += this.#lengthOfWord(delimiter) || 1
    return 'sql'
  }

  #lengthOfWord(delimiter: string | null): number {
    WORD.lastIndex = this.#at
    if (!WORD.test(this.#line)) return 0
    const length = WORD.lastIndex - this.#at
    if (delimiter === null || delimiter === ';') return length
    const within = this.#line.slice(this.#at, this.#at + length + delimiter.length - 1).indexOf(delimiter)
    return within > 0 ? within : length
  }

  #openComment(syntax: Syntax): Passed | undefined {
    const rest = this.#line.slice(this.#at)
    if (this.#executable && rest.startsWith('*/')) {
      this.#executable = false
      this.#at += 2
      return 'sql'
    }
    if (!rest.startsWith('/*')) {
      const comment = (syntax.lineComment ?? LINE_COMMENT).exec(rest)?.[0]
      this.#at += comment?.length ?? 0
      return comment ? 'comment' : undefined
    }
    const executable = syntax.executableComment?.(rest)
    this.#at += executable?.runs ? executable.length : 2
    if (executable?.runs) this.#executable = true
    else this.#comment = { depth: 0, nesting: syntax.nestedComments ? Infinity : executable ? 1 : 0 }
    return executable?.runs ? 'sql' : 'comment'
  }

  #inComment(comment: { depth: number; readonly nesting: number }): Passed {
    COMMENT_EDGE.lastIndex = this.#at
    const edge = COMMENT_EDGE.exec(this.#line)
    this.#at = edge ? edge.index + 2 : this.#line.length
    if (edge?.[0] === '*/' && comment.depth-- === 0) this.#comment = undefined
    else if (edge?.[0] === '/*' && comment.depth < comment.nesting) comment.depth++
    // The star of an opening that does not count may still begin the end.
    else if (edge?.[0] === '/*') this.#at--
    return 'comment'
  }

  #openQuote(char: string, { quotes, dollarQuotes }: Syntax): Delimiter | undefined {
    const tag = dollarQuotes && char === '$' ? DOLLAR_QUOTE.exec(this.#line.slice(this.#at))?.[0] : undefined
    const prefixed = this.#line[this.#at + 1] === "'" ? quotes?.[`${char.toUpperCase()}'`] : undefined
    const continued = char === "'" && this.#lastQuote?.close === char ? this.#lastQuote : undefined
    const quote = tag ? { close: tag, verbatim: true } : (prefixed ?? continued ?? quotes?.[char] ?? QUOTES[char])
    if (quote) this.#at += tag?.length ?? (prefixed ? 2 : 1)
    return quote
  }

  #inQuote(quote: Delimiter): Passed {
    const end = endOfQuote(this.#line, this.#at, quote)
    this.#at = end < 0 ? this.#line.length : end
    this.#quote = end < 0 ? quote : undefined
    this.#lastQuote = quote
    return 'sql'
  }
}

/** In a file whose lines end in CR alone, a comment would hide all the rest, and no command would be seen. */
export function checkLineEnds(stretch: string): void {
  if (/\r[^\r\n]/.test(stretch)) throw invalid("The file's lines end in CR alone. Convert them to LF or CRLF")
}
