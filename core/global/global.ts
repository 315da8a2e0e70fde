import { type Enlister, runAsHook } from '../ambient.js'
import { Deadline } from '../deadline.js'
import { coded, invalid, ProvisoError, repeated, withCallerStack } from '../errors.js'
import { DataSource } from '../handles/data-source.js'
import type { Defaults } from '../options/types.js'
import { DEFAULTS } from '../options/validation.js'
import type { Level } from '../session/level.js'
import { type Place, SessionCore } from '../session/session.js'
import { isBreach, type Outcome, type TransactionState } from '../session/states.js'
import type { Source } from '../source.js'
import { assertEnlistable, Branch } from './branch.js'
import { formatXid, newGlobalId } from './ids.js'
import type { DecisionLog } from './log.js'
import { addressOf } from './log-format.js'
import { abortAll, type Ballot, commitAll } from './protocol.js'

/** Options of a global transaction. All but `timeout` and `signal` are passed to each participant. */
export interface GlobalTransactionOptions extends Pick<Defaults, 'isolation' | 'lockWait' | 'priority' | 'timeout'> {
  /** Rolls the transaction back, with `CANCELLED`, unless it has been decided. */
  readonly signal?: AbortSignal | undefined
}

/** What the transactions of one coordinator share. */
export interface Setup {
  readonly log: DecisionLog
  readonly participants: ReadonlyMap<Source, string>
  readonly open: Set<Global>
}

/** A transaction over several data sources. */
export class Global implements Enlister, Ballot {
  readonly id = newGlobalId()
  readonly log: DecisionLog
  readonly branches: Branch[] = []
  readonly #setup: Setup
  readonly #branchOptions: Defaults
  readonly #deadline: Deadline
  #ending: Promise<void> | undefined
  #outcome: Outcome | undefined
  #failure: ProvisoError | undefined
  #abandon: ((reason: ProvisoError) => void) | undefined

  constructor(setup: Setup, { timeout, signal, ...shared }: GlobalTransactionOptions) {
    for (const source of setup.participants.keys()) source.accept(shared, DEFAULTS, 'a global transaction')
    this.log = setup.log
    this.#setup = setup
    this.#branchOptions = shared
    this.#deadline = new Deadline('transaction', timeout, signal)
    if (this.#deadline.reason) {
      this.#deadline.dispose()
      throw this.#deadline.reason
    }
    this.#deadline.onStop((reason) => this.#stopped(reason))
    setup.open.add(this)
  }

