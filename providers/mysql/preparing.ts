// From a statement to the request that runs it.
import { ProvisoError, type Statement } from 'proviso/provider'
import { BIT_FORMS } from './bits.js'
import { serverError } from './errors.js'
import { type Bulk, bulkPacket, executePacket } from './parameters.js'
import type { Parts } from './parts.js'
import { Call } from './protocol/call.js'
import { HEADER } from './protocol/constants.js'
import { Prepare } from './protocol/prepare.js'
import { Query, query, type Sink } from './protocol/query.js'
import type { Request } from './protocol/request.js'
import type { Server } from './server.js'
import type { Needs } from './session.js'
import type { Prepared } from './statements.js'
import { checkTyped } from './typed.js'

const CANNOT_BE_PREPARED = 1295
const TOO_MANY_PREPARED = 1461

/** Prepares a statement, and adds it to the connection's cache. */
export async function prepare(parts: Parts, statement: Statement, needs: Needs): Promise<Prepared> {
  const { text, values } = statement
  const { wire, server, transaction, statements, canceller } = parts
  for (let again = true; ; again = false) {
    const request = fitting(server, new Prepare(text, server.keepsTypes))
    // Preparing waits for metadata locks, so it needs the lock wait too.
    const lead = transaction.lead(needs)
    await wire.send([...lead, request])
    const number = request.error?.errno
    const usable = !request.error || (values.length === 0 && number === CANNOT_BE_PREPARED)
    const prepared = usable ? statements.add(statement, request) : undefined
    transaction.led(lead)
    canceller.check()
    if (prepared) return prepared
    if (number !== TOO_MANY_PREPARED || !again) throw serverError(request.error as Error)
    statements.clear()
  }
}

export function requestFor(server: Server, statement: Statement, prepared: Prepared, sink: Sink | undefined): Query {
  const { text, values, types, effect, rowMode, timestamps } = statement
  const { id, parameters, shape, needsCursor } = prepared
  if (statement.bulk && id !== undefined) return new Query(bulkPacket(id, statement.bulk as Bulk))
  if (types) checkTyped(values, types)
  const ofMariadb = effect === 'write' ? BIT_FORMS.returning : BIT_FORMS.mariadb
  const bits = needsCursor ? BIT_FORMS.cursor : server.mariadb ? ofMariadb : BIT_FORMS.mysql
  const form = { bits, arrays: rowMode === 'array', timestampsAsText: timestamps === 'text' }
  if (id === undefined && values.length === 0) return query(text, sink, form)
  if (id !== undefined && values.length === parameters) {
    const Kind = prepared.compound && parameters > 0 ? Call : Query
    return fitting(server, new Kind(executePacket(id, values, needsCursor), sink, shape, form))
  }
  const message = `The server found ${parameters} placeholders in the statement, for ${values.length} values`
  throw new ProvisoError('INVALID_ARGUMENT', message)
}

/** The server would end the connection over a request that is too large. */
function fitting<R extends Request>({ maxPacket }: Server, request: R): R {
  const size = request.length() - HEADER
  if (size < maxPacket) return request
  const message = `The statement takes ${size} bytes, and the server's max_allowed_packet is ${maxPacket}`
  throw new ProvisoError('INVALID_ARGUMENT', message)
}
