// Table-valued parameters, on the server that PROVISO_MSSQL_URL names.
import { sql } from 'proviso'
import { rejects, shared } from '../../support/fixture.js'

const live = (title, body) => shared(title, body, { on: ['mssql'], babelfish: 'it takes no table parameter safely' })

live('the rows of a table parameter arrive as they were given', async (t, { db, create }) => {
  const type = await create(
    'type',
    'as table (id bigint, note nvarchar(max), amount decimal(30, 8), data varbinary(max), at datetime2(3), ok bit, f float)',
  )
  const rows = [
    { id: 1, note: '', amount: '-0.00000010', data: Buffer.alloc(0), at: new Date(1), ok: false, f: 0.1 + 0.2 },
    { id: 2, note: null, amount: null, data: null, at: null, ok: null, f: null },
    {
      id: 2n ** 62n,
      note: "é'😀".repeat(3000),
      amount: '1234567890123456789012.12345678',
      data: Buffer.alloc(9000, 7),
      at: new Date('2024-03-10T02:30:00.123Z'),
      ok: true,
      f: 1e300,
    },
  ]
  const read = async (given) => (await db.query('select * from ? order by id', [sql.typed(given, type)])).rows
  t.deepEqual(await read(rows), rows)
  t.deepEqual(await read([{ ...rows[0], amount: -1e-7 }, { ID: 2 }]), rows.slice(0, 2))
  t.deepEqual(await read([]), [])
})

live('a procedure takes a table, in a transaction too', async (t, { db, create, table, committed }) => {
  const [type, a] = [await create('type', 'as table (id int not null)'), await table()]
  const name = await create(
    'procedure',
    `@ids ${type} readonly, @n int output as begin insert ${a} select id, 0 from @ids; set @n = @@rowcount end`,
  )
  const many = Array.from({ length: 2200 }, (_, i) => i)
  t.deepEqual((await db.call(name, { ids: many, n: sql.out() })).outputs, { n: 2200 })
  await db.transaction((tx) => tx.call(name, [sql.typed([[-1], { id: -2 }], type), sql.out()]))
  await t.throwsAsync(db.call(name, [[-3, null], sql.out()]))
  t.deepEqual(await committed(a), [-2, -1, ...many])
})

live('rows that do not suit their type are refused', async (t, { db, create }) => {
  const type = await create('type', 'as table (id int, note varchar(3))')
  const cases = [
    [/note in row 2 .* varchar\(3\)/, [{ id: 1 }, { note: 'four' }], type],
    [/Row 1 .* has other/, [{ other: 1 }], type],
    [/1 value\(s\) for 2/, [1], type],
    [/takes an array/, null, type],
    [/no table type/, [], 'dbo.no_such_type'],
  ]
  for (const [message, ...typed] of cases) {
    t.regex((await rejects(t, db.query('select * from ?', [sql.typed(...typed)]), 'INVALID_ARGUMENT')).message, message)
  }
})

shared(
  'a server that does not declare table parameters is sent none',
  async (t, { db, create }) => {
    const type = await create('type', 'as table (note nvarchar(9))')
    await rejects(t, db.query('select * from ?', [sql.typed(["o'ne"], type)]), 'UNSUPPORTED')
  },
  { on: ['mssql'], where: ({ commands }) => !commands.tableParameters },
)
