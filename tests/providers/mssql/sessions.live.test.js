// What the shared tests cannot spell for SQL Server, on the server that PROVISO_MSSQL_URL names.
import { rejects, shared, until } from '../../support/fixture.js'
import { startProxy } from '../../support/proxy.js'
import { levelOn } from './support.js'

const live = (title, body, options) => shared(title, body, { on: ['mssql'], ...options })
const swallow = () => {}

live(
  'isolation: statement beats session beats data source, and none is left behind',
  async (t, { db, openAnother }) => {
    const text = `select ${levelOn(db.server.product === 'Babelfish')} as v`
    const level = async (runner, options) => (await runner.query(text, [], options)).rows[0].v
    const [committed, snapshot, serializable] = [2, 5, 4]
    const plain = await openAnother({ pool: { max: 1 } })
    const strict = await openAnother({ defaults: { isolation: 'serializable' } })
    const session = await strict.session({ isolation: 'snapshot' })
    t.is(await level(strict), serializable)
    t.is(await level(session), snapshot)
    t.is(await level(session, { isolation: 'read-committed' }), committed)
    t.is(await plain.transaction(level, { isolation: 'serializable' }), serializable)
    t.is(await level(plain), committed)
  },
  { where: ({ isolation }) => isolation.levels.includes('snapshot') },
)

live(
  'a snapshot conflict undoes the transaction, and is retried',
  async (t, { db, table, bare, committed }) => {
    const a = await table()
    await bare.query(`insert into ${a} values (1, 0)`)
    const failures = []
    await db.transaction(
      async (tx) => {
        const { n } = (await tx.query(`select n from ${a}`)).rows[0]
        await tx.execute(`insert into ${a} values (?, -1)`, [n + 2])
        if (n === 0) await bare.query(`update ${a} set n = 10 where id = 1`)
        await tx.execute(`update ${a} set n = ? where id = 1`, [n + 1]).catch((error) => {
          failures.push(error.code)
          throw error
        })
      },
      { isolation: 'snapshot', retry: 1 },
    )
    t.deepEqual(failures, ['SERIALIZATION_FAILURE'])
    t.deepEqual(
      [await committed(a), await committed(a, 'n', 'id')],
      [
        [1, 12],
        [11, -1],
      ],
    )
  },
  { where: ({ isolation }) => isolation.levels.includes('snapshot') },
)

live('under XACT_ABORT a caught duplicate key fails the transaction', async (t, { db, table, committed }) => {
  const a = await table()
  const work = db.transaction(async (tx) => {
    await tx.execute('set xact_abort on')
    for (const id of [1, 1, 2]) await tx.execute(`insert into ${a} values (?, 0)`, [id]).catch(swallow)
  })
  t.is((await rejects(t, work, 'TRANSACTION_ABORTED')).cause.code, 'UNIQUE_VIOLATION')
  t.deepEqual(await committed(a), [])
})

