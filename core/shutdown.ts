import { enclosingSession, holdOfHook } from './ambient.js'
import { waitAtMost } from './deadline.js'
import { dataSourceClosed } from './errors.js'
import { closeSession } from './session/close.js'
import { expire } from './session/failure.js'
import type { Level } from './session/level.js'
import type { SessionCore } from './session/session.js'
import type { Source } from './source.js'

/** Keeps a closing data source, and one of its sessions, open for hooks. */
export interface Hold {
  readonly session: SessionCore
  /** The transaction that was to follow on that session when the hooks came due. */
  readonly next: Level | undefined
  release(): void
}

/** Closes a data source: first to new work, then its sessions as they fall idle, and at last whatever is left. */
export class Shutdown {
  readonly #source: Source
  readonly #cancelTimeout: number
  readonly #sessions = new Set<SessionCore>()
  /** Those that running work has opened while it drains. They are that work's to close. */
  readonly #lateSessions = new Set<SessionCore>()
  /** Each with the hold of the hook that it was taken in, if any. */
  readonly #holds = new Map<Hold, Hold | undefined>()
  #onReleased: (() => void) | undefined
  #closing: Promise<void> | undefined
  #finished = false

  constructor(source: Source, cancelTimeout: number) {
    this.#source = source
    this.#cancelTimeout = cancelTimeout
  }

  /** Whether the work that it had must stop too. */
  get finished(): boolean {
    return this.#finished
  }

  /** While it drains, only work that a running transaction or its hooks start is taken on. */
  assertOpen(): void {
    if (!this.#closing) return
    const hold = holdOfHook(this.#source)
    const running = enclosingSession(this.#source) !== undefined || (hold !== undefined && this.#holds.has(hold))
    if (this.#finished || !running) throw dataSourceClosed()
  }

  remember(session: SessionCore): void {
    if (this.#closing) this.#lateSessions.add(session)
    else this.#sessions.add(session)
  }

  forget(session: SessionCore): void {
    this.#sessions.delete(session)
    this.#lateSessions.delete(session)
  }

  hold(session: SessionCore, next?: Level): Hold {
    const hold: Hold = { session, next, release: () => this.#release(hold) }
    this.#holds.set(hold, holdOfHook(this.#source))
    return hold
  }

  /** While it drains, a session is closed as soon as it is between transactions, calls and hooks. */
  closeIfIdle(session: SessionCore): void {
    if (!this.#closing || !this.#sessions.has(session)) return
    const { queue } = session.calls
    const { root } = session.stack
    if (queue.running || queue.size > 0 || (root && !root.outcome)) return
    for (const hold of this.#holds.keys()) if (hold.session === session) return
    closeSession(session, dataSourceClosed()).catch(() => {})
  }

  close(timeout: number): Promise<void> {
    // A hook that closes its own data source must not be waited for, nor must the hooks that it runs in.
    for (let hold = holdOfHook(this.#source); hold; ) hold = this.#release(hold)
    if (this.#closing) return this.#closing
    this.#closing = this.#close(timeout)
    for (const session of this.#sessions) this.closeIfIdle(session)
    return this.#closing
  }

  async #close(timeout: number): Promise<void> {
    const { pool, notifications } = this.#source
    const unsubscribed = notifications.close()
    await waitAtMost(timeout, this.#drained())

    this.#finished = true
    pool.refuseWaiters(dataSourceClosed)
    const stopped = [...new Set([...this.#sessions, ...this.#lateSessions, ...(pool.borrowers as SessionCore[])])].map(
      (session) => {
        const reason = dataSourceClosed()
        const { root } = session.stack
        const closed = closeSession(session, reason)
        if (root) expire(session, root, reason)
        else session.connection.lease.link?.interrupt(reason)
        return closed
      },
    )
    // A stopped call has one cancelTimeout to end, and its rollback another.
    await waitAtMost(2 * this.#cancelTimeout, Promise.allSettled(stopped))
    await unsubscribed
    await pool.close()
  }

  /** Returns the hold that this one was taken in. */
  #release(hold: Hold): Hold | undefined {
    const outer = this.#holds.get(hold)
    this.#holds.delete(hold)
    this.closeIfIdle(hold.session)
    this.#onReleased?.()
    return outer
  }

  async #drained(): Promise<void> {
    const { scheduler } = this.#source.pool
    while (scheduler.used > 0 || this.#holds.size > 0) {
      if (this.#holds.size === 0) await scheduler.drained()
      else await new Promise<void>((resolve) => (this.#onReleased = resolve))
    }
  }
}
