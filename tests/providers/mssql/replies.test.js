// Replies stay in step with requests, and nothing counts as begun, committed or undone until the server shows it.
import { once } from 'node:events'
import test from 'ava'
import { open } from 'proviso'
import { PLAIN, read, scripted, serve, setting, write } from './support.js'
import { COMMAND, done, fails, table } from './tds-tokens.js'

const inserted = done({ command: COMMAND.insert, count: 1 })

test('whatever arrives between requests ends the connection', async (t) => {
  const strays = [
    (session) => session.send(inserted),
    (session) => session.send(inserted, false),
    (session) => session.socket.write(Buffer.from([4, 1, 0])),
  ]
  for (const stray of strays) {
    const { server, connection, session } = await scripted(t)
    stray(session)
    await once(session.socket, 'close')
    t.is(connection.state, 'lost')
    await t.throwsAsync(connection.execute(write('insert t')), { code: 'CONNECTION_LOST', message: /nobody asked/ })
    t.deepEqual(server.requests, [])
  }
})

test("a second reply to one request is not taken for the next one's", async (t) => {
  const { server, connection } = await scripted(t)
  server.on(/^select/, (session) => session.sendTogether([table([{ a: 1 }]), done()], inserted))
  t.deepEqual((await connection.execute(read('select 1'))).rows, [{ a: 1 }])
  await t.throwsAsync(connection.execute(write('insert t')), { code: 'CONNECTION_LOST', message: /nobody asked/ })
  t.is(server.requests.length, 1)
})

test('a reply that ends too early or too late ends the connection', async (t) => {
  const replies = [
    [table([{ a: 1 }])],
    [done({ more: true })],
    [done(), inserted],
    [done(), fails(2627, 'Duplicate key.')],
    [done({ attention: true })],
  ]
  for (const reply of replies) {
    const { server, connection } = await scripted(t)
    server.on(/^insert/, () => reply)
    await t.throwsAsync(connection.execute(write('insert t')), { code: 'CONNECTION_LOST' })
    t.is(connection.state, 'lost')
  }
})

test('a commit that the server does not show is not taken for one', async (t) => {
  const server = await serve(t)
  const db = await open(`mssql://ada:pw@127.0.0.1:${server.port}/app?encrypt=false`)
  t.teardown(() => db.close())
  const work = () => db.transaction((tx) => tx.execute('insert t values (1)'))
  server.on(/commit transaction/, () => done())
  await t.throwsAsync(work, { code: 'IN_DOUBT' })
  server.on(/commit transaction/, (session) => [session.end('rollback'), done()])
  await t.throwsAsync(work, { code: 'TRANSACTION_ABORTED' })
})

test('a rollback that the server does not show drops the connection', async (t) => {
  const { server, connection } = await scripted(t)
  await connection.begin(PLAIN)
  server.on(/rollback transaction/, () => done())
  await connection.rollback()
  t.is(connection.state, 'lost')
})

test('SET NOEXEC ON ends a transaction, unless its own script turns it off', async (t) => {
  const { connection } = await scripted(t)
  await connection.begin(PLAIN)
  await connection.execute(setting('set noexec on; set noexec off'))
  t.is(connection.state, 'active')
  await t.throwsAsync(connection.execute(setting('set noexec on')), { code: 'TRANSACTION_ABORTED', message: /NOEXEC/ })
  t.is(connection.state, 'lost')
})

test('no transaction begins under SET NOEXEC ON', async (t) => {
  const { connection, session } = await scripted(t)
  await connection.execute(setting('set noexec on'))
  await t.throwsAsync(connection.begin(PLAIN), { message: /No transaction was begun/ })
  await connection.execute(setting('set noexec off'), 5)
  await connection.begin(PLAIN)
  t.is(session.depth, 1)
})

test('a reset that the server does not show fails', async (t) => {
  const { server, connection } = await scripted(t)
  server.on(/set lock_timeout -1/, () => done())
  await t.throwsAsync(connection.reset(), { message: /did not show/ })
})
