import { randomUUID } from 'node:crypto'
import type { IsolationLevel } from '../../capabilities/declaration.js'
import { ProvisoError, repeated } from '../errors.js'
import type { BeginTransactionOptions, Defaults } from '../options/types.js'
import { Aftermath, type Hook } from './aftermath.js'
import type { LevelState, Outcome, TransactionState } from './states.js'

/**
 * Who ends a level: the application through its handle, the return of a callback, a coordinator, a script, or the one
 * call that it makes atomic. Level 0, which stands for auto-commit, lasts as long as its session.
 */
export type Owner = 'handle' | 'callback' | 'coordinator' | 'script' | 'call' | 'session'

export interface LevelOptions extends BeginTransactionOptions {
  /** Run alone if the others drain soon, as a retry does after repeated conflicts. */
  readonly escalate?: boolean
}

export interface LevelPlan {
  readonly settings: Defaults
  readonly isolation?: IsolationLevel | undefined
  readonly savepoint?: boolean
  readonly order?: number
}

/** A call that will end a level, from when it is made until it has settled. */
export interface End {
  readonly order: number
  /** `commit`, `finish`, `prepare` or `abort`. */
  readonly operation: string
  readonly retain: boolean
}

/** `void` is a level whose begin failed, and `detached` a prepared one that its session has left to others. */
type Phase = 'starting' | 'open' | 'ending' | 'prepared' | 'expired' | 'closed' | 'void' | 'detached'

const NO_ENDS: readonly End[] = []

/** One level of a session: auto-commit, an outermost transaction, a savepoint, or one that joins its parent. */
export class Level {
  readonly parent: Level | undefined
  /** The outermost transaction that it is part of. Level 0 is its own. */
  readonly root: Level
  /** The nearest level, itself included, that has a callback; or else level 0. */
  readonly context: Level
  readonly depth: number
  readonly owner: Owner
  /** As the caller gave them. */
  readonly options: LevelOptions | undefined
  /** The options over everything inherited. */
  readonly settings: Defaults
  readonly isolation: IsolationLevel | undefined
  /** The name of its savepoint, if it has one. */
  readonly savepoint: string | undefined
  /** For an inner callback's level: the place of its begin among the session's calls. */
  readonly order: number

  #phase: Phase
  #outcome: Outcome | undefined
  #failure: ProvisoError | undefined
  #breach: ProvisoError | undefined
  #ends = NO_ENDS
  /** The retaining end that began its present transaction. Calls made before that one were meant for the last. */
  #since = 0
  #committedBefore = false
  #aftermath: Aftermath | undefined
  #onAbandon: ((reason: ProvisoError) => void) | undefined
  #id: string | undefined
  #handle: object | undefined

  constructor(parent: Level | undefined, owner: Owner, options: LevelOptions | undefined, plan: LevelPlan) {
    this.parent = parent
    this.depth = parent ? parent.depth + 1 : 0
    this.root = parent && parent.depth > 0 ? parent.root : this
    this.context = parent && owner !== 'callback' ? parent.context : this
    this.owner = owner
    this.options = options
    this.settings = plan.settings
    this.isolation = plan.isolation
    this.savepoint = plan.savepoint ? `proviso_${this.depth}` : undefined
    this.order = plan.order ?? 0
    this.#phase = parent ? 'starting' : 'open'
  }

  /** Made when first asked for, since most transactions never need one. */
  get id(): string {
    this.#id ??= randomUUID()
    return this.#id
  }

  get hasId(): boolean {
    return this.#id !== undefined
  }

  /** What the application is told. */
  get state(): TransactionState {
    const prepared = this.#phase === 'prepared' || this.#phase === 'detached'
    return this.#outcome ?? (prepared ? 'prepared' : this.#failure ? 'failed' : 'active')
  }

  get outcome(): Outcome | undefined {
    return this.#outcome
  }

  /** What its calls are refused with, once it cannot go on. */
  get failure(): ProvisoError | undefined {
    return this.#failure
  }

  /** How the promise was broken for it or for its whole transaction, if it was. */
  get breach(): ProvisoError | undefined {
    return this.#breach ?? this.root.#breach
  }

  get starting(): boolean {
    return this.#phase === 'starting'
  }

  get expired(): boolean {
    return this.#phase === 'expired'
  }

  get closed(): boolean {
    return this.#phase === 'closed' || this.#phase === 'void' || this.#phase === 'detached'
  }

  /** Whether a commit or abort has been called that will close it. */
  get leaving(): boolean {
    return this.#ends.some(({ operation, retain }) => !retain && operation !== 'prepare')
  }

  /** Whether a retaining end has committed work, which a retry would repeat. */
  get committedBefore(): boolean {
    return this.#committedBefore
  }

  /** Whether it is `other`, or nested in it. */
  isWithin(other: Level): boolean {
    let level: Level = this
    while (level.depth > other.depth) level = level.parent as Level
    return level === other
  }

