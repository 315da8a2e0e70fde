import { type BeginOptions, type ConnectionState, type Effect, ProvisoError } from 'proviso/provider'
import { endingOf, TRANSACTION_ID } from './babelfish.js'
import type { Wire } from './protocol/wire.js'
import type { Ask, SessionSettings } from './session.js'

/**
 * With implicit transactions on, what follows a COMMIT or ROLLBACK hidden in a procedure starts a new transaction,
 * which is then rolled back, instead of committing by itself.
 */
const BEGIN = ['begin transaction', 'set implicit_transactions on']
const AUTO_COMMIT = 'set implicit_transactions off'
/** At any other count, COMMIT would succeed and commit nothing. */
const COMMIT =
  "if @@trancount <> 1 throw 50000, 'Nothing was committed: a statement has changed @@TRANCOUNT.', 1; commit transaction"
const ROLLBACK = 'if @@trancount > 0 rollback transaction'

/** It returns no `depth` from a session that does not run its statements. */
export const PROBE = 'select @@trancount as depth, xact_state() as health'
const NOT_RUNNING = 'The session does not run statements: SET NOEXEC, PARSEONLY, FMTONLY or SHOWPLAN is on'

/** A savepoint shuts a transaction out of memory-optimized tables and linked servers, and needs a log to write to. */
const SAVEPOINTS_ARE_FREE = `declare @free int = 1;
  if exists (select 1 from sys.data_spaces where type = 'FX') set @free = 0;
  if databasepropertyex(db_name(), 'Updateability') = 'READ_ONLY' set @free = 0;
  if object_id('sys.servers') is not null if exists (select 1 from sys.servers where is_linked = 1) set @free = 0;
  select @free as free`

/** The transaction on one connection. It has begun, or ended, only when the server shows that it has. */
export class Transaction {
  readonly #wire: Wire
  readonly #ask: Ask
  readonly #babelfish: boolean
  /** From `begin` to the end of `commit` or `rollback`. */
  #open: { restore: string; id?: unknown; savepoints: string[] } | undefined
  /** What asking the server has shown, beyond its tokens. */
  #found: ConnectionState | undefined
  /** Whether it holds writes of a failed statement. The server would commit them, so they must be rolled back. */
  #spoilt = false
  #savepointsAreFree: boolean | undefined

  constructor(wire: Wire, ask: Ask, babelfish: boolean) {
    this.#wire = wire
    this.#ask = ask
    this.#babelfish = babelfish
  }

  get state(): ConnectionState {
    const state = this.#stateOnServer
    return this.#spoilt && state === 'active' ? 'doomed' : state
  }

  get #stateOnServer(): ConnectionState {
    if (this.#open) return this.#wire.endings[0] ?? this.#found ?? 'active'
    return this.#found ?? (this.#wire.inTransaction ? 'active' : 'idle')
  }

  async begin(options: BeginOptions, settings: SessionSettings): Promise<void> {
    const { apply, restore } = await settings.override(options)
    this.#wire.endings.length = 0
    this.#open = { restore: [AUTO_COMMIT, ...restore].join('; '), savepoints: [] }
    const identify = this.#babelfish ? [`select ${TRANSACTION_ID} as id`] : []
    try {
      this.#open.id = (await this.#ask([...apply, ...BEGIN, ...identify].join('; '))).id
      const begun = this.#babelfish ? this.#open.id !== undefined : this.#wire.inTransaction
      if (!begun) throw new ProvisoError('DATABASE_ERROR', `No transaction was begun. ${NOT_RUNNING}`)
    } catch (error) {
      await this.rollback().catch(() => {})
      throw error
    }
  }

