import { type ConnectionState, ProvisoError } from 'proviso/provider'
import { firstError, withCode } from './errors.js'
import type { Ending } from './hidden-commit.js'
import { type Query, query } from './protocol/query.js'
import type { Wire } from './protocol/wire.js'
import { incompleteRollback, listsKeptWork, rollBack, SHOW_WARNINGS } from './rollback.js'
import type { Server } from './server.js'
import type { Needs, Session } from './session.js'

const NONE: readonly never[] = []

/**
 * What is known of the transaction on one connection. Auto-commit is off throughout, and stays off afterwards, so
 * that the next transaction starts with its first statement, and nothing commits by itself if the server ends this one.
 */
export class Transaction {
  state: Exclude<ConnectionState, 'lost' | 'doomed'> = 'idle'
  xid: string | undefined
  /** For the commit, in ms. */
  lockWait: number | undefined
  /** Something has been sent in it. */
  used = false
  /** The server has rolled back by itself, and left some changes. */
  incomplete = false
  readonly #wire: Wire
  readonly #server: Server
  readonly #session: Session
  #start: readonly string[] = NONE
  /** The server has flagged it as open, so the flag's absence means that it has ended. */
  #flagged = false
  /** What should have gone before a statement failed, so the statement must be undone. */
  #misled = false

  constructor(wire: Wire, server: Server, session: Session) {
    this.#wire = wire
    this.#server = server
    this.#session = session
  }

  /** `start` is what must go before the first statement. */
  open(start: readonly string[], lockWait: number | undefined): void {
    this.state = 'active'
    this.#start = start
    this.lockWait = lockWait
  }

  end(): void {
    this.state = 'idle'
    this.xid = this.lockWait = undefined
    this.#start = NONE
    this.used = this.incomplete = this.#flagged = this.#misled = false
  }

  expect(state: 'idle' | 'active', action: string): void {
    if (this.state === state) return
    const ended = this.state === 'committed' || this.state === 'rolled-back'
    const code = ended ? 'TRANSACTION_ABORTED' : this.state === 'idle' ? 'NO_TRANSACTION' : 'TRANSACTION_CONTROL'
    throw new ProvisoError(code, `Cannot ${action} while the connection's state is ${this.state}`)
  }

  /** The requests that must go before a statement. Once they are answered, call `led`. */
  lead(needs?: Needs): readonly Query[] {
    const adjustment = needs && this.#session.adjustment(needs)
    this.used = this.state === 'active'
    if (!adjustment && this.#start.length === 0) return NONE
    const start = this.#start.map((text) => query(text))
    this.#start = NONE
    return adjustment ? [adjustment, ...start] : start
  }

  led(lead: readonly Query[]): void {
    this.#session.adjusted()
    const error = firstError(lead)
    this.#misled = error !== undefined
    if (error) throw error
  }

  /** Takes note of what the flags say after a statement that succeeded. */
  succeeded(): void {
    const { inTransaction, autocommit } = this.#wire
    if (inTransaction) {
      this.state = 'active'
      this.#flagged = this.used = true
    } else if (this.state === 'active' && (this.#flagged || autocommit)) this.state = 'committed'
  }

  /** Takes note of how a watched statement ended the transaction. Throws if that is not known. */
  ended({ outcome, incomplete }: Ending, cause: ProvisoError | undefined): void {
    this.state = outcome === 'rolled-back' ? outcome : 'committed'
    this.incomplete = outcome === 'rolled-back' && incomplete
    if (outcome !== 'unknown') return
    const message = 'The statement ended the transaction, and may have both rolled back and committed work'
    throw withCode('IN_DOUBT', cause ? `${message}: ${cause.message}` : message, cause)
  }

  /**
   * Finds out what became of the transaction, as an error has no flags. If a statement `ran`, it may also have begun
   * one, or changed the session. Returns what to throw.
   */
  async failed(error: unknown, ran = false): Promise<unknown> {
    if (!(error instanceof ProvisoError) || error.number === undefined || this.#wire.lost) return error
    const open = this.state === 'active'
    try {
      if (this.#misled) return await this.#undo(error)
      if (!open && !ran) return error
      const probe = query(SHOW_WARNINGS)
      await this.#wire.send([probe])
      // Galera tells whatever comes next that another node has aborted the transaction.
      if (probe.error) return await this.#undo(firstError([probe]) as ProvisoError)
      if (open && this.#wasRolledBack(error))
        this.ended({ outcome: 'rolled-back', incomplete: listsKeptWork(probe) }, error)
      else this.succeeded()
    } catch (lost) {
      if (!this.#wire.lost) throw lost
    }
    return error
  }

  #wasRolledBack({ retryable, code }: ProvisoError): boolean {
    // The flag stays set on an XA transaction that the server has rolled back.
    if (retryable) return true
    const wholly = code === 'LOCK_TIMEOUT' && this.#server.rollsBackOnTimeout
    return this.#wire.inTransaction ? wholly && this.xid !== undefined : wholly || this.#flagged
  }

  async #undo(error: ProvisoError): Promise<ProvisoError> {
    this.#misled = false
    // An open transaction is left to the rollback that must follow, and until then nothing else is sent.
    if (this.state !== 'idle') this.state = 'rolled-back'
    else if (await rollBack(this.#wire)) return incompleteRollback(error)
    return error
  }
}
