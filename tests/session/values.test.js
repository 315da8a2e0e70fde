import { sql } from 'proviso'
import { shared } from '../support/fixture.js'

for (const zone of ['Asia/Tokyo', 'America/Los_Angeles']) {
  shared(`values come back unchanged in ${zone}`, async (t, { db, table, types, name, bare }) => {
    process.env.TZ = zone
    // SQLite would make a float of so many digits, unless the column has text affinity.
    const wide = name === 'sqlite' ? 'decimal text(38, 10)' : 'decimal(38, 10)'
    const a = await table(`big bigint, small bigint, money decimal(10, 2), round decimal(10, 2), wide ${wide}, day date,
      at ${types.timestamp}, words ${types.text}, blank ${types.binary}, bytes ${types.binary}, yes ${types.boolean},
      nothing_here ${types.binary}, doc ${types.json}`)
    const row = {
      big: 9007199254740993n,
      small: -9007199254740991,
      money: '333.34',
      round: '5.00',
      wide: '1234567890123456789012345678.0123456789',
      day: '2024-03-10',
      at: new Date('2024-03-10T02:30:00.789Z'),
      words: "🦀 it's ? and :name",
      blank: Buffer.alloc(0),
      bytes: Buffer.from([0, 255, 39]),
      yes: true,
      nothing_here: null,
      // SQL Server has no JSON type before 2025.
      doc: name === 'mssql' ? '{}' : { list: [1, 'two', null] },
    }
    await db.execute(sql`insert into ${sql.id(a)} values (${sql.list(Object.values(row))})`)
    t.deepEqual((await db.query(`select * from ${a}`)).rows, [row])
    for await (const streamed of db.stream(`select * from ${a} where big = ?`, [row.big])) t.deepEqual(streamed, row)
    t.is(
      (await bare.query(`select 1 as one from ${a} where at = '2024-03-10 02:30:00.789' and day = '2024-03-10'`))
        .length,
      1,
    )
  })
}

shared('a ? or :name in a string or comment is text', async (t, { db }) => {
  const text = (placeholder) => `select '? :name' as a, /* ? :name */ 1 + ${placeholder} as b -- ? :name`
  t.deepEqual((await db.query(text('?'), [1])).rows, [{ a: '? :name', b: 2 }])
  t.deepEqual((await db.query(text(':n'), { n: 1 })).rows, [{ a: '? :name', b: 2 }])
})

shared('any name can be quoted, and stays data', async (t, { db }) => {
  for (const name of ['we"i`r]d ? :x', '__proto__']) {
    const [row] = (await db.query(sql`select 1 as ${sql.id(name)}`)).rows
    t.deepEqual(Object.entries(row), [[name, 1]])
  }
})

shared(
  'a procedure returns all its result sets',
  async (t, { db, create, name }) => {
    const body = 'begin select 1 as a; select 2 as b; end'
    const procedure = await create('procedure', name === 'mysql' ? `() ${body}` : `as ${body}`)
    const { resultSets } = await db.query(name === 'mysql' ? `call ${procedure}()` : `exec ${procedure}`)
    t.deepEqual(
      resultSets.map(({ rows }) => rows),
      [[{ a: 1 }], [{ b: 2 }]],
    )
  },
  { on: ['mysql', 'mssql'] },
)

shared(
  'a statement survives ALTER TABLE',
  async (t, { db, table, bare }) => {
    const a = await table()
    const read = async () => (await db.query(`select * from ${a} where id = ?`, [1])).rows
    await db.execute(`insert into ${a} values (1, 2)`)
    t.deepEqual(await read(), [{ id: 1, n: 2 }])
    await bare.query(`alter table ${a} add m int`)
    t.deepEqual(await db.transaction(read), [{ id: 1, n: 2, m: null }])
  },
  { options: { pool: { max: 1 } } },
)

shared('the last row of a large result is as plain as the first, whatever its names', async (t, { db, table }) => {
  const a = await table()
  await db.batch([{ insert: a, values: Array.from({ length: 500 }, (_, id) => ({ id })) }])
  for (const name of ['"; throw 1; `\\', '__proto__', 'constructor']) {
    const { rows } = await db.query(sql`select id as ${sql.id(name)}, n from ${sql.id(a)} order by id`)
    for (const id of [0, 499]) {
      t.is(Object.getPrototypeOf(rows[id]), Object.prototype)
      t.deepEqual(Object.entries(rows[id]), [
        [name, id],
        ['n', null],
      ])
    }
  }
})
