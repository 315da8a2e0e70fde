import type { MessageSink } from 'proviso/provider'
import { Canceller, type Dialer } from './cancel.js'
import { Marker } from './marker.js'
import type { Wire } from './protocol/wire.js'
import { identify, type Server } from './server.js'
import { Session } from './session.js'
import type { Settings } from './settings.js'
import { type Schema, Statements } from './statements.js'
import { Transaction } from './transaction.js'

/** What one connection is made of. */
export interface Parts {
  readonly wire: Wire
  readonly server: Server
  readonly session: Session
  readonly transaction: Transaction
  readonly marker: Marker
  readonly schema: Schema
  readonly statements: Statements
  readonly canceller: Canceller
  readonly messages: MessageSink | undefined
}

/** Sets up a connection that has just logged in. */
export async function assemble(
  wire: Wire,
  settings: Settings,
  given: Pick<Parts, 'schema' | 'messages'> & { dialer: Dialer },
): Promise<Parts> {
  const { dialer, schema, messages } = given
  const server = await identify(wire)
  const session = new Session(wire, server, settings.collation)
  await session.setUp()
  return {
    wire,
    server,
    session,
    transaction: new Transaction(wire, server, session),
    marker: new Marker(server),
    schema,
    messages,
    statements: new Statements({ wire, session, schema }, settings.maxPreparedStatements),
    canceller: new Canceller(wire, server, dialer),
  }
}
