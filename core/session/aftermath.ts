import type { Outcome } from './states.js'

export interface Hook {
  /** The outermost outcome that it runs on. `either` is an abort hook whose own level has been undone. */
  readonly on: 'committed' | 'aborted' | 'either'
  readonly run: () => unknown
  /** Its place among the session's calls. */
  readonly order: number
}

/** What hangs on the outcome of one level: the application's hooks, and steps that undo changes in memory. */
export class Aftermath {
  #hooks: Hook[] = []
  #undo: (() => void)[] = []

  addHook(hook: Hook): void {
    this.#hooks.push(hook)
  }

  onRollback(undo: () => void): void {
    this.#undo.push(undo)
  }

  /**
   * Passes on to an enclosing level what is still undecided, and returns the hooks that are due. Hooks that were added
   * after the call at `upTo`, a retaining end, stay for the next transaction.
   */
  settle(outcome: Outcome, outer: Aftermath | undefined, upTo: number): Hook[] {
    const hooks = this.#hooks.filter(({ order }) => order < upTo)
    const undo = this.#undo
    this.#hooks = this.#hooks.filter(({ order }) => order > upTo)
    this.#undo = []
    if (outcome !== 'committed') for (const step of undo.reverse()) step()
    else for (const step of undo) outer?.onRollback(step)

    if (outcome !== 'committed' && outcome !== 'aborted') return []
    const applying = hooks.filter(({ on }) => on === outcome || on === 'either')
    if (!outer) return applying
    // Whenever they were added, they now go with the enclosing level's next end.
    if (outcome === 'committed') for (const hook of hooks) outer.addHook({ ...hook, order: 0 })
    else for (const { run } of applying) outer.addHook({ on: 'either', run, order: 0 })
    return []
  }
}
