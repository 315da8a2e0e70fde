// What psql does with a script, besides sending its SQL.
import {
  type ClientCommand,
  ProvisoError,
  type ScriptClient,
  type ScriptHost,
  type ScriptStatement,
  type Syntax,
} from 'proviso/provider'
import { invalid } from './errors.js'
import { escapingSyntax, syntax } from './syntax.js'

/** A command and its arguments, which end at the next backslash outside quotes. */
const COMMAND = /^\\([a-zA-Z_]+|.?)((?:[^\\'"]|'(?:[^\\']|\\.)*'|"[^"]*"|['"].*)*)(?:\\\\)?/s

/** These change only what psql shows or allows, or ask it to stop at an error, as a script always does. */
const DISPLAY = /^(?:restrict|unrestrict|echo|qecho|warn|timing|pset|x|a|t)$/
const HARMLESS_VARIABLE = /^(?:ON_ERROR_STOP(?:\s+'?(?:on|true|yes|1)'?)?$|(?:ECHO|QUIET|VERBOSITY|SHOW_CONTEXT)\b)/i

const FROM_CLIENT = /^COPY (?!\()(?:.*? )?FROM STDIN /
const SETS_ENCODING = /^SET (?:SESSION |LOCAL )?(?:NAMES|"?CLIENT_ENCODING (?:=|TO)) \S+ $/
/** A database in SQL_ASCII has bytes of no stated encoding, which pass if they are UTF-8. */
const READ_AS_UTF8 = /^(?:utf-?8|unicode|sql_ascii|default)$/i

export class PostgresScript implements ScriptClient {
  readonly secondBegin = 'ignored'
  readonly #host: ScriptHost
  #standardStrings = true
  /** Once the script has named that setting, the end of a transaction may change it too. */
  #namedStrings = false

  constructor(host: ScriptHost) {
    this.#host = host
  }

  get syntax(): Syntax {
    return this.#standardStrings ? syntax : escapingSyntax
  }

  start(): Promise<void> {
    return this.#readSettings()
  }

  command(text: string, pending: boolean): ClientCommand | undefined {
    if (!pending && text.startsWith('PGDMP')) {
      throw invalid("The file is in pg_dump's custom format. Turn it into SQL with pg_restore -f")
    }
    const found = COMMAND.exec(text)
    if (!found) return undefined
    const [{ length }, name = '', rest = ''] = found
    const given = rest.trim()
    if (name === 'g' && !given) return { length, sends: 1 }
    if (name === 'q' || name === 'quit') return { quits: true }
    if (name === 'c' || name === 'connect') return { length, run: () => this.#connect(given) }
    if (name === 'encoding' && given) return { length, run: () => checkEncoding(given) }
    // Backquotes in any argument run a shell command.
    const harmless = DISPLAY.test(name) || (name === 'set' && HARMLESS_VARIABLE.test(given))
    if (harmless && !given.replace(/'[^']*'/g, '').includes('`')) return { length }
    throw new ProvisoError('UNSUPPORTED', `\\${name} is a command of psql's that Proviso does not run`)
  }

  async run(statement: ScriptStatement): Promise<void> {
    const { outline, text } = statement
    if (FROM_CLIENT.test(outline)) return this.#host.copy(statement, '\\.')
    if (SETS_ENCODING.test(outline)) {
      const last = statement.tokens.at(-1)
      return checkEncoding(text.slice(last?.start, last?.end))
    }
    await this.#host.run(statement, { mayControl: outline.startsWith('DO ') })
    const names = /^(?:SET|RESET|SELECT|DO) /.test(outline) && /standard_conforming_strings/i.test(text)
    this.#namedStrings ||= names
    const ends = this.#namedStrings && /^(?:COMMIT|END|ROLLBACK|ABORT) /.test(outline)
    if (names || ends || /^(?:RESET|DISCARD) ALL /.test(outline)) await this.#readSettings()
  }

  linesTo({ cause }: ProvisoError, { outline, text }: ScriptStatement): number | undefined {
    const { position, where } = Object(cause) as { position?: string; where?: string }
    const before = (characters: number) => Array.from(text).slice(0, characters).join('').split('\n').length - 1
    if (position) return before(Number(position) - 1)
    const row = FROM_CLIENT.test(outline) && /^COPY .*?, line (\d+)/m.exec(where ?? '')?.[1]
    return row ? before(text.length) + Number(row) : undefined
  }

  async #readSettings(): Promise<void> {
    const [row] = await this.#host.ask('show standard_conforming_strings')
    this.#standardStrings = row?.standard_conforming_strings === 'on'
  }

  /** A session keeps its connection, so the only database that it can turn to is its own. */
  async #connect(given: string): Promise<void> {
    const [row] = await this.#host.ask('select pg_catalog.current_database()::text as name')
    const name = String(row?.name)
    const quoted = (text: string) => `"${text.replaceAll('"', '""')}"`
    const asSetting = `-reuse-previous=on ${quoted(`dbname='${name.replace(/['\\]/g, '\\$&')}'`)}`
    if (['', '-', name, quoted(name), asSetting].includes(given.replace(/;$/, ''))) return
    const advice = 'Run the script on the database that it is for, and dump without --create'
    throw new ProvisoError('UNSUPPORTED', `\\connect cannot turn a session to another database or user. ${advice}`)
  }
}

function checkEncoding(given: string): void {
  const name = given.replace(/^['"]|['"]$/g, '')
  if (READ_AS_UTF8.test(name)) return
  const advice = 'Dump with --encoding=UTF8, or convert the file to UTF-8 and take this line out'
  throw invalid(`The script says that its encoding is ${name}. ${advice}`)
}
