// `call`, on the server that PROVISO_MSSQL_URL names.
import { sql } from 'proviso'
import { uniqueName } from '../../support/engines.js'
import { record, rejects, shared } from '../../support/fixture.js'

const live = (title, body, options) => shared(title, body, { on: ['mssql'], ...options })
const rowsOf = ({ resultSets }) => resultSets.map(({ rows }) => rows)

live('a call takes names or positions, and gives outputs, a code and every result', async (t, { db, create }) => {
  const name = await create(
    'procedure',
    `@p2 int, @Total int output, @p1 varchar(9) = 'default' as begin
      print 'one'; select @p2 as a; select @p1 as b where @p2 > 0; set @Total = isnull(@Total, 100) + @p2; return 7 end`,
  )
  const messages = record(db, 'message', 'message')
  const named = await db.call(name, { TOTAL: sql.out(), '@p2': 1 })
  t.deepEqual([named.outputs, named.returnValue, rowsOf(named)], [{ TOTAL: 101 }, 7, [[{ a: 1 }], [{ b: 'default' }]]])
  const placed = await db.call(['dbo', name], [0, sql.out(5), null])
  t.deepEqual([Object.values(placed.outputs), rowsOf(placed)], [[5], [[{ a: 0 }], []]])
  t.regex(Object.keys(placed.outputs)[0], /^total$/i)
  const typed = await db.call(`dbo.${name}`, { p1: sql.typed(12, 'varchar(2)'), p2: 1, total: null })
  t.deepEqual([typed.outputs, rowsOf(typed)[1]], [{}, [{ b: '12' }]])
  t.deepEqual(messages, ['one', 'one', 'one'])
})

live('an in-out value comes back exactly', async (t, { db, create }) => {
  const cases = Object.entries({
    bigint: 9223372036854775807n,
    'decimal(38, 10)': '-1234567890123456789012345678.0123456789',
    money: '922337203685477.5807',
    float: 0.1 + 0.2,
    bit: true,
    'nvarchar(4000)': "é'😀".repeat(1000),
    'nchar(3)': 'ab ',
    'varbinary(8000)': Buffer.alloc(8000, 7),
    date: '2024-02-29',
    'time(6)': '23:59:58.123456',
    'datetime2(3)': new Date('2024-03-10T02:30:00.123Z'),
    uniqueidentifier: '6f9619ff-8b86-d011-b42d-00c04fc964ff',
    // Babelfish cannot assign an output of a (max) type.
    ...(db.server.product !== 'Babelfish' && {
      'nvarchar(max)': 'é'.repeat(9000),
      'varbinary(max)': Buffer.alloc(9000),
    }),
  })
  const name = await create('procedure', `${cases.map(([type], i) => `@v${i} ${type} output`)} as return`)
  for (const values of [cases.map(([, value]) => value), cases.map(() => null)]) {
    t.deepEqual(Object.values((await db.call(name, values.map(sql.out))).outputs), values)
  }
})

live('a wrong name or argument is refused, and nothing runs', async (t, { db, table, create, committed }) => {
  const a = await table()
  const name = await create('procedure', `@id int, @note varchar(3) = '' as insert ${a} values (@id, 0)`)
  const refused = async (runner, message, ...call) =>
    t.regex((await rejects(t, runner.call(...call), 'INVALID_ARGUMENT')).message, message)
  await refused(db, /no procedure/, a)
  await refused(db, /no procedure/, ['no_such_database', 'dbo', name])
  await refused(db, /no parameter other. It has @id, @note/, name, { other: 1 })
  await refused(db, /given twice/, name, { id: 1, '@id': 2 })
  await refused(db, /not an output/, name, [sql.out(1)])
  await refused(db, /@note .* varchar\(3\)/, name, [1, 'four'])
  await refused(db, /@id .* int/, name, ['one'])
  await refused(db, /@id/, name, { note: 'a' })
  await db.transaction(async (tx) => {
    await refused(tx, /@id/, name)
    t.is((await tx.call(name, [2])).rowsAffected, 1)
  })
  t.deepEqual(await committed(a), [2])
})

live('functions and odd names can be called', async (t, { db, create, bare }) => {
  const scalar = await create('function', '(@a int, @b int = 2) returns decimal(9, 2) as begin return @a * @b end')
  t.like(await db.call(scalar, { a: 4 }), { returnValue: '8.00', resultSets: [] })
  const rows = await create('function', '(@a int) returns table as return select @a as a')
  t.deepEqual((await db.call(rows, [3])).rows, [{ a: 3 }])
  const odd = `${uniqueName()} o'dd; --`
  await bare.query(`create procedure [${odd}] as return 3`)
  try {
    t.like(await db.call(odd), { returnValue: 3, resultSets: [] })
  } finally {
    await bare.query(`drop procedure [${odd}]`)
  }
})

live('a procedure with its own transaction keeps its log row only in auto-commit', async (t, fixture) => {
  const { db, table, create, committed } = fixture
  const [a, log] = [await table(), await table()]
  const name = await create(
    'procedure',
    `@first int, @second int, @why int output as begin
      set nocount on
      begin try
        begin transaction; insert ${a} values (@first, 0); insert ${a} values (@second, 0); commit; return 0
      end try
      begin catch
        set @why = error_number(); if @@trancount > 0 rollback; insert ${log} values (@first, @why); return 50
      end catch
    end`,
  )
  t.like(await db.call(name, [1, 2, sql.out()]), { returnValue: 0, outputs: { why: null } })
  t.like(await db.call(name, [3, 3, sql.out()]), { returnValue: 50, outputs: { why: 2627 } })
  await db.transaction((tx) => tx.call(name, [4, 5, sql.out()]))
  const undone = db.transaction(async (tx) => {
    await tx.call(name, [6, 7, sql.out()])
    throw new Error('No.')
  })
  await t.throwsAsync(undone, { message: 'No.' })
  const swallowed = db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} values (8, 0)`)
    await tx.call(name, [9, 9, sql.out()]).catch(() => {})
  })
  await rejects(t, swallowed, 'TRANSACTION_ABORTED')
  t.deepEqual([await committed(a), await committed(log)], [[1, 2, 4, 5], [3]])
})

live('a call that fails leaves nothing, or says so', async (t, { db, table, create, committed }) => {
  const a = await table()
  const name = await create('procedure', `@id int as begin insert ${a} values (@id, 0); raiserror('No.', 16, 1) end`)
  t.is((await rejects(t, db.call(name, [1]), 'IN_DOUBT')).cause.message, 'No.')
  await db.transaction(async (tx) => {
    await rejects(t, tx.call(name, [2]), 'DATABASE_ERROR')
    await tx.execute(`insert into ${a} values (3, 0)`)
  })
  t.deepEqual(await committed(a), [1, 3])
  const commits = await create('procedure', 'as commit')
  await rejects(t, () => db.transaction((tx) => tx.call(commits)), 'IMPLICIT_COMMIT')
})
