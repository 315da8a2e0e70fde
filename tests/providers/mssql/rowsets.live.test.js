// Rowsets over SQL Server's own kinds of table, on the server that PROVISO_MSSQL_URL names.
import { uniqueName } from '../../support/engines.js'
import { record, rejects, shared } from '../../support/fixture.js'

const live = (title, body, options) => shared(title, body, { on: ['mssql'], ...options })
const range = (length) => Array.from({ length }, (_, i) => i)
const rowsetOf = async (db, name, options) => (await db.session()).rowset(name, options)

for (const definition of [
  'int identity',
  'int identity(0, -3)',
  'bigint identity(9007199254740993, 1)',
  'numeric(18, 0) identity',
]) {
  live(`keys of ${definition} go to their own rows`, async (t, { db, table, committed }) => {
    const a = await table(`id ${definition} primary key, n int, tag int default 7`)
    const rowset = await rowsetOf(db, a)
    const rows = range(60).map((n) => rowset.insert(n % 20 < 2 ? { n, tag: n } : { n }))
    await rowset.flush()
    t.deepEqual(
      rows.map(({ id }) => String(id)),
      await committed(a, 'cast(id as varchar(20))', 'n'),
    )
    rowset.update(rows[30], { n: -1 })
    rowset.delete(rows[31])
    await rowset.flush()
    t.deepEqual(await committed(a, 'n'), [-1, ...range(60).filter((n) => n !== 30 && n !== 31)])
  })
}

for (const [place, columns, given, babelfish] of [
  ['part of the key', 'shop int, id int identity, primary key (shop, id)', [{ shop: 9 }, { shop: 3 }]],
  ['beside the key', 'code char(2) primary key, id int identity', [{ code: 'aa' }, { code: 'bb' }]],
  ['among defaults', 'id int identity primary key, n int default 4', [{}, {}]],
  ['the only column', 'id int identity primary key', [{}, {}], 'it has no OUTPUT with DEFAULT VALUES'],
]) {
  live(
    `an identity may be ${place}`,
    async (t, { db, table, bare }) => {
      const a = await table(columns)
      const rowset = await rowsetOf(db, a)
      const rows = given.map((values) => rowset.insert(values))
      await rowset.flush()
      t.deepEqual(
        rows.map((row) => ({ ...row })).sort((x, y) => x.id - y.id),
        await bare.query(`select * from ${a} order by id`),
      )
    },
    { babelfish },
  )
}

live('a value for an identity is refused, and stays pending', async (t, { db, table, committed }) => {
  const a = await table('id int identity primary key, n int')
  const rowset = await rowsetOf(db, a)
  rowset.insert({ n: 1 })
  rowset.insert({ id: 50, n: 2 })
  await rejects(t, rowset.flush(), 'DATABASE_ERROR')
  t.deepEqual([await committed(a), rowset.pending.length], [[], 2])
})

live('keys from a default come back in one request', async (t, { db, table, committed }) => {
  const a = await table('id uniqueidentifier default newid() primary key, n int')
  const rowset = await rowsetOf(db, a)
  const sent = record(db, 'statement', 'text')
  const rows = range(30).map((n) => rowset.insert({ n }))
  await rowset.flush()
  t.is(sent.length, 1)
  t.deepEqual(
    rows.map(({ id }) => id.toUpperCase()),
    await committed(a, 'id', 'n'),
  )
})

