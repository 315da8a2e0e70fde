import { claimOpened } from '../ambient.js'
import type { Row } from '../contract/statement.js'
import { ProvisoError } from '../errors.js'
import type { Listeners } from '../events.js'
import { showing } from '../inspect.js'
import type { BeginTransactionOptions, CallOptions, EndOptions } from '../options/types.js'
import { CALL, checked, END } from '../options/validation.js'
import { openRowset, type RowsetOptions } from '../rowsets/open.js'
import type { Rowset } from '../rowsets/rowset.js'
import { closeSession } from '../session/close.js'
import { abort, commit } from '../session/commands.js'
import { cancel, flushAt } from '../session/pending.js'
import { hostOf } from '../session/rowset-host.js'
import type { Place, SessionCore, Target } from '../session/session.js'
import { assertNotEnlisted } from '../session/two-phase.js'
import type { Source } from '../source.js'
import { Observable } from './observable.js'
import { beginAt, handleOf, type Transaction } from './transaction.js'

/** One connection, kept until the session is closed. Its calls run in the order made, in its innermost transaction. */
export class Session extends Observable implements AsyncDisposable {
  readonly #core: SessionCore

  /** @internal */
  constructor(core: SessionCore) {
    super()
    this.#core = core
  }

  /** @internal */
  static coreOf(session: Session): SessionCore {
    return session.#core
  }

  /** How many transactions are open, one inside another: 0 in auto-commit. */
  get level(): number {
    return this.#core.stack.visibleTop.depth
  }

  /** Flushes pending changes, and starts a transaction, nested if one is open. */
  begin(options?: BeginTransactionOptions): Promise<Transaction> {
    return beginAt(this.target(), options)
  }

  /** Flushes pending changes, and commits the innermost transaction. */
  async commit(options?: EndOptions): Promise<void> {
    await commit(this.target(), { ...checked(options, END, 'commit()') })
  }

  /** Cancels pending changes, and undoes the innermost transaction. It succeeds on one that has failed. */
  async abort(options?: EndOptions): Promise<void> {
    await abort(this.target(), { ...checked(options, END, 'abort()') })
  }

  /** The same as `abort`. */
  rollback(options?: EndOptions): Promise<void> {
    return this.abort(options)
  }

  /** Reads an editable copy of a table's rows. */
  rowset<R extends object = Row>(table: string | readonly string[], options?: RowsetOptions<R>): Promise<Rowset<R>> {
    return openRowset(hostOf(this.target()), table, options)
  }

  /** Sends the pending changes of all its rowsets, all or nothing. */
  async flush(options?: CallOptions): Promise<void> {
    await flushAt(this.target(), this.source.accept(options, CALL, 'flush()'))
  }

  /** Forgets the pending changes of all its rowsets. */
  cancel(): void {
    cancel(this.target())
  }

  /** Cancels and aborts what is open, with a warning, and gives the connection back. A prepared transaction stays. */
  async close(): Promise<void> {
    assertNotEnlisted(this.#core.stack.root, 'close')
    await closeSession(this.#core, new ProvisoError('CLOSED', 'The session is closed'))
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** @internal */
  protected get source(): Source {
    return this.#core.source
  }

  /** @internal */
  protected get listeners(): Listeners {
    return this.#core.events.listeners
  }

  /** @internal */
  protected target(): Target {
    claimOpened()
    return this.#core.here()
  }

  /** @internal */
  protected handleOf(place: Place): Transaction {
    return handleOf(place)
  }
}

showing(Session, 'level')
