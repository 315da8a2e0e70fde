// A loopback proxy that alters one of the server's replies, as a faulty pooler might.
import { once } from 'node:events'
import net from 'node:net'
import { postgres } from '../../support/engines.js'

export function message(code, body = '') {
  const bytes = Buffer.from(`${code}....${body}`, 'latin1')
  bytes.writeInt32BE(body.length + 4, 1)
  return bytes
}

export const codeOf = (bytes) => String.fromCharCode(bytes[0])

export async function startTamperer(t) {
  const target = new URL(postgres.url())
  const clients = new Set()
  let alteration
  const server = net.createServer({ noDelay: true }, (client) => {
    const upstream = net.connect({ host: target.hostname, port: Number(target.port), noDelay: true })
    const cut = () => [client, upstream].map((socket) => socket.destroy())
    for (const socket of [client, upstream]) socket.on('error', cut).on('close', cut)
    clients.add(client)
    let alter
    let unread = Buffer.alloc(0)
    const messages = []
    client.on('data', (data) => {
      if (alteration?.at.test(data.toString('latin1'))) [alter, alteration] = [alteration.alter, undefined]
      upstream.write(data)
    })
    upstream.on('data', (data) => {
      if (!alter) return client.write(data)
      unread = Buffer.concat([unread, data])
      while (unread.length > 4 && unread.length > unread.readInt32BE(1)) {
        messages.push(unread.subarray(0, unread.readInt32BE(1) + 1))
        unread = unread.subarray(messages.at(-1).length)
      }
      if (messages.length === 0 || codeOf(messages.at(-1)) !== 'Z') return
      client.write(Buffer.concat(alter(messages.splice(0))))
      alter = undefined
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => {
    for (const client of clients) client.destroy()
    server.close()
  })
  return {
    url: Object.assign(new URL(target), { hostname: '127.0.0.1', port: server.address().port }).href,
    /** Passes the messages of the reply to the next request that matches `at` through `alter`. */
    alterNext(alter, at = /^/) {
      alteration = { alter, at }
    },
    /** Sends bytes to every client, out of the blue. */
    interject(bytes) {
      for (const client of clients) client.write(bytes)
    },
  }
}
