import { isDate } from 'node:util/types'
import { type ProvisoError, type Result, resultOf, type Statement } from 'proviso/provider'
import { cancelled, serverError, unsent } from './errors.js'
import { Watch } from './hidden-commit.js'
import { tellWarnings } from './messages.js'
import type { Bulk } from './parameters.js'
import type { Parts } from './parts.js'
import { prepare, requestFor } from './preparing.js'
import type { Query, Sink } from './protocol/query.js'
import type { Prepared } from './statements.js'
import { Tally } from './tally.js'

/** The server no longer knows the prepared statement, or has given up preparing it again. It has run none of it. */
const STALE = new Set([1243, 1615])

/** One run of a statement, as far as it has got. */
interface Run {
  readonly statement: Statement
  prepared: Prepared | undefined
  /** It was prepared for an earlier run. */
  reused: boolean
  /** Set once the statement itself goes out. */
  request: Query | undefined
  watch: Watch | undefined
  tally: Tally | undefined
}

/** Runs the application's statements. */
export class Runner {
  /** The server has said that a statement changed the session. */
  changed = false
  readonly #parts: Parts

  constructor(parts: Parts) {
    this.#parts = parts
  }

  async run(statement: Statement, lockWait: number | undefined, sink?: Sink): Promise<Result> {
    const { wire, transaction, statements, canceller, messages } = this.#parts
    if (transaction.state !== 'idle') transaction.expect('active', 'run a statement')
    const run: Run = {
      statement,
      prepared: undefined,
      reused: false,
      request: undefined,
      watch: undefined,
      tally: undefined,
    }
    let error: unknown

    canceller.start()
    try {
      await this.#send(run, lockWait, sink)
    } catch (thrown) {
      error = run.request ? thrown : unsent(thrown)
    }
    const kill = canceller.finish()
    if (kill) await kill

    if (run.request) {
      if ((error || run.request.warnings > 0) && messages?.wanted && !statement.unannounced)
        error = (await tellWarnings(wire, run.request, messages)) ?? error
      this.#noteChanges(statement, run.prepared as Prepared, run.request)
    }
    if (error || run.watch) error = await this.#lookInto(run, error, kill !== undefined)
    else transaction.succeeded()
    if (error) {
      if (!kill && this.#wasRefusedAsStale(run)) return this.run(statement, lockWait, sink)
      throw error
    }
    // SLEEP() and GET_LOCK() return normally when they are killed, with a value that they would not otherwise have had.
    if (kill && statement.effect === 'read') throw cancelled()

    const prepared = run.prepared as Prepared
    const request = run.request as Query
    const { shape } = request
    if (run.reused && shape && shape !== prepared.shape && statements.isOutdated(prepared, shape.fields)) {
      statements.delete(prepared)
      if (statement.effect === 'read' && !statement.changesSession && !sink) return this.run(statement, lockWait)
    }
    return resultFrom(statement, prepared, request)
  }

  async #send(run: Run, lockWait: number | undefined, sink: Sink | undefined): Promise<void> {
    const parts = this.#parts
    const { wire, server, session, transaction, statements, canceller } = parts
    const { statement } = run
    const { effect, text } = statement
    const autocommit = transaction.state === 'idle'
    // A setting that equals the borrowed value would otherwise not be seen to be the session's own.
    const wait = effect === 'setting' && /lock_wait_timeout/i.test(text) ? undefined : lockWait
    const needs = { autocommit, lockWait: wait, utc: false, streaming: sink !== undefined }

    if (session.stale) await session.refresh()
    if (statement.note) await session.setForOneStatement(statement.note)
    const cached = statements.get(statement)
    const prepared = cached ?? (await prepare(parts, statement, needs))
    const request = requestFor(server, statement, prepared, sink)
    run.prepared = prepared
    run.reused = cached !== undefined
    needs.utc = !session.inUtc && carriesInstant(statement, prepared)
    let lead = transaction.lead(needs)
    // If the lead fails, the statement behind it runs all the same. It may do so only if it can be undone.
    if (lead.length > 0 && effect !== 'read' && (effect !== 'write' || wire.autocommit)) {
      await wire.send(lead)
      transaction.led(lead)
      lead = []
    }
    if (!autocommit && mayEndTransaction(statement, prepared)) {
      run.watch = new Watch(parts)
      await run.watch.before()
    }
    if (autocommit && prepared.compound) run.tally = new Tally(wire)
    if (lead.length === 0) canceller.check()
    run.request = request
    await wire.send(run.tally ? [run.tally.start, request] : lead.length === 0 ? [request] : [...lead, request])
    // A SET that reported an error may have turned auto-commit on regardless, and then the write stands.
    const stands = effect === 'write' && wire.autocommit && !request.error
    if (lead.length > 0) stands ? session.adjusted() : transaction.led(lead)

    const fetch = prepared.needsCursor && request.fetch()
    if (fetch) {
      run.request = fetch
      await wire.send([fetch])
    }
    if (run.request.error) throw serverError(run.request.error)
  }

