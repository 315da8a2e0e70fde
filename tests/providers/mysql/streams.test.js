import { setImmediate as turn } from 'node:timers/promises'
import { mysql } from '../../support/engines.js'
import { collect, DEFAULT, numbers, one, opaque, read, setUp, write } from './support.js'

// A million million rows: only a stream that stops the server can leave it. Without the hint MySQL chooses a hash join,
// which fills the disk before it yields a row.
const ENDLESS = numbers(12).replace('select', "select /*+ NO_BNL() */ repeat('x', 100),")

mysql.test('a stream yields every row in order, in batches', async (t) => {
  const { connection } = await setUp(t)
  const batches = []
  for await (const batch of connection.stream(read(`${numbers(5)} order by n limit ?`, 90_000))) batches.push(batch)
  t.true(batches.length > 1)
  t.true(batches.flat().every(({ n }, i) => n === i))
  t.is(batches.flat().length, 90_000)
  t.deepEqual(await collect(connection.stream(read('select * from t'))), [])
})

mysql.test('a stream reads no further while its reader is away', async (t) => {
  const { connection, witness } = await setUp(t)
  const batches = connection.stream(read(ENDLESS))[Symbol.asyncIterator]()
  await batches.next()
  for (let i = 0; i < 200; i++) await witness.query('do sleep(0.001)')
  for (let i = 0; i < 20; i++) {
    await turn()
    t.true((await batches.next()).value.length < 2000)
  }
  await batches.return()
})

mysql.test('a slow reader is not cut off, and the limit returns afterwards', async (t) => {
  const { connection } = await setUp(t)
  const own = await one(connection, 'select @@net_write_timeout')
  t.deepEqual(await collect(connection.stream(read('select @@net_write_timeout n'))), [{ n: 31_536_000 }])
  t.is(await one(connection, 'select @@net_write_timeout'), own)
})

mysql.test('leaving a read early stops it, and keeps the transaction', async (t) => {
  const { connection, ids } = await setUp(t)
  await connection.begin(DEFAULT)
  await connection.execute(write('insert into t (id) values (1)'))
  for await (const batch of connection.stream(read(ENDLESS))) if (batch.length > 0) break
  t.is(connection.state, 'active')
  await connection.commit()
  t.deepEqual(await ids(), [1])
})

mysql.test('leaving a procedure early lets it finish, and still tells of its commit or failure', async (t) => {
  const { connection, witness, ids } = await setUp(t)
  await witness.query(
    `create procedure p() begin ${numbers(4)}; do sleep(0.2); insert into t (id) values (1); commit; end`,
  )
  const leave = async () => {
    for await (const batch of connection.stream(opaque('call p()'))) if (batch.length > 0) break
  }
  await connection.begin(DEFAULT)
  await leave()
  t.is(connection.state, 'committed')
  await connection.rollback()
  t.deepEqual(await ids(), [1])
  await t.throwsAsync(leave(), { code: 'UNIQUE_VIOLATION' })
})

mysql.test('a stream yields the rows before an error, and then fails', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query("create procedure p() begin select 1 a; select 2 b; signal sqlstate '45000'; end")
  const rows = []
  const reading = async () => {
    for await (const batch of connection.stream(opaque('call p()'))) rows.push(...batch)
  }
  await t.throwsAsync(reading(), { code: 'DATABASE_ERROR' })
  t.deepEqual(rows, [{ a: 1 }, { b: 2 }])
  t.is(connection.state, 'idle')
})

mysql.test('a stream fails if the connection is cut, closed or cancelled under it', async (t) => {
  for (const [code, end] of [
    ['CONNECTION_LOST', ({ proxy }) => proxy.cutAll()],
    ['CONNECTION_LOST', ({ connection }) => connection.close()],
    ['CANCELLED', ({ connection }) => connection.cancel()],
  ]) {
    const fixture = await setUp(t, { proxied: code === 'CONNECTION_LOST' })
    const batches = fixture.connection.stream(read(ENDLESS))[Symbol.asyncIterator]()
    await batches.next()
    await end(fixture)
    await t.throwsAsync(collect(batches), { code })
  }
})
