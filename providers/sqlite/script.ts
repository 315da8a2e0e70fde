// What the sqlite3 shell does with a script, besides running its SQL.
import {
  type ClientCommand,
  ProvisoError,
  type ScriptClient,
  type ScriptHost,
  type ScriptStatement,
} from 'proviso/provider'

/** The note on a statement whose result nobody reads. */
export const SCRIPTED = 'scripted'

/** The note on one that may also write the schema, and the tables that hold a virtual table's data. */
export const UNGUARDED = 'unguarded'

/** These change only what the shell shows, or ask it to stop at an error, as a script always does. */
const HARMLESS = /^\.(?:(?:changes|echo|headers?|mode|nullvalue|print|separator|timer|width)\b|bail\s+on\b)/
const WRITABLE_SCHEMA = /^PRAGMA WRITABLE_SCHEMA = /
/** With this, a dump makes the tables that it restores the planner's statistics to. */
const MAKES_STATISTICS = /^ANALYZE SQLITE_(?:SCHEMA|MASTER) $/

export class SqliteScript implements ScriptClient {
  readonly #host: ScriptHost
  #writesSchema = false
  #madeSamples = false

  constructor(host: ScriptHost) {
    this.#host = host
  }

  command(text: string, pending: boolean): ClientCommand | undefined {
    if (pending) return undefined
    if (text.startsWith('SQLite format 3\0')) {
      throw new ProvisoError('INVALID_ARGUMENT', 'The file is a database, and not a script. Make one with .dump')
    }
    if (text.startsWith('#') || HARMLESS.test(text)) return {}
    const name = /^\.\w*/.exec(text)?.[0]
    if (name === '.quit' || (name === '.exit' && /^\.exit\s*0?\s*$/.test(text))) return { quits: true }
    if (name)
      throw new ProvisoError('UNSUPPORTED', `${name} is a command of the sqlite3 shell that Proviso does not run`)
    return undefined
  }

  async run(statement: ScriptStatement): Promise<void> {
    const { outline } = statement
    if (WRITABLE_SCHEMA.test(outline)) return this.#setWritableSchema(statement)
    if (MAKES_STATISTICS.test(outline)) this.#madeSamples ||= await this.#lacksSamples()
    if (outline === 'COMMIT ' && this.#madeSamples) await this.#dropEmptySamples()
    await this.#host.run(statement, { note: this.#writesSchema ? UNGUARDED : SCRIPTED })
  }

  /** A dump makes a virtual table by writing the schema itself, which the driver forbids until it is told otherwise. */
  #setWritableSchema(statement: ScriptStatement): Promise<void> {
    const { start, end } = statement.tokens.at(-1) ?? {}
    this.#writesSchema = /^['"]?(?:on|true|yes|1)/i.test(statement.text.slice(start, end))
    // RESET turns it off, and has the connection read the schema again.
    return this.#host.run(this.#writesSchema ? statement : 'pragma writable_schema = reset', { note: UNGUARDED })
  }

  async #lacksSamples(): Promise<boolean> {
    return (await this.#host.ask("select 1 from sqlite_schema where name = 'sqlite_stat4'")).length === 0
  }

  /** The driver's SQLite makes a table of samples that most builds do not, and so the dumped database did not have. */
  async #dropEmptySamples(): Promise<void> {
    this.#madeSamples = false
    if ((await this.#lacksSamples()) || (await this.#host.ask('select 1 from sqlite_stat4 limit 1')).length > 0) return
    await this.#host.run('drop table sqlite_stat4')
  }
}
