/** What a statement or transaction is admitted to do. */
export type Turn = 'read' | 'write' | 'exclusive'

/** One session, as the scheduler knows it: what it has been granted, and whose transaction it was made in. */
export class Holder {
  /** Whether the transaction that it was made in is sure to wait for it. */
  readonly awaited: boolean
  #parent: Holder | undefined
  #placed = false
  #turn: Turn | undefined

  constructor(parent: Holder | undefined, awaited: boolean) {
    this.#parent = parent
    this.awaited = awaited
  }

  get parent(): Holder | undefined {
    return this.#parent
  }

  /** Whether it has one of the pool's places. */
  get placed(): boolean {
    return this.#placed
  }

  get turn(): Turn | undefined {
    return this.#turn
  }

  get ancestors(): Holder[] {
    const ancestors = []
    for (let ancestor = this.#parent; ancestor; ancestor = ancestor.#parent) ancestors.push(ancestor)
    return ancestors
  }

  takePlace(): void {
    this.#placed = true
  }

  /** Also forgets the ancestors that have finished, or a job that starts its successor would keep the whole chain. */
  leavePlace(): void {
    this.#placed = false
    while (this.#parent && !this.#parent.#placed) this.#parent = this.#parent.#parent
  }

  setTurn(turn: Turn | undefined): void {
    this.#turn = turn
  }
}
