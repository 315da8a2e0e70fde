import type { ConnectionOptions } from 'node:tls'
import type { Connection, ConnectOptions } from 'proviso/provider'
import { canceller } from './cancel.js'
import { PostgresConnection } from './connection.js'
import { connectionFailed } from './errors.js'
import { Formats } from './formats.js'
import type { Driver, DriverClient } from './protocol/driver.js'
import { Wire } from './protocol/wire.js'
import type { Schema } from './schema.js'
import type { Settings } from './settings.js'

export async function connect(
  driver: Driver,
  settings: Settings,
  schema: Schema,
  options: ConnectOptions,
): Promise<Connection> {
  const { tls } = settings
  try {
    return await attempt(driver, settings, schema, options, tls.options).catch((error) => {
      if (!tls.optional || !/does not support SSL/.test(error.message)) throw error
      return attempt(driver, settings, schema, options, undefined)
    })
  } catch (error) {
    throw connectionFailed(error)
  }
}

async function attempt(
  driver: Driver,
  settings: Settings,
  schema: Schema,
  { password, timeout, messages }: ConnectOptions,
  tls: ConnectionOptions | undefined,
): Promise<Connection> {
  // pg alters the TLS options that it is given.
  const client = new driver.Client({ ...settings.client, password, ssl: tls ? { ...tls } : false }) as DriverClient
  const limit = Math.min(timeout, settings.connectTimeout, 2 ** 31 - 1)
  const giveUp = (reason: string) => client.connection.stream.destroy(new Error(reason))
  const timer = setTimeout(giveUp, limit, `no answer within ${limit} ms`)
  try {
    const startup = startupOf(client, settings)
    client.getStartupConf = () => startup
    const formats = new Formats(client)
    await logIn(client, settings.tls.channelBinding === 'require', giveUp)
    const wire = new Wire(client, messages)
    await formats.establish(wire, settings.pooled)
    return new PostgresConnection(wire, formats, settings, canceller(driver, client, tls, limit), schema)
  } catch (error) {
    client.connection.stream.destroy()
    throw error
  } finally {
    clearTimeout(timer)
  }
}

/** Settings made at startup survive a reset, and PgBouncer carries the time zone from server to server. */
function startupOf(client: DriverClient, { parameters }: Settings): Record<string, string> {
  const startup = client.getStartupConf()
  // In any other zone, now() would put local time into a zoneless column, which is then read as UTC.
  return { ...startup, ...(!/timezone/i.test(startup.options ?? '') && { TimeZone: 'UTC' }), ...parameters }
}

async function logIn(client: DriverClient, bindChannel: boolean, giveUp: (reason: string) => void): Promise<void> {
  const { connection } = client
  const unbound = 'channel_binding=require needs SCRAM-SHA-256-PLUS, which the server did not offer'
  let bound = false
  // pg binds the channel if it can, and goes on if it cannot. These listeners come before its own.
  if (bindChannel) {
    connection
      .on('authenticationCleartextPassword', () => giveUp(unbound))
      .on('authenticationMD5Password', () => giveUp(unbound))
      .on('authenticationSASL', ({ mechanisms }) => mechanisms.includes('SCRAM-SHA-256-PLUS') || giveUp(unbound))
      .on('authenticationSASLFinal', () => (bound = true))
  }
  await new Promise((resolve, reject) => client.on('error', reject).connect().then(resolve, reject))
  if (bindChannel && !bound) throw new Error(unbound)
}
