import { ambientLevel, enclosingSession, holdOfHook, noteWrite } from '../ambient.js'
import { isThenable, microtasksDone } from '../awaitable.js'
import type { Awaitable } from '../contract/connection.js'
import type { Deadline } from '../deadline.js'
import { coded, messageOf, ProvisoError, repeated, withCallerStack } from '../errors.js'
import type { SessionOptions } from '../options/types.js'
import { Lease } from '../pool/lease.js'
import type { Source } from '../source.js'
import { Announcer } from './announcer.js'
import { SessionConnection } from './connection.js'
import { Dispatcher } from './dispatcher.js'
import { runHooks } from './hooks.js'
import type { Level } from './level.js'
import { Levels } from './levels.js'
import { Stack } from './stack.js'
import type { LevelState } from './states.js'
import { isEnding, type Operation, type Ticket, type TicketDetails, type Tie } from './ticket.js'

/** A level and its session. */
export interface Place {
  readonly session: SessionCore
  readonly level: Level
}

/** Where a call goes. */
export interface Target extends Place, Tie {}

/** A `session` lasts until it is closed. The others are made for one call or transaction on the data source. */
export type SessionKind = 'session' | 'transient' | 'independent'

type Failed = Pick<Ticket, 'level' | 'order' | 'operation' | 'writes' | 'inner'>

/** The states in which a call's failure leaves the application the choice to go on. */
const CHOOSING: readonly LevelState[] = ['starting', 'active']

/** The inside of a session: its parts, and the one path on which every call that may wait goes through them. */
export class SessionCore {
  readonly source: Source
  readonly kind: SessionKind
  readonly settings: SessionOptions
  readonly events: Announcer
  readonly stack: Stack
  readonly calls: Dispatcher
  readonly connection: SessionConnection
  readonly levels: Levels
  #deadline: Deadline | undefined
  #holdsHooks = false

  /** `parent` is the session in whose transaction this one is made. */
  constructor(source: Source, kind: SessionKind, settings: SessionOptions, parent: SessionCore | undefined) {
    this.source = source
    this.kind = kind
    this.settings = settings
    this.events = new Announcer(source)
    this.stack = new Stack(settings)
    this.calls = new Dispatcher(this.stack, this.events)
    const lease = new Lease(source.pool, this, parent?.connection.lease, kind === 'independent')
    this.connection = new SessionConnection(source, lease, this.events)
    this.levels = new Levels(this)
  }

  /** A session for one call or transaction that the running code makes on the data source. */
  static transient(source: Source): SessionCore {
    return new SessionCore(source, 'transient', source.defaults, enclosingSession(source))
  }

  /** The deadline of the running call, which holds for its clean-up too. */
  get deadline(): Deadline | undefined {
    return this.#deadline
  }

  /** Where a call on the session itself goes, if it is made in the callback of `context`. */
  target(context: Level = this.stack.base): Target {
    return { session: this, level: this.stack.follow(context), via: 'session' }
  }

  /** Where a call on the session itself goes if the running code makes it. Outside any callback it starts at `home`. */
  here(home = this.stack.base): Target {
    const target = this.target(ambientLevel(this) ?? home)
    // A hook is outside any transaction, also if the next one had been called for when it came due.
    const hold = target.level.depth > 0 ? holdOfHook(this.source) : undefined
    return hold?.next === target.level.root ? { session: this, level: this.stack.base, via: 'handle' } : target
  }

  /** Gives a call its place in the order. It must be done when the call is made, before any await. */
  ticket(tie: Tie, operation: Operation, details?: TicketDetails): Ticket {
    if (details?.writes && tie.level.depth > 0) noteWrite(tie.level)
    return this.calls.ticket(tie, operation, details)
  }

  /** Puts a call that cannot wait through the gate, and says whether it has anything to do. */
  admit(ticket: Ticket): boolean {
    const verdict = this.calls.judge(ticket)
    if (verdict instanceof ProvisoError) throw verdict
    return verdict === 'go'
  }

  /** Runs `work` once the gate lets the call through, with the session to itself. It disposes of the deadline. */
  async run<T>(ticket: Ticket, deadline: Deadline | undefined, work: () => Awaitable<T>): Promise<T> {
    const ends = ticket.level.depth > 0 && isEnding(ticket)
    let failure: unknown
    this.levels.pollClocks()
    if (ends) ticket.level.expectEnd(ticket)
    try {
      if (deadline?.reason) throw deadline.reason
      const waiting = this.calls.enter(ticket, deadline)
      if (waiting) await waiting
      const result = work()
      return isThenable(result) ? await result : result
    } catch (error) {
      failure = error
      const heard = this.#deliver(ticket, error)
      if (heard) await heard
      throw withCallerStack(error)
    } finally {
      deadline?.dispose()
      if (ends) ticket.level.forgetEnd(ticket)
      if (ends && failure) this.levels.endFailed(ticket, coded(failure))
      const hooks = this.#leave(ticket)
      if (hooks) await hooks
    }
  }

