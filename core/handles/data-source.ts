import type { Capabilities } from '../../capabilities/declaration.js'
import { ambientTarget, enclosingSession, enterLevel, hasAmbient, isInsideAny, runOutside } from '../ambient.js'
import type { ServerInfo } from '../contract/connection.js'
import { invalid, ProvisoError } from '../errors.js'
import type { Listeners } from '../events.js'
import type { ListenOptions, Subscription } from '../listen/subscription.js'
import type { CloseOptions, SessionOptions, TransactionOptions } from '../options/types.js'
import { BEGIN, CLOSE, checked, checkFunction, oneOf, SESSION, xid as xidRule } from '../options/validation.js'
import type { PoolStatistics } from '../pool/pool.js'
import { begin, independentOf, isIndependent } from '../session/begin.js'
import { type Place, SessionCore, type Target } from '../session/session.js'
import { listPrepared, resolveXid } from '../session/two-phase.js'
import type { Source } from '../source.js'
import { redact } from '../sql/redact.js'
import { Observable } from './observable.js'
import { Session } from './session.js'
import { handleOf, type Transaction } from './transaction.js'

const CLOSE_TIMEOUT = 10_000

/** The server behind a data source, and where it was reached. */
export interface Server extends ServerInfo {
  readonly host: string | undefined
  readonly port: number | undefined
  readonly database: string | undefined
}

/** A pool of connections to one database. Its calls auto-commit, or join the transaction whose callback they are in. */
export class DataSource extends Observable implements AsyncDisposable {
  /** The provider's name. */
  readonly provider: string
  /** The server that it is connected to. */
  readonly server: Server
  /** What the provider declares for this server. */
  readonly capabilities: Capabilities
  readonly #source: Source
  /** Serves one statement in auto-commit after another. Making a session is a tenth of an embedded point read. */
  #spare: Target | undefined

  /** @internal */
  constructor(source: Source, address: Omit<Server, keyof ServerInfo>) {
    super()
    this.provider = source.provider
    this.server = Object.freeze({ ...source.server, ...address })
    this.capabilities = source.capabilities
    this.#source = source
    source.show(this)
  }

  /** @internal */
  static sourceOf(dataSource: DataSource): Source {
    return dataSource.#source
  }

  /** How its connections are being used just now. */
  get pool(): PoolStatistics {
    return this.#source.pool.statistics
  }

  /** Whether the running code is inside a transaction's callback, so that its calls here do not auto-commit. */
  get inTransaction(): boolean {
    return hasAmbient(this.#source)
  }

  /**
   * For adapters to libraries that run a transaction's callback themselves: nests one in the ambient transaction, and
   * makes it ambient for the rest of the calling function, until it is disposed of. The caller commits or aborts it.
   */
  async enter(options?: Omit<TransactionOptions, 'retry'>): Promise<Transaction> {
    const accepted = this.#source.accept(options, BEGIN, 'enter()')
    if (!this.inTransaction) throw new ProvisoError('NO_TRANSACTION', 'There is no ambient transaction to nest in')
    const outer = this.target()
    const name = enterLevel()
    let place: Place | undefined
    try {
      const target = isIndependent(outer, accepted) ? await independentOf(outer) : outer
      const { session } = target
      place = { session, level: await begin(session, session.ticket(target, 'begin'), 'callback', accepted) }
      return handleOf(place)
    } finally {
      name(place)
    }
  }

  /** SQL as a log may show it: without comments, and with `?` for each literal. The text may be cut off anywhere. */
  redact(text: string): string {
    if (typeof text !== 'string') throw invalid('redact() takes SQL as a string')
    return redact(text, this.#source.dialect.syntax ?? {})
  }

  /** Takes a connection, and keeps it until the session is closed. The session joins no ambient transaction. */
  async session(options?: SessionOptions): Promise<Session> {
    const source = this.#source
    const settings = { ...source.defaults, ...source.accept(options, SESSION, 'a session') }
    source.assertOpen()
    const session = new SessionCore(source, 'session', settings, enclosingSession(source))
    await session.upkeep(async () => {
      try {
        await session.connection.acquire(undefined, settings)
      } catch (error) {
        void session.connection.release(false)
        throw error
      }
      source.shutdown.remember(session)
    })
    return new Session(session)
  }

  /** Runs `callback` so that its calls on this data source do not join the ambient transaction. */
  outside<T>(callback: () => T): T {
    checkFunction(callback, 'outside()')
    return runOutside(this.#source, callback)
  }

  /** Calls `listener` for each notification on a channel, from when this resolves. It joins no transaction. */
  listen(channel: string, listener: (payload: string) => unknown, options?: ListenOptions): Promise<Subscription> {
    return this.#source.notifications.listen(channel, listener, options)
  }

  /** The open transaction with this id, if there is one. */
  findTransaction(id: string): Transaction | undefined {
    const place = this.#source.transactions.get(id)
    return place && handleOf(place)
  }

  /** The xids of the transactions that are prepared on the server, and wait for a decision. */
  prepared(): Promise<string[]> {
    return listPrepared(this.#source)
  }

  /**
   * Finishes a prepared transaction. Resolves to false if the server does not offer it: it is finished already, or is
   * still tied to the connection that prepared it.
   */
  async resolve(xid: string, outcome: 'commit' | 'abort'): Promise<boolean> {
    checked(
      { xid: xid ?? null, outcome: outcome ?? null },
      { xid: xidRule, outcome: oneOf('commit', 'abort') },
      'resolve()',
    )
    return await resolveXid(this.#source, xid, outcome)
  }

  /** Takes no new work, lets running work end, rolls back what has not by `timeout`, and closes every connection. */
  async close(options?: CloseOptions): Promise<void> {
    await this.#source.shutdown.close(checked(options, CLOSE, 'close()')?.timeout ?? CLOSE_TIMEOUT)
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** @internal */
  protected get source(): Source {
    return this.#source
  }

  /** @internal */
  protected get listeners(): Listeners {
    return this.#source.listeners
  }

  /** @internal */
  protected target(): Target {
    const source = this.#source
    const ambient = ambientTarget(source)
    if (ambient) return ambient
    source.assertOpen()
    return SessionCore.transient(source).target()
  }

  /** @internal */
  protected override targetOfStatement(): Target {
    if (isInsideAny()) return this.target()
    this.#source.assertOpen()
    if (!this.#spare || this.#spare.session.calls.queue.running) this.#spare = this.target()
    return this.#spare
  }

  /** @internal */
  protected handleOf(place: Place): Transaction {
    return handleOf(place)
  }
}
