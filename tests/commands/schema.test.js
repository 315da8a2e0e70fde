import { rejects, shared } from '../support/fixture.js'

shared(
  "tables lists the application's tables and views, under names that describe takes",
  async (t, { db, table, create }) => {
    const a = await table()
    const view = await create('view', `as select id from ${a}`)
    const listed = await db.tables()
    const own = [a, view].map((name) => listed.find((each) => each.name === name))
    t.deepEqual(
      own.map(({ kind }) => kind),
      ['table', 'view'],
    )
    for (const { schema, name } of own) t.is((await db.describe([schema, name])).columns[0].name, 'id')
    t.deepEqual(
      listed.filter(({ schema, name }) => /^(sqlite_|pg_|information_schema|sys\b)/i.test(`${name} ${schema}`)),
      [],
    )
  },
  { where: ({ commands }) => commands?.rowForms },
)

shared('describe has the columns and the key, and sees its own transaction', async (t, { db, table, types }) => {
  const a = await table(`id ${types.serial}, name ${types.text} not null, n int`)
  const { columns, key } = await db.describe(a)
  t.deepEqual(key, ['id'])
  t.like(columns, [
    { name: 'id', type: 'integer', nullable: false, generated: 'identity' },
    { name: 'name', type: 'text', nullable: false },
    { name: 'n', type: 'integer', nullable: true },
  ])
  t.deepEqual((await db.describe(await table('a int, b int, primary key (b, a)'))).key, ['b', 'a'])
  await db.transaction(async (tx) => {
    t.is(await tx.describe('no_such_table_here'), undefined)
    if (db.capabilities.ddl !== 'transactional') return
    await tx.execute(`alter table ${a} add more int`)
    t.is((await db.describe(a)).columns.length, 4)
  })
  await rejects(t, db.describe(''), 'INVALID_ARGUMENT')
})