  async commit(): Promise<void> {
    if (!this.#open) throw new ProvisoError('NO_TRANSACTION', 'There is no transaction to commit')
    this.checkUsable()
    const { restore, id } = this.#open
    try {
      const { ending } = await this.#ask(`${COMMIT}; ${restore}${id ? `; select ${endingOf(id)} as ending` : ''}`)
      if (ending) this.#found = ending as ConnectionState
    } catch (error) {
      if (this.state !== 'committed') {
        this.doom()
        throw error
      }
      // The commit stands. What failed is putting the settings back, so the connection must not be used again.
      this.#wire.close()
    }
    if (this.state === 'active') {
      this.#wire.close()
      throw new ProvisoError('IN_DOUBT', 'The server answered the commit, but did not show that it had committed')
    }
    if (this.state !== 'committed') this.checkUsable()
    this.#close()
  }

  async rollback(): Promise<void> {
    if (this.state === 'idle') return
    const [first, ...later] = this.#open ? this.#wire.endings : []
    try {
      const probe = this.#babelfish ? `; ${PROBE}` : ''
      const { depth } = await this.#ask(`${ROLLBACK}; ${this.#open?.restore ?? AUTO_COMMIT}${probe}`)
      const ended = this.#babelfish ? depth === 0 : !this.#wire.inTransaction
      // The server rolls back when its client goes.
      if (!ended) this.#wire.close(new Error('The server did not show that it had rolled back'))
      this.#close()
    } catch (error) {
      this.#wire.close()
      throw error
    }
    if (first === 'rolled-back' && later.includes('committed')) {
      throw new ProvisoError('INCOMPLETE_ROLLBACK', 'A statement rolled back, and then committed work of its own')
    }
  }

  /** Savepoints cannot be released and their names are short, so the server knows them by their depth. */
  async savepoint(action: 'set' | 'release' | 'rollback', name: string): Promise<void> {
    const names = this.#open?.savepoints
    if (!names) throw new ProvisoError('NO_TRANSACTION', 'A savepoint needs a transaction')
    if (action !== 'rollback' || this.#stateOnServer !== 'active') this.checkUsable()
    if (action === 'set') {
      await this.#ask(`save transaction proviso_${names.length}`)
      names.push(name)
      return
    }
    const depth = names.lastIndexOf(name)
    if (depth < 0) throw new ProvisoError('INVALID_ARGUMENT', `There is no savepoint ${name}`)
    if (action === 'rollback') await this.#returnTo(`proviso_${depth}`)
    names.length = depth
  }

  /** Sets a savepoint ahead of a call, unless that could make the call fail. Says whether it did. */
  async guardCall(): Promise<boolean> {
    this.#savepointsAreFree ??= await this.#askIfSavepointsAreFree()
    if (this.#savepointsAreFree) await this.#ask('save transaction proviso_call')
    return this.#savepointsAreFree
  }

  /** Keeps what a failed statement wrote from being committed. It is undone at once if `guardCall` prepared for that. */
  async discardRemains(guarded: boolean): Promise<void> {
    if (this.state !== 'active') return
    this.#spoilt = true
    // If that fails the transaction stays spoilt, and the statement's own error says more.
    if (guarded) await this.#returnTo('proviso_call').catch(() => {})
  }

  doom(): void {
    this.#found = 'doomed'
  }

  checkUsable(): void {
    const { state } = this
    if (state === 'active' || state === 'idle') return
    throw new ProvisoError('TRANSACTION_ABORTED', `The transaction is ${state.replace('-', ' ')}, and cannot go on`)
  }

  /**
   * After a statement, asks what no token tells: whether the transaction is doomed, has an inner one left open, or
   * is on a session that has stopped running statements. Returns a promise only if there is reason to ask.
   */
  review(effect: Effect, suspect: boolean): Promise<void> | undefined {
    if (!this.#open) this.#wire.endings.length = 0
    const opaque = effect === 'opaque'
    const unsure = this.#open ? (suspect || opaque) && this.state === 'active' : opaque && this.#babelfish
    return unsure ? this.#probe() : undefined
  }

  async #probe(): Promise<void> {
    const id = this.#open?.id
    const { depth, health, ending } = await this.#ask(`${PROBE}${id ? `, ${endingOf(id)} as ending` : ''}`).catch(
      (error) => {
        this.#wire.close(error)
        throw this.#wire.loss
      },
    )
    if (!this.#open) this.#found = depth ? 'active' : undefined
    else if (depth === undefined) {
      // Its savepoints and its rollback would succeed and do nothing, so only dropping the connection ends it.
      this.#wire.close(new Error(NOT_RUNNING))
      throw new ProvisoError('TRANSACTION_ABORTED', `${NOT_RUNNING}. The transaction was rolled back`)
    } else if (ending) this.#found = ending as ConnectionState
    else if (depth === 0) this.#found = 'rolled-back'
    else if (depth !== 1 || health === -1) this.#found = 'doomed'
  }

  /** A server that does not answer the question is taken to say no. */
  async #askIfSavepointsAreFree(): Promise<boolean> {
    try {
      return (await this.#ask(SAVEPOINTS_ARE_FREE)).free === 1
    } catch (error) {
      await this.#probe()
      if (this.state !== 'active') throw error
      return false
    }
  }

  async #returnTo(savepoint: string): Promise<void> {
    await this.#ask(`rollback transaction ${savepoint}`)
    this.#spoilt = false
  }

  #close(): void {
    this.#open = undefined
    this.#found = undefined
    this.#spoilt = false
  }
}
