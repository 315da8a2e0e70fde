import { scheduler } from 'node:timers/promises'
import type { Announcer } from './announcer.js'
import type { Level } from './level.js'
import type { Queue } from './queue.js'
import type { Stack } from './stack.js'
import type { Outcome } from './states.js'
import type { Ticket, Tie } from './ticket.js'

/** A level is taken to be stuck once it has been idle at so many looks in a row, which come so many ms apart. */
const PATIENCE = { looks: 10, pause: 100 }

/**
 * A call on the data source waits while a level that `begin` opened in its callback is the innermost. If the code that
 * has that level awaits the call, neither can go on. So a level that stays idle takes such calls in as guests. Their
 * work may not be its own, and then it can no longer be undone alone.
 */
export class Guests {
  readonly #queue: Queue<Ticket>
  readonly #stack: Stack
  readonly #events: Announcer
  /** For each level, the writes in it that were made outside it. */
  readonly #writes = new WeakMap<Level, Tie[]>()
  #host: Level | undefined
  #watching = false
  #idleLooks = 0

  constructor(queue: Queue<Ticket>, stack: Stack, events: Announcer) {
    this.#queue = queue
    this.#stack = stack
    this.#events = events
  }

  get hosting(): boolean {
    return this.#host === this.#stack.top
  }

  /** A call is writing in the innermost level, which may not be its own. */
  noteWrite(call: Tie): void {
    this.#note(this.#stack.top, call)
  }

  /** Whether undoing `last` would undo work from outside it, other than that of the code with these marks. */
  wouldLoseWork(last: Level, flows: readonly object[]): boolean {
    const isForeign = ({ level, flow }: Tie) => level.depth < last.depth && !(flow && flows.includes(flow))
    return this.#stack.levels(last).some((host) => this.#writes.get(host)?.some(isForeign))
  }

  /** A guest's work goes where the level's own does. */
  conclude(level: Level, outcome: Outcome): void {
    const writes = this.#writes.get(level) ?? []
    this.#writes.delete(level)
    if (outcome === 'committed') for (const write of writes) this.#note(level.parent as Level, write)
  }

  /** A call has come or has ended. */
  touch(): void {
    this.#idleLooks = 0
    if (!this.#watching && this.#mayBeStuck()) void this.#watch()
  }

  #note(host: Level, { level, via, flow }: Tie): void {
    if (level.depth >= host.depth) return
    const writes = this.#writes.get(host) ?? []
    if (writes.some((write) => write.level === level && write.flow === flow)) return
    this.#writes.set(host, [...writes, { level, via, flow }])
  }

  #mayBeStuck(): boolean {
    return this.#queue.size > 0 && this.#stack.top.owner === 'handle'
  }

  /** This wait keeps the process alive, as a caller is waiting, and fake timers do not hold it up. */
  async #watch(): Promise<void> {
    this.#watching = true
    while (this.#mayBeStuck()) {
      await scheduler.wait(PATIENCE.pause)
      if (!this.#queue.running && ++this.#idleLooks === PATIENCE.looks) this.#admit()
    }
    this.#watching = false
  }

  #admit(): void {
    const { top } = this.#stack
    const isAmbient = ({ via }: Ticket) => via === 'ambient'
    const awaited = this.#stack.levels(top.context).filter((level) => this.#queue.awaits(level, isAmbient))
    if (top.owner !== 'handle' || awaited.length === 0) return
    this.#host = top
    const cause = 'A call on the data source waited for a level that begin() had opened, and now runs inside it'
    this.#events.warn('LEVEL_SHARED', `${cause}. Make the call on that level's handle, or inside its run()`)
    for (const level of awaited) this.#queue.release(level)
    this.#queue.serve()
  }
}
