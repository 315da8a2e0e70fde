// The server does not say when a statement that failed has left part of its work.
import { ProvisoError, type ScriptHost, type ScriptStatement } from 'proviso/provider'

const WRITES = /^(?:INSERT|REPLACE|UPDATE|DELETE|LOAD) /
const SEVERAL_OBJECTS = /^(?:DROP (?:TABLES?|VIEW|SEQUENCE|USER|ROLE)|(?:CREATE|RENAME) (?:USER|ROLE)) .* , /
const SYNTAX_ERROR = 1064

const UNTRANSACTIONAL = `SELECT table_name AS name FROM information_schema.tables
  WHERE engine IN (SELECT engine FROM information_schema.engines WHERE transactions <> 'YES')
  AND table_schema NOT IN ('information_schema', 'performance_schema', 'mysql', 'sys')`

/** The error for a statement that the server has failed, which says what may stay of it. */
export async function withRemains(error: unknown, statement: ScriptStatement, host: ScriptHost): Promise<unknown> {
  if (!(error instanceof ProvisoError) || error.number === undefined || error.number === SYNTAX_ERROR) return error
  const { outline, text, tokens } = statement
  const details = { ...error, cause: error }
  if (SEVERAL_OBJECTS.test(outline)) {
    return new ProvisoError('IN_DOUBT', `${error.message}. Its work on the other objects may be committed`, details)
  }
  if (!WRITES.test(outline)) return error
  const names = tokens.filter(({ token }) => token[0] !== "'").map(({ start, end }) => text.slice(start, end))
  const named = new Set(names.map((name) => name.replace(/^[`"]|[`"]$/g, '').toLowerCase()))
  // A transaction that has failed takes no query, and its rollback tells of such tables.
  const tables = await host.ask(UNTRANSACTIONAL).catch(() => [])
  const table = tables.find(({ name }) => named.has(String(name).toLowerCase()))
  if (!table) return error
  const message = `${error.message}. ${table.name} has no transactions, so any rows that this statement wrote to it stay`
  return new ProvisoError('INCOMPLETE_ROLLBACK', message, details)
}
