import { postgres } from '../../support/engines.js'
import { startProxy } from '../../support/proxy.js'
import { bare, connect, fails, fixture, proxied, READ_COMMITTED, statement, test, until, waiting } from './support.js'
import { message, startTamperer } from './tamperer.js'

const SLEEP = 'select pg_sleep(600)'

async function sleeper(t) {
  const connection = await connect(t)
  return { connection, witness: await bare(t), pid: await connection.value('select pg_backend_pid()') }
}

test('cancel stops the call in flight, and no later one', async (t) => {
  const { connection, witness, pid } = await sleeper(t)
  await connection.cancel()
  for (const call of [() => connection.run(SLEEP), () => connection.stream(statement(SLEEP)).next()]) {
    const failure = fails(t, call, 'CANCELLED')
    await waiting(witness, pid, 'Timeout')
    await Promise.all([connection.cancel(), connection.cancel()])
    t.is((await failure).sqlState, '57014')
  }
  for (let round = 0; round < 20; round++) {
    await Promise.allSettled([connection.run('select 1'), connection.cancel()])
    await connection.run('select pg_sleep(0.002)')
  }
  t.is(connection.state, 'idle')
})

test('the server’s own time limit is told from a cancel', async (t) => {
  const { connection, witness, pid } = await sleeper(t)
  const failure = fails(t, () => connection.run(SLEEP), 'CANCELLED')
  await waiting(witness, pid, 'Timeout')
  await witness.query(`select pg_cancel_backend(${pid})`)
  await failure
  await connection.run('set statement_timeout = 20')
  await fails(t, () => connection.run(SLEEP), 'STATEMENT_TIMEOUT')
})

test('a cancel that the server does not confirm costs the connection', async (t) => {
  const { proxy } = await proxied(t)
  const connection = await connect(t, { url: proxy.url, timeout: 1000 })
  const stalled = proxy.fail({ action: 'stall', when: 'before', at: /select/ })
  const failure = fails(t, () => connection.run('select 1'), 'CONNECTION_LOST', /cancel/)
  await stalled
  proxy.fail({ action: 'stall', when: 'before', at: 1 })
  await connection.cancel()
  await failure
})

test('a backend that is ended fails the call in flight', async (t) => {
  const { connection, witness, pid } = await sleeper(t)
  const failure = fails(t, () => connection.run(SLEEP), 'CONNECTION_LOST', /administrator/)
  await waiting(witness, pid, 'Timeout')
  await witness.query(`select pg_terminate_backend(${pid})`)
  t.is((await failure).sqlState, '57P01')
  t.is(connection.state, 'lost')
})

test('a backend that is ended between calls is noticed, and every call then fails', async (t) => {
  const { connection, witness, pid } = await sleeper(t)
  connection.begin(READ_COMMITTED)
  await witness.query(`select pg_terminate_backend(${pid})`)
  await until(() => connection.state === 'lost')
  const calls = [
    () => connection.run('select 1'),
    () => connection.savepoint('set', 'a'),
    () => connection.commit(),
    () => connection.begin(READ_COMMITTED),
    () => connection.reset(),
  ]
  for (const call of calls) t.is((await fails(t, call, 'CONNECTION_LOST')).sqlState, '57P01')
})

test('a commit whose reply is cut off fails, though it happened', async (t) => {
  const { table, ids } = await fixture(t)
  const { connection, proxy } = await proxied(t)
  connection.begin(READ_COMMITTED)
  await connection.run(`insert into ${table} values (1)`)
  proxy.fail({ when: 'after', at: /commit/ })
  await fails(t, () => connection.commit(), 'CONNECTION_LOST')
  t.deepEqual(await ids(), [1])
})

test('close fails the call in flight, even on a stalled socket', async (t) => {
  const { connection, proxy } = await proxied(t)
  const stalled = proxy.fail({ action: 'stall', when: 'before', at: 1 })
  const failure = fails(t, () => connection.run('select 1'), 'CONNECTION_LOST')
  await stalled
  connection.close()
  t.is(connection.state, 'lost')
  await failure
})

test('a change of client_encoding ends the connection before it garbles text', async (t) => {
  const connection = await connect(t)
  await fails(t, () => connection.run('set client_encoding = latin1'), 'CONNECTION_LOST', /client_encoding/)
})

test('a reply that pg cannot parse ends the connection, not the process', async (t) => {
  const tamperer = await startTamperer(t)
  const connection = await connect(t, { url: tamperer.url })
  // It describes -1 parameters.
  tamperer.alterNext(() => [message('t', '\xff\xff')])
  await fails(t, () => connection.run('select 1'), 'CONNECTION_LOST', /array length/)
})

test('a write that has committed succeeds, even if its columns’ types cannot be looked up', async (t) => {
  const { table, ids } = await fixture(t)
  const { connection, proxy } = await proxied(t)
  proxy.fail({ when: 'before', at: /pg_type/ })
  t.is(await connection.value(`insert into ${table} values (1) returning '{::1}'::inet[]`), '{::1}')
  t.deepEqual(await ids(), [1])
})

test('close gives up a cancel that is under way', async (t) => {
  const proxy = await startProxy(postgres.url())
  t.teardown(() => proxy.close())
  const connection = await connect(t, { url: proxy.url, timeout: Infinity })
  const stalled = proxy.fail({ action: 'stall', when: 'before', at: /select/ })
  const failure = fails(t, () => connection.run('select 1'), 'CONNECTION_LOST')
  await stalled
  const sent = proxy.fail({ action: 'stall', when: 'before', at: 1 })
  const cancel = connection.cancel()
  await sent
  connection.close()
  await Promise.all([cancel, failure, until(() => proxy.connections === 0)])
})
