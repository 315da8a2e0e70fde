import type { SessionCore } from '../session/session.js'
import type { Ticket } from '../session/ticket.js'

/** One call on a session that lasts over several steps. Calls that are made after it wait until it ends. */
export class HeldSession {
  readonly taken: Promise<void>
  #release: (() => void) | undefined
  #left: Promise<void> | undefined

  constructor(session: SessionCore, ticket: Ticket) {
    this.taken = new Promise((enter) => {
      const hold = () =>
        new Promise<void>((release) => {
          this.#release = release
          enter()
        })
      // An end is refused only where its transaction is gone, and then there is nothing to keep others from.
      this.#left = session.run(ticket, undefined, hold).catch(() => enter())
    })
  }

  async end(): Promise<void> {
    this.#release?.()
    await this.#left
  }
}
