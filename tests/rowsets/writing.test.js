import { sql } from 'proviso'
import { uniqueName } from '../support/engines.js'
import { record, rejects, shared } from '../support/fixture.js'

const range = (length) => Array.from({ length }, (_, i) => i)
const writes = (texts) => texts.filter((text) => /^(insert|update|delete|merge|declare)/.test(text)).length

shared(
  'generated keys, defaults and computed columns come back into the right rows',
  async (t, { db, table, types, name, committed }) => {
    const computed = name === 'mssql' ? 'as (n * 2)' : 'int generated always as (n * 2) stored'
    const a = await table(
      `id ${types.serial}, n int, tag varchar(9) default 'none', money decimal(9, 2), twice ${computed}`,
    )
    const rowset = await (await db.session()).rowset(a)
    const rows = range(1200).map((n) => rowset.insert(n % 100 ? { n, money: 1.5 } : { n, tag: 'own' }))
    await rowset.flush()
    t.deepEqual(
      rows.map(({ id }) => id),
      await committed(a, 'id', 'n'),
    )
    t.deepEqual(
      rows.slice(100, 102).map((row) => ({ ...row })),
      [
        { id: 101, n: 100, tag: 'own', money: null, twice: 200 },
        { id: 102, n: 101, tag: 'none', money: '1.50', twice: 202 },
      ],
    )
    rowset.update(rows[0], { n: 7 })
    const empty = rowset.insert({})
    await rowset.flush()
    t.deepEqual([rows[0].twice, empty.id, empty.tag], [14, 1201, 'none'])
    for (const values of [{ id: 0 }, { twice: 0 }])
      await rejects(t, () => rowset.update(rows[0], values), 'INVALID_ARGUMENT')
  },
)

shared('a key that is a default comes back too', async (t, { db, table, name, committed }) => {
  const random = {
    sqlite: 'text default (hex(randomblob(8)))',
    mysql: 'char(36) default (uuid())',
    postgres: 'uuid default gen_random_uuid()',
    mssql: 'uniqueidentifier default newid()',
  }
  const a = await table(`id ${random[name]} primary key, n int`)
  const rowset = await (await db.session()).rowset(a)
  const rows = range(20).map((n) => rowset.insert({ n }))
  if (db.server.product === 'MySQL') {
    // It has no RETURNING, so nothing would tell the key.
    await rejects(t, rowset.flush(), 'UNSUPPORTED')
    rowset.cancel()
    return t.deepEqual(await committed(a), [])
  }
  await rowset.flush()
  t.deepEqual(
    rows.map(({ id }) => id.toLowerCase()),
    (await committed(a, 'id', 'n')).map((id) => id.toLowerCase()),
  )
  rowset.update(rows[3], { n: 99 })
  await rowset.flush()
  t.is((await committed(a, 'n')).at(-1), 99)
})

shared('composite keys, keys past 2^53, and a change of key', async (t, { db, table, committed }) => {
  const a = await table('a bigint, b varchar(9), n int, primary key (b, a)')
  const rowset = await (await db.session()).rowset(a)
  const rows = [1, 9007199254740992n, 9007199254740993n].flatMap((key) =>
    ['x', 'y'].map((b) => rowset.insert({ a: key, b, n: 0 })),
  )
  await rowset.flush()
  for (const i of [0, 5]) rowset.update(rows[i], { n: i + 1 })
  rowset.delete(rows[2])
  rowset.update(rows[4], { b: 'z' })
  await rowset.flush()
  rowset.update(rows[4], { n: 9 })
  await rowset.flush()
  t.deepEqual(await committed(a, 'n', 'a, b'), [1, 0, 0, 6, 9])
})

shared('a table with no key is read-only, unless a key is named', async (t, { db, table, bare, committed }) => {
  const a = await table('code int, n int')
  await bare.query(`insert into ${a} values (1, 0), (2, 0), (2, 0)`)
  const session = await db.session()
  const keyless = await session.rowset(a)
  await rejects(t, () => keyless.update(keyless.rows[0], { n: 1 }), 'READ_ONLY')
  const keyed = await session.rowset(a, { key: 'code', orderBy: 'code' })
  keyed.update(keyed.rows[0], { n: 1 })
  await keyed.flush()
  keyed.update(keyed.rows[1], { n: 2 })
  await rejects(t, keyed.flush(), 'INVALID_ARGUMENT')
  t.deepEqual(await committed(a, 'n', 'code'), [1, 0, 0])
})

