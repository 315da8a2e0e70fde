import { runOutside } from '../ambient.js'
import { messageOf } from '../errors.js'
import { type Events, Listeners, type WarningEvent } from '../events.js'
import type { Source } from '../source.js'

/** The codes that this process has been warned of. */
const warned = new Set<WarningEvent['code']>()

/** Tells a session's listeners, and those of its data source, what happens in it. */
export class Announcer {
  readonly #source: Source
  #listeners: Listeners | undefined

  constructor(source: Source) {
    this.#source = source
  }

  /** The session's own. */
  get listeners(): Listeners {
    this.#listeners ??= new Listeners()
    return this.#listeners
  }

  hears(name: keyof Events): boolean {
    return this.#source.listeners.has(name) || this.#listeners?.has(name) === true
  }

  emit<E extends keyof Events>(name: E, event: Events[E]): void {
    if (!this.hears(name)) return
    const onFailure = (cause: unknown) => {
      if (name !== 'warning') this.warn('LISTENER_FAILED', `A ${name} listener failed: ${messageOf(cause)}`, cause)
    }
    runOutside(this.#source, () => {
      this.#listeners?.emit(name, event, onFailure)
      this.#source.listeners.emit(name, event, onFailure)
    })
  }

  /** A warning that nobody listens to goes to the process, once for each code. */
  warn(code: WarningEvent['code'], message: string, cause?: unknown): void {
    if (this.hears('warning')) this.emit('warning', { code, message, cause })
    else if (!warned.has(code)) {
      warned.add(code)
      process.emitWarning(message, { type: 'ProvisoWarning', code })
    }
  }
}
