import type { PendingChanges } from '../rowsets/host.js'
import type { Level } from './level.js'

/** A stretch of the order in which a session's edits were made. */
interface Stretch {
  readonly after: number
  upTo: number
}

/**
 * Which level each pending edit was made in. The gate lets levels edit only in the order in which they run, so the
 * edits that a level has pending are one stretch of the order, and all before it are flushed or cancelled first.
 */
export class Edits {
  readonly changes: PendingChanges
  readonly #stretches = new WeakMap<Level, Stretch>()
  /** The stretch that the latest edit is in, and that later ones extend. */
  #latest: { readonly level: Level; readonly stretch: Stretch } | undefined

  constructor(changes: PendingChanges) {
    this.changes = changes
  }

  /** The edits that follow are made in `level`. */
  madeIn(level: Level): void {
    if (this.#latest?.level === level) return
    const { lastOrder } = this.changes
    if (this.#latest) this.#latest.stretch.upTo = lastOrder
    const stretch = { after: this.#stretches.get(level)?.after ?? lastOrder, upTo: Infinity }
    this.#stretches.set(level, stretch)
    this.#latest = { level, stretch }
  }

  /** The place in the order of the level's last edit, or 0. */
  lastOf(level: Level): number {
    return Math.min(this.#stretches.get(level)?.upTo ?? 0, this.changes.lastOrder)
  }

  /** Forgets the level's edits up to `upTo`, and returns how many rows had them. */
  discard(level: Level, upTo: number): number {
    const stretch = this.#stretches.get(level)
    return stretch && this.changes.size > 0 ? this.changes.discard(stretch.after, Math.min(stretch.upTo, upTo)) : 0
  }
}
