import type { ProvisoError, Statement } from 'proviso/provider'
import { type Activity, activityBetween, readCounters } from './activity.js'
import { withCode } from './errors.js'
import { writesOnlyInOwnTransaction } from './own-transaction.js'
import { type Query, query } from './protocol/query.js'
import type { Wire } from './protocol/wire.js'
import { incompleteRollback, listsKeptWork, rollBack, SHOW_WARNINGS } from './rollback.js'
import { verbOf } from './verbs.js'

const PROCEDURE_NAME = /^\s*((?:`[^`]+`|[\w$]+)(?:\.(?:`[^`]+`|[\w$]+))?)\s*(?:\(|;?\s*$)/

/**
 * Finds out what a procedure that failed in auto-commit has left behind, as each of its steps commits by itself. No
 * transaction is put around it: that would change what its own transaction statements mean, and hold all its locks.
 */
export class Tally {
  /** Must be sent just before the statement. */
  readonly start = readCounters()
  readonly #wire: Wire

  constructor(wire: Wire) {
    this.#wire = wire
  }

  /** The error to throw: the statement's own only if nothing that it wrote is committed. */
  async explain({ text }: Statement, error: ProvisoError): Promise<ProvisoError> {
    const [warnings, end] = [query(SHOW_WARNINGS), readCounters()]
    // Counters that are missing prove nothing, so a lost connection needs no case of its own.
    await this.#wire.send([warnings, end]).catch(() => {})
    const activity = activityBetween(this.start, end)
    const { changedRows, writes, count } = activity
    if (!changedRows || (writes === 1 && failedInWrite(activity, error))) return error
    const began = count('Com_begin')
    const committed = count('Com_commit') !== 0 || !Number.isFinite(writes)
    if (began === 1 && !committed && writesOnlyInOwnTransaction(await this.#definitionOf(text)))
      return (await this.#keptWork(warnings, activity)) ? incompleteRollback(error) : error

    const message = 'The procedure failed, and what it had written before may be committed'
    return withCode('IN_DOUBT', `${message}: ${error.message}`, error)
  }

  /** Whether a rollback of the procedure's transaction, its own or the one that is now due, leaves some changes. */
  async #keptWork(warnings: Query, { count }: Activity): Promise<boolean> {
    if (this.#wire.inTransaction) return rollBack(this.#wire).catch(() => false)
    // A handler can swallow the warning. If no engine had anything to roll back, the rows that it changed stay.
    return listsKeptWork(warnings) || count('Handler_rollback') === 0
  }

  /** Empty if the user may not see it. A block is its own definition. */
  async #definitionOf(text: string): Promise<string> {
    const { verb, rest } = verbOf(text)
    if (verb !== 'call') return text
    const name = PROCEDURE_NAME.exec(rest)?.[1]
    if (!name) return ''
    const request = query(`SHOW CREATE PROCEDURE ${name}`)
    await this.#wire.send([request]).catch(() => {})
    return String(request.rows[0]?.['Create Procedure'] ?? '')
  }
}

/** Whether the step that failed was a write, or no step at all had an effect to commit. */
function failedInWrite({ count }: Activity, { code }: ProvisoError): boolean {
  const broken = code.endsWith('_VIOLATION') && count('Com_signal') === 0
  return count('Handler_rollback') > 0 && (broken || count('Handler_commit') === 0)
}
