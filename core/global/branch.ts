import { ambientLevel } from '../ambient.js'
import { Deadline } from '../deadline.js'
import { coded, consequence, invalid, type ProvisoError } from '../errors.js'
import { beginAhead } from '../session/begin.js'
import { Call } from '../session/call.js'
import { settle } from '../session/commands.js'
import { abortLevel, commitTop } from '../session/end.js'
import { expire } from '../session/failure.js'
import type { Level, LevelOptions } from '../session/level.js'
import type { SessionCore } from '../session/session.js'
import { abortedBy } from '../session/stack.js'
import { planLevel } from '../session/start.js'
import type { Outcome } from '../session/states.js'
import { type Decision, detach, finishPrepared, prepareTop } from '../session/two-phase.js'
import type { Fragment } from '../sql/fragment.js'
import { HeldSession } from './held-session.js'
import type { Site } from './log-format.js'

export function assertEnlistable(session: SessionCore): void {
  session.assertOpen()
  if (session.stack.root || session.target().level.depth > 0) {
    throw invalid('A session that is in a transaction cannot be enlisted')
  }
}

/**
 * One participant's part of a global transaction. Its end is one call on its session: `settle` or `rollBack` takes the
 * session and `leave` gives it back, so nothing else, not even the closing of the data source, comes in between.
 */
export class Branch {
  readonly site: Site
  readonly session: SessionCore
  readonly level: Level
  /** Settles when its transaction has begun. Calls made before then wait for that. */
  readonly begun: Promise<void>
  readonly #beginning = new Deadline('transaction')
  #voted = false
  #held: HeldSession | undefined

  constructor(site: Site, session: SessionCore, options: LevelOptions) {
    this.site = site
    this.session = session
    this.level = planLevel(session, session.stack.base, 'coordinator', options)
    this.begun = beginAhead(session.target(), this.level, this.#beginning).then(() => {
      session.holdHooks()
      if (this.#beginning.reason) this.stop(this.#beginning.reason)
    })
    this.begun.catch(() => {})
  }

  get failed(): boolean {
    return this.level.failure !== undefined
  }

  /** Whether its prepare or commit has succeeded, or may have, so that a rollback will no longer do. */
  get voted(): boolean {
    return this.#voted
  }

  /** Rolls it back now, unless it has voted. */
  stop(reason: ProvisoError): void {
    if (this.level.starting) this.#beginning.stop(reason)
    else if (!this.#voted) expire(this.session, this.level, reason)
  }

  /** Waits for its earlier calls, commits its inner levels and flushes, so that only its vote is left. */
  async settle(): Promise<void> {
    await this.#hold('finish')
    await this.begun.catch((error) => Promise.reject(abortedBy(coded(error))))
    await settle(this.session, this.level)
  }

  async append(statement: Fragment): Promise<void> {
    await new Call(this.session).execute(this.session.source.compiler.compile(statement))
  }

  async prepare(): Promise<void> {
    try {
      await this.#vote(() => prepareTop(this.session))
    } catch (error) {
      // With no commit record it can only abort, so nothing is in doubt.
      const cause = coded(coded(error).cause ?? error)
      const silent = `The participant ${JSON.stringify(this.site.participant)} did not answer the prepare`
      throw this.#voted ? consequence('TRANSACTION_ABORTED', silent, cause) : error
    }
  }

  /** Commits in one phase, and gives back the connection, which the log may need. */
  async commit(): Promise<void> {
    await this.#vote(async () => commitTop(this.session, false)).finally(() => void this.session.release())
  }

  /** Carries out the decision on a branch that may be prepared, and resolves to whether it was there to be finished. */
  resolve(decision: Decision): Promise<boolean> {
    return finishPrepared(this.session, this.level.options?.xid as string, decision)
  }

  /** Undoes a branch that has not voted, and resolves to the error that says what stays, if anything does. */
  async rollBack(): Promise<ProvisoError | undefined> {
    await this.#hold('abort')
    return this.level.closed ? this.level.breach : await abortLevel(this.session, this.level)
  }

  /** Gives the session back. A branch that voted ends with the global outcome, whatever it knew by itself. */
  async leave(outcome: Outcome): Promise<void> {
    if (!this.level.closed) {
      this.level.overrule(outcome)
      await detach(this.session, outcome)
    }
    await this.#held?.end()
  }

  async #vote(send: () => Promise<void>): Promise<void> {
    try {
      await send()
      this.#voted = true
    } catch (error) {
      this.#voted = coded(error).code === 'IN_DOUBT'
      throw error
    }
  }

  #hold(operation: 'finish' | 'abort'): Promise<void> {
    const { session, level } = this
    // From inside a nested callback, the end cannot wait for that callback to return.
    const inner = ambientLevel(session)
    this.#held ??= new HeldSession(session, session.ticket({ level, via: 'handle' }, operation, { inner }))
    return this.#held.taken
  }
}
