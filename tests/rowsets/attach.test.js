// A row that was read in one request is saved in another.
import { sql } from 'proviso'
import { rejects, shared } from '../support/fixture.js'

const withBigints = (_, value) => (typeof value === 'bigint' ? String(value) : value)
const throughJson = (row) => JSON.parse(JSON.stringify(row, withBigints))

function fieldOf(value) {
  if (value instanceof Date) return value.toISOString()
  if (Buffer.isBuffer(value)) return value.toString('base64')
  return typeof value === 'object' && value ? JSON.stringify(value) : String(value ?? '')
}
const throughForm = (row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, fieldOf(value)]))

const CHANGES = {
  big: '9007199254740992',
  f: '0.10000001',
  price: '1.51',
  at: "'2024-01-02 03:04:05.124456'",
  s: "'Ada'",
  z: '0',
  note: "'x'",
  j: `'{"a": 2}'`,
  day: "'2024-01-03'",
}

for (const [way, carried] of Object.entries({
  'as it is': (row) => row,
  'as JSON': throughJson,
  'in a form': throughForm,
})) {
  shared(
    `a row that comes back ${way} is saved unless it has changed`,
    async (t, { db, table, types, bare, committed }) => {
      const a =
        await table(`id int primary key, n int, big bigint, f ${types.float}, price decimal(9, 2), at ${types.timestamp},
      s ${types.text}, z int, note ${types.text}, j ${types.json}, day date, b ${types.binary}, yes ${types.boolean}`)
      await bare.query(`insert into ${a} (id, n, big, f, price, at, s, j, day)
      values (7, 0, 9007199254740993, 0.1, 1.5, '2024-01-02 03:04:05.123456', 'ada', '{"a": [1.0]}', '2024-01-02')`)
      await db.execute(`update ${a} set b = ?, yes = ?`, [Buffer.from([0, 255]), true])
      const session = await db.session()
      const read = async () => carried((await db.query(`select * from ${a}`)).rows[0])
      const save = async (form, n) => {
        const rowset = await session.rowset(a, { concurrency: 'all', limit: 0 })
        rowset.update(rowset.attach(form), { ...form, n })
        await rowset.flush().finally(() => rowset.cancel())
      }
      await save(await read(), 1)
      t.deepEqual(await committed(`${a} where at = '2024-01-02 03:04:05.123456' and note is null`, 'n'), [1])
      for (const [name, literal] of Object.entries(CHANGES)) {
        const form = await read()
        await bare.query(`update ${a} set ${name} = ${literal}`)
        await rejects(t, save(form, 2), 'ROW_CONFLICT')
      }
      t.deepEqual(await committed(a, 'n'), [1])
    },
  )
}

function withAccount(title, body, options) {
  const run = async (t, fixture) => {
    const a = await fixture.table('id int primary key, balance int, fee int, v int')
    await fixture.bare.query(`insert into ${a} values (7, 100, 1, 1), (8, 200, 2, 1)`)
    const session = await fixture.db.session()
    const open = (more) => session.rowset(a, { limit: 0, ...more })
    await body(t, { ...fixture, a, session, open, balances: () => fixture.committed(a, 'balance', 'id') })
  }
  shared(title, run, options)
}

withAccount(
  'an attached row shows its values as a read would, and the rest after a flush',
  async (t, { open, balances }) => {
    const accounts = await open()
    const row = accounts.attach({ id: '7', balance: '100' })
    t.deepEqual([accounts.rows, accounts.pending], [[{ id: 7, balance: 100 }], []])
    accounts.update(row, { balance: row.balance + 1 })
    accounts.delete(accounts.attach({ id: 8 }))
    t.deepEqual(accounts.pending[0].original, { id: 7, balance: 100 })
    await accounts.flush()
    t.deepEqual([accounts.rows, await balances()], [[{ id: 7, balance: 101, fee: 1, v: 1 }], [101]])
  },
)

withAccount(
  'a conflict lists an attached row that has changed or is gone, and a resync resolves it',
  async (t, { open, balances }) => {
    const accounts = await open()
    const rows = [
      { id: 7, balance: 90 },
      { id: 9, balance: 0 },
    ].map((values) => accounts.attach(values))
    for (const row of rows) accounts.update(row, { balance: 5 })
    const { conflicts } = await rejects(t, accounts.flush(), 'ROW_CONFLICT')
    t.deepEqual(
      conflicts.map(({ original, current }) => [original, current?.balance]),
      [
        [{ id: 7, balance: 90 }, 100],
        [{ id: 9, balance: 0 }, undefined],
      ],
    )
    accounts.undo(rows[1])
    await accounts.resync({ keepEdits: true })
    await accounts.flush()
    t.deepEqual(await balances(), [5, 200])
  },
)