  get state(): TransactionState {
    if (this.#outcome) return this.#outcome
    return this.#deadline.reason || this.branches.some(({ failed }) => failed) ? 'failed' : 'active'
  }

  /** How the promise was broken, if it was. */
  get breach(): ProvisoError | undefined {
    return this.#failure && isBreach(this.#failure) ? this.#failure : undefined
  }

  /** Resolves when it has ended, however that went. It is there as soon as the end has been called. */
  get ending(): Promise<void> | undefined {
    return this.#ending
  }

  /** What its commit failed with, or the error that says what its abort left. */
  get failure(): ProvisoError | undefined {
    return this.#failure
  }

  get sources(): ReadonlyMap<Source, string> {
    return this.#setup.participants
  }

  /** Names the way to stop waiting for its callback, which may never return. */
  onAbandon(listener: (reason: ProvisoError) => void): void {
    this.#abandon = listener
  }

  placeFor(source: Source): Place {
    return this.enlist(source)
  }

  levelOn(session: SessionCore): Level | undefined {
    return this.branches.find((branch) => branch.session === session)?.level
  }

  /** The branch on a participant, begun now if need be: on the given session, or else on a connection of its own. */
  enlist(source: Source, session?: SessionCore): Branch {
    if (this.#ending || this.#deadline.reason) throw this.#refusal()
    const name = this.#setup.participants.get(source)
    if (name === undefined) throw invalid("That data source is not one of the coordinator's participants")
    const branch = this.#branchOn(source)
    if (branch && (!session || branch.session === session)) return branch
    if (branch) throw invalid(`The participant ${JSON.stringify(name)} is enlisted already`)
    if (session) assertEnlistable(session)
    // A data source that is closing still takes part in a transaction that is under way.
    else if (this.branches.length === 0) source.assertOpen()
    return this.#addBranch(name, source, this.#branchOptions, session)
  }

  decider(): Branch {
    const source = DataSource.sourceOf(this.log.dataSource)
    return this.#branchOn(source) ?? this.#addBranch('log', source, { priority: 'highest' })
  }

  check(): void {
    this.#deadline.poll()
    if (this.#deadline.reason) throw repeated(this.#deadline.reason)
  }

  async commit(): Promise<void> {
    this.#deadline.poll()
    if (this.#ending) {
      await this.#ending
      throw this.#refusal()
    }
    await this.#end(
      'committed',
      commitAll(this).then(() => undefined, coded),
    )
    if (this.#failure) throw withCallerStack(this.#failure)
  }

  /** Never fails: see `breach` afterwards. */
  abort(): Promise<void> {
    return this.#ending ?? this.#end('aborted', abortAll(this.branches))
  }

  /** Rolls it back as a timeout would, unless it is ending, and resolves once it holds nothing on any server. */
  async shutDown(reason: ProvisoError): Promise<void> {
    if (!this.#ending) this.#deadline.stop(reason)
    await (this.#ending ?? Promise.all(this.branches.map(({ session }) => session.upkeep(() => {}))))
  }

  async #end(intended: Outcome, work: Promise<ProvisoError | undefined>): Promise<void> {
    this.#ending = work.then((failure) => {
      this.#failure = failure
      const { breach } = this
      if (breach) this.#outcome = breach.code === 'IN_DOUBT' ? 'in-doubt' : 'partial'
      else this.#outcome = failure ? 'aborted' : intended
      this.#deadline.dispose()
      this.#setup.open.delete(this)
    })
    // A data source that is closing waits for the hooks, though its branch has given its connection back.
    const holds = this.branches.map(({ session }) => session.source.shutdown.hold(session))
    await this.#ending
    let runHooks = async () => {
      for (const { session } of this.branches) await session.releaseHooks()
    }
    // The end may have been asked for inside the callback, where calls on any participant would be stragglers.
    for (const source of this.sources.keys()) {
      const work = runHooks
      const hold = holds.find(({ session }) => session.source === source)
      runHooks = () => runAsHook(source, hold, work)
    }
    await runHooks()
    for (const hold of holds) hold.release()
  }

  #branchOn(source: Source): Branch | undefined {
    return this.branches.find(({ session }) => session.source === source)
  }

  #addBranch(participant: string, source: Source, options: Defaults, session?: SessionCore): Branch {
    const { log, id } = this
    const db = source.handle as DataSource
    const site = { branch: this.branches.length, participant, address: addressOf(db) }
    const prepares = db !== log.dataSource && this.#setup.participants.size > 1
    const xid = prepares ? formatXid({ coordinator: log.coordinator, log: log.id, id, branch: site.branch }) : undefined
    const own = session ?? new SessionCore(source, 'transient', source.defaults, undefined)
    // The global time limit is the only one, so that no branch goes while the others are being prepared.
    const branch = new Branch(site, own, { ...options, xid, timeout: Infinity, idleTimeout: Infinity })
    this.branches.push(branch)
    return branch
  }

  #refusal(): ProvisoError {
    const reason = this.breach ?? (this.#outcome === 'committed' ? undefined : this.#deadline.reason)
    if (reason) return repeated(reason)
    return new ProvisoError('TRANSACTION_CLOSED', 'The global transaction has ended', { cause: this.#failure })
  }

  #stopped(reason: ProvisoError): void {
    for (const branch of this.branches) branch.stop(reason)
    if (this.#ending) return
    // An application's own session stays in the failed transaction until it is ended, or it would go on in auto-commit.
    if (this.#abandon) this.#abandon(repeated(reason))
    else if (this.branches.every(({ session }) => session.kind !== 'session')) void this.abort()
  }
}
