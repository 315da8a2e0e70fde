// The paths that the provider takes for MySQL, and not for MariaDB.
import { open } from 'proviso'
import { isMysqlProper, mysql } from '../../support/engines.js'
import { numbers, setUp } from './support.js'

const test = (title, body) => mysql.test(title, body, { skip: !isMysqlProper && 'the server is MariaDB' })

/** A session with a rowset on a new table `k`, and the statements that it sends from then on. */
async function rowsetOn(t, ...definitions) {
  const { url, witness } = await setUp(t)
  for (const definition of definitions) await witness.query(definition)
  const db = await open(url)
  const session = await db.session()
  t.teardown(() => session.close().then(() => db.close()))
  const rowset = await session.rowset('k')
  const sent = []
  session.on('statement', ({ text }) => sent.push(text))
  return {
    db,
    session,
    rowset,
    witness,
    sent,
    /** Inserts the rows, each with its place as `n`, and returns their ids once they are seen to be the stored ones. */
    async insert(rows) {
      for (const [n, row] of rows.entries()) rowset.insert({ ...row, n })
      await rowset.flush()
      const pairs = (list) => list.map(({ id, n }) => [n, id])
      t.deepEqual(pairs(rowset.rows), pairs(await witness.query('select * from k order by n')))
      t.false(sent.some((text) => /returning/.test(text)))
      return rowset.rows.map(({ id }) => id)
    },
  }
}

const PLAIN = 'create table k (id int auto_increment primary key, n int, made int default 7)'

test('MySQL has no lock wait of 0', async (t) => {
  const { db } = await rowsetOn(t, PLAIN)
  t.is(db.server.product, 'MySQL')
  await t.throwsAsync(db.query('select 1', [], { lockWait: 0 }), { code: 'UNSUPPORTED' })
})

test('generated keys and defaults reach the right rows, in set-based statements', async (t) => {
  const { insert, rowset, sent } = await rowsetOn(t, PLAIN)
  t.is((await insert(Array(1001).fill({}))).at(-1), 1001)
  t.true(rowset.rows.every(({ made }) => made === 7))
  t.is(sent.filter((text) => text.startsWith('insert')).length, 3)
})

test('keys follow auto_increment_increment and its offset', async (t) => {
  const { insert, session } = await rowsetOn(t, PLAIN)
  await session.execute('set auto_increment_increment = 10, auto_increment_offset = 3')
  t.deepEqual(await insert([{}, {}, {}]), [3, 13, 23])
})

test('given keys mix with null, 0 and none', async (t) => {
  const { insert } = await rowsetOn(t, PLAIN)
  const ids = [null, 100, null, null, 0, 50, '0', '200', -5, null]
  t.deepEqual(await insert([...ids.map((id) => ({ id })), {}]), [1, 100, 101, 102, 103, 50, 104, 200, -5, 201, 202])
})

test('0 is a key under NO_AUTO_VALUE_ON_ZERO', async (t) => {
  const { insert, session } = await rowsetOn(t, PLAIN)
  await session.execute("set sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO'")
  t.deepEqual(await insert([{ id: null }, { id: 0 }]), [1, 0])
})

test('a key that a trigger sets comes back', async (t) => {
  const trigger = 'create trigger g before insert on k for each row if new.n % 2 then set new.id = new.n * 100; end if'
  const { insert } = await rowsetOn(t, PLAIN, trigger)
  t.deepEqual(await insert([{}, {}, {}, { id: 5 }]), [1, 100, 101, 300])
})

test('a key that is counted within a group comes back', async (t) => {
  const table = 'create table k (g int, id int auto_increment, n int, primary key (g, id)) engine = myisam'
  const { insert } = await rowsetOn(t, table)
  t.deepEqual(await insert([{ g: 1 }, { g: 2 }, { g: 1 }]), [1, 1, 2])
})

test('keys beyond 2^53 are exact', async (t) => {
  const table = 'create table k (id bigint auto_increment primary key, n int) auto_increment = 9007199254740991'
  const { rowset } = await rowsetOn(t, table)
  for (const n of [0, 1, 2]) rowset.insert({ n })
  await rowset.flush()
  t.deepEqual(rowset.rows, [
    { id: 9007199254740991, n: 0 },
    { id: 9007199254740992n, n: 1 },
    { id: 9007199254740993n, n: 2 },
  ])
})

test('keys are right while other sessions insert, in bulk too', async (t) => {
  const { db, witness } = await rowsetOn(t, PLAIN)
  const flush = async (client) => {
    const session = await db.session()
    const rowset = await session.rowset('k', { limit: 1, where: { n: -2 } })
    for (let i = 0; i < 1500; i++) rowset.insert({ n: client * 1500 + i, made: 0 })
    await rowset.flush()
    await session.close()
    return rowset.rows.map(({ id, n }) => ({ id, n }))
  }
  const bulk = db.execute(`insert into k (n) select -1 from (${numbers(5)} limit 30000) x`)
  const rows = await Promise.all([0, 1, 2].map(flush))
  await bulk
  t.deepEqual(rows.flat(), await witness.query('select id, n from k where n >= 0 order by n'))
})

test('a key that only a default gives is refused before anything is written', async (t) => {
  const { rowset, witness } = await rowsetOn(t, 'create table k (id char(36) default (uuid()) primary key, n int)')
  rowset.insert({ n: 1 })
  await t.throwsAsync(rowset.flush(), { code: 'UNSUPPORTED', message: /gives to id, in the key of/ })
  t.deepEqual(await witness.query('select * from k'), [])
  rowset.cancel()
})

test('bytes and long texts pass whole through a checked update', async (t) => {
  const table = 'create table k (id varbinary(4) primary key, n int, b longblob, s mediumtext)'
  const { rowset, witness } = await rowsetOn(t, table, "insert into k values (x'ff', 0, x'fe', 'a')")
  const id = Buffer.from([0xff])
  for (const n of [1, 2]) {
    const edit = { n, b: Buffer.alloc(70_000, 0xf0 + n), s: '😀'.repeat(20_000) + n }
    rowset.update(rowset.rows[0], edit)
    await rowset.flush()
    t.deepEqual(await witness.query('select * from k'), [{ id, ...edit }])
  }
})
