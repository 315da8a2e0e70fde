import type { ClientCommand, ScriptClient } from '../contract/script.js'
import { invalid } from '../errors.js'
import { checkLimit } from '../sql/limits.js'
import type { Syntax } from '../sql/syntax.js'
import { Cursor, checkLineEnds, isSpace } from './cursor.js'
import type { Input } from './input.js'
import { Piece } from './piece.js'

/** What comes next in a script: SQL, a client's command, or SQL that a command has ended. */
export interface Step {
  readonly piece?: Piece | undefined
  readonly command?: ClientCommand
}

/** Cuts a script into steps. It reads no further than the step, as running that may change how the rest is read. */
export class Reader {
  readonly #input: Input
  readonly #client: ScriptClient
  readonly #syntax: Syntax
  readonly #cursor = new Cursor()
  /** What the statement has from before `#from`, which is where it goes on in the cursor's line. */
  #text = ''
  #from: number | undefined
  #hasSql = false
  /** The length of the text at the last semicolon, if that was inside a routine's body. */
  #bodyUpTo = 0
  /** The number of the cursor's line. The input may be further on, if a statement has read its data. */
  #lineInHand = 0
  #start: number | undefined

  constructor(input: Input, client: ScriptClient, syntax: Syntax) {
    this.#input = input
    this.#client = client
    this.#syntax = syntax
  }

  /** The line of what is being read, or of the command that was read last. */
  get line(): number {
    return this.#start ?? this.#lineInHand
  }

  get syntax(): Syntax {
    return this.#client.syntax ?? this.#syntax
  }

  async next(): Promise<Step | undefined> {
    for (;;) {
      const step = this.#scan()
      if (step) return step
      this.#keep()
      if (this.#from !== undefined) this.#from = 0
      this.#cursor.load('')
      this.#lineInHand = this.#input.line + 1
      const line = await this.#input.next()
      if (line === undefined) return this.#end()
      this.#cursor.load(line)
    }
  }

  #scan(): Step | undefined {
    const { syntax } = this
    const { delimiter = ';' } = this.#client
    const cursor = this.#cursor
    const { line } = cursor
    for (let { at } = cursor; at < line.length; at = cursor.at) {
      const char = line.charAt(at)
      const outside = !cursor.inside
      if (outside) {
        const delimits = delimiter !== null && char === delimiter[0] && line.startsWith(delimiter, at)
        const step = delimits ? this.#delimit(delimiter) : this.#command(char, delimiter)
        if (step) return step
        if (!this.#hasSql) this.#start = this.#from === undefined ? this.#lineInHand : this.#start
      }
      const passed = cursor.step(syntax, delimiter)
      if (this.#lineInHand === 1 && passed !== 'sql') checkLineEnds(line.slice(at, cursor.at + 1))
      // A batch keeps the comments that it starts with, as they are part of a routine that it defines.
      if (passed === 'sql' || (passed === 'comment' && delimiter === null)) this.#from ??= at
      else if (this.#from === undefined && !cursor.inside) this.#start = undefined
      this.#hasSql ||= passed === 'sql'
    }
    return undefined
  }

  #command(char: string, delimiter: string | null): Step | undefined {
    const { line, at } = this.#cursor
    const startsStatement = !this.#hasSql && delimiter !== null && !isSpace(char)
    if (at > 0 && char !== '\\' && !startsStatement) return undefined
    const start = this.#start
    // A command that is refused is reported at its own line.
    this.#start = undefined
    const command = this.#client.command?.(line.slice(at), this.#hasSql)
    if (command?.quits && this.#hasSql) throw invalid(`The script quits before it ends the statement of line ${start}`)
    this.#start = start
    if (!command) return undefined
    this.#keep()
    const piece = command.sends ? this.#take(this.#piece()) : undefined
    this.#cursor.skip(command.length ?? Infinity)
    if (this.#from !== undefined) this.#from = this.#cursor.at
    return { piece, command }
  }

  #delimit(delimiter: string): Step | undefined {
    const plain = delimiter === ';'
    if (plain && this.#cursor.enclosed) return undefined
    this.#keep()
    // Only an END can close a body, which saves reading it again at each of its semicolons.
    const mayBeWhole = this.#bodyUpTo === 0 || /\bend\b/i.test(this.#text.slice(this.#bodyUpTo))
    const piece = mayBeWhole ? this.#piece() : undefined
    if (plain && this.#hasSql && !piece?.whole) {
      this.#bodyUpTo = this.#text.length
      return undefined
    }
    this.#cursor.skip(delimiter.length)
    return { piece: this.#take(piece) }
  }

  #end(): Step | undefined {
    const { inside } = this.#cursor
    if (inside) throw invalid(`The script ends inside a ${inside} that is never closed`)
    return this.#hasSql ? { piece: this.#take(this.#piece()) } : undefined
  }

  /** Adds to the statement what the cursor has passed. */
  #keep(): void {
    if (this.#from === undefined) return
    const { line, at } = this.#cursor
    this.#text += line.slice(this.#from, at)
    this.#from = at
    checkLimit(this.#text.length, 'characters')
  }

  #piece(): Piece | undefined {
    return this.#hasSql ? new Piece(this.#text, this.line, this.syntax) : undefined
  }

  #take(piece: Piece | undefined): Piece | undefined {
    this.#text = ''
    this.#from = this.#start = undefined
    this.#hasSql = false
    this.#bodyUpTo = 0
    this.#cursor.reset()
    return piece
  }
}
