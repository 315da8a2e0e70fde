import type { IsolationLevel } from '../../capabilities/declaration.js'
import { ambientLevel, claimOpened, handOver, leaveLevel, runAt } from '../ambient.js'
import type { Row } from '../contract/statement.js'
import { showing } from '../inspect.js'
import type { BeginTransactionOptions, EndOptions } from '../options/types.js'
import { checked, checkFunction, END } from '../options/validation.js'
import { openRowset, type RowsetOptions } from '../rowsets/open.js'
import type { Rowset } from '../rowsets/rowset.js'
import type { Hook } from '../session/aftermath.js'
import { beginByHand } from '../session/begin.js'
import { abort, commit, dispose, type EndDetails, prepare } from '../session/commands.js'
import { hostOf } from '../session/rowset-host.js'
import type { Place, Target } from '../session/session.js'
import type { TransactionState } from '../session/states.js'
import type { Source } from '../source.js'
import type { DataSource } from './data-source.js'
import { Runner } from './runner.js'

export function handleOf(place: Place): Transaction {
  return place.level.handle(() => new Transaction(place))
}

export function beginAt(target: Target, options: BeginTransactionOptions | undefined): Promise<Transaction> {
  return handOver(beginByHand(target, options), handleOf)
}

/** One level of a transaction. Disposing of it aborts it, unless it has ended or is prepared. */
export class Transaction extends Runner implements AsyncDisposable {
  readonly #own: Target

  /** @internal */
  constructor({ session, level }: Place) {
    super()
    this.#own = { session, level, via: 'handle' }
  }

  /** An id that cannot be guessed, by which `findTransaction` finds it while it is open. */
  get id(): string {
    return this.#own.session.levels.idOf(this.#own.level)
  }

  /** 1 for the outermost, and one more for each nested in it. */
  get level(): number {
    return this.#own.level.depth
  }

  /** The level that it runs at. Undefined only where the provider has no transactions. */
  get isolation(): IsolationLevel | undefined {
    return this.#own.level.isolation
  }

  /** Where it stands. */
  get state(): TransactionState {
    return this.#own.level.state
  }

  /** The data source that it runs on. */
  get dataSource(): DataSource {
    return this.source.handle as DataSource
  }

  /** Flushes pending changes, and starts a nested transaction. Statements on this one wait until that has ended. */
  begin(options?: BeginTransactionOptions): Promise<Transaction> {
    return beginAt(this.target(), options)
  }

  /** Flushes pending changes, and commits this level and those inside it. */
  async commit(options?: EndOptions): Promise<void> {
    await commit(this.#own, this.#endDetails(checked(options, END, 'commit()')))
  }

  /** Cancels pending changes, and undoes this level and those inside it. It succeeds on one that has failed. */
  async abort(options?: EndOptions): Promise<void> {
    await abort(this.#own, this.#endDetails(checked(options, END, 'abort()')))
  }

  /** The same as `abort`. */
  rollback(options?: EndOptions): Promise<void> {
    return this.abort(options)
  }

  /** For one begun with an `xid`: flushes, and has the server promise to commit. Only commit or abort may follow. */
  async prepare(): Promise<void> {
    await prepare(this.#own, this.#endDetails())
  }

  /** Reads an editable copy of a table's rows. */
  rowset<R extends object = Row>(table: string | readonly string[], options?: RowsetOptions<R>): Promise<Rowset<R>> {
    return openRowset(hostOf(this.target()), table, options)
  }

  /**
   * Runs `callback` with this very level ambient, so that calls on the data source join it, and returns what that
   * returns. It ends nothing.
   */
  run<T>(callback: () => T): T {
    checkFunction(callback, 'run()')
    return runAt(this.#own, callback)
  }

  /**
   * Runs `hook` once, after the outermost transaction has committed with this level's work in it. The commit waits
   * for it, unless it retains.
   */
  afterCommit(hook: () => unknown): void {
    this.#addHook('committed', hook)
  }

  /** Runs `hook` once, after the outermost transaction has ended without this level's work. */
  afterAbort(hook: () => unknown): void {
    this.#addHook('aborted', hook)
  }

  async [Symbol.asyncDispose](): Promise<void> {
    leaveLevel(this.#own.level)
    await dispose(this.#own)
  }

  /** @internal */
  protected get source(): Source {
    return this.#own.session.source
  }

  /** @internal From inside a nested callback, a call on an outer handle belongs to that callback's level. */
  protected target(): Target {
    claimOpened()
    const own = this.#own
    const level = ambientLevel(own.session)
    return level && level !== own.level && level.isWithin(own.level) ? { ...own, level } : own
  }

  /** @internal */
  protected handleOf(place: Place): Transaction {
    return handleOf(place)
  }

  #endDetails(options?: EndOptions): EndDetails {
    return { retain: options?.retain === true, inner: this.target().level }
  }

  #addHook(on: Hook['on'], run: () => unknown): void {
    checkFunction(run, 'A hook')
    const target = this.target()
    const ticket = target.session.ticket(target, 'hook')
    target.session.admit(ticket)
    target.level.addHook({ on, run, order: ticket.order })
  }
}

showing(Transaction, 'level', 'isolation', 'state')