  /** The application's handle, which stays the same object. */
  handle<H extends object>(create: () => H): H {
    this.#handle ??= create()
    return this.#handle as H
  }

  /** Where it stands for the call that has this place in the session's order. */
  stateFor(order: number): LevelState {
    const phase = this.#phase
    if (phase === 'closed' || phase === 'void' || phase === 'detached' || order < this.#since) return 'closed'
    if (this.#outcome) return 'ended'
    if (phase !== 'open') return phase
    for (const end of this.#ends) if (!end.retain && end.order < order) return 'ending'
    return this.#failure ? 'failed' : 'active'
  }

  /** The first end that was called after the call at `order`, and has not settled. */
  endAfter(order: number): End | undefined {
    return this.#ends.find((end) => end.order > order)
  }

  /** Whether a call that has passed the gate may still send statements in it. */
  get usable(): boolean {
    return !this.#failure && !this.#outcome && this.#phase !== 'prepared' && !this.closed
  }

  /** The error for a call that it does not take. It is a new one each time, so that it has its caller's stack. */
  refusal(): ProvisoError {
    const failure = this.#failure
    if (failure && (this.#phase !== 'closed' || failure.code === 'TRANSACTION_TIMEOUT')) return repeated(failure)
    let message = 'The call came after the end of the transaction that it was made in'
    if (this.#outcome) message = `The transaction has ended (${this.#outcome})`
    else if (this.#phase === 'prepared') message = 'A prepared transaction can only commit or abort'
    return new ProvisoError('TRANSACTION_CLOSED', message, { cause: failure })
  }

  addHook(hook: Hook): void {
    this.#ownAftermath().addHook(hook)
  }

  /** Registers what to do in memory if it is not committed. The latest step runs first. */
  onRollback(undo: () => void): void {
    this.#ownAftermath().onRollback(undo)
  }

  /** Names the way to stop waiting for its callback, which may never return. */
  onAbandon(listener: (reason: ProvisoError) => void): void {
    this.#onAbandon = listener
  }

  abandon(reason: ProvisoError): void {
    this.#onAbandon?.(reason)
  }

  expectEnd(end: End): void {
    this.#ends = [...this.#ends, end]
  }

  forgetEnd(end: End): void {
    this.#ends = this.#ends.length > 1 ? this.#ends.filter((other) => other !== end) : NO_ENDS
  }

  /** Its begin has succeeded, or the end that was under way has failed and left it open. */
  open(): void {
    if (this.#phase === 'starting' || this.#phase === 'ending') this.#phase = 'open'
  }

  /** Its end is about to be sent. Until that settles, it takes no edit that the end would miss. */
  startEnding(): void {
    if (this.#phase === 'open') this.#phase = 'ending'
  }

  prepare(): void {
    this.#phase = 'prepared'
  }

  /** The first failure stands. */
  fail(failure: ProvisoError): void {
    this.#failure ??= failure
  }

  expire(reason: ProvisoError): void {
    this.fail(reason)
    this.#phase = 'expired'
  }

  /** Records how the promise was broken. The first such error stands. */
  markBreached(breach: ProvisoError): void {
    this.#breach ??= breach
  }

  /** Makes its calls say how the promise was broken, whatever they said before. */
  failWithBreach(): void {
    this.#failure = this.breach
  }

  /** A coordinator knows better than a branch whose own commit or prepare went unanswered. */
  overrule(outcome: Outcome): void {
    if (outcome !== 'in-doubt') this.#breach = undefined
    if (outcome === 'committed') this.#failure = undefined
  }

  /** Records the outcome of the work that was done before the call at `upTo`, and returns the hooks that are due. */
  conclude(outcome: Outcome, upTo: number): Hook[] | undefined {
    if (this.#outcome) throw new Error(`A transaction that is ${this.#outcome} cannot end: this is a bug in Proviso`)
    this.#outcome = outcome
    return this.#aftermath?.settle(outcome, this.depth > 1 ? (this.parent as Level).#ownAftermath() : undefined, upTo)
  }

  /** Turns it to the next transaction, for the retaining end at `order`. */
  restart(order: number): void {
    this.#committedBefore ||= this.#outcome === 'committed'
    this.#outcome = this.#failure = this.#breach = undefined
    this.#phase = 'starting'
    this.#since = order
  }

  close(): void {
    this.#phase = this.state === 'prepared' ? 'detached' : 'closed'
    // The listener's promise holds the async context that the level was begun in, and so every level before it.
    this.#onAbandon = undefined
  }

  /** Closes a level whose begin failed. The calls that were made for it get `failure`. */
  neverStart(failure: ProvisoError): void {
    this.#failure = failure
    this.#phase = 'void'
  }

  #ownAftermath(): Aftermath {
    this.#aftermath ??= new Aftermath()
    return this.#aftermath
  }
}