live('a procedure that commits is an IMPLICIT_COMMIT', async (t, { db, table, create, committed }) => {
  const a = await table()
  const procedure = await create('procedure', `as begin commit; insert into ${a} values (2, 0); end`)
  const work = db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} values (1, 0)`)
    await tx.execute(`exec ${procedure}`).catch(swallow)
  })
  await rejects(t, work, 'IMPLICIT_COMMIT')
  t.deepEqual(await committed(a), [1])
})

live(
  'a commit whose answer is lost is in doubt',
  async (t, { url, table, openAnother, committed }) => {
    const a = await table()
    const proxy = await startProxy(url)
    t.teardown(() => proxy.close())
    const db = await openAnother({}, proxy.url)
    proxy.fail({ when: 'after', at: new RegExp([...'commit tran'].join('\0')) })
    const work = db.transaction((tx) => tx.execute(`insert into ${a} values (1, 0)`), { retry: 3 })
    await rejects(t, work, 'IN_DOUBT')
    t.deepEqual(await committed(a), [1])
  },
  { where: () => /encrypt=false/.test(process.env.PROVISO_MSSQL_URL) },
)

live(
  'a write that is cancelled while it waits is reported as it went',
  async (t, { db, table, bare, committed }) => {
    const a = await table()
    await bare.query(`insert into ${a} values (1, 0)`)
    const holder = await (await db.session()).begin()
    await holder.execute(`update ${a} set n = 1`)
    const session = await db.session()
    const { id } = (await session.query('select @@spid as id')).rows[0]
    const controller = new AbortController()
    const outcome = session.execute(`update ${a} set n = ?`, [2], { signal: controller.signal }).then(
      () => 'done',
      ({ code }) => code,
    )
    await until(
      async () =>
        (await bare.query(`select 1 as one from sys.sysprocesses where spid = ${id} and blocked <> 0`)).length > 0,
    )
    controller.abort()
    await holder.commit()
    t.deepEqual(
      [await outcome, await committed(a, 'n')],
      (await outcome) === 'done' ? ['done', [2]] : ['CANCELLED', [1]],
    )
    t.is((await session.execute(`delete from ${a}`)).rowsAffected, 1)
  },
  { options: { pool: { cancelTimeout: 60_000 } } },
)

live('a null goes wherever a value does', async (t, { db, table, create }) => {
  const named = await create('procedure', '@p1 varbinary(4), @p2 int as select @p1 as a')
  const a = await table('b varbinary(4), d date')
  await db.execute(`insert into ${a} values (0x01, '2024-02-29')`)
  const cases = [
    ["select nullif(?, '') as a", [null], null],
    ['select coalesce(?, ?) as a', [null, null], null],
    ['select case when 1 = ? then ? end as a', [1, null], null],
    ['select iif(1 = 1, ?, ?) as a', [null, null], null],
    ['select substring(?, 1, 2) as a', [null], null],
    ['select max(?) as a', [null], null],
    [`exec ${named} @p1 = ?, @p2 = ?`, [null, 2], null],
    [`${named} @p2 = ?, @p1 = ?`, [null, Buffer.of(7)], Buffer.of(7)],
    [`select coalesce(?, b) as a from ${a}`, [null], Buffer.of(1)],
    [`select coalesce(:v, d) as a from ${a} where nullif(:v, '') is null`, { v: null }, '2024-02-29'],
  ]
  for (const [text, values, expected] of cases)
    t.deepEqual((await db.query(text, values)).rows, [{ a: expected }], text)
})

live('a value that was read can be bound again, alone and in a list', async (t, { db, table, bare }) => {
  const literals = {
    bigint: '-9223372036854775808',
    'decimal(38, 38)': `0.${'9'.repeat(38)}`,
    money: '922337203685477.5807',
    real: '0.1',
    float: '1e308',
    bit: '1',
    date: "'0001-01-01'",
    'time(6)': "'23:59:59.999999'",
    smalldatetime: "'2079-06-06T23:59:00'",
    'datetime2(3)': "'0001-01-01T00:00:00.001'",
    'datetimeoffset(3)': "'9999-12-31T23:59:59.999+00:00'",
    uniqueidentifier: "'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'",
    'varchar(9)': "'é€ '",
    'nvarchar(9)': "N'ж🦀'",
    'varbinary(9)': '0x0100',
  }
  const names = Object.keys(literals).map((_, i) => `c${i}`)
  const a = await table(Object.keys(literals).map((type, i) => `${names[i]} ${type}`))
  await bare.query(`insert into ${a} values (${Object.values(literals)})`)
  const [row] = (await db.query(`select * from ${a}`)).rows
  await db.execute(`insert into ${a} values (${names.map((name) => `:${name}`)})`, row)
  t.deepEqual(await bare.query(`select count(*) as n from (select distinct * from ${a}) as d`), [{ n: 1 }])
  for (const [i, name] of names.entries()) {
    const text = `select 1 as a from ${a} where ${name} = :v and ${name} in (:list) and ${name} not in (:none)`
    const { rows } = await db.query(text, { v: row[name], list: [row[name], null], none: [] })
    t.is(rows.length, 2, Object.keys(literals)[i])
  }
})

live("a statement's earlier runs leave no trace", async (t, { db, table }) => {
  const a = await table('n int')
  const session = await db.session()
  await session.execute(`insert into ${a} values (1)`)
  const run = async (v) => (await session.query(`select *, ? as v from ${a}`, [v])).rows
  for (const v of [1, 'a', null, 0.5, 2n ** 60n, new Date(3), Buffer.of(1), true, 'b'.repeat(5000), 1]) {
    t.deepEqual(await run(v), [{ n: 1, v }])
  }
  await session.execute(`alter table ${a} alter column n varchar(9)`)
  await db.execute(`alter table ${a} add m int`)
  t.deepEqual(await run(1), [{ n: '1', m: null, v: 1 }])
})
