/** A place in a `Line`. Only the line writes its links. */
export interface Entry<T> {
  /** When it arrived. The line keeps its entries in this order. */
  readonly order: number
  previous?: T | undefined
  next?: T | undefined
}

/** Waiters in order of arrival. Linked, so that one can leave from anywhere at no cost however many wait. */
export class Line<T extends Entry<T>> {
  #first: T | undefined
  #last: T | undefined

  get first(): T | undefined {
    return this.#first
  }

  /** An entry that is not the newest is placed by a search from the front, or from `after`, an older entry. */
  add(entry: T, after?: T): void {
    let previous = this.#last
    if (previous && previous.order > entry.order) {
      previous = after
      for (let next = after ? after.next : this.#first; next && next.order < entry.order; next = next.next)
        previous = next
    }
    const next = previous ? previous.next : this.#first
    this.#join(previous, entry)
    this.#join(entry, next)
  }

  remove(entry: T): void {
    this.#join(entry.previous, entry.next)
    entry.previous = entry.next = undefined
  }

  toArray(): T[] {
    const entries = []
    for (let entry = this.#first; entry; entry = entry.next) entries.push(entry)
    return entries
  }

  #join(before: T | undefined, after: T | undefined): void {
    if (before) before.next = after
    else this.#first = after
    if (after) after.previous = before
    else this.#last = before
  }
}