withAccount("the flush of one column does not hide another's change to a second", async (t, { open, balances }) => {
  const accounts = await open()
  const row = accounts.attach({ id: 7, balance: 90, fee: 1 })
  accounts.update(row, { fee: 2 })
  await accounts.flush()
  accounts.update(row, { balance: row.balance - 30 })
  await rejects(t, accounts.flush(), 'ROW_CONFLICT')
  t.deepEqual(await balances(), [100, 200])
})

withAccount(
  'with a version, any column can be written, and only the first of two forms is saved',
  async (t, { open, a, committed, balances }) => {
    const save = async (balance) => {
      const accounts = await open({ columns: ['balance'], concurrency: { version: 'v' } })
      accounts.update(accounts.attach({ id: '7', v: '1' }), { balance, v: '1' })
      await accounts.flush()
    }
    await save(70)
    await rejects(t, save(60), 'ROW_CONFLICT')
    t.deepEqual(
      [await balances(), await committed(a, 'v', 'id')],
      [
        [70, 200],
        [2, 1],
      ],
    )
  },
)

withAccount('an abort brings back the row as it was attached', async (t, { open, session, bare, a }) => {
  const accounts = await open()
  const row = accounts.attach({ id: 7, balance: 100 })
  await session.begin()
  accounts.update(row, { balance: 70 })
  await session.flush()
  await session.abort()
  t.deepEqual(row, { id: 7, balance: 100 })
  await bare.query(`update ${a} set balance = 600`)
  accounts.update(row, { balance: 70 })
  await rejects(t, session.flush(), 'ROW_CONFLICT')
})

withAccount('what could not be checked is refused', async (t, { open }) => {
  const [changed, all, versioned] = [
    await open(),
    await open({ concurrency: 'all' }),
    await open({ concurrency: { version: 'v' } }),
  ]
  const row = changed.attach({ id: 7, balance: 100 })
  for (const [call, pattern] of [
    [() => changed.attach({ balance: 100 }), /"id", which is in the key/],
    [() => changed.attach({ id: '' }), /"id", which is in the key/],
    [() => changed.attach({ id: 7, balance: undefined }), /balance is undefined/],
    [() => changed.attach({ id: 7, nope: 1 }), /no column "nope"/],
    [() => changed.attach(null), /needs an object/],
    [() => changed.update(row, { fee: 2 }), /"fee" must be checked/],
    [() => all.attach({ id: 7, balance: 100 }), /"fee" must be checked/],
    [() => versioned.attach({ id: 7, balance: 100 }), /"v" must be checked/],
  ]) {
    t.throws(call, { code: 'INVALID_ARGUMENT', message: pattern })
  }
  t.deepEqual([changed.rows, changed.pending], [[{ id: 7, balance: 100 }], []])
})

withAccount("a key that is not the row's own writes nothing", async (t, { open, balances }) => {
  const accounts = await open({ concurrency: 'key' })
  accounts.update(accounts.attach({ id: '7x' }), { balance: 0 })
  await t.throwsAsync(accounts.flush())
  t.deepEqual(await balances(), [100, 200])
})

shared(
  'a timestamp that is attached as text is checked to the microsecond',
  async (t, { db, table, types, bare, committed }) => {
    const a = await table(`at ${types.timestamp} primary key, seen ${types.timestamp}, n int`)
    const [at, other] = ['2024-01-02 03:04:05.123456', '2024-01-02 03:04:05.123457']
    await bare.query(`insert into ${a} values ('${at}', '${at}', 0), ('${other}', '${at}', 0)`)
    const rowset = await (await db.session()).rowset(a, { concurrency: 'all', limit: 0 })
    rowset.update(rowset.attach({ at, seen: at, n: 0 }), { n: 1 })
    await rowset.flush()
    rowset.update(rowset.attach({ at: other, seen: other, n: 0 }), { n: 1 })
    await rejects(t, rowset.flush(), 'ROW_CONFLICT')
    t.deepEqual(await committed(a, 'n', 'at'), [1, 0])
  },
)

