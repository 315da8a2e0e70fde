import { isUtf8 } from 'node:buffer'
import { setTimeout as sleep } from 'node:timers/promises'
import { ProvisoError } from 'proviso/provider'
import { confirmEnded, decide } from './control.js'
import { serverError } from './errors.js'
import type { Parts } from './parts.js'
import { query } from './protocol/query.js'
import { incompleteRollback, keptWork, SHOW_WARNINGS } from './rollback.js'
import { ownerLock, xa } from './xa.js'

const UNKNOWN_XID = 1397
const ROLLED_BACK = 1402
/** The format of an xid that was given as one string. */
const DEFAULT_FORMAT = 1
/** How long, in ms, a connection that has let go of its locks is given to finish closing. */
const CLOSING_TIME = 200

export async function prepare(parts: Parts): Promise<void> {
  const { wire, server, transaction } = parts
  const { xid } = transaction
  transaction.expect('active', 'prepare')
  if (xid === undefined) throw new ProvisoError('INVALID_ARGUMENT', 'Only a transaction with an xid can be prepared')
  const claim = server.mariadb ? [`DO GET_LOCK(${ownerLock(xid)}, 0)`] : []
  try {
    await decide(parts, [...claim, xa('END', xid), xa('PREPARE', xid)])
  } catch (error) {
    // If this fails, the connection is gone, and the lock with it.
    await wire.send([release(xid)]).catch(() => {})
    throw error
  }
  if (server.detachesOnPrepare) transaction.end()
  else transaction.state = 'prepared'
}

/** The prepared transactions that one string can name. Those of other transaction managers often have more parts. */
export async function prepared({ wire, server }: Parts): Promise<string[]> {
  const request = query(server.mariadb ? 'XA RECOVER' : 'XA RECOVER CONVERT XID')
  await wire.send([request])
  if (request.error) throw serverError(request.error)
  return request.rows
    .filter((row) => row.formatID === DEFAULT_FORMAT && row.bqual_length === 0)
    .map(({ data }) => (server.mariadb ? Buffer.from(data as Buffer) : Buffer.from(String(data).slice(2), 'hex')))
    .filter((bytes) => isUtf8(bytes))
    .map((bytes) => bytes.toString())
}

export async function resolve(parts: Parts, xid: string, outcome: 'commit' | 'abort'): Promise<boolean> {
  const { wire, server, session, transaction } = parts
  const own = transaction.state === 'prepared' && transaction.xid === xid
  if (!own) transaction.expect('idle', 'finish another transaction')
  if (!own && server.mariadb && !(await isAbandoned(parts, xid))) return false
  if (!own && session.stale) await session.refresh()
  // With auto-commit off, MariaDB refuses to finish another connection's transaction.
  const lead = own ? [] : transaction.lead({ autocommit: true })
  const request = query(xa(outcome === 'commit' ? 'COMMIT' : 'ROLLBACK', xid))
  const warnings = query(SHOW_WARNINGS)
  await wire.send([...lead, request, warnings, ...(own ? [release(xid)] : [])])
  session.adjusted()

  const { error } = request
  // A branch that wrote nothing is rolled back when its connection ends. Either outcome is then the same.
  if (error && error.errno !== UNKNOWN_XID && error.errno !== ROLLED_BACK) throw serverError(error)
  if (!error && outcome === 'commit') confirmEnded(wire)
  transaction.end()
  if (outcome === 'abort' && keptWork(request, warnings)) throw incompleteRollback()
  return error?.errno !== UNKNOWN_XID
}

/**
 * When a connection closes, MariaDB offers its prepared transaction to others a moment before InnoDB does. An XA COMMIT
 * in that moment reports success and commits nothing: the transaction keeps its locks, unlisted, until a restart. So
 * the owner holds a named lock from before it prepares, and others keep off until that has been free for a while.
 */
async function isAbandoned(parts: Parts, xid: string): Promise<boolean> {
  if (!(await prepared(parts)).includes(xid)) return false
  const request = query(`SELECT IS_USED_LOCK(${ownerLock(xid)}) AS owner`)
  await parts.wire.send([request])
  if (request.error) throw serverError(request.error)
  if (request.rows[0]?.owner !== null) return false
  await sleep(CLOSING_TIME)
  return true
}

const release = (xid: string) => query(`DO RELEASE_LOCK(${ownerLock(xid)})`)
