import { microtasksDone } from '../awaitable.js'
import type { ProvisoError } from '../errors.js'
import type { PendingChanges } from '../rowsets/host.js'
import { Clocks } from './clocks.js'
import { Edits } from './edits.js'
import type { Level } from './level.js'
import type { SessionCore } from './session.js'
import type { Outcome } from './states.js'
import type { Ticket } from './ticket.js'
import { behindFailure } from './trail.js'

/**
 * Makes each change to a session's levels known to all that it concerns: the stack, the clocks, the pending edits, the
 * calls that wait for the level, and the listeners. It sends nothing.
 */
export class Levels {
  readonly #session: SessionCore
  #clocks: Clocks | undefined
  #edits: Edits | undefined
  /** The last transaction ended in an error, so the abort that cleans up after it is no mistake. */
  #abortOwed = false

  constructor(session: SessionCore) {
    this.#session = session
  }

  get clocks(): Clocks {
    this.#clocks ??= new Clocks()
    return this.#clocks
  }

  /** Undefined until the session has a rowset. */
  get edits(): Edits | undefined {
    return this.#edits
  }

  /** How many rows have edits that are not flushed. */
  get pendingRows(): number {
    return this.#edits?.changes.size ?? 0
  }

  trackEdits(create: () => PendingChanges): Edits {
    this.#edits ??= new Edits(create())
    return this.#edits
  }

  pollClocks(): void {
    this.#clocks?.poll()
  }

  touchClocks(): void {
    this.#clocks?.touch()
  }

  /** The level's id, by which the data source can find it from now on. */
  idOf(level: Level): string {
    const { transactions } = this.#session.source
    if (level.closed || level.outcome) transactions.delete(level.id)
    else transactions.set(level.id, { session: this.#session, level })
    return level.id
  }

  /** The level has begun, or has begun its next transaction. */
  open(level: Level): void {
    this.#push(level)
    this.#abortOwed = false
    this.announce('begin', level)
  }

  /** The level's next transaction did not start. It stays in the way, so that nothing auto-commits by mistake. */
  strand(level: Level, failure: ProvisoError): void {
    level.fail(failure)
    this.#push(level)
  }

  /** Makes `last` and the levels inside it, or all levels, refuse further calls. */
  fail(failure: ProvisoError, last?: Level): void {
    const { stack, calls } = this.#session
    // A level that is still waiting to start is not on the stack.
    for (const level of last && !stack.top.isWithin(last) ? [last] : stack.levels(last)) {
      level.fail(failure)
      calls.queue.release(level)
    }
  }

  /** From now on every level says how the promise was broken, whatever it said before. */
  breach(root: Level, breach: ProvisoError): void {
    root.markBreached(breach)
    for (const level of this.#session.stack.levels()) level.failWithBreach()
    this.fail(breach)
  }

  /** Records the outcome. With `upTo`, a retaining end's place in the order, later hooks stay for the next one. */
  conclude(level: Level, outcome: Outcome, upTo = Infinity, thrown?: unknown): void {
    const { stack, calls } = this.#session
    stack.conclude(level, outcome, upTo)
    calls.guests?.conclude(level, outcome)
    this.announce(outcome === 'committed' ? 'commit' : 'abort', level, thrown)
  }

  /** Takes the innermost level off the session. */
  close(): void {
    const { stack, calls, kind } = this.#session
    const level = stack.top
    this.#clocks?.stop(level)
    stack.pop()
    calls.queue.release(level)
    if (level.hasId) this.idOf(level)
    if (level.owner === 'coordinator' && kind !== 'session') calls.close(level.refusal())
  }

  /** Forgets the edits of `last` up to `upTo`, and all those of the levels inside it. */
  cancelEdits(last: Level, upTo = Infinity): void {
    const edits = this.#edits
    if (!edits) return
    let rows = 0
    for (const level of this.#session.stack.levels(last)) rows += edits.discard(level, level === last ? upTo : Infinity)
    this.announceCancel(rows)
  }

  /** The calls and edits that were made behind a begin fail with it, or they would auto-commit. */
  beginFailed(ticket: Pick<Ticket, 'level' | 'order'>, level: Level, cause: ProvisoError): void {
    const { calls, kind } = this.#session
    // On a session that a coordinator opened for itself, the begin is no call of the application's.
    level.neverStart(level.owner === 'coordinator' && kind !== 'session' ? cause : behindFailure(cause))
    this.announceCancel(this.#edits?.discard(level, Infinity))
    calls.queue.release(level)
    this.#cutBehind(ticket, ticket.level, cause)
    if (level.owner === 'coordinator' && kind !== 'session') calls.close(cause)
  }

  /** If an end has left its level open, the calls that were made behind it, for the level outside, cannot run. */
  endFailed(ticket: Ticket, cause: ProvisoError): void {
    const { stack, calls } = this.#session
    const { level, retain } = ticket
    if (level.closed) return
    if (calls.queue.running === ticket) stack.reopen()
    calls.queue.release(level)
    if (retain || level.leaving || level.owner === 'callback' || ticket.operation === 'prepare') return
    stack.leadInto(level)
    this.#cutBehind(ticket, level.parent as Level, cause)
  }

  oweAbort(): void {
    this.#abortOwed = true
  }

  /** Whether an abort that finds no transaction is the clean-up after a failed one. It says so only once. */
  takeOwedAbort(): boolean {
    const owed = this.#abortOwed
    this.#abortOwed = false
    return owed
  }

  announce(name: 'begin' | 'commit' | 'abort' | 'timeout', level: Level, thrown?: unknown): void {
    const { events } = this.#session
    const { owner, parent, depth, isolation, state } = level
    if (level.hasId) this.idOf(level)
    if (owner === 'call' || !events.hears(name)) return
    const parentId = parent?.parent && this.idOf(parent)
    const error = level.breach ?? level.failure
    events.emit(name, { id: this.idOf(level), parentId, level: depth, isolation, state, error, thrown })
  }

  announceCancel(rows: number | undefined): void {
    if (rows) this.#session.events.emit('cancel', { rows })
  }

  #push(level: Level): void {
    this.#session.stack.push(level)
    this.#session.calls.queue.release(level)
    if (level.hasId) this.idOf(level)
  }

  #cutBehind({ order }: Pick<Ticket, 'order'>, level: Level, cause: ProvisoError): void {
    const { stack, calls } = this.#session
    stack.trail?.cut(level, order, calls.made, cause)
    calls.queue.release(level)
    // The application must hear of this failure before it hears of those, or it would not know where its next call goes.
    calls.queue.pause()
    void microtasksDone().then(() => {
      calls.queue.resume()
      calls.queue.serve()
    })
  }
}