live('a failure among the inserts of one request keeps none', async (t, { db, table, committed }) => {
  const a = await table('id uniqueidentifier default newid() primary key, n int check (n > 0)')
  await db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} (n) values (9)`)
    const rowset = await tx.rowset(a)
    for (const n of [1, 0, 2]) rowset.insert({ n })
    await rejects(t, rowset.flush(), 'CHECK_VIOLATION')
    rowset.cancel()
  })
  t.deepEqual(await committed(a, 'n'), [9])
})

live('rows are split to fit the limit on parameters', async (t, { db, table, committed }) => {
  const names = range(40).map((i) => `c${i}`)
  const a = await table(`id int identity primary key, ${names.map((name) => `${name} int`)}`)
  const rowset = await rowsetOf(db, a, { concurrency: 'all' })
  const sent = record(db, 'statement', 'parameters')
  const filled = (n) => Object.fromEntries(names.map((name) => [name, n]))
  const rows = range(60).map((n) => rowset.insert(filled(n)))
  await rowset.flush()
  for (const row of rows) rowset.update(row, filled(row.id))
  await rowset.flush()
  t.deepEqual(await committed(a, 'c39', 'id'), await committed(a))
  const most = Math.max(...sent.map(({ length }) => length))
  t.true(most > 2000 && most <= 2098, `${most}`)
})

live('a rowversion follows each write, cannot be set, and finds a conflict', async (t, { db, table, bare }) => {
  const a = await table('id int identity primary key, n int, m int, v rowversion')
  const rowset = await rowsetOf(db, a, { concurrency: { version: 'v' } })
  const rows = [1, 2].map((n) => rowset.insert({ n }))
  const versions = new Set()
  for (const n of [3, 4]) {
    await rowset.flush()
    const stored = await bare.query(`select v from ${a} order by id`)
    t.deepEqual(
      rows.map(({ v }) => ({ v })),
      stored,
    )
    versions.add(rows[0].v.toString('hex'))
    for (const row of rows) rowset.update(row, { n })
  }
  t.is(versions.size, 2)
  await rejects(t, () => rowset.update(rows[0], { v: Buffer.alloc(8) }), 'INVALID_ARGUMENT')
  await bare.query(`update ${a} set m = 1 where id = 2`)
  const { conflicts } = await rejects(t, rowset.flush(), 'ROW_CONFLICT')
  t.deepEqual(
    conflicts.map(({ row }) => row),
    [rows[1]],
  )
})

for (const opening of ['', 'set nocount on;']) {
  live(`a trigger's keys, counts and results are not the rowset's (${opening || 'counted'})`, async (t, fixture) => {
    const { db, table, bare, committed } = fixture
    const log = await table('id int identity(500, 1) primary key, n int')
    const a = await table('id int identity primary key, n int')
    await bare.query(`create trigger ${uniqueName()} on ${a} after insert, update, delete as begin ${opening}
      insert into ${log} (n) values (1), (2), (3); select 99 as id; end`)
    const rowset = await rowsetOf(db, a)
    const rows = [10, 20].map((n) => rowset.insert({ n }))
    await rowset.flush()
    t.deepEqual(
      rows.map(({ id }) => id),
      [1, 2],
    )
    rowset.update(rows[0], { n: 11 })
    rowset.delete(rows[1])
    await rowset.flush()
    t.deepEqual([await committed(a, 'n'), (await committed(log)).length], [[11], 12])
    rowset.update(rows[0], { n: 12 })
    await bare.query(`update ${a} set n = 0`)
    await rejects(t, rowset.flush(), 'ROW_CONFLICT')
  })
}

live('a trigger that rolls back fails the flush and its transaction', async (t, { db, table, bare, committed }) => {
  const [a, b] = [await table('id int identity primary key, n int'), await table()]
  await bare.query(`create trigger ${uniqueName()} on ${a} after insert as rollback transaction`)
  const work = db.transaction(async (tx) => {
    await tx.execute(`insert into ${b} values (1, 0)`)
    const rowset = await tx.rowset(a)
    rowset.insert({ n: 1 })
    await t.throwsAsync(rowset.flush())
    await rejects(t, tx.execute(`insert into ${b} values (2, 0)`), 'TRANSACTION_ABORTED')
  })
  await rejects(t, work, 'TRANSACTION_ABORTED')
  t.deepEqual([await committed(a), await committed(b)], [[], []])
})

live('an INSTEAD OF INSERT trigger hides an identity, so the insert is refused', async (t, fixture) => {
  const { db, table, bare, committed } = fixture
  const a = await table('id int identity primary key, n int')
  await bare.query(
    `create trigger ${uniqueName()} on ${a} instead of insert as insert into ${a} (n) select n from inserted`,
  )
  const rowset = await rowsetOf(db, a)
  rowset.insert({ n: 1 })
  t.regex((await rejects(t, rowset.flush(), 'UNSUPPORTED')).message, /INSTEAD OF INSERT/)
  t.deepEqual(await committed(a), [])
})

live('SET NOCOUNT ON does not hide what later statements match', async (t, { db, table, committed }) => {
  const a = await table()
  const session = await db.session()
  await session.execute('set nocount on')
  const rowset = await session.rowset(a)
  const row = rowset.insert({ id: 1 })
  await rowset.flush()
  rowset.update(row, { n: 2 })
  await rowset.flush()
  t.deepEqual(await committed(a, 'n'), [2])
})

/** Each type, what is stored, and the least change to it. */
const NEIGHBOURS = [
  ['varbinary(8)', '0x01', '0x0100'],
  ['varchar(8)', "'é'", "'É'"],
  ['nvarchar(8)', "N'ж'", "N'Ж'"],
  ['nchar(3)', "N'a'", "N'A'"],
  ['decimal(38, 38)', `0.${'9'.repeat(38)}`, `0.${'9'.repeat(37)}8`],
  ['money', '922337203685477.5807', '922337203685477.5806'],
  ['datetime', "'2024-01-02T03:04:05.997'", "'2024-01-02T03:04:05.993'"],
  ['datetimeoffset(6)', "'2024-01-02T12:00:00.000001+09:00'", "'2024-01-02T03:00:00.000001+00:00'"],
  ['xml', "'<a>b</a>'", "'<a>B</a>'"],
  ['image', '0x01', '0x02'],
  ['ntext', "N'a'", "N'a '"],
  ['sql_variant', 'cast(1.5 as decimal(3, 1))', 'cast(1.6 as decimal(3, 1))', 'it cannot cast a sql_variant to bytes'],
  ['datetime2(7)', "'2024-01-02T03:04:05.1234561'", "'2024-01-02T03:04:05.1234562'", 'it keeps six digits of a second'],
]

for (const [type, stored, changed, babelfish] of NEIGHBOURS) {
  live(
    `${type} conflicts on the least change, and on nothing less`,
    async (t, { db, table, bare }) => {
      const a = await table(`id int primary key, n int, v ${type} null`)
      await bare.query(`insert into ${a} values (1, 0, ${stored}); insert into ${a} values (2, 0, null)`)
      const rowset = await rowsetOf(db, a, { concurrency: 'all', orderBy: 'id' })
      for (const row of rowset.rows) rowset.update(row, { n: 1 })
      await rowset.flush()
      await bare.query(`update ${a} set v = ${changed} where id = 1`)
      rowset.delete(rowset.rows[0])
      await rejects(t, rowset.flush(), 'ROW_CONFLICT')
    },
    { babelfish },
  )
}

/** Each type, the values of its rows, what is asked for, and the rows that match. */
const CONDITIONS = [
  ['datetime', [new Date(3), new Date(7), new Date(10)], [new Date(3), new Date(10)], [0, 2]],
  ['real', [0.1, 0.2], [0.1, 1e308], [0]],
  ['varchar(9)', ['7', '007', 'a'], 7, [0]],
  ['varchar(9)', ['a', 'b', '?'], ['a', 'c'], [0]],
  ['varchar(9)', ['é', 'e', 'z'], ['é', 'ж'], [0]],
  ['nchar(3)', ['7', '007', 'a'], [7, 'a'], [0, 2]],
  ['ntext', ['a', 'b'], 'b', [1]],
  ['xml', ['<a>1</a>', '<a>2</a>'], '<a>2</a>', [1]],
  ['image', [Buffer.of(1), Buffer.of(2)], Buffer.of(2), [1]],
]

live('a condition compares by the type of its column', async (t, { db, table }) => {
  const session = await db.session()
  for (const [type, stored, v, ids] of CONDITIONS) {
    const a = await table(`id int primary key, v ${type}`)
    for (const [id, value] of stored.entries()) await session.execute(`insert into ${a} values (?, ?)`, [id, value])
    const { rows } = await session.rowset(a, { where: { v }, orderBy: 'id' })
    t.deepEqual(
      rows.map(({ id }) => id),
      ids,
      type,
    )
  }
})

live('a batch inserts more rows than one statement takes', async (t, { db, table, committed }) => {
  const a = await table('id int primary key')
  const sent = record(db, 'statement', 'rowsAffected')
  await db.batch([{ insert: a, values: range(1001).map((id) => ({ id })) }])
  t.deepEqual([sent.filter(Boolean), await committed(a)], [[1000, 1], range(1001)])
})

live('a table is found by any of its names, and a column by its alias type', async (t, { db, url, create, table }) => {
  const price = await create('type', 'from decimal(9, 2)')
  const a = await table(`id int primary key, n ${price}`)
  const database = new URL(url).pathname.slice(1)
  const session = await db.session()
  for (const [id, name] of [a, `dbo.${a}`, [database, 'dbo', a]].entries()) {
    const rowset = await session.rowset(name, { limit: 0 })
    const row = rowset.insert({ id, n: 1.5 })
    await rowset.flush()
    t.is(row.n, '1.50')
  }
  await session.transaction(async () => {
    for (const name of [`${a}_x`, `nowhere.${a}`, `nowhere.dbo.${a}`, `a.b.c.${a}`])
      await rejects(t, session.rowset(name), 'INVALID_ARGUMENT')
  })
})

live('a view is written by the key that is named', async (t, { db, create, table, committed }) => {
  const a = await table()
  await db.execute(`insert into ${a} values (1, 0)`)
  const rowset = await rowsetOf(db, await create('view', `as select id, n from ${a}`), { key: 'id' })
  rowset.update(rowset.rows[0], { n: 1 })
  rowset.insert({ id: 2, n: 2 })
  await rowset.flush()
  t.deepEqual(await committed(a, 'n'), [1, 2])
})

live(
  'a temporary table has rowsets on its session',
  async (t, { db }) => {
    const session = await db.session()
    await session.execute('create table #t (id int identity primary key, n int)')
    const rowset = await session.rowset('#t')
    const row = rowset.insert({ n: 5 })
    await rowset.flush()
    t.deepEqual((await session.query('select * from #t')).rows, [{ id: 1, n: 5 }])
    t.is(row.id, 1)
  },
  { babelfish: 'its catalog leaves temporary tables out' },
)
