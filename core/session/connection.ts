import { andThen } from '../awaitable.js'
import type { Awaitable, BeginOptions, Connection } from '../contract/connection.js'
import type { Statement } from '../contract/statement.js'
import type { Deadline } from '../deadline.js'
import { coded, dataSourceClosed, type ProvisoError } from '../errors.js'
import type { Turn } from '../pool/holder.js'
import type { Lease } from '../pool/lease.js'
import type { Link } from '../pool/link.js'
import type { WaitOptions } from '../pool/scheduler.js'
import type { Source } from '../source.js'
import type { Announcer } from './announcer.js'
import { type Setting, Settings } from './settings.js'
import { isBreach } from './states.js'

const rollback = (connection: Connection) => connection.rollback()

/** A session's connection, and what the server holds on it: a transaction and settings. It knows nothing of levels. */
export class SessionConnection {
  readonly lease: Lease
  readonly #source: Source
  readonly #events: Announcer
  /** While `deciding`, a commit or prepare is on its way, and only its answer says how the transaction ended. */
  #transaction: 'none' | 'open' | 'deciding' = 'none'
  #readOnly = false
  /** The last connection on which a statement left something behind, unless the pool has had that back since. */
  #changed: Link | undefined
  #settings: Settings | undefined

  constructor(source: Source, lease: Lease, events: Announcer) {
    this.#source = source
    this.lease = lease
    this.#events = events
  }

  /** For callers that have acquired it, or are in a transaction on it. */
  get link(): Link {
    return this.lease.link as Link
  }

  /** Whether the server holds a transaction open. */
  get inTransaction(): boolean {
    return this.#transaction !== 'none'
  }

  /** Whether the session has left anything on its connection, or on one that it has lost. */
  get dirty(): boolean {
    return (this.#changed ?? this.#settings) !== undefined || this.lease.link?.dirty === true
  }

  get deciding(): boolean {
    return this.#transaction === 'deciding'
  }

  /** Whether the server enforces that the open transaction only reads. */
  get readOnly(): boolean {
    return this.#readOnly
  }

  /** Outside a transaction: gets the turn, and a live connection that has the session's settings. */
  acquire(turn: Turn | undefined, options: WaitOptions, deadline?: Deadline): Awaitable<void> {
    if (this.#source.shutdown.finished) throw dataSourceClosed()
    const waiting = this.lease.acquire(turn, options, deadline)
    return this.#changed || this.#settings ? andThen(waiting, () => this.#restoreIfReplaced(deadline)) : waiting
  }

  /** Gives back what is not needed between calls. */
  release(keepConnection: boolean): Promise<void> | undefined {
    if (this.inTransaction) return undefined
    if (keepConnection) return void this.lease.endTurn()
    this.#changed = undefined
    return this.lease.release()
  }

  /** A statement that may leave something on the connection is about to be sent. */
  markChanged(): void {
    this.#changed = this.link
    this.link.markChanged()
  }

  /** Keeps a statement that has made a setting, in order to make it again on another connection. */
  remember(statement: Statement, outline: string): Setting {
    this.#settings ??= new Settings(this.#source)
    return this.#settings.add(statement, outline)
  }

  begin(options: BeginOptions, deadline: Deadline | undefined): Awaitable<void> {
    this.#transaction = 'open'
    this.#readOnly = options.readOnly
    return this.link.call((connection) => connection.begin(options), deadline)
  }

  /** The open transaction has been made read-write. */
  promoted(): void {
    this.#readOnly = false
  }

  /** Sends a commit or a prepare. The caller must say what came of it, by `stillOpen`, `ended` or `rollBack`. */
  decide(work: (connection: Connection) => Awaitable<void>, deadline?: Deadline): Awaitable<void> {
    this.#transaction = 'deciding'
    return this.link.call(work, deadline)
  }

  stillOpen(): void {
    this.#transaction = 'open'
  }

  /** A retaining end has started the next transaction in the same request. */
  retained(options: BeginOptions): void {
    this.#transaction = 'open'
    this.#readOnly = options.readOnly
  }

  ended(): void {
    this.#transaction = 'none'
    this.#readOnly = false
  }

  /**
   * Resolves to the server's word that some work stays, if it gave one. It never fails: if the server cannot be told,
   * dropping the connection tells it. With `briefly`, or once `deadline` has passed, it waits only a short time.
   */
  async rollBack(briefly: boolean, deadline: Deadline | undefined): Promise<ProvisoError | undefined> {
    if (!this.inTransaction) return undefined
    const { link } = this
    try {
      if (!link.lost) await (briefly ? link.callBriefly(rollback) : link.cleanUp(rollback, deadline))
    } catch (thrown) {
      const error = coded(thrown)
      if (isBreach(error)) return error
      await link.close()
    } finally {
      this.ended()
      if (link.connection.state !== 'idle') void link.close()
    }
    return undefined
  }

  #restoreIfReplaced(deadline: Deadline | undefined): Awaitable<void> {
    this.#settings?.compact()
    const { link } = this
    if (link === this.#changed) return undefined
    const message = 'The session lost its connection, and with it any temporary tables and locks'
    if (this.#changed)
      this.#events.warn('SETTINGS_LOST', this.#settings ? `${message}. Its settings are made again` : message)
    if (this.#settings) return this.#settings.restore(link, deadline).then(() => this.markChanged())
    this.#changed = undefined
  }
}
