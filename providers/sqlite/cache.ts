import type Driver from 'better-sqlite3'
import { Lru, type Statement } from 'proviso/provider'
import { Prepared } from './statements.js'
import type { TimestampForm } from './values.js'

/** Counts the schema changes made through one data source. */
export interface Schema {
  changes: number
}

const CAPACITY = 256

/** Many pragmas do their work when they are prepared, and an EXPLAIN never checks whether the schema has changed. */
const WORKS_WHEN_PREPARED = /\b(?:pragma|explain)\b/i

/**
 * The prepared statements of one connection. SQLite prepares a stale one again in silence, but what we have learnt
 * about it would stay, so all are dropped when the data source changes the schema or the connection a setting.
 */
export class StatementCache {
  readonly #db: Driver.Database
  readonly #schema: Schema
  readonly #timestamps: TimestampForm
  readonly #statements = new Lru<string, Prepared>(CAPACITY)
  /** The count of changes that the statements date from. */
  #changes = 0
  /** The count when the last transaction ended. */
  #changesAtEnd = 0
  #changedSchema = false

  constructor(db: Driver.Database, schema: Schema, timestamps: TimestampForm) {
    this.#db = db
    this.#schema = schema
    this.#timestamps = timestamps
  }

  get({ text, effect, note }: Statement): Prepared {
    const keeps = effect === 'read' || effect === 'write'
    if (!keeps || this.#changes !== this.#schema.changes) this.#statements.clear()
    this.#changes = this.#schema.changes
    if (effect === 'ddl') {
      this.#schema.changes++
      this.#changedSchema ||= this.#db.inTransaction
    }
    let prepared = this.#statements.get(text)
    if (prepared) return prepared
    prepared = new Prepared(this.#db, text, this.#timestamps)
    // A script's statements do not recur.
    if (keeps && !note && !WORKS_WHEN_PREPARED.test(text)) this.#statements.set(text, prepared)
    return prepared
  }

  /** For when the transaction has rolled back to a savepoint. */
  undone(): void {
    if (this.#changedSchema) this.#statements.clear()
  }

  /** For when the transaction has ended in any way. Its snapshot may have hidden another connection's change. */
  ended(): void {
    if (this.#changedSchema) this.#schema.changes++
    if (this.#changesAtEnd !== this.#schema.changes) this.#statements.clear()
    this.#changesAtEnd = this.#schema.changes
    this.#changedSchema = false
  }
}