  /** Runs Proviso's own work on the session, after the calls that can run, whatever levels are open. */
  upkeep<T>(work: () => Awaitable<T>): Promise<T> {
    return this.run(this.calls.ticket({ level: this.stack.base, via: 'handle' }, 'upkeep'), undefined, work)
  }

  /** Fails a call that was refused before it could be queued, with the consequences that any failure has. */
  async refuse(ticket: Ticket, error: unknown): Promise<never> {
    await this.#deliver(ticket, error)
    this.#leave(ticket)
    throw error
  }

  /** The abort of an inner callback's level is a failure of the call that began it. It must be awaited. */
  deliverAbort({ owner, parent, order }: Level, thrown?: unknown): Promise<void> | undefined {
    if (owner !== 'callback' || !parent?.parent) return undefined
    const cause = thrown ?? new ProvisoError('TRANSACTION_ABORTED', 'A nested transaction was aborted')
    return this.#deliver({ level: parent, order, operation: 'begin', writes: true, inner: undefined }, cause)
  }

  /** Throws unless the running call may send a statement for `level` now. */
  assertUsable(level?: Level): void {
    const { top } = this.stack
    if (level && !level.usable) throw level.refusal()
    if (!top.usable) throw top.refusal()
    this.assertOpen()
  }

  assertOpen(): void {
    if (this.calls.closed) throw repeated(this.calls.closed)
  }

  limitCleanUpBy(deadline: Deadline | undefined): void {
    this.#deadline = deadline
  }

  /** Gives back what is not needed between calls. */
  release(): Promise<void> | undefined {
    return this.connection.release(this.kind === 'session' && !this.calls.closed)
  }

  /** In a global transaction, hooks wait until every participant has heard the outcome. */
  holdHooks(): void {
    this.#holdsHooks = true
  }

  releaseHooks(): Promise<void> | undefined {
    this.#holdsHooks = false
    return this.#takeDueHooks()?.()
  }

  /**
   * Must be awaited before a caller is told that its call failed. A transaction goes on after a failure only if the
   * application could choose that, so a commit that is called before the application has heard must fail. The queue
   * waits meanwhile, since an embedded engine could otherwise commit before any promise had settled.
   */
  #deliver(ticket: Failed, error: unknown): Promise<void> | undefined {
    const { operation, level, order, inner } = ticket
    if (operation !== 'statement' && operation !== 'begin') return undefined
    if (!inner && (level.depth === 0 || !CHOOSING.includes(level.stateFor(order)))) return undefined
    this.#failCommitBehind(ticket, error)
    this.calls.queue.pause()
    return microtasksDone().then(() => {
      this.#failCommitBehind(ticket, error)
      if (inner) this.levels.beginFailed(ticket, inner, coded(error))
      this.calls.queue.resume()
    })
  }

  #failCommitBehind({ level, order, writes }: Failed, cause: unknown): void {
    // A read that its transaction's end has cut short has not failed in any way that matters to that end.
    if (!writes && cause instanceof ProvisoError && cause.code === 'TRANSACTION_CLOSED') return
    const committer = this.stack.committerOf(level, order)
    if (!committer) return
    const message = `A call failed when the commit had been asked for, so nobody chose to go on: ${messageOf(cause)}`
    this.levels.fail(new ProvisoError('TRANSACTION_ABORTED', message, { cause }), committer)
  }

  /** Returns the hooks' promise if the call is to wait for them. */
  #leave(ticket: Ticket): Promise<void> | undefined {
    let runDue: (() => Promise<void> | undefined) | undefined
    if (this.calls.queue.running === ticket) {
      runDue = this.#takeDueHooks()
      this.#deadline = undefined
      this.levels.touchClocks()
      void this.release()
    }
    this.calls.leave(ticket)
    this.source.shutdown.closeIfIdle(this)
    return runDue?.()
  }

  #takeDueHooks(): (() => Promise<void> | undefined) | undefined {
    const hooks = this.#holdsHooks ? undefined : this.stack.takeDueHooks()
    if (!hooks) return undefined
    const { level } = this.target()
    const next = level.depth > 0 && !level.root.outcome ? level.root : undefined
    const hold = this.source.shutdown.hold(this, next)
    // A hook may need what the session's next transaction holds, so an end that has one behind it does not wait.
    const waits = !next && !this.connection.inTransaction
    return () => {
      const running = runHooks(hooks, this.source, hold, this.events)
      return waits ? running : undefined
    }
  }
}