shared('names stay names, however odd', async (t, { db, name }) => {
  const odd = `${uniqueName()} o'd"d?`
  const column = name === 'mssql' ? 'sel]ect' : 'sel`e"ct ?'
  await db.execute(
    sql`create table ${sql.id(odd)} (${sql.id('order')} int primary key, ${sql.id(column)} int, ${sql.id('__proto__')} int)`,
  )
  const rowset = await (await db.session()).rowset(odd, { where: { [column]: null }, orderBy: column })
  const row = rowset.insert({ order: 1, [column]: 2, ['__proto__']: 3 })
  await rowset.flush()
  rowset.update(row, { ['__proto__']: 4 })
  await rowset.flush()
  const { rows } = await db.query(sql`select * from ${sql.id(odd)}`)
  await db.execute(sql`drop table ${sql.id(odd)}`)
  t.deepEqual([rows[0], row].map(Object.values), [
    [1, 2, 4],
    [1, 2, 4],
  ])
})

for (const action of ['', 'on delete cascade']) {
  shared(
    `parents and children flush together in a few statements (${action || 'no action'})`,
    async (t, { db, table, types, bare }) => {
      const parent = await table(`id ${types.serial}, n int`)
      const child = await table(
        `id ${types.serial}, p int not null, n int, foreign key (p) references ${parent} (id) ${action}`,
      )
      const session = await db.session()
      const [children, parents] = [await session.rowset(child), await session.rowset(parent)]
      const sent = record(session, 'statement', 'text')
      const pairs = range(200).map((n) => {
        const row = parents.insert({ n })
        return [row, children.insert({ p: parents.keyOf(row), n })]
      })
      await session.flush()
      t.is(writes(sent.splice(0)), 2)
      t.true(pairs.every(([row, { p }]) => row.id === p))
      t.is(
        (await bare.query(`select 1 as one from ${child} c join ${parent} p on p.id = c.p and p.n = c.n`)).length,
        200,
      )

      for (const [row, own] of pairs) {
        children.delete(own)
        parents.delete(row)
      }
      await session.flush()
      t.is(writes(sent), 2)
      t.deepEqual(await bare.query(`select id from ${parent}`), [])
    },
  )
}

shared('a row can refer to a new row of its own table', async (t, { db, table, types, committed }) => {
  const a = await table(`id ${types.serial}, up int, foreign key (up) references $ (id)`)
  const rowset = await (await db.session()).rowset(a)
  let last = rowset.insert({})
  for (const _ of range(3)) last = rowset.insert({ up: rowset.keyOf(last) })
  await rowset.flush()
  t.deepEqual(await committed(a, 'up', 'id'), [null, 1, 2, 3])
  for (const row of rowset.rows.toReversed()) rowset.delete(row)
  await rowset.flush()
  t.deepEqual(await committed(a), [])
})

shared('the order of edits keeps its meaning under a unique constraint', async (t, { db, table, bare, committed }) => {
  const a = await table('id int primary key, n int not null unique')
  await bare.query(`insert into ${a} values (1, 1), (2, 2), (3, 3)`)
  const rowset = await (await db.session()).rowset(a, { orderBy: 'id' })
  const [one, two, three] = rowset.rows
  const flushed = () => rowset.flush().then(() => committed(a, 'n', 'id'))

  for (const row of [three, two, one]) rowset.update(row, { n: row.n + 1 })
  t.deepEqual(await flushed(), [2, 3, 4], 'a shift')
  rowset.update(one, { n: 0 })
  rowset.update(two, { n: 2 })
  rowset.update(one, { n: 3 })
  t.deepEqual(await flushed(), [3, 2, 4], 'a swap through a spare value')
  rowset.insert({ id: 4, n: 9 })
  rowset.delete(three)
  rowset.insert({ id: 3, n: 4 })
  t.deepEqual(await flushed(), [3, 2, 4, 9], 'a delete that makes room')
})

