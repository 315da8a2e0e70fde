import { microtasksDone } from '../awaitable.js'
import { ProvisoError } from '../errors.js'
import type { Queue } from './queue.js'
import type { Stack } from './stack.js'
import type { Ticket } from './ticket.js'

/** A call that waits for the application: a stream for its reader, or a load for its rows. */
export interface Stoppable {
  /** Whether the calls behind it may be what it waits for. */
  readonly paused: boolean
  stop(reason: ProvisoError): void
}

/** Settles the calls that wait behind an open stream, which keeps the connection until its reader is done. */
export class StreamStandoff {
  readonly #stream: Stoppable
  readonly #queue: Queue<Ticket>
  readonly #stack: Stack
  #looking = false

  constructor(stream: Stoppable, queue: Queue<Ticket>, stack: Stack) {
    this.#stream = stream
    this.#queue = queue
    this.#stack = stack
  }

  /** A call has come. One that undoes the stream's work anyway does not wait for its next rows. */
  meet(ticket: Ticket): void {
    const { operation, level } = ticket
    if (operation === 'upkeep' || (operation === 'abort' && level.depth > 0 && this.#stack.top.isWithin(level))) {
      this.#close(ticket)
    } else this.look()
  }

  /** Gives a reader that is just leaving, as a failed `pipeline` is, the time to do so. */
  look(): void {
    if (this.#looking || this.#queue.size === 0) return
    this.#looking = true
    void microtasksDone().then(() => {
      this.#looking = false
      if (this.#stream.paused) this.#settle()
    })
  }

  #settle(): void {
    for (const { call, settle } of this.#queue.ready()) {
      const { operation, level } = call
      if (operation === 'upkeep' || operation === 'finish' || (operation === 'abort' && level.depth > 0)) {
        this.#close(call)
      } else if (operation === 'abort') settle(new ProvisoError('NO_TRANSACTION', 'There is no transaction to abort'))
      else
        settle(
          new ProvisoError('SESSION_BUSY', 'A stream is open on this session: read it to its end or leave its loop'),
        )
    }
  }

  #close({ operation }: Ticket): void {
    const failure = operation === 'upkeep' ? this.#stack.top.failure : undefined
    const code = operation === 'upkeep' ? 'CLOSED' : 'TRANSACTION_CLOSED'
    this.#stream.stop(failure ?? new ProvisoError(code, 'The call was stopped, as what it ran in has ended'))
  }
}
