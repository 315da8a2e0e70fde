import { scheduler } from 'node:timers/promises'
import type Driver from 'better-sqlite3'
import {
  type Awaitable,
  type BeginOptions,
  type Connection,
  type ConnectionState,
  type Description,
  Lru,
  ProvisoError,
  type Result,
  type Row,
  type Statement,
} from 'proviso/provider'
import { type Schema, StatementCache } from './cache.js'
import { capabilities } from './capabilities.js'
import { dialect } from './dialect.js'
import { translate } from './errors.js'
import { install } from './extensions.js'
import { quote } from './names.js'
import { Patience } from './patience.js'
import { SCRIPTED, UNGUARDED } from './script.js'
import type { Settings } from './settings.js'
import type { Prepared } from './statements.js'

const SAVEPOINT = { set: 'savepoint', release: 'release', rollback: 'rollback to' }

const lost = () => new ProvisoError('CONNECTION_LOST', 'The connection is closed')

function configure(db: Driver.Database, { readonly, journalMode, synchronous, foreignKeys }: Settings): void {
  try {
    if (!readonly) db.exec(`pragma journal_mode = ${journalMode}`)
  } catch (error) {
    // A file that cannot be written, or whose folder cannot, is read in the mode that it has.
    if (!/^SQLITE_(?:READONLY|CANTOPEN)/.test(String((error as { code?: string }).code))) throw error
  }
  db.exec(`pragma schema_version; pragma synchronous = ${synchronous}; pragma foreign_keys = ${foreignKeys}`)
}

export class SqliteConnection implements Connection {
  state: ConnectionState = 'idle'
  readonly #db: Driver.Database
  readonly #busyTimeout: number
  readonly #statements: StatementCache
  readonly #commands = new Lru<string, Driver.Statement>(32)
  readonly #patience = new Patience()
  #transaction: BeginOptions | undefined
  #cursor: Generator<Row[], void> | undefined

  private constructor(db: Driver.Database, settings: Settings, schema: Schema) {
    this.#db = db
    this.#busyTimeout = settings.busyTimeout
    this.#statements = new StatementCache(db, schema, settings.timestamps)
  }

  static async open(Database: typeof Driver, settings: Settings, schema: Schema, timeout: number): Promise<Connection> {
    const { path, readonly, fileMustExist, nativeBinding } = settings
    let connection: SqliteConnection | undefined
    try {
      const db = new Database(path, { timeout: 0, readonly, fileMustExist, nativeBinding })
      connection = new SqliteConnection(db, settings, schema)
      install(db, settings, settings.timestamps)
      await connection.#patience.run(() => configure(db, settings), timeout)
      return connection
    } catch (thrown) {
      connection?.close()
      const { message, number, cause } = translate(thrown)
      throw new ProvisoError('CONNECTION_FAILED', `Could not open ${JSON.stringify(path)}: ${message}`, {
        cause,
        number,
      })
    }
  }

  describe(): Awaitable<Description> {
    return this.#patiently(() => {
      const version = String(this.#db.prepare('select sqlite_version()').pluck().get())
      return { server: { product: 'SQLite', version }, capabilities, dialect }
    })
  }

  execute(statement: Statement, lockWait?: number): Awaitable<Result> {
    if (statement.note === UNGUARDED) return this.#unguarded({ ...statement, note: SCRIPTED }, lockWait)
    return this.#patiently(() => {
      const prepared = this.#prepare(statement)
      if (statement.bulk) return prepared.runEach(statement.bulk as unknown[][])
      if (!prepared.writes || this.state === 'active' || statement.effect !== 'write') return prepared.run(statement)
      // By itself, a statement that fails with OR FAIL would commit the rows that it had written by then.
      this.#command('begin immediate')
      try {
        const result = prepared.run(statement)
        this.#command('commit')
        return result
      } catch (error) {
        if (this.#db.inTransaction) this.#command('rollback')
        throw error
      }
    }, lockWait)
  }

  async *stream(statement: Statement, lockWait?: number): AsyncGenerator<Row[], void> {
    const prepared = await this.#patiently(() => this.#prepare(statement), lockWait)
    if (prepared.writes) return yield (await this.execute(statement, lockWait)).rows
    const next = () => {
      this.#cursor ??= prepared.batches(statement)
      try {
        return this.#cursor.next()
      } catch (error) {
        this.#cursor = undefined
        throw error
      }
    }
    try {
      // Only the first step can meet a lock, so only it is ever tried again.
      for (let batch = await this.#patiently(next, lockWait); !batch.done; batch = await this.#patiently(next, 0)) {
        yield batch.value
        await scheduler.yield()
      }
    } finally {
      this.#closeCursor()
    }
  }

  begin(options: BeginOptions): Awaitable<void> {
    return this.#patiently(() => {
      // Two deferred transactions that read and then write could not both go on, so a writer locks at once.
      this.#command(options.readOnly ? 'begin' : 'begin immediate')
      this.#transaction = options
      this.state = 'active'
    }, options.lockWait)
  }

  commit(): Awaitable<void> {
    return this.#patiently(() => this.#end('commit'), this.#transaction?.lockWait)
  }

  rollback(): Awaitable<void> {
    return this.#patiently(() => this.#end(this.#db.inTransaction ? 'rollback' : undefined))
  }

  savepoint(action: keyof typeof SAVEPOINT, name: string): Awaitable<void> {
    return this.#patiently(() => {
      this.#command(`${SAVEPOINT[action]} ${quote(name)}`)
      if (action !== 'rollback') return
      this.#command(`release ${quote(name)}`)
      this.#statements.undone()
    })
  }

  promote(): void {
    this.#transaction &&= { ...this.#transaction, readOnly: false }
  }

  cancel(): void {
    this.#patience.stop(new ProvisoError('CANCELLED', 'The wait for a lock was cancelled'))
  }

  close(): void {
    this.state = 'lost'
    this.#patience.stop(lost())
    this.#closeCursor()
    this.#db.close()
  }

  async #unguarded(statement: Statement, lockWait: number | undefined): Promise<Result> {
    if (this.state === 'lost') throw lost()
    this.#db.unsafeMode(true)
    try {
      return await this.execute(statement, lockWait)
    } finally {
      if (this.#db.open) this.#db.unsafeMode(false)
    }
  }

  #patiently<T>(attempt: () => T, lockWait = this.#busyTimeout): Awaitable<T> {
    return this.#patience.run(() => {
      if (this.state === 'lost') throw lost()
      try {
        return attempt()
      } catch (error) {
        // Only a failure can end a transaction unasked: OR ROLLBACK, a full disk, RAISE in a trigger.
        this.state = this.#db.inTransaction ? 'active' : 'idle'
        if (this.state === 'idle') this.#statements.ended()
        throw error
      }
    }, lockWait)
  }

  #prepare(statement: Statement): Prepared {
    const prepared = this.#statements.get(statement)
    // SQLite says whether a statement writes. Setting query_only would make it prepare every statement again.
    if (prepared.writes && this.state === 'active' && this.#transaction?.readOnly) {
      throw new ProvisoError('READ_ONLY', 'The statement writes, and the transaction is read-only', { number: 8 })
    }
    return prepared
  }

  #end(command: 'commit' | 'rollback' | undefined): void {
    if (command) this.#command(command)
    this.#statements.ended()
    this.state = 'idle'
  }

  #command(text: string): void {
    let command = this.#commands.get(text)
    if (!command) {
      command = this.#db.prepare(text)
      this.#commands.set(text, command)
    }
    command.run()
  }

  #closeCursor(): void {
    this.#cursor?.return()
    this.#cursor = undefined
  }
}
