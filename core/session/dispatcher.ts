import { isFeeding } from '../ambient.js'
import type { Deadline } from '../deadline.js'
import { ProvisoError, repeated } from '../errors.js'
import type { Announcer } from './announcer.js'
import { gate, type Traffic, type Verdict } from './gate.js'
import { Guests } from './guests.js'
import type { Level } from './level.js'
import { type Judge, Queue } from './queue.js'
import type { Stack } from './stack.js'
import { type Stoppable, StreamStandoff } from './stream-standoff.js'
import type { Operation, Ticket, TicketDetails, Tie } from './ticket.js'

const NO_DETAILS: TicketDetails = {}

/** Numbers a session's calls, and puts them through the queue and the gate. */
export class Dispatcher implements Judge<Ticket>, Traffic {
  readonly queue: Queue<Ticket> = new Queue(this)
  readonly #stack: Stack
  readonly #events: Announcer
  #made = 0
  #closed: ProvisoError | undefined
  /** For each callback, how many of its begins are waiting. */
  #begins: Map<Level, number> | undefined
  #stream: StreamStandoff | undefined
  #guests: Guests | undefined

  constructor(stack: Stack, events: Announcer) {
    this.#stack = stack
    this.#events = events
  }

  /** The place in the order of the latest call. */
  get made(): number {
    return this.#made
  }

  /** What calls are refused with, once the session has closed. */
  get closed(): ProvisoError | undefined {
    return this.#closed
  }

  get guests(): Guests | undefined {
    return this.#guests
  }

  get front(): Level {
    return this.#stack.top
  }

  get beginning(): boolean {
    return this.queue.running?.operation === 'begin'
  }

  get hosting(): boolean {
    return this.#guests?.hosting === true
  }

  awaitsBegin(context: Level): boolean {
    return this.#begins?.has(context) === true
  }

  ticket({ level, via, flow }: Tie, operation: Operation, details = NO_DETAILS): Ticket {
    const { writes = false, retain = false, inner } = details
    return { level, via, flow, operation, order: ++this.#made, writes, retain, inner }
  }

  judge(ticket: Ticket): Verdict {
    const verdict = gate(ticket, this.#stack, this)
    if (!this.#closed || verdict instanceof ProvisoError) return verdict
    const { operation } = ticket
    return operation === 'statement' || operation === 'begin' || operation === 'edit' ? repeated(this.#closed) : verdict
  }

  /** Returns a promise only if the call has to wait. */
  enter(ticket: Ticket, deadline: Deadline | undefined): Promise<void> | undefined {
    if (this.#stream && ticket.operation !== 'upkeep' && ticket.operation !== 'abort' && isFeeding(this)) {
      throw new ProvisoError(
        'SESSION_BUSY',
        'A load or a script has this session, so what it reads cannot come from a call on it. Read that outside',
      )
    }
    const waiting = this.queue.enter(ticket, deadline)
    if (!waiting) return undefined
    this.#stream?.meet(ticket)
    if (ticket.via === 'ambient') this.#guests ??= new Guests(this.queue, this.#stack, this.#events)
    this.#guests?.touch()
    return ticket.operation === 'begin' ? this.#counted(ticket.level.context, waiting) : waiting
  }

  /** A call has settled, whether or not it ever ran. */
  leave(ticket: Ticket): void {
    if (this.queue.running === ticket) this.queue.leave()
    else this.queue.serve()
    if (this.queue.size === 0) this.#stack.trail?.forgetCuts()
    this.#guests?.touch()
  }

  /** Runs a stream or a load, for which the application then decides when the session is free again. */
  async streaming<T>(stream: Stoppable, work: (onPause: () => void) => Promise<T>): Promise<T> {
    const standoff = new StreamStandoff(stream, this.queue, this.#stack)
    this.#stream = standoff
    try {
      return await work(() => standoff.look())
    } finally {
      this.#stream = undefined
    }
  }

  close(reason: ProvisoError): void {
    this.#closed ??= reason
  }

  async #counted(context: Level, waiting: Promise<void>): Promise<void> {
    this.#begins ??= new Map()
    const begins = this.#begins
    begins.set(context, (begins.get(context) ?? 0) + 1)
    try {
      await waiting
    } finally {
      const left = (begins.get(context) ?? 0) - 1
      if (left > 0) begins.set(context, left)
      else begins.delete(context)
    }
  }
}
