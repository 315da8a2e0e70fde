// A scripted TDS server. It answers the provider's own SQL as Microsoft documents it, and the rest as a test says.
import { once } from 'node:events'
import net from 'node:net'
import { Duplex } from 'node:stream'
import tls from 'node:tls'
import { COLLATION, done, environment, fails, le, loginAck, table } from './tds-tokens.js'

const TYPES = { 1: 'batch', 3: 'call', 6: 'attention', 7: 'bulk', 16: 'login', 18: 'prelogin' }
const LEVELS = ['read uncommitted', 'read committed', 'repeatable read', 'serializable', 'snapshot']
const FRESH = { lock_timeout: '-1', deadlock_priority: '0', implicit_transactions: 'off', noexec: 'off' }

function packets(type, data, size, last = true) {
  const count = Math.ceil(data.length / size)
  return Array.from({ length: count }, (_, i) => {
    const part = data.subarray(i * size, (i + 1) * size)
    const header = Buffer.from([type, last && i === count - 1 ? 1 : 0, 0, 0, 0, 0, 0, 0])
    header.writeUInt16BE(part.length + 8, 2)
    return Buffer.concat([header, part])
  })
}

/** The parameters of a call of sp_executesql: strings as text, and the others as their type and value in hex. */
function parametersOf(data) {
  const found = []
  for (let at = 6; at < data.length; ) {
    const start = at + 2 + data[at] * 2
    const type = data[start]
    if (type === 0xe7 || type === 0xa5) {
      at = start + (type === 0xe7 ? 8 : 3)
      const long = data.readUInt16LE(start + 1) === 0xffff
      const length = long ? data.readUInt32LE(at + 8) : data.readUInt16LE(at)
      at += long ? 12 : 2
      const isNull = !long && length === 0xffff
      const value = data.subarray(at, at + length)
      found.push(isNull ? null : type === 0xe7 ? value.toString('utf16le') : value)
      at += isNull ? 0 : length + (long ? 4 : 0)
    } else if (type === 0xf3) {
      // A table, which must come last.
      return [...found, data.subarray(start)]
    } else {
      at = start + (type === 0x6a ? 4 : 2)
      at += 1 + data[at]
      found.push(data.toString('hex', start, at))
    }
  }
  return found
}

class Session {
  settings = { ...FRESH, level: 'read committed' }
  depth = 0
  doomed = false
  #transaction = 0
  #begun = 0

  constructor(server, socket) {
    this.server = server
    this.socket = socket
    this.#listen(socket)
  }

