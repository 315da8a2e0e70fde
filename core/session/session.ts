import { enclosingSession, noteWrite } from '../ambient.js'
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
      const heard = this.deliver(ticket, error)
      if (heard) await heard
      throw withCallerStack(error)
    } finally {
      deadline?.dispose()
      if (ends) ticket.level.forgetEnd(ticket)
      if (ends && failure) this.levels.endFailed(ticket, coded(failure))
      const hooks = this.#leave(ticket)
      // After a retaining end a hook may need what the next transaction holds, so that end does not wait for it.
      if (hooks && !this.connection.inTransaction) await hooks
    }
  }

  /** Runs Proviso's own work on the session, after the calls that can run, whatever levels are open. */
  upkeep<T>(work: () => Awaitable<T>): Promise<T> {
    return this.run(this.calls.ticket({ level: this.stack.base, via: 'handle' }, 'upkeep'), undefined, work)
  }

  /** Fails a call that was refused before it could be queued, with the consequences that any failure has. */
  async refuse(ticket: Ticket, error: unknown): Promise<never> {
    await this.deliver(ticket, error)
    this.#leave(ticket)
    throw error
  }

  /**
   * Must be awaited before a caller is told that its call failed. A transaction goes on after a failure only if the
   * application could choose that, so a commit that is called before the application has heard must fail. The queue
   * waits meanwhile, since an embedded engine could otherwise commit before any promise had settled.
   */
  deliver(ticket: Ticket, error: unknown): Promise<void> | undefined {
    const { operation, level, inner } = ticket
    if (operation !== 'statement' && operation !== 'begin') return undefined
    if (!inner && (level.depth === 0 || !level.usable)) return undefined
    this.#failCommitBehind(ticket, error)
    this.calls.queue.pause()
    return microtasksDone().then(() => {
      this.#failCommitBehind(ticket, error)
      if (inner) this.levels.beginFailed(ticket, inner, coded(error))
      this.calls.queue.resume()
    })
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
    return this.#runDueHooks()
  }

  #failCommitBehind({ level, order }: Ticket, cause: unknown): void {
    // A stream that its transaction's end has closed has not failed in any way that matters to that end.
    if (cause instanceof ProvisoError && cause.code === 'TRANSACTION_CLOSED') return
    const committer = this.stack.committerOf(level, order)
    if (!committer) return
    const message = `A call failed when the commit had been asked for, so nobody chose to go on: ${messageOf(cause)}`
    this.levels.fail(new ProvisoError('TRANSACTION_ABORTED', message, { cause }), committer)
  }

  #leave(ticket: Ticket): Promise<void> | undefined {
    let hooks: Promise<void> | undefined
    if (this.calls.queue.running === ticket) {
      hooks = this.#runDueHooks()
      this.#deadline = undefined
      this.levels.touchClocks()
      void this.release()
    }
    this.calls.leave(ticket)
    this.source.shutdown.closeIfIdle(this)
    return hooks
  }

  #runDueHooks(): Promise<void> | undefined {
    const hooks = this.#holdsHooks ? undefined : this.stack.takeDueHooks()
    return hooks && runHooks(hooks, this.source, this.source.shutdown.hold(this), this.events)
  }
}
