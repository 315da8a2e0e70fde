import { connect, fails, fixture, proxied, READ_COMMITTED, statement, test, waiting } from './support.js'

async function* chunks(...pieces) {
  for (const piece of pieces) {
    const value = typeof piece === 'function' ? await piece() : piece
    if (value !== undefined) yield Buffer.from(value)
  }
}

const never = () => new Promise(() => {})
const into = (table) => statement(`copy ${table} from stdin`)

test('COPY stores its data however that is cut, even from a buffer that is reused', async (t) => {
  const { table, witness } = await fixture(t, 'id int, v text')
  const connection = await connect(t)
  const rows = Array.from({ length: 3000 }, (_, id) => ({ id, v: 'é😀'.repeat(id % 50) }))
  const all = Buffer.from(rows.map(({ id, v }) => `${id}\t${v}\n`).join(''))
  for (const size of [7, 65_536, 200_000]) {
    async function* cut() {
      const reused = Buffer.alloc(size)
      for (let at = 0; at < all.length; at += size) yield reused.subarray(0, all.copy(reused, 0, at))
    }
    t.is((await connection.copy(into(table), cut())).rowsAffected, rows.length)
    t.deepEqual(await witness.query(`with gone as (delete from ${table} returning *) table gone order by id`), rows)
  }
  t.is((await connection.copy(into(table), chunks())).rowsAffected, 0)
  t.is(connection.state, 'idle')
})

test('COPY is part of the transaction that it is the first statement of', async (t) => {
  const { table, ids } = await fixture(t)
  const connection = await connect(t)
  for (const end of ['rollback', 'commit']) {
    connection.begin(READ_COMMITTED)
    await connection.copy(into(table), chunks('1\n'), 1000)
    t.deepEqual(await ids(), [])
    await connection[end]()
  }
  t.deepEqual(await ids(), [1])
})

test('a source that throws leaves nothing, and its error comes back as it is', async (t) => {
  const { table, ids } = await fixture(t, 'id int')
  const connection = await connect(t)
  const error = new Error('disk')
  const failing = () => chunks('1\n'.repeat(100_000), () => Promise.reject(error))
  await t.throwsAsync(connection.copy(into(table), failing()), { is: error })
  t.is(connection.state, 'idle')
  connection.begin(READ_COMMITTED)
  await t.throwsAsync(connection.copy(into(table), failing()), { is: error })
  t.is(connection.state, 'doomed')
  await connection.rollback()
  t.deepEqual(await ids(), [])
})

test('a bad row stops an endless source, and a bad statement never starts one', async (t) => {
  const { table, ids } = await fixture(t, 'id int primary key deferrable initially deferred')
  const connection = await connect(t)
  let closed = false
  async function* endless() {
    try {
      yield Buffer.from('1\nx\n')
      for (;;) yield Buffer.from('2\n'.repeat(1000))
    } finally {
      closed = true
    }
  }
  const { cause } = await fails(t, () => connection.copy(into(table), endless()), 'DATABASE_ERROR')
  t.regex(cause.where, /line 2/)
  await fails(t, () => connection.copy(into('missing'), chunks(t.fail)), 'DATABASE_ERROR', /missing/)
  await fails(t, () => connection.copy(into(table), chunks('1\n1\n')), 'UNIQUE_VIOLATION')
  t.true(closed)
  t.is(await connection.value('select 1'), 1)
  t.deepEqual(await ids(), [])
})

test('cancel ends a COPY whose source has stalled', async (t) => {
  const { table, ids } = await fixture(t, 'id int')
  const connection = await connect(t)
  let cancelled
  const stall = () => {
    cancelled = connection.cancel()
    return never()
  }
  await fails(t, () => connection.copy(into(table), chunks('1\n'.repeat(100_000), stall)), 'CANCELLED')
  await cancelled
  t.is(await connection.value('select 1'), 1)
  t.deepEqual(await ids(), [])
})

test('the source is read no faster than the server takes it', async (t) => {
  const { table, witness } = await fixture(t, 'id int, v text, check (pg_sleep(60) is not null)')
  const connection = await connect(t)
  const pid = await connection.value('select pg_backend_pid()')
  const megabyte = Buffer.from(`1\t${'x'.repeat(1021)}\n`.repeat(1024))
  let read = 0
  async function* source() {
    for (; read < 200; read++) yield megabyte
  }
  const failure = fails(t, () => connection.copy(into(table), source()), 'CANCELLED')
  await waiting(witness, pid, 'Timeout')
  for (let trips = 0; trips < 1000; trips++) await witness.query('select 1')
  t.true(read < 30, `${read} MB were read`)
  await connection.cancel()
  await failure
})

test('a connection that is lost in the middle of the data leaves no doubt', async (t) => {
  const { table, ids } = await fixture(t, 'id int')
  const { proxy, connection } = await proxied(t)
  const data = chunks('1\n'.repeat(100_000), () => void proxy.close(), never)
  t.true((await fails(t, () => connection.copy(into(table), data), 'CONNECTION_LOST')).unsent)
  t.deepEqual(await ids(), [])
})
