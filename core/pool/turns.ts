import type { Holder, Turn } from './holder.js'

/** Who is running, and whose turn can start beside them. */
export class Turns {
  readonly #singleWriter: boolean
  #running = 0
  #writer: Holder | undefined
  #exclusives = 0

  constructor(singleWriter: boolean) {
    this.#singleWriter = singleWriter
  }

  get exclusive(): boolean {
    return this.#exclusives > 0
  }

  admits(holder: Holder, turn: Turn | undefined): boolean {
    if (!turn) return true
    if (turn !== 'read' && this.#writer) return false
    if (turn !== 'exclusive' && this.#exclusives === 0) return true
    // What an exclusive transaction starts is its own work, and is not kept out.
    const family = holder.ancestors.filter((ancestor) => ancestor.turn)
    if (turn === 'exclusive') return family.length === this.#running
    return family.filter((ancestor) => ancestor.turn === 'exclusive').length === this.#exclusives
  }

  /** Whether the holder needs the single writer's turn, and a transaction that it was made in has it. */
  blockedByFamily(holder: Holder, turn: Turn | undefined): boolean {
    return turn !== 'read' && this.#writer !== undefined && holder.ancestors.includes(this.#writer)
  }

  start(holder: Holder, turn: Turn): void {
    this.end(holder)
    holder.setTurn(turn)
    this.#running++
    if (turn === 'exclusive') this.#exclusives++
    if (turn !== 'read' && this.#singleWriter) this.#writer = holder
  }

  end(holder: Holder): void {
    if (!holder.turn) return
    this.#running--
    if (holder.turn === 'exclusive') this.#exclusives--
    if (this.#writer === holder) this.#writer = undefined
    holder.setTurn(undefined)
  }
}