  #noteChanges({ effect, operation, changesSession }: Statement, prepared: Prepared, request: Query): void {
    const { wire, server, session, schema, statements } = this.#parts
    const { error, resultSets } = request
    // MariaDB forgets to say that a statement that failed changed the session. In the older form of results, MySQL
    // cannot say so of a query.
    const untold = effect === 'opaque' && (server.mariadb ? error : resultSets.length > 0 && !wire.extensions.summaries)
    if (request.sessionChanged || untold) this.changed = session.stale = true
    // An error has no flags, so it cannot say that nothing changed.
    const vouchedFor = server.tracksSession && effect === 'opaque' && !error
    if (changesSession && !vouchedFor) session.stale = true
    if (effect === 'ddl' && operation !== 'temporary-table' && operation !== 'lock-table') schema.changed()
    // An error that has a code of its own is about the data. Any other may come from what the statement has kept.
    if (error && serverError(error).code === 'DATABASE_ERROR') statements.delete(prepared)
  }

  /** Asks the server what a failed or watched statement did. Returns what to throw, if anything. */
  async #lookInto(run: Run, failure: unknown, killed: boolean): Promise<unknown> {
    const { wire, session, transaction } = this.#parts
    const { request, watch, tally } = run
    const changes = wire.sessionChanges
    let error: unknown
    try {
      if (watch && request) await this.#judge(watch, run, failure as ProvisoError | undefined)
      else error = await transaction.failed(failure, request !== undefined)
    } catch (thrown) {
      error = thrown
    }
    if (request && wire.sessionChanges !== changes) this.changed = session.stale = true
    // Galera answers a kill by rolling back as for a conflict. What was cancelled must not be retried.
    if (killed && (error as ProvisoError | undefined)?.code === 'DEADLOCK') error = cancelled(error as ProvisoError)
    return tally && request?.error ? tally.explain(run.statement, error as ProvisoError) : error
  }

  async #judge(watch: Watch, { request, prepared }: Run, error: ProvisoError | undefined): Promise<void> {
    const { wire, transaction } = this.#parts
    if (error && wire.lost) throw error
    const ending = await watch.after(request as Query, error !== undefined && prepared?.compound === true)
    const cause = ending?.conflict ?? error
    if (ending) transaction.ended(ending, cause)
    else transaction.succeeded()
    if (cause) throw cause
  }

  #wasRefusedAsStale({ reused, prepared, request }: Run): boolean {
    if (!reused || prepared?.compound || !STALE.has(request?.error?.errno ?? 0)) return false
    const { state } = this.#parts.transaction
    return request?.resultSets.length === 0 && (state === 'idle' || state === 'active')
  }
}

function mayEndTransaction({ effect, operation }: Statement, { selects }: Prepared): boolean {
  return (effect === 'opaque' && !selects) || (effect === 'ddl' && operation !== 'temporary-table')
}

const isInstant = (value: unknown) => typeof value === 'object' && isDate(value)

function carriesInstant(
  { effect, values, timestamps, bulk }: Statement,
  { returnsTimestamp, selects }: Prepared,
): boolean {
  // What a procedure returns is not known beforehand. Text must be in the session's own zone, to be bound again.
  const returnsOne = timestamps !== 'text' && (returnsTimestamp || (effect === 'opaque' && !selects))
  return returnsOne || values.some(isInstant) || (bulk as Bulk | undefined)?.hasInstant === true
}

function resultFrom({ effect, bulk }: Statement, prepared: Prepared, request: Query): Result {
  prepared.shape = request.shape
  if (effect === 'read' || effect === 'setting') return resultOf(request.resultSets)
  // A write that returns rows does not say how many it matched.
  if (effect === 'write' && request.resultSets.length > 0) return resultOf(request.resultSets, request.rows.length)
  let matched = request.affectedRows
  // REPLACE and ON DUPLICATE KEY UPDATE count a row twice. The remarks, if there are several rows, say how many.
  if (prepared.inserts && matched > 1 && !bulk)
    matched = Math.min(matched, Number(/\d+/.exec(request.remarks)?.[0] ?? 1))
  return resultOf(request.resultSets, matched, request.insertId || undefined)
}