  begin() {
    if (this.depth++ > 0) return []
    this.#transaction = ++this.#begun
    return environment(8, le(this.#transaction, 8))
  }

  end(outcome) {
    const token = environment(outcome === 'commit' ? 9 : 10, [], le(this.#transaction, 8))
    this.depth = this.#transaction = 0
    this.doomed = false
    return token
  }

  /** Sends tokens, as a whole message or as the start of one. */
  send(tokens, last = true) {
    const data = Buffer.concat([tokens].flat(3))
    this.stream.write(Buffer.concat(packets(4, data, this.server.packetSize, last)))
  }

  /** Sends several messages so that they arrive together. */
  sendTogether(...messages) {
    this.stream.cork()
    for (const tokens of messages) this.send(tokens)
    this.stream.uncork()
  }

  #listen(stream) {
    let unread = Buffer.alloc(0)
    let parts = []
    this.stream = stream
    stream.on('error', () => {})
    stream.on('data', (chunk) => {
      if (this.stream !== stream && this.sealed) return this.sealed.push(chunk)
      unread = Buffer.concat([unread, chunk])
      while (unread.length >= 8 && unread.length >= unread.readUInt16BE(2)) {
        const [type, status] = unread
        parts.push(unread.subarray(8, unread.readUInt16BE(2)))
        unread = unread.subarray(unread.readUInt16BE(2))
        if (!(status & 1)) continue
        this.#receive(TYPES[type], Buffer.concat(parts), Boolean(status & 8))
        parts = []
      }
    })
  }

  /** The handshake travels in prelogin packets, and all that follows it travels bare. */
  #startTls() {
    let shaking = true
    const inner = new Duplex({
      read() {},
      write: (chunk, _, written) =>
        this.socket.write(shaking ? Buffer.concat(packets(18, chunk, 4088)) : chunk, written),
    })
    const secure = new tls.TLSSocket(inner, { isServer: true, ...this.server.certificate })
    secure.once('secure', () => {
      this.sealed = inner
    })
    secure.once('data', () => {
      shaking = false
    })
    this.handshake = inner
    this.#listen(secure)
  }

  #receive(kind, data, resets) {
    const { server } = this
    if (kind === 'prelogin') {
      if (this.handshake) return this.handshake.push(data)
      this.send(Buffer.from([1, 0, 6, 0, 1, 0xff, server.certificate ? 1 : 2]))
      return server.certificate && this.#startTls()
    }
    if (kind === 'login') {
      server.logins.push(data)
      return this.send(server.refusal ?? [environment(7, COLLATION), loginAck(), done()])
    }
    if (kind === 'attention') {
      server.requests.push({ kind })
      return this.send(server.onAttention(this))
    }
    if (kind === 'bulk') {
      server.requests.push({ kind, data })
      const tokens = server.onBulk(this)
      return tokens && this.send(tokens)
    }
    const [sql, declared, ...values] =
      kind === 'call' ? parametersOf(data.subarray(22)) : [data.toString('utf16le', 22)]
    server.requests.push({ kind, sql, ...(declared && { declared, values }), ...(resets && { resets }) })
    if (data.readUInt32LE(10) !== this.#transaction)
      return this.send(fails(3989, 'The transaction descriptor is wrong.'))
    if (resets) Object.assign(this.settings, FRESH)
    const script = server.scripts.findLast(({ pattern }) => pattern.test(sql))
    const tokens = script ? script.answer(this) : this.#run(sql)
    if (tokens) this.send(tokens)
  }

  #run(sql) {
    const tokens = []
    for (const statement of sql.split(/; |\n(?=set)/)) {
      if (this.settings.noexec === 'on' && statement !== 'set noexec off') continue
      if (statement.startsWith('if @@trancount <> 1 throw') && this.depth !== 1) {
        return [tokens, fails(50000, /'(.*)'/.exec(statement)[1])]
      }
      tokens.push(this.#step(statement) ?? [])
    }
    return [tokens, done()]
  }

  #step(statement) {
    const { settings } = this
    const [, name, value] = /^set (?:transaction isolation )?(\w+) (.*)/.exec(statement) ?? []
    if (name) settings[name] = value === 'normal' ? '0' : value
    if (statement === 'begin transaction') return this.begin()
    if (statement === 'commit transaction') return this.end('commit')
    if (statement === 'if @@trancount > 0 rollback transaction' && this.depth > 0) return this.end('rollback')
    const answers = {
      '@@version': { banner: 'Microsoft SQL Server 2022' },
      '@@lock_timeout': { timeout: Number(settings.lock_timeout) },
      xact_state: { depth: this.depth, health: this.doomed ? -1 : Math.sign(this.depth) },
      dm_exec_sessions: { level: LEVELS.indexOf(settings.level) + 1, priority: Number(settings.deadlock_priority) },
      'as free': { free: this.server.savepointsAreFree },
      ProductVersion: { version: '16.0.1000.6', snapshots: this.server.snapshots },
    }
    const asked = Object.keys(answers).find((word) => statement.includes(word))
    return asked && table([answers[asked]])
  }
}

export async function startTdsServer(options) {
  const listener = net.createServer({ noDelay: true }, (socket) => server.sessions.push(new Session(server, socket)))
  const server = {
    sessions: [],
    logins: [],
    requests: [],
    scripts: [],
    packetSize: 4088,
    snapshots: 0,
    savepointsAreFree: 1,
    onAttention: () => done({ attention: true }),
    ...options,
    /** Answers SQL that matches with the tokens that `answer(session)` returns, if any. Resolves at the first match. */
    on(pattern, answer) {
      return new Promise((matched) => {
        const heard = (session) => {
          matched(session)
          return answer?.(session)
        }
        server.scripts.push({ pattern, answer: heard })
      })
    },
    async close() {
      for (const { socket } of server.sessions) socket.destroy()
      await once(listener.close(), 'close')
    },
  }
  await once(listener.listen(0, '127.0.0.1'), 'listening')
  server.port = listener.address().port
  return server
}
