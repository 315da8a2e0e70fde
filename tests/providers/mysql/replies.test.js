// A reply is never taken for another request's, and a commit counts only if the server shows it.
import { once } from 'node:events'
import net from 'node:net'
import { open } from 'proviso'
import { mysql } from '../../support/engines.js'
import { connectTo, DEFAULT, numbers, one, opaque, read, setUp, until, write } from './support.js'

const insert = (id) => write('insert into t (id) values (?)', id)

/** A summary with these status flags. */
const ok = (sequenceId, status) => Buffer.from([7, 0, 0, sequenceId, 0, 0, 0, status, 0, 0, 0])
const IN_TRANSACTION = 1

/** A relay that hands over the server's packets one to a turn of the event loop, and can forge some. */
async function relayTo(t, url) {
  const target = new URL(url)
  let client
  let forgery
  const server = net.createServer({ noDelay: true }, (socket) => {
    client = socket
    const upstream = net.connect(Number(target.port), target.hostname)
    let held = Buffer.alloc(0)
    let queue = Promise.resolve()
    socket.on('data', (data) => {
      if (!forgery?.at.test(data.toString('latin1'))) return upstream.write(data)
      socket.write(forgery.packet)
      if (!forgery.instead) upstream.write(data)
      forgery = undefined
    })
    upstream.on('data', (chunk) => {
      held = Buffer.concat([held, chunk])
      while (held.length >= 4 && held.length >= 4 + held.readUIntLE(0, 3)) {
        const packet = held.subarray(0, 4 + held.readUIntLE(0, 3))
        held = held.subarray(packet.length)
        queue = queue.then(() => new Promise((done) => setTimeout(done))).then(() => socket.write(packet))
      }
    })
    for (const [one, other] of [
      [socket, upstream],
      [upstream, socket],
    ])
      one.on('error', () => {}).on('close', () => other.destroy())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => void server.close())
  return {
    url: Object.assign(new URL(url), { host: `127.0.0.1:${server.address().port}` }).href,
    send: (packet) => client.write(packet),
    /** Answers the next request that matches `at` with `packet`: ahead of the server, or `instead` of it. */
    forge: (at, packet, instead = false) => {
      forgery = { at, packet, instead }
    },
  }
}

async function relayed(t) {
  const fixture = await setUp(t)
  const relay = await relayTo(t, fixture.url)
  return { ...fixture, relay, connection: await connectTo(t, relay.url) }
}

mysql.test('OUT parameters leave later replies in step, however the packets arrive', async (t) => {
  const { connection, witness, ids } = await relayed(t)
  await witness.query('create procedure p(inout a int, out b text) set a = a + 1, b = a')
  await witness.query('create procedure q(out a int) begin select 1 x; select * from t limit 0; set a = 2; end')
  await connection.execute(insert(1))
  for (const inTransaction of [false, true]) {
    if (inTransaction) await connection.begin(DEFAULT)
    t.deepEqual((await connection.execute(opaque('call p(?, ?)', 1, null))).rows, [{ a: 2, b: '2' }])
    await t.throwsAsync(connection.execute(insert(1)), { code: 'UNIQUE_VIOLATION' })
    t.is((await connection.execute(opaque('call q(?)', null))).resultSets.length, 3)
    await t.throwsAsync(connection.execute(insert(1)), { code: 'UNIQUE_VIOLATION' })
  }
  await connection.execute(insert(2))
  await connection.rollback()
  t.deepEqual(await ids(), [1])
})

mysql.test('a reply that comes while nothing is asked ends the connection', async (t) => {
  const { connection, relay } = await relayed(t)
  relay.send(ok(1, 0))
  await until(() => connection.state === 'lost')
  await t.throwsAsync(connection.execute(insert(1)), { code: 'CONNECTION_LOST' })
})

mysql.test("the tail of an earlier reply is not taken for the next request's", async (t) => {
  const { connection, relay, ids } = await relayed(t)
  await connection.begin(DEFAULT)
  await connection.execute(write('insert into t (id) values (1 + 0 * length(?))', 'first'))
  relay.forge(/again/, ok(6, IN_TRANSACTION))
  const duplicate = connection.execute(write('insert into t (id) values (1 + 0 * length(?))', 'again'))
  await t.throwsAsync(duplicate, { code: 'CONNECTION_LOST', message: /not asked for/ })
  t.deepEqual(await ids(), [])
})

mysql.test('a summary is not taken for the answer to a prepare', async (t) => {
  const { connection, relay } = await relayed(t)
  relay.forge(/select 42/, ok(1, 0))
  await t.throwsAsync(connection.execute(read('select 42')), { code: 'CONNECTION_LOST', message: /not asked for/ })
})

mysql.test('a commit whose answer still shows a transaction is in doubt', async (t) => {
  const { relay, ids } = await relayed(t)
  const db = await open(relay.url)
  t.teardown(() => db.close())
  relay.forge(/COMMIT/, ok(1, IN_TRANSACTION), true)
  await t.throwsAsync(
    db.transaction((tx) => tx.execute('insert into t (id) values (1)')),
    { code: 'IN_DOUBT' },
  )
  t.deepEqual(await ids(), [])
})

mysql.test('long and many results stay in step, compressed or not', async (t) => {
  for (const compress of ['false', 'true']) {
    const { connection, witness } = await setUp(t, { options: { compress } })
    await witness.query(`create procedure p(out n int) begin ${numbers(4)}; ${numbers(3)}; set n = 1; end`)
    const { resultSets } = await connection.execute(opaque('call p(?)', null))
    t.deepEqual(
      resultSets.map(({ rows }) => rows.length),
      [10_000, 1000, 1],
    )
    await t.throwsAsync(
      connection.execute(read(`select (select 1 union select n > 900 or null), n from (${numbers(3)}) x`)),
      { code: 'DATABASE_ERROR' },
    )
    t.is((await one(connection, 'select concat(?)', 'x'.repeat(3_000_000))).length, 3_000_000)
  }
})
