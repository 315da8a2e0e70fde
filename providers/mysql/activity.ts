import { type Query, query } from './protocol/query.js'

// Uptime comes last, and shows that sql_select_limit did not cut the list short.
const COUNTERS = `SHOW SESSION STATUS WHERE Variable_name = 'Uptime' OR Value <> '0' AND (LEFT(Variable_name, 4) = 'Com_'
  OR Variable_name IN ('Handler_commit', 'Handler_delete', 'Handler_rollback', 'Handler_update', 'Handler_write'))`

const WRITES = /^Com_(?:insert|update|delete|replace|load)/
const COMMITS = /^Com_(?:commit|begin)$/
const ROW_CHANGES = /^Handler_(?:write|update|delete)$/
const ROLLBACKS = /^(?:Com_rollback|Com_xa_rollback|Handler_rollback)$/
/** Any other kind of statement is taken to commit, and to change something. */
const INERT =
  /^Handler_|^Com_(?:select|do|call_procedure|compound_sql|set_option|(?:re)?signal|get_diagnostics|\w*savepoint|show_\w+|stmt_\w+|\w+_sql|execute_immediate|(?:create|drop)_temporary_table|ha_\w+|admin_commands)$/

/** What a statement did, as far as the session's counters tell. They do not tell in which order. */
export interface Activity {
  readonly wrote: boolean
  /** It ran a COMMIT, or a statement that implies one. */
  readonly committed: boolean
  /** It ran a SET, which commits if it turns auto-commit on. */
  readonly set: boolean
  /** The transaction, or perhaps only a statement, was rolled back. */
  readonly rolledBack: boolean
  /** It ran an XA statement. */
  readonly xa: boolean
  /** It tried to change a row, or ran a statement that may have changed anything. */
  readonly changedRows: boolean
  /** How many statements of it were writes. Infinity if some may have changed anything. */
  readonly writes: number
  /** How far one counter has risen, or NaN if that is not known. */
  count(name: string): number
}

const ANYTHING: Activity = {
  wrote: true,
  committed: true,
  set: true,
  rolledBack: true,
  xa: true,
  changedRows: true,
  writes: Number.POSITIVE_INFINITY,
  count: () => Number.NaN,
}

/** Reads how many statements of each kind the session has run, those inside procedures included. */
export const readCounters = (): Query => query(COUNTERS)

export function activityBetween(first: Query, second: Query): Activity {
  const before = countersOf(first)
  const after = countersOf(second)
  // FLUSH STATUS sets them back.
  const wereReset = [...before].some(([name, count]) => (after.get(name) ?? 0) < count)
  if (wereReset || !before.has('Uptime') || !after.has('Uptime')) return ANYTHING

  const risen = [...after.keys()].filter((name) => name !== 'Uptime' && after.get(name) !== (before.get(name) ?? 0))
  const any = (kind: RegExp) => risen.some((name) => kind.test(name))
  const other = risen.some((name) => ![WRITES, COMMITS, ROLLBACKS, INERT].some((kind) => kind.test(name)))
  const count = (name: string) => (after.get(name) ?? 0) - (before.get(name) ?? 0)
  const writes = risen.filter((name) => WRITES.test(name)).reduce((sum, name) => sum + count(name), 0)
  return {
    wrote: other || any(WRITES),
    committed: other || any(COMMITS),
    set: risen.includes('Com_set_option'),
    rolledBack: any(ROLLBACKS),
    xa: any(/^Com_xa_/),
    changedRows: other || (writes > 0 && any(ROW_CHANGES)),
    writes: other ? Number.POSITIVE_INFINITY : writes,
    count,
  }
}

function countersOf({ rows }: Query): Map<string, number> {
  return new Map(rows.map((row) => [String(row.Variable_name), Number(row.Value)]))
}