withAccount(
  'a rowset with columns reads, checks and writes only those and the key',
  async (t, { session, open, bare, a }) => {
    const accounts = await session.rowset(a, {
      columns: ['balance'],
      where: { v: 1 },
      orderBy: 'fee desc',
      concurrency: 'all',
    })
    t.deepEqual(accounts.rows, [
      { id: 8, balance: 200 },
      { id: 7, balance: 100 },
    ])
    await bare.query(`update ${a} set fee = 9`)
    accounts.update(accounts.rows[0], { balance: 0 })
    const added = accounts.insert({ id: 9 })
    await accounts.flush()
    t.deepEqual(
      [added, await bare.query(`select * from ${a} where id = 8`)],
      [{ id: 9, balance: null }, [{ id: 8, balance: 0, fee: 9, v: 1 }]],
    )
    t.throws(() => accounts.update(added, { fee: 1 }), {
      code: 'INVALID_ARGUMENT',
      message: /not among the rowset's columns/,
    })
    for (const columns of [[], ['nope'], 'balance']) await rejects(t, open({ columns }), 'INVALID_ARGUMENT')
  },
)

withAccount(
  'the values in a fragment are kept as they were when the call was made',
  async (t, { session, a, balances }) => {
    const ids = [7]
    let where = sql`id in (${ids})`
    for (let depth = 0; depth < 20_000; depth++) where = sql`${where}`
    const calls = [
      session.query('select 1'),
      session.rowset(a, { where }),
      session.rowset(a, { orderBy: sql`case when id in (${ids}) then 0 else 1 end`, limit: 1 }),
      session.batch([
        { update: a, set: { balance: sql`case when id in (${ids}) then 1 else 0 end` }, where: { v: 1 } },
      ]),
    ]
    ids[0] = 8
    const [, filtered, ordered] = await Promise.all(calls)
    t.deepEqual([filtered.rows.map(({ id }) => id), ordered.rows[0].id, await balances()], [[7], 7, [1, 0]])
  },
)

withAccount('a delete is checked against all that was attached', async (t, { open, balances }) => {
  const accounts = await open()
  accounts.delete(accounts.attach({ id: 7, balance: 90 }))
  await rejects(t, accounts.flush(), 'ROW_CONFLICT')
  t.deepEqual(await balances(), [100, 200])
})

withAccount("a row outside the rowset's condition is neither written nor shown", async (t, { open, balances }) => {
  for (const where of [{ fee: 2 }, sql`fee = ${2} or fee = 3`]) {
    const accounts = await open({ where, concurrency: 'key' })
    const [theirs, ours] = [7, 8].map((id) => accounts.attach({ id: String(id) }))
    for (const row of [theirs, ours]) accounts.update(row, { balance: 0 })
    const { conflicts } = await rejects(t, accounts.flush(), 'ROW_CONFLICT')
    t.deepEqual(
      conflicts.map(({ row, current }) => [row, current]),
      [[theirs, undefined]],
    )
    await accounts.resync({ keepEdits: true })
    await rejects(t, accounts.flush(), 'ROW_CONFLICT')
    accounts.undo(theirs)
    await accounts.flush()
    t.deepEqual(await balances(), [100, 0])
  }
})

shared("a form's new values are stored as what they stand for", async (t, { db, table, types }) => {
  const a = await table(
    `id int primary key, n int, yes ${types.boolean}, at ${types.timestamp}, b ${types.binary}, s ${types.text}`,
  )
  const stored = { id: 1, n: 5, yes: true, at: new Date(0), b: Buffer.from([1]), s: 'a\nb' }
  await db.batch([{ insert: a, values: stored }])
  const rowset = await (await db.session()).rowset(a, { limit: 0 })
  const form = { ...throughForm(stored), s: 'a\r\nb' }
  const row = rowset.attach(form)
  t.throws(() => rowset.update(row, { b: 'Ag==' }), { code: 'INVALID_ARGUMENT', message: /must be bytes/ })
  const [at, b] = [new Date(1e12), Buffer.from([2])]
  rowset.update(row, { ...form, n: '', yes: 'false', at: at.toJSON(), b: b.toJSON() })
  await rowset.flush()
  t.deepEqual((await db.query(`select * from ${a}`)).rows, [{ ...stored, n: null, yes: false, at, b }])
})
