import { setTimeout as sleep } from 'node:timers/promises'
import type { Connection, ConnectOptions, MessageSink, ProvisoError } from 'proviso/provider'
import { SqlServerConnection } from './connection.js'
import { connectionFailed } from './errors.js'
import type { Client, Driver } from './protocol/driver.js'
import type { Login } from './settings.js'

const LONGEST_TIMER = 2 ** 31 - 1

/** Azure refuses a login with one of these while a database wakes, moves or is busy. */
const PASSING = new Set([40197, 40501, 40613])
const PAUSE = { first: 100, longest: 2000 }

/** Opens one physical connection, and tries again while the refusal is a passing one. Nothing ever reopens it. */
export async function connect(driver: Driver, login: Login, options: ConnectOptions): Promise<Connection> {
  const deadline = performance.now() + Math.min(options.timeout, login.timeout, LONGEST_TIMER)
  const left = () => Math.max(1, Math.ceil(deadline - performance.now()))
  for (let pause = PAUSE.first; ; pause = Math.min(pause * 2, PAUSE.longest)) {
    try {
      return await connectOnce(driver, login, options, Math.min(left(), LONGEST_TIMER))
    } catch (error) {
      // The last try needs time of its own, or a timeout would hide the server's reason.
      if (!PASSING.has((error as ProvisoError).number ?? 0) || left() < pause * 2) throw error
      await sleep(pause)
    }
  }
}

async function connectOnce(
  driver: Driver,
  login: Login,
  { password, messages }: ConnectOptions,
  connectTimeout: number,
): Promise<Connection> {
  let client: Client | undefined
  let number: number | undefined
  let timer: NodeJS.Timeout | undefined
  try {
    client = new driver.Connection({
      server: login.host,
      authentication: login.authenticate(password),
      options: { ...login.options, connectTimeout, maxRetriesOnTransientErrors: 0, tdsVersion: '7_4' },
    })
    client.on('errorMessage', (error) => {
      number ??= error.number
    })
    if (login.options.encrypt === true) insistOnTls(client)
    const expired = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`No answer in ${connectTimeout} ms`)), connectTimeout)
    })
    return await Promise.race([logIn(driver, client, messages), expired])
  } catch (cause) {
    client?.close()
    throw connectionFailed(cause, number)
  } finally {
    clearTimeout(timer)
  }
}

async function logIn(driver: Driver, client: Client, messages: MessageSink | undefined): Promise<Connection> {
  // The wire hears of a failure from the socket. Unheard, the driver's event would end the process.
  client.on('error', () => {})
  await new Promise<void>((resolve, reject) => client.connect((error) => (error ? reject(error) : resolve())))
  return SqlServerConnection.start(driver, client, messages)
}

/** Left to itself, the driver sends the password in the clear to a server that declines to encrypt. */
function insistOnTls(client: Client): void {
  const sendLogin = client.sendLogin7Packet
  client.sendLogin7Packet = () => {
    if (!client.messageIo.tlsNegotiationComplete) {
      throw new Error('The server does not offer encryption. To connect without it, set encrypt=false')
    }
    sendLogin.call(client)
  }
}
