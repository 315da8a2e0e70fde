// What the provider asks of a server at login, though the driver has no option for it. It can do without both.
import type { DriverConnection } from './driver.js'

/** CLIENT_DEPRECATE_EOF. Only with it does MySQL say that a query changed the session. */
const SUMMARIES = 1 << 24
/** CLIENT_MYSQL. MariaDB reads its own flags only if this one is not set. */
const PLAIN_MYSQL = 1
/** MARIADB_CLIENT_STMT_BULK_OPERATIONS. */
const BULK = 1 << 2

export interface Extensions {
  /** The form of results: with summaries, a list of columns has no end marker, and the rows end with a summary. */
  readonly summaries: boolean
  /** One request can run a prepared statement for many rows. */
  readonly bulk: boolean
}

/** For a connection that has yet to be greeted. Once it has logged in, the function returned tells what was agreed. */
export function askForExtensions(connection: DriverConnection): () => Extensions {
  const login = connection._command ?? {}
  // The driver drops this flag again if the server lacks it.
  if (login.clientFlags !== undefined) login.clientFlags |= SUMMARIES
  // To other servers MariaDB's flags are reserved bytes.
  connection.stream.prependOnceListener('data', (greeting: Buffer) => {
    if (login.mariadbExtendedClientFlags !== undefined && greeting.includes('MariaDB'))
      login.mariadbExtendedClientFlags |= BULK
  })
  return () => {
    const { clientFlags = PLAIN_MYSQL, mariadbExtendedClientFlags = 0, handshake } = login
    const agreed = mariadbExtendedClientFlags & (handshake?.mariadbExtendedCapabilityFlags ?? 0)
    return {
      summaries: (clientFlags & SUMMARIES) !== 0,
      bulk: (clientFlags & PLAIN_MYSQL) === 0 && (agreed & BULK) !== 0,
    }
  }
}
