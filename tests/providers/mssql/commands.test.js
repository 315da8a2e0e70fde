// What Babelfish cannot show of calls, table parameters, columns and messages.
import test from 'ava'
import { open, sql } from 'proviso'
import { serve } from './support.js'
import { COLLATION, columns, done, doneInProc, doneProc, error, info, le, row, table } from './tds-tokens.js'

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))
const utf16 = (text) => Buffer.from(text, 'utf16le')

async function opened(t) {
  const server = await serve(t)
  const db = await open(`mssql://ada:secret@127.0.0.1:${server.port}/app?encrypt=false`)
  t.teardown(() => db.close({ timeout: 0 }))
  return { server, db }
}

function withProcedure(server) {
  const parameter = { name: '@Note', base: 'nvarchar', max_length: -1, is_output: 1 }
  const found = table([{ type: 'P ', name: 'pay', schema_name: 'dbo' }])
  server.on(/all_parameters/, () => [found, doneInProc(), table([parameter]), doneInProc(), doneProc()])
}

test('a call is one request, with a variable of the type that the catalog gives', async (t) => {
  const { server, db } = await opened(t)
  withProcedure(server)
  server.on(/exec @/, () => [table([{ proviso_status: 3, output_0: 'out' }]), doneInProc(), doneProc()])
  t.like(await db.call('pay', [sql.out('in')]), { returnValue: 3, outputs: { Note: 'out' }, resultSets: [] })
  const request = server.requests.find(({ sql }) => sql.includes('exec @'))
  t.regex(request.sql, /@proviso_0 nvarchar\(max\) = @p1;.* \[dbo\]\.\[pay\] @Note = @proviso_0 output;/)
  t.deepEqual(request.values, ['in'])
})

test("only the called procedure's own refusal counts as a wrong argument", async (t) => {
  const { server, db } = await opened(t)
  withProcedure(server)
  for (const [name, code] of Object.entries({ pay: 'INVALID_ARGUMENT', inner: 'IN_DOUBT' })) {
    const missing = error(201, `Procedure or function '${name}' expects parameter '@Note', which was not supplied.`)
    server.on(/exec @/, () => [missing, doneInProc({ failed: true }), table([{ proviso_status: 0 }]), done()])
    await t.throwsAsync(db.call('pay'), { code })
  }
  server.on(/exec @/, () => [table([{ own: 1 }]), done()])
  await t.throwsAsync(db.call('pay'), { code: 'IN_DOUBT', message: /did not show that it returned/ })
})

test('a table parameter is laid out as the protocol says, and leaves out a column with a default', async (t) => {
  const { server, db } = await opened(t)
  const column = (name, base, max_length, is_identity = 0) => {
    return { table_schema: 'dbo', table_name: 'lines', name, base, max_length, is_identity }
  }
  const described = [column('id', 'int', 4, 1), column('note', 'nvarchar', 8), column('data', 'varbinary', -1)]
  server.on(/table_types/, () => [table(described), done()])
  const send = (rows) => db.query('select * from ?', [sql.typed(rows, 'dbo.lines')])
  const long = Buffer.alloc(8001, 7)
  await send([{ NOTE: "o'ne", data: long }, {}])
  const { declared, values } = server.requests.at(-1)
  t.is(declared, '@p1 [dbo].[lines] readonly')
  const field = (flags, ...type) => bytes(le(0, 4), le(flags, 2), ...type, [0])
  const text = [[0xe7], le(8000, 2), COLLATION]
  const expected = [
    bytes([0xf3, 0, 3], utf16('dbo'), [5], utf16('lines'), le(3, 2)),
    bytes(field(0x201, ...text), field(1, ...text), field(1, [0xa5, 0xff, 0xff]), [0]),
    bytes([1], le(8, 2), utf16("o'ne"), le(8001, 8), le(8001, 4), long, le(0, 4)),
    bytes([1], le(-1, 2), le(-1, 8), [0]),
  ]
  t.true(values[0].equals(bytes(...expected)))

  const refused = [
    [/note in row 2 .* nvarchar\(4\)/, [{}, { note: 'fives' }]],
    [/id in row 2 .* default/, [{ id: 1 }, {}]],
    [/Row 1 .* has other/, [{ other: 1 }]],
    [/1 value\(s\) for 3/, [1]],
  ]
  for (const [message, rows] of refused) await t.throwsAsync(send(rows), { code: 'INVALID_ARGUMENT', message })
})

test('a timestamp as text keeps its seventh digit, and a column tells if it can be null', async (t) => {
  const { server, db } = await opened(t)
  const described = columns([['at', [0x2a, 7]]])
  // The flags follow the token, the count and the user type.
  described[7] = 0
  server.on(/^select at/, () => [described, row([8], le(11_234_567, 5), le(719_162, 3)), done()])
  t.like(await db.query('select at from t', [], { timestamps: 'text' }), {
    rows: [{ at: '1970-01-01 00:00:01.1234567' }],
    columns: [{ name: 'at', type: 'timestamp', nativeType: 'datetime2', nullable: false }],
  })
})

test("a warning is told from a PRINT, and the provider's own statements are not heard", async (t) => {
  const { server, db } = await opened(t)
  const heard = []
  db.on('message', ({ severity, number }) => heard.push([severity, number]))
  server.on(/begin transaction/, (session) => [info(0, 'Begun', 0), session.begin(), done()])
  server.on(/^select sum/, () => [info(0, 'Warning: mine', 0), info(8153, 'Warning: Null value', 0), done()])
  await db.transaction((tx) => tx.query('select sum(n) from t'))
  t.deepEqual(heard, [
    ['info', undefined],
    ['warning', 8153],
  ])
})
