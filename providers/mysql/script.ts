// What the mysql client does with a script, besides sending its SQL.
import {
  type ClientCommand,
  ProvisoError,
  type ScriptClient,
  type ScriptHost,
  type ScriptStatement,
  type Syntax,
} from 'proviso/provider'
import { withBinaryStrings } from './script/binary.js'
import { withRemains } from './script/remains.js'
import { Variables } from './script/variables.js'

/** The client takes these words for its own where a statement could start. None starts any SQL. */
const WORD =
  /^\s*(delimiter|use|exit|quit|charset|clear|connect|edit|ego|go|nopager|notee|nowarning|pager|print|prompt|rehash|resetconnection|sandbox|source|status|system|tee|warnings)(?=[\s;]|$)(.*)/is
/** These change only what the client shows or allows. */
const HARMLESS = /^(?:nopager|notee|nowarning|prompt|rehash|sandbox|warnings|\\[-#ntwW])$/

const STORES_TEXT = /^(?:CREATE|ALTER) (?:(?!TABLE )\S+ ){0,24}?(?:PROCEDURE|FUNCTION|TRIGGER|EVENT|VIEW|PACKAGE) /
const WHOLE_ROUTINE = /^CREATE (?:(?!TABLE |VIEW )[^ ;]+ ){0,12}?(?:PROCEDURE|FUNCTION|TRIGGER|PACKAGE) .*/

export class MysqlScript implements ScriptClient {
  readonly secondBegin = 'commits'
  readonly ignoresLoneSavepoint = true
  readonly #host: ScriptHost
  readonly #syntaxFor: (sqlMode: string) => Syntax
  readonly #variables: Variables
  #delimiter = ';'
  #sqlMode = ''
  #syntax: Syntax

  constructor(host: ScriptHost, syntaxFor: (sqlMode: string) => Syntax) {
    this.#host = host
    this.#syntaxFor = syntaxFor
    this.#syntax = syntaxFor('')
    this.#variables = new Variables(host)
  }

  get syntax(): Syntax {
    return this.#syntax
  }

  get delimiter(): string {
    return this.#delimiter
  }

  start(): Promise<void> {
    return this.#readMode()
  }

  command(text: string, pending: boolean): ClientCommand | undefined {
    if (text[0] === '\\') return this.#shortCommand(text)
    const [, word, rest = ''] = (!pending && WORD.exec(text)) || []
    const name = word?.toLowerCase()
    if (name === undefined) return undefined
    if (name === 'delimiter') return this.#delimiterCommand(rest)
    if (name === 'exit' || name === 'quit') return { quits: true }
    // On a line of its own, USE needs no delimiter.
    const complete = rest.trim() !== '' && !rest.includes(this.#delimiter)
    if (name === 'use') return complete ? { run: () => this.#host.run(text.trim()) } : undefined
    if (HARMLESS.test(name)) return { length: complete ? text.length : text.length - rest.length }
    throw refusal(name)
  }

  async run(statement: ScriptStatement): Promise<void> {
    try {
      await this.#send(statement)
    } catch (error) {
      throw await withRemains(error, statement, this.#host)
    }
  }

  async #send(statement: ScriptStatement): Promise<void> {
    const { outline, text } = statement
    const host = this.#host
    if (/^SET (?!STATEMENT |TRANSACTION )/.test(outline)) {
      this.#variables.checkEncoding(text)
      await this.#variables.set(statement)
      if (/sql_mode/i.test(text)) await this.#readMode()
    } else if (STORES_TEXT.test(outline)) {
      await host.run(statement, { note: this.#variables.characterSets })
    } else if (text.isWellFormed()) {
      this.#variables.checkEncoding(text)
      await host.run(statement, { mayControl: this.#syntax.block?.test(outline) === true })
    } else {
      const sent = await withBinaryStrings(statement, host, !this.#sqlMode.includes('NO_BACKSLASH_ESCAPES'))
      this.#variables.checkEncoding(sent.text)
      await host.run(sent.text, sent)
    }
  }

  linesTo({ number, message }: ProvisoError): number | undefined {
    const line = number === 1064 && / at line (\d+)$/.exec(message)?.[1]
    return line ? Number(line) - 1 : undefined
  }

  #shortCommand(text: string): ClientCommand | undefined {
    const name = text.slice(0, 2).trim()
    // This one is SQL, and means NULL.
    if (name === '\\N') return undefined
    if (name === '\\g' || name === '\\G') return { length: 2, sends: 1 }
    if (name === '\\q') return { quits: true }
    if (name === '\\d') return this.#delimiterCommand(text.slice(2))
    if (HARMLESS.test(name)) return { length: 2 }
    throw refusal(name)
  }

  #delimiterCommand(rest: string): ClientCommand {
    const [, , quoted, bare] = /^\s*(?:(['"`])(.+?)\1|(\S+))/.exec(rest) ?? []
    const delimiter = quoted ?? bare
    if (!delimiter || delimiter.includes('\\')) {
      throw new ProvisoError('INVALID_ARGUMENT', 'DELIMITER must be followed by a delimiter that has no backslash')
    }
    return { run: () => this.#setDelimiter(delimiter) }
  }

  #setDelimiter(delimiter: string): void {
    this.#delimiter = delimiter
    this.#chooseSyntax()
  }

  async #readMode(): Promise<void> {
    const [row] = await this.#host.ask('SELECT @@sql_mode AS mode LIMIT 1')
    this.#sqlMode = String(row?.mode ?? '')
    this.#chooseSyntax()
  }

  /** An Oracle-style routine has declarations before its body, so only the delimiter tells where it ends. */
  #chooseSyntax(): void {
    const syntax = this.#syntaxFor(this.#sqlMode)
    const toDelimiter = this.#sqlMode.includes('ORACLE') && this.#delimiter !== ';'
    this.#syntax = toDelimiter ? { ...syntax, routine: WHOLE_ROUTINE } : syntax
  }
}

function refusal(name: string): ProvisoError {
  return new ProvisoError('UNSUPPORTED', `${name} is a command of the mysql client that Proviso does not run`)
}
