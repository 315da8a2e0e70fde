import { scheduler } from 'node:timers/promises'
import type { CompiledQuery, DatabaseConnection, QueryResult } from 'kysely'
import { type DataSource, ProvisoError, type Session, type Transaction, type TransactionOptions } from 'proviso'
import { KeptSession } from './kept-session.js'
import { Levels } from './levels.js'
import { chunksOf, queryResultOf, valuesOf } from './results.js'

/** What Kysely passes with a query from 0.29 on. */
interface QueryOptions {
  readonly signal?: AbortSignal | undefined
}

/**
 * What Kysely takes for one query, one transaction or one `connection()`, without saying which. Its calls go to its
 * own transaction, or else to the ambient one, or else to a session that it keeps until it is released.
 */
export class Connection implements DatabaseConnection {
  readonly #db: DataSource
  #kept: KeptSession | undefined
  #levels: Levels | undefined
  /** Its last transaction, if that was nested in an ambient one. */
  #entered: Transaction | undefined
  #inFlight: AbortController | undefined
  #released = false

  constructor(db: DataSource) {
    this.#db = db
  }

  get levels(): Levels {
    if (!this.#levels) throw ended()
    return this.#levels
  }

  async executeQuery<R>(query: CompiledQuery, options?: QueryOptions): Promise<QueryResult<R>> {
    this.#inFlight = options?.signal && new AbortController()
    const signal = this.#inFlight?.signal
    const runner = this.#runner() ?? (await this.#openSession())
    try {
      return queryResultOf(query, await runner.query<R>(query.sql, valuesOf(query), this.#stoppedBy(signal)))
    } catch (error) {
      throw this.#kept?.explain(error) ?? error
    }
  }

  async *streamQuery<R>(query: CompiledQuery, chunkSize = 1, options?: QueryOptions): AsyncGenerator<QueryResult<R>> {
    const runner = this.#runner() ?? (await this.#openSession())
    try {
      yield* chunksOf(runner.stream<R>(query.sql, valuesOf(query), this.#stoppedBy(options?.signal)), chunkSize)
    } catch (error) {
      throw this.#kept?.explain(error) ?? error
    }
  }

  /** For `inflightQueryAbortStrategy: 'cancel query'`. */
  async cancelQuery(): Promise<void> {
    this.#inFlight?.abort()
  }

  async begin(options: TransactionOptions): Promise<void> {
    if (this.#joins()) {
      // Only before the first await does `enter` reach the callback, which Kysely runs next.
      this.#entered = await this.#db.enter(options)
      this.#levels = new Levels(this.#entered)
      return
    }
    const session = this.#kept?.session ?? (await this.#openSession())
    try {
      this.#levels = new Levels(await session.begin({ ...options, ...this.#stoppedBy(undefined) }))
    } catch (error) {
      throw this.#kept?.explain(error) ?? error
    }
  }

  /** If this fails, the transaction stays in the way of statements until Kysely rolls it back. */
  async commit(): Promise<void> {
    await this.levels.root.commit()
    await this.#leaveTransaction()
    this.#leaveAmbient()
  }

  async rollback(): Promise<void> {
    await this.levels.rollBack().finally(() => this.#leaveTransaction())
  }

  async release(): Promise<void> {
    this.#released = true
    await this.#kept?.session.close()
  }

  /**
   * Kysely learns of the end a few ticks after this, and until then it would pass on the transaction's queued
   * statements, to run in auto-commit. One turn of the event loop lets them all meet the closed handle first.
   */
  async #leaveTransaction(): Promise<void> {
    await scheduler.yield()
    this.#levels = undefined
  }

  /**
   * In `connection()`, Kysely begins on its caller's own stack, so `enter` takes that code in too, and it has to be let
   * out. After a rollback this waits for the connection's next use: stragglers must not pass into the outer level.
   */
  #leaveAmbient(): void {
    this.#entered?.[Symbol.asyncDispose]().catch(() => {})
    this.#entered = undefined
  }

  /** Where a statement goes. Undefined if that is a session which is still to be opened. */
  #runner(): Transaction | DataSource | Session | undefined {
    return this.#levels?.innermost ?? (this.#joins() ? this.#db : this.#kept?.session)
  }

  /** Whether a call outside its own transaction joins an ambient one. */
  #joins(): boolean {
    if (this.#released) throw ended()
    if (this.#levels) throw new ProvisoError('SESSION_BUSY', "Kysely's connection is in a transaction already")
    this.#leaveAmbient()
    this.#kept?.reuse()
    const ambient = this.#db.inTransaction
    if (!ambient || !this.#kept) return ambient
    const advice = 'Start the transaction before connection(), or use its own transaction()'
    throw new ProvisoError('UNSUPPORTED', `A connection() that is in use cannot join another transaction. ${advice}`)
  }

  async #openSession(): Promise<Session> {
    this.#kept = new KeptSession(await this.#db.session())
    return this.#kept.session
  }

  #stoppedBy(own: AbortSignal | undefined): { signal: AbortSignal } | undefined {
    const lost = this.#kept?.signal
    const signal = own && lost ? AbortSignal.any([own, lost]) : (own ?? lost)
    return signal && { signal }
  }
}

function ended(): ProvisoError {
  return new ProvisoError('TRANSACTION_CLOSED', "Kysely's transaction or connection has ended")
}
