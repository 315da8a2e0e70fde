// Outside a transaction a procedure may commit as it goes. If it then fails, the server's error does not say so.
import { ProvisoError, type Statement } from 'proviso/provider'
import { unsent } from './errors.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'

/** How far the session and the server have got. */
interface Mark {
  /** The session's transactions so far, less one for each request. Only one that a request ends inside adds to it. */
  readonly extra: number
  /** No transaction from this id on had ended. */
  readonly horizon: string
}

const HORIZON = 'pg_catalog.txid_snapshot_xmax(pg_catalog.txid_current_snapshot())'

/** A session numbers its transactions, those that write nothing too, and only pg_locks shows the number. */
const MARK = `
  select pg_catalog.split_part(virtualtransaction, '/', 2)::int8 as number,
    ${HORIZON}::text as horizon
  from pg_catalog.pg_locks where pid = pg_catalog.pg_backend_pid() limit 1`

/**
 * Whether the text, or a procedure that it leads to, can commit, and anyone has committed a write since the horizon.
 * In PL/pgSQL only a call by name can reach a COMMIT. Of other languages nothing is assumed.
 */
const MAY_HAVE_COMMITTED = `
  with recursive reached(source) as (
    select pg_catalog.lower($1::text collate "C")
    union
    select case when lanname in ('plpgsql', 'sql') then pg_catalog.lower(prosrc collate "C") else 'commit' end
    from reached, pg_catalog.pg_proc join pg_catalog.pg_language as language on language.oid = prolang
    where prokind = 'p'
      and pg_catalog.strpos(source, pg_catalog.replace(pg_catalog.lower(proname::text collate "C"), '"', '""')) > 0
  )
  select exists (select from reached where pg_catalog.strpos(source, 'commit') > 0) and exists (
    select from (select pg_catalog.generate_series($2::int8, ${HORIZON} - 1) as id) as ids
    where pg_catalog.txid_status(id) = 'committed'
  ) as possible`

const NOT_PERMITTED = '42501'

/** Whether a statement could commit on its way, if it ran in auto-commit. */
export function mayCommit({ text, effect, changesSession }: Statement): boolean {
  return effect === 'opaque' && changesSession === true && /\b(?:call|commit)\b/i.test(text)
}

/** Runs such a statement by `work`, and if it fails says what it left. Behind a pooler that cannot always be known. */
export async function accountingFor<T>(wire: Wire, text: string, pooled: boolean, work: () => Promise<T>): Promise<T> {
  const before = await mark(wire).catch((error: ProvisoError) => {
    if (error.sqlState !== NOT_PERMITTED) throw unsent(error)
    return undefined
  })
  try {
    return await work()
  } catch (thrown) {
    if (!(thrown instanceof ProvisoError) || !thrown.sqlState || wire.lost) throw thrown
    // A cancel that was meant for the procedure may hit the first try.
    const ask = () => remains(wire, text, before, pooled)
    const left = await ask()
      .catch(ask)
      .catch(() => 'unknown')
    if (left === 'nothing') throw thrown
    const details = { cause: thrown, sqlState: thrown.sqlState }
    const failure = `and the rest is rolled back: ${thrown.message}`
    throw left === 'part'
      ? new ProvisoError('IMPLICIT_COMMIT', `What the procedure committed before it failed stays, ${failure}`, details)
      : new ProvisoError('IN_DOUBT', `The procedure may have committed part of its work, ${failure}`, details)
  }
}

async function mark(wire: Wire): Promise<Mark> {
  const { rows } = await wire.run(new Request().query(MARK).sync())
  return { extra: Number(rows[0]?.number) - wire.answered, horizon: String(rows[0]?.horizon) }
}

async function remains(wire: Wire, text: string, before: Mark | undefined, pooled: boolean) {
  const counted = before !== undefined && !pooled
  if (counted && (await mark(wire)).extra === before.extra) return 'nothing'
  // With no horizon, the id that stands for all that is long committed is asked about.
  const { rows } = await wire.run(new Request().query(MAY_HAVE_COMMITTED, [text, before?.horizon ?? '2']).sync())
  return !rows[0]?.possible ? 'nothing' : counted ? 'part' : 'unknown'
}
