// Columns' types, timestamps as text, typed values and messages, on the server that PROVISO_MSSQL_URL names.
import { sql } from 'proviso'
import { rejects, shared } from '../../support/fixture.js'

const live = (title, body, options) => shared(title, body, { on: ['mssql'], ...options })

live('a column has the name of its type', async (t, { db, table }) => {
  const names =
    `tinyint smallint int bigint real float money smallmoney bit char varchar nchar nvarchar binary varbinary
    date time smalldatetime datetime datetime2 datetimeoffset uniqueidentifier xml sql_variant`.split(/\s+/)
  const a = await table(names.map((name, i) => `c${i} ${name}`).join())
  const { columns } = await db.query(`select * from ${a}`)
  t.deepEqual(
    columns.map(({ nativeType }) => nativeType),
    names,
  )
  t.like(columns[6], { type: 'decimal', precision: 19, scale: 4 })
})

live('each kind of timestamp reads as text that binds back', async (t, { db }) => {
  const cases = [
    ['datetime2(6)', '0001-01-01 00:00:00.000001'],
    ['datetime2(0)', '9999-12-31 23:59:59'],
    ['datetimeoffset(6)', '2024-03-01 00:10:00.123456 +05:30'],
    ['datetimeoffset(0)', '2023-12-31 23:00:00 -03:30'],
    ['datetime', '2024-03-10T02:30:00.997'],
    ['smalldatetime', '2024-03-10T02:30:00'],
    ['datetime', null],
    ['datetime2', null],
  ]
  const values = cases.map(([type, text]) => sql.typed(text, type))
  const { rows } = await db.query(`select ${cases.map(() => '?')}`, values, { timestamps: 'text', rowMode: 'array' })
  t.deepEqual(rows, [cases.map(([, text]) => text)])
})

live('a typed value is never cut', async (t, { db }) => {
  const read = async (value, type) => (await db.query('select ? as v', [sql.typed(value, type)])).rows[0].v
  const unfit = [
    ['four', 'varchar(3)'],
    ['😀😀', 'national character varying(3)'],
    ['é😀', 'varchar(max)'],
    ['ab', 'char'],
    [123, 'varchar(2)'],
    [Buffer.alloc(3), 'varbinary(2)'],
    ['ab', 'varbinary(9)'],
    [1.5, 'int'],
    [256, 'tinyint'],
    ['', 'money'],
    [1, 'no_such_type'],
  ]
  for (const [value, type] of unfit) await rejects(t, read(value, type), 'INVALID_ARGUMENT')
  t.is(await read('x'.repeat(40), 'varchar'), 'x'.repeat(40))
  t.is(await read('éèê', 'VARCHAR(3)'), 'éèê')
  t.is(await read('1.50', 'decimal(9, 2)'), '1.50')
})

live('a script that is not atomic owns up to its writes', async (t, { db, table, committed }) => {
  const a = await table()
  const twice = (id, first = '') => [`${first} insert ${a} values (?, 0); insert ${a} values (?, 0)`, [id, id]]
  for (const script of [twice(1), twice(2, 'set nocount on;')]) {
    await t.throwsAsync(db.execute(...script, { atomic: false }), { message: /writes (are|may be) committed/ })
  }
  await rejects(t, db.execute(`insert ${a} values (?, 0)`, [1], { atomic: false }), 'UNIQUE_VIOLATION')
  t.deepEqual(await committed(a), [1, 2])
})

live('messages arrive in order, also before a failure and in a stream', async (t, { db }) => {
  const heard = []
  db.on('message', ({ severity, message }) => heard.push(`${severity} ${message}`))
  await db.execute("print 'one'; raiserror('two', 10, 1)")
  await t.throwsAsync(db.execute("print ?; raiserror('No.', 16, 1)", ['three']), { message: 'No.' })
  for await (const row of db.stream("print 'four'; select 1 as a")) t.deepEqual(row, { a: 1 })
  t.deepEqual(heard, ['info one', 'info two', 'info three', 'info four'])
})
