import { scheduler } from 'node:timers/promises'
import type { Awaitable, ProvisoError } from 'proviso/provider'
import { translate } from './errors.js'

const MAX_PAUSE = 16

/** Waits for other processes' locks by trying again, since SQLite's own wait would block the event loop. */
export class Patience {
  #stopped: ProvisoError | undefined

  /** `attempt` must have no effect when it finds the database locked. */
  run<T>(attempt: () => T, limit: number): Awaitable<T> {
    try {
      return attempt()
    } catch (thrown) {
      const error = translate(thrown)
      if (error.code !== 'LOCK_TIMEOUT' || limit === 0) throw error
      return this.#retry(attempt, performance.now() + limit)
    }
  }

  /** Ends the wait that is going on, if any. */
  stop(reason: ProvisoError): void {
    this.#stopped = reason
  }

  async #retry<T>(attempt: () => T, due: number): Promise<T> {
    this.#stopped = undefined as ProvisoError | undefined
    for (let pause = 1; ; pause = Math.min(pause * 2, MAX_PAUSE)) {
      await scheduler.wait(1 + Math.random() * pause)
      if (this.#stopped) throw this.#stopped
      try {
        return attempt()
      } catch (thrown) {
        const error = translate(thrown)
        if (error.code !== 'LOCK_TIMEOUT' || performance.now() >= due) throw error
      }
    }
  }
}
