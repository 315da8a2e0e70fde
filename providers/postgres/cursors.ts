// A routine returns result sets as cursors, which end with the transaction.
import { type Result, type ResultSet, resultOf, type Statement } from 'proviso/provider'
import { decodeWithNewTypes } from './catalog.js'
import { quote } from './names.js'
import { Request } from './protocol/request.js'
import type { Forms } from './protocol/shape.js'
import type { Wire } from './protocol/wire.js'
import type { Runner } from './runner.js'
import { OID } from './types.js'

/** A statement whose rows, which are arrays, name cursors. */
export interface WithCursors extends Statement {
  /** How the rows of those are wanted. */
  readonly cursors: Forms
}

export const hasCursors = (statement: Statement): statement is WithCursors => 'cursors' in statement

const OPEN = 'select name from pg_catalog.pg_cursors'

/**
 * Runs the statement, and reads and closes its cursors, whose rows follow its own as further result sets. No Sync is
 * sent until the end. In auto-commit that keeps the cursors open without a BEGIN, in which a procedure could not commit.
 */
export async function executeWithCursors(
  wire: Wire,
  runner: Runner,
  statement: WithCursors,
  lockWait: number | undefined,
): Promise<Result> {
  const send = async (request: Request) => {
    const reply = await wire.send(request)
    runner.follow(statement, reply)
    if (reply.error) throw reply.error
    if (reply.shape?.unknownTypes.length) await decodeWithNewTypes(wire, reply, reply.shape)
    return reply
  }

  const reply = await send((await runner.open(statement, lockWait, '')).request.execute().hold())
  const isCursor = (_: unknown, i: number) => reply.shape?.fields[i]?.dataTypeID === OID.refcursor
  const named = new Set(reply.rows.flatMap((row) => (row as unknown as unknown[]).filter(isCursor)))
  // A routine may return the name of a cursor that it has not opened.
  const open = new Set((await send(new Request().query(OPEN).hold())).rows.map(({ name }) => name))
  const cursors = [...named].filter((name) => name !== '' && open.has(name)).map((name) => quote(String(name)))

  const sets: ResultSet[] = [...reply.result().resultSets]
  const end = new Request()
  for (const cursor of cursors) {
    sets.push(
      ...(await send(new Request().for(statement.cursors).query(`fetch all from ${cursor}`).hold())).result()
        .resultSets,
    )
    end.command(`close ${cursor}`)
  }
  await send(runner.finish(end, statement))
  return resultOf(sets)
}
