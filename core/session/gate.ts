// Every call passes here before it has any effect. The answer depends on the state of the level that it was made in.
import { ProvisoError } from '../errors.js'
import type { Level } from './level.js'
import type { Stack } from './stack.js'
import type { LevelState } from './states.js'
import type { Operation, Ticket } from './ticket.js'

/**
 * - `go`, `no`: the call runs now, or fails with the level's refusal.
 * - `wait`: it waits until the level has started, or until the end that is under way has settled.
 * - `top`: it waits until the level is the innermost, so that no inner abort can undo it.
 * - `alone`: it waits until no callback is running in a level inside.
 * - `next`: it cannot wait, so it is `SESSION_BUSY` unless the next flush is sure to be its own level's.
 * - `moot`: the level has no pending changes any more, so there is nothing to do.
 */
type Rule = 'go' | 'no' | 'wait' | 'top' | 'alone' | 'next' | 'moot'

// An end goes ahead in a level that has failed: an abort has work to do there, and a commit reports the failure itself.
// biome-ignore format: this is a table
const RULES: Record<LevelState, readonly Rule[]> = {
  //         statement  edit    cancel  hook  commit   abort   upkeep
  starting: ['wait',    'next', 'next', 'go', 'wait',  'wait', 'go'],
  active:   ['top',     'next', 'next', 'go', 'alone', 'go',   'go'],
  failed:   ['no',      'next', 'next', 'go', 'go',    'go',   'go'],
  ending:   ['no',      'no',   'no',   'go', 'wait',  'go',   'go'],
  prepared: ['no',      'no',   'moot', 'go', 'go',    'go',   'go'],
  expired:  ['no',      'no',   'moot', 'go', 'go',    'go',   'go'],
  ended:    ['no',      'no',   'moot', 'no', 'go',    'go',   'go'],
  closed:   ['no',      'no',   'moot', 'no', 'no',    'no',   'go'],
}

// biome-ignore format: this is the table's heading
const COLUMNS: Record<Operation, number> = {
  statement: 0, begin: 0, edit: 1, cancel: 2, hook: 3, commit: 4, finish: 4, prepare: 4, abort: 5, upkeep: 6,
}

/** What the gate needs to know besides the stack. */
export interface Traffic {
  /** Whether the running call is a begin whose level no call has been tied to yet. */
  readonly beginning: boolean
  /** Whether such a begin, made in this callback, is waiting in the queue. */
  awaitsBegin(context: Level): boolean
  /** Whether the innermost level takes the calls that the callback around it makes on the data source. */
  readonly hosting: boolean
}

/** Go, wait for this level, or fail with this error. A call that cannot wait does nothing instead. */
export type Verdict = 'go' | Level | ProvisoError

export function gate(ticket: Ticket, stack: Stack, traffic: Traffic): Verdict {
  const { level, operation, order, via } = ticket
  const cut = via === 'session' && operation !== 'abort' && stack.trail?.refusalFor(level, order)
  if (cut) return cut
  // In auto-commit an abort has nothing to interrupt, so it waits as a commit does.
  const column = COLUMNS[operation === 'abort' && level.depth === 0 ? 'commit' : operation]
  const rule = RULES[level.stateFor(order)][column] as Rule
  switch (rule) {
    case 'no':
      return level.refusal()
    case 'wait':
    case 'moot':
      return level
    case 'top':
      return level === stack.top || (via === 'ambient' && isGuest(level, stack.top, traffic)) ? 'go' : level
    case 'alone':
      return callbackInside(ticket.inner?.closed === false ? ticket.inner : level, stack.top) ?? 'go'
    case 'next':
      // A level that has yet to start is no better than the one that it is to start in.
      for (let outer = level; outer.starting && outer !== stack.top; ) {
        outer = outer.parent as Level
        if (RULES[outer.stateFor(order)][column] === 'no') return outer.refusal()
      }
      return stack.follow(level) === level && isNext(level, stack.visibleTop, traffic) ? 'go' : busy()
    default:
      return rule
  }
}

function isGuest(level: Level, top: Level, { hosting }: Traffic): boolean {
  return hosting && top.context === level.context
}

function callbackInside(level: Level, top: Level): Level | undefined {
  return top.context.depth > level.depth ? top.context : undefined
}

/** The level may still be waiting to start, or for inner levels to end, as long as no other can come in between. */
function isNext(level: Level, top: Level, traffic: Traffic): boolean {
  if (traffic.beginning) return false
  return level === top || (level.context === top.context && !traffic.awaitsBegin(level.context))
}

function busy(): ProvisoError {
  return new ProvisoError('SESSION_BUSY', 'Another transaction has this session: edit inside it, or after it')
}
