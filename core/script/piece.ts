import type { ScriptStatement } from '../contract/script.js'
import { Lexer } from '../sql/lexer.js'
import { split } from '../sql/splitter.js'
import type { Span, Syntax } from '../sql/syntax.js'
import { bytesOf } from './encoding.js'
import { linesIn } from './input.js'

/** Some SQL of a script, and the line that it starts on. It is lexed once, however many ask what it holds. */
export class Piece implements ScriptStatement {
  readonly text: string
  readonly line: number
  readonly syntax: Syntax
  readonly lexer: Lexer
  #tokens: ScriptStatement['tokens'] | undefined

  constructor(text: string, line: number, syntax: Syntax) {
    this.text = text
    this.line = line
    this.syntax = syntax
    this.lexer = new Lexer(text, syntax)
  }

  get outline(): string {
    return this.lexer.outline
  }

  get tokens(): ScriptStatement['tokens'] {
    if (this.#tokens) return this.#tokens
    const tokens: (Span & { token: string })[] = []
    new Lexer(this.text, this.syntax, (token, start, end) => tokens.push({ token, start, end }))
    this.#tokens = tokens
    return tokens
  }

  get empty(): boolean {
    return !/[^; ]/.test(this.outline)
  }

  /** Whether a semicolon after it would end it, and not just a step of a routine's body. */
  get whole(): boolean {
    const { length } = this.outline
    return [...split(`${this.outline}; `, this.syntax)].every(([, { end }]) => end <= length)
  }

  bytes({ start, end }: Span): Buffer {
    return bytesOf(this.text.slice(start, end))
  }

  /** Its statements, without their semicolons. */
  statements(): Piece[] {
    const { semicolons } = this.lexer
    if (semicolons.size === 0) return [this]
    const spans = Array.from(split(this.outline, this.syntax), ([start, { end }]) => ({
      start: (semicolons.get(start - 2) ?? -1) + 1,
      end: semicolons.get(end) ?? this.text.length,
    }))
    const parts = this.#parts(spans)
    // A comment that holds SQL may have a semicolon inside it, and cannot be cut there.
    return parts.some(({ lexer }) => lexer.unclosed) ? [this] : parts
  }

  cutAt(offsets: readonly number[]): Piece[] {
    return this.#parts([0, ...offsets].map((start, i) => ({ start, end: offsets[i] ?? this.text.length })))
  }

  #parts(spans: readonly Span[]): Piece[] {
    const { text, syntax } = this
    let { line } = this
    let counted = 0
    return spans.map(({ start, end }) => {
      if (end - start === text.length) return this
      const part = text.slice(start, end).trimStart()
      line += linesIn(text.slice(counted, end - part.length))
      counted = end - part.length
      return new Piece(part, line, syntax)
    })
  }
}
