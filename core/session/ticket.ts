import type { Level } from './level.js'

/**
 * What a call does, as far as the gate cares. `begin` opens a level that no call has been tied to yet. `finish` is the
 * commit at a callback's return. `upkeep` is Proviso's own.
 */
export type Operation = 'statement' | 'begin' | 'edit' | 'cancel' | 'hook' | Ending | 'upkeep'

export type Ending = 'commit' | 'finish' | 'prepare' | 'abort'

/** The level that a call belongs to. It is fixed when the call is made. */
export interface Tie {
  readonly level: Level
  /** How the level was found: it is a handle's own, the session's innermost, or that of the surrounding callback. */
  readonly via: 'handle' | 'session' | 'ambient'
  /** For an ambient call that has to wait for a level that was begun by hand: the mark of the code that made it. */
  readonly flow?: object | undefined
}

/** One call on a session. */
export interface Ticket extends Tie {
  readonly operation: Operation
  /** Its place among all the calls that have been made on the session. */
  readonly order: number
  /** For a statement: whether it may write. */
  readonly writes: boolean
  /** For an end: whether the level goes on in a next transaction. */
  readonly retain: boolean
  /** For an end: the inner level whose callback it was made in. For a begin by hand: the level that it opens. */
  readonly inner: Level | undefined
}

export type TicketDetails = Partial<Pick<Ticket, 'writes' | 'retain' | 'inner'>>

export const WRITES: TicketDetails = { writes: true }

export function isEnding({ operation }: Ticket): boolean {
  return operation === 'finish' || operation === 'commit' || operation === 'abort' || operation === 'prepare'
}
