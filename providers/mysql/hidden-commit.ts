import type { ProvisoError } from 'proviso/provider'
import { type Activity, activityBetween, readCounters } from './activity.js'
import { firstError } from './errors.js'
import type { Marker } from './marker.js'
import type { Parts } from './parts.js'
import { type Query, query } from './protocol/query.js'
import type { Wire } from './protocol/wire.js'
import { keptWork, listsKeptWork, rollBack, SHOW_WARNINGS } from './rollback.js'
import type { Server } from './server.js'
import { TRACK_CHANGES } from './session.js'
import { xa } from './xa.js'

const SAVEPOINT = 'SAVEPOINT proviso_watch'

/** How a statement ended the transaction that it ran in. */
export interface Ending {
  /** `unknown` also stands for a rollback after which the statement may have committed work of its own. */
  readonly outcome: 'committed' | 'rolled-back' | 'unknown'
  /** A rollback would have left changes to a non-transactional table. */
  readonly incomplete: boolean
  /** Another node of a Galera cluster aborted it, just after the statement. */
  readonly conflict?: ProvisoError | undefined
}

/**
 * Finds out what one statement does to the open transaction. The status flags cannot: they look the same after a
 * procedure that commits and starts again. A savepoint shows whether the transaction ended, the marker how, and the
 * session's counters what else the statement did.
 */
export class Watch {
  readonly #wire: Wire
  readonly #server: Server
  readonly #xid: string | undefined
  readonly #mark: ReturnType<Marker['next']>
  readonly #counters = readCounters()
  #incomplete = false

  constructor({ wire, server, transaction, marker }: Parts) {
    this.#wire = wire
    this.#server = server
    this.#xid = transaction.xid
    // MySQL refuses temporary tables in an XA transaction.
    this.#mark = this.#xid === undefined ? marker.next() : undefined
  }

  async before(): Promise<void> {
    // This undoes nothing, but warns of non-transactional changes, whose warning a procedure could swallow.
    const rehearsal = query(`ROLLBACK TO ${SAVEPOINT}`)
    const warnings = query(SHOW_WARNINGS)
    const requests = [...(this.#mark ? [this.#mark.write] : []), query(SAVEPOINT), rehearsal, warnings, this.#counters]
    await this.#wire.send(requests)
    const error = firstError(requests)
    if (error) throw error
    this.#incomplete = keptWork(rehearsal, warnings)
  }

  /** Returns nothing if the transaction is still open. With `undo`, what the statement wrote is then rolled back. */
  async after(statement: Query, undo: boolean): Promise<Ending | undefined> {
    const warnings = query(SHOW_WARNINGS)
    const undoing = undo ? [query(`ROLLBACK TO ${SAVEPOINT}`), query(SHOW_WARNINGS)] : []
    const release = query(`RELEASE ${SAVEPOINT}`)
    await this.#wire.send([warnings, ...undoing, release])
    if (!release.error) return undo ? this.#undone(undoing[0] as Query, undoing[1] as Query) : undefined
    this.#incomplete ||= listsKeptWork(warnings)
    const outcome = await this.#outcome([statement, warnings])
    const error = firstError([warnings, ...undoing, release])
    return { outcome, incomplete: this.#incomplete, conflict: error?.retryable ? error : undefined }
  }

  /** A failed procedure that cannot be undone alone fails the transaction, whose rollback will say what stays. */
  async #undone(rollback: Query, warnings: Query): Promise<Ending | undefined> {
    const failure = { outcome: 'rolled-back', incomplete: false } as const
    if (rollback.error) return failure
    if (!keptWork(rollback, warnings)) return undefined
    // The warning may be about earlier work.
    return (await this.#activity()).changedRows ? failure : undefined
  }

  async #activity(): Promise<Activity> {
    const counters = readCounters()
    await this.#wire.send([counters])
    return activityBetween(this.#counters, counters)
  }

  /** The server lets nothing but an XA statement commit an XA transaction. */
  async #outcomeInXa(xid: string): Promise<Ending['outcome']> {
    const { xa: ranXa, count } = await this.#activity()
    if (!Number.isNaN(count('Com_xa_start'))) return ranXa ? 'unknown' : 'rolled-back'
    // After a deadlock MySQL refuses to show its counters until the transaction is rolled back.
    if (await rollBack(this.#wire, [xa('ROLLBACK', xid)])) this.#incomplete = true
    const later = await this.#activity()
    return later.count('Com_xa_end') === 0 && later.count('Com_xa_rollback') === 1 ? 'rolled-back' : 'unknown'
  }

  async #outcome(replies: Query[]): Promise<Ending['outcome']> {
    if (this.#xid !== undefined) return this.#outcomeInXa(this.#xid)
    const counters = readCounters()
    // Only a reply that is flagged as a change lists the variables set since the last list, so this SET asks for one.
    const changes = query(`SET ${TRACK_CHANGES}`)
    await this.#wire.send([counters, changes])
    const { wrote, committed, set, rolledBack } = activityBetween(this.#counters, counters)
    const stands = await this.#markStands()
    if (stands) return 'committed'
    if (stands === false) {
      const tracked = [...replies, counters, changes].some(({ remarks }) => remarks.includes('autocommit'))
      const setAutocommit = set && (tracked || !this.#server.tracksSession || this.#wire.autocommit)
      return wrote && (committed || setAutocommit) ? 'unknown' : 'rolled-back'
    }
    if (!committed && !set) return 'rolled-back'
    return rolledBack ? 'unknown' : 'committed'
  }

  /** Undefined if there is no marker, or it cannot be read. */
  async #markStands(): Promise<boolean | undefined> {
    if (!this.#mark) return undefined
    // What is left open must go first. It could even be the same transaction, if only the savepoint was released.
    if (await rollBack(this.#wire)) this.#incomplete = true
    const { read } = this.#mark
    await this.#wire.send([read])
    return read.error ? undefined : read.rows.length > 0
  }
}
