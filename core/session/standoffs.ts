// Two kinds of wait may never end, because the code that waits may be the code that it waits for.
import { microtasksDone } from '../awaitable.js'
import { ProvisoError } from '../errors.js'
import type { Announcer } from './announcer.js'
import type { Level } from './level.js'
import type { Queue } from './queue.js'
import type { Stack } from './stack.js'
import type { Outcome } from './states.js'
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

/** How long, in ms, a level that was begun by hand must be idle before it is taken to wait for a call that waits for it. */
const PATIENCE = 1000

/**
 * A call on the data source waits while a level that `begin` opened in its callback is the innermost. If the code that
 * has that level awaits the call, neither can go on. So a level that stays idle takes such calls in as guests, and as
 * their work may not be its own, it can no longer be undone alone.
 */
export class LevelStandoff {
  readonly #queue: Queue<Ticket>
  readonly #stack: Stack
  readonly #events: Announcer
  #timer: NodeJS.Timeout | undefined
  #host: Level | undefined
  /** The levels that hold a guest's writes, each with the outermost level that such a write was made in. */
  readonly #writtenIn = new WeakMap<Level, Level>()

  constructor(queue: Queue<Ticket>, stack: Stack, events: Announcer) {
    this.#queue = queue
    this.#stack = stack
    this.#events = events
  }

  get hosting(): boolean {
    return this.#host === this.#stack.top
  }

  /** A call that was made in `level` is writing in the innermost, which may be another. */
  noteWrite(level: Level): void {
    this.#note(this.#stack.top, level)
  }

  /** Whether undoing `last` would undo work that was made outside it. */
  holdsGuestWork(last: Level): boolean {
    return this.#stack.levels(last).some((level) => (this.#writtenIn.get(level)?.depth ?? Infinity) < last.depth)
  }

  /** A guest's work goes where the level's own does. */
  conclude(level: Level, outcome: Outcome): void {
    const guestOf = this.#writtenIn.get(level)
    this.#writtenIn.delete(level)
    if (guestOf && outcome === 'committed') this.#note(level.parent as Level, guestOf)
  }

  /** A call has come or has ended. The timer keeps the process alive, as a caller is waiting. */
  restart(): void {
    clearTimeout(this.#timer)
    const possible = this.#queue.size > 0 && this.#stack.top.owner === 'handle'
    this.#timer = possible ? setTimeout(() => this.#look(), PATIENCE) : undefined
  }

  #note(host: Level, guestOf: Level): void {
    if (guestOf.depth < (this.#writtenIn.get(host) ?? host).depth) this.#writtenIn.set(host, guestOf)
  }

  #look(): void {
    const { top } = this.#stack
    if (top.owner !== 'handle' || this.#queue.running) return
    const awaited = this.#stack.levels(top.context).filter((level) => this.#queue.awaits(level, isAmbient))
    if (awaited.length === 0) return
    this.#host = top
    const cause = 'A call on the data source waited for a level that begin() had opened, and now runs inside it'
    this.#events.warn('LEVEL_SHARED', `${cause}. Make the call on that level's handle, or inside its run()`)
    for (const level of awaited) this.#queue.release(level)
    this.#queue.serve()
  }
}

const isAmbient = ({ via }: Ticket) => via === 'ambient'
