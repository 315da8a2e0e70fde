import type { Row, Statement } from 'proviso/provider'
import { decodeWithNewTypes } from './catalog.js'
import type { Reply } from './protocol/reply.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'
import type { Runner } from './runner.js'

const PORTAL = 'proviso_stream'
const FIRST_BATCH = 16
const LARGEST_BATCH = 4096
const BATCH_BYTES = 256 * 1024

/**
 * Reads from a portal, and asks for each batch only when the last has been taken. No Sync is sent until the end, so in
 * auto-commit the portal stays open, and a pooler keeps the server for us. A write runs to completion for its first row.
 */
export async function* stream(
  wire: Wire,
  runner: Runner,
  statement: Statement,
  lockWait: number | undefined,
): AsyncGenerator<Row[], void> {
  let open = false
  const send = async (request: Request, previous?: Reply): Promise<Reply> => {
    open = false
    const reply = await wire.send(request, previous?.shape)
    runner.follow(statement, reply)
    if (reply.error) throw reply.error
    if (reply.shape?.unknownTypes.length) await decodeWithNewTypes(wire, reply, reply.shape)
    open = request.held
    return reply
  }

  const opened = await runner.open(statement, lockWait, '', PORTAL)
  let reply = await send(opened.request.execute(PORTAL, FIRST_BATCH).hold())
  try {
    while (reply.suspended) {
      const limit = nextLimit(reply)
      yield reply.rows
      reply = await send(new Request().for(statement).execute(PORTAL, limit).hold(), reply)
    }
  } finally {
    if (open) {
      const request = new Request()
      // A query that calls a function does its work row by row, so the server runs through the rest.
      if (reply.suspended && statement.effect === 'opaque') request.command(`move all in ${PORTAL}`)
      await send(runner.finish(request.close('P', PORTAL), statement))
    }
  }
  if (reply.rows.length > 0) yield reply.rows
}

/** Sizes a batch by the width of the last one's rows. It grows by steps, as the first rows may not be typical. */
function nextLimit({ rows, bytes }: Reply): number {
  return Math.min(Math.ceil((BATCH_BYTES * rows.length) / bytes), rows.length * 4, LARGEST_BATCH)
}
