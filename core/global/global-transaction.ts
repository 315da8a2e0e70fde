import { invalid, ProvisoError, repeated } from '../errors.js'
import { DataSource } from '../handles/data-source.js'
import { Session } from '../handles/session.js'
import { refuseAhead } from '../session/begin.js'
import type { TransactionState } from '../session/states.js'
import type { Branch } from './branch.js'
import type { Global } from './global.js'

/** One transaction over several data sources. Disposing of it aborts it, unless it has ended. */
export class GlobalTransaction implements AsyncDisposable {
  readonly #global: Global
  /** The application has ended it, and so has heard how that went. */
  #ended = false

  /** @internal */
  constructor(global: Global) {
    this.#global = global
  }

  /** Its id in the decision log, and part of each branch's xid. */
  get id(): string {
    return this.#global.id
  }

  /** Where it stands. */
  get state(): TransactionState {
    return this.#global.state
  }

  /**
   * Takes in a participant, or a session of one, and resolves to the session on which to work. That session cannot
   * commit, abort or close by itself. If it was opened here, it closes when the transaction ends.
   */
  async enlist(participant: DataSource | Session): Promise<Session> {
    if (participant instanceof Session) {
      const session = Session.coreOf(participant)
      let branch: Branch
      try {
        branch = this.#global.enlist(session.source, session)
      } catch (error) {
        return await refuseAhead(session.here(), error)
      }
      await branch.begun
      return participant
    }
    if (!(participant instanceof DataSource)) throw invalid('enlist() needs a data source or a session')
    const branch = this.#global.enlist(DataSource.sourceOf(participant))
    await branch.begun
    return new Session(branch.session)
  }

  /** Commits on every participant or on none. It resolves once the decision is durable, even if one has yet to hear. */
  commit(): Promise<void> {
    this.#ended = true
    return this.#global.commit()
  }

  /** Rolls back on every participant. It succeeds on a transaction that has failed. */
  async abort(): Promise<void> {
    this.#ended = true
    await this.#global.abort()
    // An abort that resolved would say that nothing is committed.
    if (this.#global.breach) throw repeated(this.#global.breach)
    if (this.state === 'committed') throw new ProvisoError('TRANSACTION_CLOSED', 'The global transaction has committed')
  }

  /** The same as `abort`. */
  rollback(): Promise<void> {
    return this.abort()
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await (this.#ended ? this.#global.abort() : this.abort())
  }
}
