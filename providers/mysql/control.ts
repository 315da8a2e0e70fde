// The commands that start and end a transaction.
import type { BeginOptions, ProvisoError } from 'proviso/provider'
import { connectionLost, firstError, unsent, withCode } from './errors.js'
import { quote } from './names.js'
import type { Parts } from './parts.js'
import { type Query, query } from './protocol/query.js'
import type { Wire } from './protocol/wire.js'
import { incompleteRollback, keptWork, rollBack, SHOW_WARNINGS } from './rollback.js'
import { xa } from './xa.js'

const COMMIT = 'COMMIT AND NO CHAIN NO RELEASE'
/** These can come after a commit has taken effect: an error during it, an interruption, a failed replication hook. */
const UNDECIDED = new Set([1180, 1317, 3100])

export function begin(parts: Parts, options: BeginOptions): Promise<void> | undefined {
  const { wire, session, transaction } = parts
  transaction.expect('idle', 'start a transaction')
  if (wire.autocommit || wire.lost || session.stale || options.xid !== undefined) return beginNow(parts, options)
  transaction.open(startOf(parts, options), options.lockWait)
  return undefined
}

/** No statement travels with the SET that turns auto-commit off: if that failed, the statement would commit. */
async function beginNow(parts: Parts, options: BeginOptions): Promise<void> {
  const { wire, session, transaction, marker } = parts
  const { xid, lockWait } = options
  if (session.stale) await session.refresh()
  const creation = wire.autocommit ? marker.create(session.database) : []
  const adjustment = session.adjustment({ autocommit: false, lockWait })
  const start = startOf(parts, options)
  const requests = [...(adjustment ? [adjustment] : []), ...(xid === undefined ? [] : start.map((text) => query(text)))]
  await wire.send([...creation, ...requests])
  session.adjusted()

  const error = firstError(requests)
  transaction.open(xid === undefined ? start : [], lockWait)
  transaction.used = xid !== undefined || error !== undefined
  // If the xid is taken, it is another's, and must not be rolled back.
  if (!requests.at(-1)?.error) transaction.xid = xid
  if (!error) return
  await rollback(parts)
  throw error
}

/** With auto-commit off, an ordinary transaction needs nothing. SET TRANSACTION holds for the next one only. */
function startOf({ session }: Parts, { isolation, readOnly, xid }: BeginOptions): string[] {
  const level = isolation === session.isolation ? [] : [`ISOLATION LEVEL ${isolation.replace('-', ' ').toUpperCase()}`]
  if (xid !== undefined) {
    const traits = readOnly ? [...level, 'READ ONLY'] : level
    return [...(traits.length > 0 ? [`SET TRANSACTION ${traits.join(', ')}`] : []), xa('START', xid)]
  }
  if (level.length === 0 && !readOnly) return level
  return [...level.map((trait) => `SET TRANSACTION ${trait}`), `START TRANSACTION${readOnly ? ' READ ONLY' : ''}`]
}

export async function commit(parts: Parts): Promise<void> {
  const { wire, transaction } = parts
  const { xid } = transaction
  transaction.expect('active', 'commit')
  if (xid !== undefined) await decide(parts, [xa('END', xid), `${xa('COMMIT', xid)} ONE PHASE`])
  else if (transaction.used || wire.lost) await decide(parts, [COMMIT])
  confirmEnded(wire)
  transaction.end()
}

/** An answer that still shows a transaction is not that of a commit, and what became of the real one is not known. */
export function confirmEnded(wire: Wire): void {
  if (!wire.inTransaction) return
  const cause = new Error('the server answered the commit, and still shows an open transaction')
  wire.close(cause)
  throw connectionLost(cause)
}

/** Sends a commit or a prepare. Nothing travels before it: it would go ahead even if that failed. */
export async function decide({ wire, session, transaction }: Parts, texts: string[]): Promise<void> {
  const requests = texts.map((text) => query(text))
  let sent = false
  try {
    if (session.stale) await session.refresh()
    const lead = transaction.lead({ autocommit: false, lockWait: transaction.lockWait })
    if (lead.length > 0) await wire.send(lead)
    transaction.led(lead)
    sent = true
    await wire.send(requests)
    const error = firstError(requests)
    if (error) throw error
  } catch (thrown) {
    const error = (await transaction.failed(sent ? thrown : unsent(thrown))) as ProvisoError
    if (!UNDECIDED.has(requests.at(-1)?.error?.errno ?? 0)) throw error
    throw withCode('IN_DOUBT', `The server failed to say whether the transaction is committed: ${error.message}`, error)
  }
}

export async function rollback({ wire, transaction }: Parts): Promise<void> {
  // Only a decision ends a prepared transaction.
  if (transaction.state === 'prepared') transaction.expect('active', 'roll back')
  const { xid, used } = transaction
  let { incomplete } = transaction
  try {
    if (used && (await rollBack(wire, xid === undefined ? undefined : [xa('END', xid), xa('ROLLBACK', xid)])))
      incomplete = true
  } catch (lost) {
    if (!incomplete) throw lost
  }
  transaction.end()
  if (incomplete) throw incompleteRollback()
}

export async function savepoint(
  { wire, transaction }: Parts,
  action: 'set' | 'release' | 'rollback',
  name: string,
): Promise<void> {
  transaction.expect('active', 'use a savepoint')
  const set = `SAVEPOINT ${quote(name)}`
  const texts = {
    set: [set],
    release: [`RELEASE ${set}`],
    rollback: [`ROLLBACK TO ${set}`, SHOW_WARNINGS, `RELEASE ${set}`],
  }
  const requests = texts[action].map((text) => query(text))
  try {
    const lead = transaction.lead()
    await wire.send([...lead, ...requests])
    transaction.led(lead)
    const error = firstError(requests)
    if (error) throw error
  } catch (error) {
    throw await transaction.failed(error)
  }
  if (action === 'rollback' && keptWork(requests[0] as Query, requests[1] as Query)) throw incompleteRollback()
}
