import { literal } from './dialect.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'

/**
 * A prepared transaction can be finished only from its own database. Those of other roles are listed too, though this
 * one may be refused: a recovery takes a transaction that is not listed for one that is finished.
 */
const PREPARED = `
  select gid from pg_catalog.pg_prepared_xacts where database = pg_catalog.current_database() order by prepared`

/** There is no such transaction; another connection is at work on it; it belongs to another database. */
const NOT_HERE = ['42704', '55000', '0A000']

export const preparing = (xid: string) => `prepare transaction ${literal(xid)}`

export async function preparedXids(wire: Wire): Promise<string[]> {
  const { rows } = await wire.run(new Request().query(PREPARED).sync())
  return rows.map(({ gid }) => gid as string)
}

export async function resolve(wire: Wire, xid: string, outcome: 'commit' | 'abort'): Promise<boolean> {
  const command = `${outcome === 'commit' ? 'commit' : 'rollback'} prepared ${literal(xid)}`
  const { error, tags } = await wire.send(new Request().command(command).sync())
  if (error && !NOT_HERE.includes(error.sqlState ?? '')) throw error
  if (error) return false
  if (tags[0] === `${outcome === 'commit' ? 'COMMIT' : 'ROLLBACK'} PREPARED`) return true
  wire.close(new Error("The server's answer does not show that the prepared transaction was finished"))
  throw wire.lossError
}
