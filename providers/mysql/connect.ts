import { isIP, type Socket } from 'node:net'
import type { Connection, ConnectOptions, Connector, ProvisoError } from 'proviso/provider'
import type { Dialer } from './cancel.js'
import { MysqlConnection } from './connection.js'
import { connectionFailed } from './errors.js'
import { assemble } from './parts.js'
import type { Driver, DriverError } from './protocol/driver.js'
import { askForExtensions } from './protocol/extensions.js'
import { symptomOf, unfitDriver } from './protocol/fitness.js'
import { Wire } from './protocol/wire.js'
import type { Settings } from './settings.js'
import { Schema } from './statements.js'

const FLAGS = [
  // A write counts the rows that it matched, and a procedure returns its OUT parameters.
  'FOUND_ROWS',
  'PS_MULTI_RESULTS',
  // The server may not ask for local files, the SQL mode stays the server's, and requests carry no attributes.
  '-LOCAL_FILES',
  '-IGNORE_SPACE',
  '-CLIENT_QUERY_ATTRIBUTES',
]

export function connectorFor(driver: Driver, settings: Settings): Connector {
  // A cancel logs in with the newest password, as the one that its connection used may have been a token that expired.
  let newest: string | undefined
  const schema = new Schema()

  async function connect({ password, timeout: allowed, messages }: ConnectOptions): Promise<Connection> {
    const timeout = Math.min(allowed, settings.connectTimeout, 2 ** 31 - 1)
    const deadline = Date.now() + timeout
    const wire = await dial(driver, settings, password, timeout)
    const timer = setTimeout(() => wire.close(new Error(`no answer in ${timeout} ms`)), deadline - Date.now()).unref()
    try {
      newest = password
      const dialer: Dialer = { timeout, dial: (onSocket) => dial(driver, settings, newest, timeout, onSocket) }
      return new MysqlConnection(await assemble(wire, settings, { dialer, schema, messages }))
    } catch (error) {
      wire.close()
      const { code, cause } = error as ProvisoError
      throw connectionFailed(((code === 'CONNECTION_LOST' && cause) || error) as Error)
    } finally {
      clearTimeout(timer)
    }
  }
  return { connect }
}

/** Connects and logs in, or fails with `CONNECTION_FAILED`. */
async function dial(
  driver: Driver,
  settings: Settings,
  password: string | undefined,
  timeout: number,
  onSocket?: (socket: Socket) => void,
): Promise<Wire> {
  const config = { ...settings.driver, password, connectTimeout: timeout, flags: FLAGS }
  const attempt = (ssl: unknown) =>
    new Promise<Wire>((resolve, reject) => {
      const connection = driver.createConnection({ ...config, ssl })
      const socket = connection.stream
      onSocket?.(socket)
      const agreed = askForExtensions(connection)
      // The driver tells TLS no address, so the certificate would be checked against the name "localhost".
      if (ssl && isIP(settings.host ?? '')) Object.assign(socket, { _host: settings.host })
      connection.on('error', (error) => {
        socket.destroy()
        reject(error)
      })
      connection.on('connect', () => {
        const symptom = symptomOf(connection, Boolean(ssl))
        if (!symptom) return resolve(new Wire(connection, settings.pipelining, agreed()))
        socket.destroy()
        reject(unfitDriver(symptom))
      })
    })
  try {
    return await attempt(settings.tls?.options).catch((error: DriverError) => {
      if (settings.tls?.optional && error.code === 'HANDSHAKE_NO_SSL_SUPPORT') return attempt(undefined)
      throw error
    })
  } catch (error) {
    throw connectionFailed(error as DriverError)
  }
}
