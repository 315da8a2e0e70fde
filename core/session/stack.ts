import { consequence, type ProvisoError } from '../errors.js'
import type { Defaults } from '../options/types.js'
import type { Hook } from './aftermath.js'
import { Level } from './level.js'
import type { Outcome } from './states.js'
import { Trail } from './trail.js'

export function abortedBy(cause: ProvisoError): ProvisoError {
  return consequence('TRANSACTION_ABORTED', 'The transaction has failed, and can only be aborted', cause)
}

/** The open levels of one session, and the hooks whose outcome has come. It knows nothing of connections or timers. */
export class Stack {
  /** Level 0, which is auto-commit. */
  readonly base: Level
  #top: Level
  #trail: Trail | undefined
  #dueHooks: Hook[] | undefined

  constructor(settings: Defaults) {
    this.base = new Level(undefined, 'session', undefined, { settings })
    this.#top = this.base
  }

  /** The innermost level, in which the server runs whatever is sent now. */
  get top(): Level {
    return this.#top
  }

  /** The innermost level that the application knows of. */
  get visibleTop(): Level {
    return this.#top.owner === 'call' ? (this.#top.parent as Level) : this.#top
  }

  /** The outermost transaction, if there is one. */
  get root(): Level | undefined {
    return this.#top.depth > 0 ? this.#top.root : undefined
  }

  /** Undefined until a level is begun by hand, which on most sessions never happens. */
  get trail(): Trail | undefined {
    return this.#trail
  }

  /** The level that a call on the session goes to, if it is made in the callback of `context`. */
  follow(context: Level): Level {
    return this.#trail?.from(context) ?? context
  }

  leadInto(level: Level): void {
    this.#trail ??= new Trail()
    this.#trail.leadInto(level)
  }

  /** The open transaction levels from the innermost out to `last`, or all of them. */
  levels(last?: Level): Level[] {
    const levels = []
    for (let level = this.#top; level.parent && level !== last?.parent; level = level.parent) levels.push(level)
    return levels
  }

  /** Opens a level inside the innermost, or the innermost itself again after a retaining end. */
  push(level: Level): void {
    level.open()
    this.#top = level
  }

  /** Closes the innermost level. */
  pop(): void {
    this.#top.close()
    this.#top = this.#top.parent as Level
  }

  conclude(level: Level, outcome: Outcome, upTo: number): void {
    const due = level.conclude(outcome, upTo)
    if (due?.length) this.#dueHooks = [...(this.#dueHooks ?? []), ...due]
  }

  takeDueHooks(): Hook[] | undefined {
    const hooks = this.#dueHooks
    this.#dueHooks = undefined
    return hooks
  }

  /** An end has failed and left these levels open, so calls go into them again. */
  reopen(): void {
    for (const level of this.levels()) {
      level.open()
      if (level.owner !== 'callback' && !level.leaving) this.leadInto(level)
    }
  }

  /** The level, if any, whose commit was called after the call at `order` in `level`, and would include its work. */
  committerOf(level: Level, order: number): Level | undefined {
    for (let outer = level; outer.parent && !outer.closed; outer = outer.parent) {
      const end = outer.endAfter(order)
      if (end) return end.operation === 'abort' ? undefined : outer
      // A callback that is still running will hear of the failure, and choose.
      if (outer.owner === 'callback') break
    }
    return undefined
  }
}
