import type { Priority } from '../contract/connection.js'
import type { ProvisoError } from '../errors.js'
import { type Entry, Line } from '../line.js'
import type { Scheduling } from '../options/types.js'
import { PRIORITIES } from '../options/validation.js'
import type { Holder, Turn } from './holder.js'

/** A holder's request for a place in the pool, unless it has one, and for a turn. */
export interface Waiter extends Entry<Waiter> {
  readonly holder: Holder
  readonly turn: Turn | undefined
  readonly priority: Priority
  /** Running work may be waiting for it: its own, or that of the transaction that it was made in. */
  readonly needed: boolean
  timer: NodeJS.Timeout | undefined
  /** Ends the wait: granted without an error, refused with one. */
  settle: ((error?: ProvisoError) => void) | undefined
}

/** Waiters that want the same, so that only the first need be looked at. */
interface Group {
  readonly line: Line<Waiter>
  readonly rank: number
}

/** How many times in a row the longest waiter may be passed over. */
const PATIENCE = 32

const TURNS = [undefined, 'read', 'write', 'exclusive']

/**
 * The order in which waiters are served: by priority, then those that running work needs, then by policy, then by
 * arrival. Nobody starves.
 */
export class Waiters {
  readonly #scheduling: Scheduling
  readonly #groups: Group[] = []
  readonly #groupsByKey: (Group | undefined)[] = []
  readonly #neededWithPlace = new Set<Waiter>()
  readonly #neededWithoutPlace = new Set<Waiter>()
  /** For each holder, how many of the holders that it is sure to wait for have no place yet. */
  readonly #awaiting = new Map<Holder, number>()
  #size = 0
  #passedOver = 0
  #oldest: Waiter | undefined

  constructor(scheduling: Scheduling) {
    this.#scheduling = scheduling
  }

  get size(): number {
    return this.#size
  }

  add(waiter: Waiter): void {
    this.#lineOf(waiter).add(waiter)
    this.#size++
    if (!waiter.needed) return
    this.#neededSetOf(waiter).add(waiter)
    this.#countAwaited(waiter.holder, 1)
  }

  /** Must come before the holder is granted anything. */
  remove(waiter: Waiter, served: boolean): void {
    this.#lineOf(waiter).remove(waiter)
    this.#size--
    if (served) this.#passedOver = waiter === this.#oldest ? 0 : this.#passedOver + 1
    this.#oldest = undefined
    if (!waiter.needed) return
    this.#neededSetOf(waiter).delete(waiter)
    this.#countAwaited(waiter.holder, -1)
  }

  /** The waiter that is next among those that `contends` accepts. */
  next(contends: (waiter: Waiter) => boolean): Waiter | undefined {
    let best: Waiter | undefined
    let bestRank = -1
    let oldest: Waiter | undefined
    for (const { line, rank } of this.#groups) {
      const waiter = line.first
      if (!waiter || !contends(waiter)) continue
      if (!oldest || waiter.order < oldest.order) oldest = waiter
      if (!best || rank > bestRank || (rank === bestRank && waiter.order < best.order)) {
        best = waiter
        bestRank = rank
      }
    }
    this.#oldest = oldest
    return this.#passedOver >= PATIENCE ? oldest : best
  }

  /** The first waiter that running work needs and that `admitted` accepts, whatever its place in the order. */
  findNeeded(admitted: (waiter: Waiter) => boolean, placeIsFree: boolean): Waiter | undefined {
    for (const waiter of this.#neededWithPlace) if (admitted(waiter)) return waiter
    if (placeIsFree) for (const waiter of this.#neededWithoutPlace) if (admitted(waiter)) return waiter
    return undefined
  }

  /** How many places belong to transactions that cannot end until a waiter gets another. */
  countStuck(): number {
    const holders = [...this.#awaiting.keys()].flatMap((holder) => [holder, ...holder.ancestors])
    return new Set(holders.filter(({ placed }) => placed)).size
  }

  all(): Waiter[] {
    return this.#groups.flatMap(({ line }) => line.toArray())
  }

  #neededSetOf({ holder }: Waiter): Set<Waiter> {
    return holder.placed ? this.#neededWithPlace : this.#neededWithoutPlace
  }

  #countAwaited({ awaited, placed, parent }: Holder, change: number): void {
    if (!awaited || placed || !parent) return
    const count = (this.#awaiting.get(parent) ?? 0) + change
    if (count > 0) this.#awaiting.set(parent, count)
    else this.#awaiting.delete(parent)
  }

  #lineOf({ holder, turn, priority, needed }: Waiter): Line<Waiter> {
    const urgency = PRIORITIES.indexOf(priority) * 2 + Number(needed)
    const key = (urgency * TURNS.length + TURNS.indexOf(turn)) * 2 + Number(holder.placed)
    let group = this.#groupsByKey[key]
    if (!group) {
      const favoured = turn !== undefined && this.#scheduling === (turn === 'read' ? 'readers-first' : 'writers-first')
      group = { line: new Line(), rank: urgency * 2 + Number(favoured) }
      this.#groupsByKey[key] = group
      this.#groups.push(group)
    }
    return group.line
  }
}
