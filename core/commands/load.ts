import { runFeeding } from '../ambient.js'
import { microtasksDone } from '../awaitable.js'
import { columnNamed } from '../batch/catalog.js'
import type { Dialect } from '../contract/dialect.js'
import type { Statement } from '../contract/statement.js'
import type { Table, TableColumn } from '../contract/tables.js'
import { Deadline } from '../deadline.js'
import { invalid, ProvisoError } from '../errors.js'
import type { CallOptions } from '../options/types.js'
import { describeTable, readingsOf, refusalToWrite, type TableName } from '../rowsets/catalog.js'
import { limitsOf, parcelsOf, plainInserts } from '../rowsets/parcels.js'
import { insertOf } from '../rowsets/spelling.js'
import { Call, deadlineFor } from '../session/call.js'
import type { Target } from '../session/session.js'
import { WRITES } from '../session/ticket.js'
import { assertRows, atRow, Feed, type Lot, type Rows, unlessStopped } from './feed.js'

/** One statement of a load, and which rows it holds. */
interface Shipment {
  readonly statement: Statement
  readonly before: number
  readonly count: number
}

export function load(
  target: Target,
  name: TableName,
  rows: Rows,
  options?: CallOptions,
): Promise<{ rowsAffected: number }> {
  const { session, level } = target
  readingsOf(name)
  assertRows(rows)
  const ticket = session.ticket(target, 'statement', WRITES)
  const deadline = deadlineFor(level, options) ?? new Deadline('statement')
  return session.run(ticket, deadline, () => {
    const running = Call.admitted(session, ticket, options, deadline)
    running.assertAtomic('loading rows all or nothing')
    // Like a stream, it waits for the application, so an abort or a time limit must be able to stop that wait.
    const open = { paused: false, stop: (reason: ProvisoError) => deadline.stop(reason) }
    return session.calls.streaming(open, () => running.atomically(() => send(running, deadline, name, rows)))
  })
}

async function send(running: Call, deadline: Deadline, name: TableName, rows: Rows): Promise<{ rowsAffected: number }> {
  const { dialect, session } = running
  const table = await describeTable(running, name)
  // The source cannot reach a session that was made for this call, and an async context would slow each of its rows.
  const reachable = session.kind === 'session' || session.stack.visibleTop.depth > 0
  const feeding = <T>(step: () => T) => (reachable ? runFeeding(session, step) : step())
  const feed = feeding(() => new Feed(rows, dialect.typedParameters))
  const prepareNext = async () => {
    const lot = await feeding(() => feed.next())
    return lot && shipmentsOf(lot, columnsOf(running, table, lot), table, dialect)
  }
  let rowsAffected = 0
  try {
    for (let shipments = await unlessStopped(prepareNext(), deadline); shipments; ) {
      // The next lot is read and encoded while the server works on this one.
      const sending = ship(running, shipments)
      const following = microtasksDone().then(prepareNext)
      following.catch(() => {})
      rowsAffected += await sending
      shipments = await unlessStopped(following, deadline)
    }
  } finally {
    feed.close()
  }
  return { rowsAffected }
}

async function ship(running: Call, shipments: readonly Shipment[]): Promise<number> {
  let rowsAffected = 0
  for (const { statement, before, count } of shipments) {
    try {
      rowsAffected += (await running.run(statement)).rowsAffected
    } catch (error) {
      const row =
        error instanceof ProvisoError &&
        (error.row ?? running.dialect.tables?.rowOf?.(error) ?? (count === 1 && isAboutData(error) ? 1 : undefined))
      throw row ? atRow(error, before + row) : error
    }
  }
  return rowsAffected
}

const isAboutData = ({ code }: ProvisoError) => code.endsWith('_VIOLATION') || code === 'DATABASE_ERROR'

function columnsOf(running: Call, table: Table, { names, before }: Lot): TableColumn[] {
  const columns = names.map((name) => {
    const column = columnNamed(table.columns, name)
    if (!column) throw atRow(invalid(`${table.name} has no column ${JSON.stringify(name)}`), before + 1)
    return column
  })
  if (columns.length === 0) throw atRow(invalid('It names no column'), before + 1)
  if (new Set(columns).size < columns.length) throw atRow(invalid('It names a column twice'), before + 1)
  const refusal = refusalToWrite(running, columns)
  if (refusal) throw refusal
  return columns
}

function bulkOf(
  { rows, before }: Lot,
  columns: TableColumn[],
  table: Table,
  { tables }: Dialect,
): Statement | undefined {
  try {
    return tables?.load?.(table, columns, rows)
  } catch (error) {
    throw error instanceof ProvisoError && error.row ? atRow(error, before + error.row) : error
  }
}

function shipmentsOf(lot: Lot, columns: TableColumn[], table: Table, dialect: Dialect): Shipment[] {
  const { rows, before } = lot
  const bulk = bulkOf(lot, columns, table, dialect)
  if (bulk) return [{ statement: bulk, before, count: rows.length }]
  const most = dialect.tables?.rowsPerInsert ?? Infinity
  const rules = { ...limitsOf(dialect, columns.length, most), isPlain: plainInserts(table, columns), inOrder: true }
  let sent = before
  return Array.from(
    parcelsOf(rows, (row) => row, rules),
    (parcel) => {
      const statement = {
        ...insertOf(dialect, table.name, columns, parcel.rows, parcel.plain),
        effect: 'write',
      } as const
      sent += parcel.rows.length
      return { statement, before: sent - parcel.rows.length, count: parcel.rows.length }
    },
  )
}
