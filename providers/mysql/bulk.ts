// MariaDB runs an insert of one row for each row of a single request. LOAD DATA is not used: it parses text by rules of
// its own, and its LOCAL form turns errors into warnings, and lets the server ask for any file.
import type { ProvisoError, Statement, Table, TableColumn } from 'proviso/provider'
import { quote } from './names.js'
import { bulkOf } from './parameters.js'
import type { Server } from './server.js'

export function bulkInsert(
  server: Server,
  table: Table,
  columns: readonly TableColumn[],
  rows: readonly (readonly unknown[])[],
): Statement | undefined {
  // A binary log of statements cannot hold such a request.
  if (!server.takesBulk || server.galera || server.logsTemporaryTables) return undefined
  if (table.singly?.includes('insert') !== false) return undefined
  if (columns.some(({ shares }, i) => shares && rows.some((row) => !shares(row[i], 'insert')))) return undefined
  const bulk = bulkOf(rows, columns.length)
  if (!bulk || bulk.packet.length >= server.maxPacket) return undefined
  const text = `insert into ${table.name} (${columns.map(({ name }) => quote(name))}) values (${columns.map(() => '?')})`
  return { text, values: [], effect: 'write', bulk }
}

/** The server names the row of a value that does not fit, and not that of a broken constraint. */
export function rowOf({ message, code }: ProvisoError): number | undefined {
  return (code === 'DATABASE_ERROR' && Number(/ at row (\d+)$/.exec(message)?.[1])) || undefined
}