shared('an insert never overtakes a delete that would cascade to it', async (t, { db, table, bare, committed }) => {
  const parent = await table()
  const child = await table(`id int primary key, p int, foreign key (p) references ${parent} (id) on delete cascade`)
  await bare.query(`insert into ${parent} values (1, 0), (2, 0)`)
  const session = await db.session()
  const [parents, children] = [await session.rowset(parent, { orderBy: 'id' }), await session.rowset(child)]
  children.insert({ id: 10, p: 2 })
  parents.delete(parents.rows[0])
  parents.insert({ id: 1 })
  children.insert({ id: 11, p: 1 })
  await session.flush()
  t.deepEqual(await committed(child), [10, 11])
})

shared('what a trigger writes comes back', async (t, { db, table, create, types, name }) => {
  const a = await table(`id ${types.serial}, n int, m int`)
  const touch =
    name === 'postgres' &&
    (await create('function', '() returns trigger language plpgsql as $$ begin new.m = new.n + 1; return new; end $$'))
  for (const event of ['insert', 'update']) {
    const body = {
      sqlite: `after ${event} on ${a} begin update ${a} set m = n + 1 where id = new.id; end`,
      mysql: `before ${event} on ${a} for each row set new.m = new.n + 1`,
      postgres: `before ${event} on ${a} for each row execute function ${touch}()`,
      mssql: `on ${a} after ${event} as update ${a} set m = n + 1 where id in (select id from inserted) and (m is null or m <> n + 1)`,
    }
    await db.execute(`create trigger ${uniqueName()} ${body[name]}`)
  }
  const rowset = await (await db.session()).rowset(a, { concurrency: 'all' })
  const rows = [1, 2].map((n) => rowset.insert({ n }))
  await rowset.flush()
  for (const row of rows) rowset.update(row, { n: row.m * 10 })
  await rowset.flush()
  t.deepEqual(
    rows.map(({ id, m }) => [id, m]),
    [
      [1, 21],
      [2, 31],
    ],
  )
  if (touch) await db.execute(`drop table ${a}`)
})

shared(
  'a value that does not fit is refused, not cut',
  async (t, { db, table, bare }) => {
    const a = await table('id int primary key, v varchar(3)')
    await bare.query(`insert into ${a} values (1, 'a')`)
    const rowset = await (await db.session()).rowset(a)
    rowset.update(rowset.rows[0], { v: 'abcdef' })
    await rejects(t, rowset.flush(), 'DATABASE_ERROR')
  },
  { on: ['mysql', 'postgres', 'mssql'] },
)

shared('a large flush is a few statements, and all or nothing', async (t, { db, table, committed, name }) => {
  const a = await table('id int primary key, n int check (n >= 0)')
  const session = await db.session()
  const rowset = await session.rowset(a)
  const sent = record(session, 'statement', 'text')
  const rows = range(3000).map((id) => rowset.insert({ id, n: id === 2999 ? -1 : 0 }))
  await rejects(t, rowset.flush(), 'CHECK_VIOLATION')
  t.deepEqual([await committed(a), rowset.pending.length], [[], 3000])
  rowset.update(rows[2999], { n: 0 })
  await rowset.flush()
  sent.length = 0
  for (const row of rows) row.id % 2 ? rowset.update(row, { n: row.id }) : rowset.delete(row)
  await rowset.flush()
  t.true(sent.length <= 6, `${name} sent ${sent.length}`)
  t.deepEqual(
    await committed(a, 'n'),
    range(1500).map((i) => i * 2 + 1),
  )
})

shared(
  'the order of edits keeps its meaning under an exclusion constraint',
  async (t, { db, table, bare, committed }) => {
    const a = await table('id int primary key, span int4range, exclude using gist (span with &&)')
    await bare.query(`insert into ${a} values (1, '[1,2)'), (2, '[2,3)'), (3, '[3,4)')`)
    const rowset = await (await db.session()).rowset(a, { orderBy: 'id' })
    const [one, two, three] = rowset.rows
    rowset.update(three, { span: '[8,9)' })
    rowset.delete(two)
    rowset.update(one, { span: '[2,3)' })
    await rowset.flush()
    t.deepEqual(await committed(a, 'span', 'id'), ['[2,3)', '[8,9)'])
  },
  { on: ['postgres'] },
)
