import test from 'ava'
import { call, PLAIN, read, scripted, write } from './support.js'
import { COMMAND, done, doneInProc, doneProc, error, fails, info, table } from './tds-tokens.js'

const { insert, update, merge, select } = COMMAND

test('a statement goes as a batch without values, and through sp_executesql with them', async (t) => {
  const { server, connection } = await scripted(t)
  await connection.execute(write('create table #t (a int)'))
  await connection.execute(read('select @p1', 'a'))
  t.deepEqual(server.requests, [
    { kind: 'batch', sql: 'create table #t (a int)' },
    { kind: 'call', sql: 'select @p1', declared: '@p1 nvarchar(4000)', values: ['a'] },
  ])
})

test('a null is written as NULL, which suits a column of any type', async (t) => {
  const { server, connection } = await scripted(t)
  const untouched = `'@p1''@p1', [@p1]]@p1], "@p1", @@p1, @p10, /* /* @p1 */ ' @p1 */ -- it's @p1\n`
  await connection.execute(read(`select ${untouched} @p1+@p2,@p3`, null, 'a', null))
  await connection.execute(read('select @p1', null))
  t.deepEqual(server.requests, [
    { kind: 'call', sql: `select ${untouched} NULL+@p2,NULL`, declared: '@p2 nvarchar(4000)', values: ['a'] },
    { kind: 'call', sql: 'select NULL' },
  ])
})

test('a null is a parameter where T-SQL refuses the word NULL, and the names in a call are left alone', async (t) => {
  const { server, connection } = await scripted(t)
  // Each ! is a null that must stay a parameter, and each ? one that must not.
  const texts = [
    "select nullif(!, ''), nullif(a, ?), NULLIF((!), ?), max(!), substring(!, ?, 1), hashbytes('md5', !)",
    'select coalesce(!, !), coalesce(!, null), coalesce(?, a), coalesce(?, f(?, ?)), coalesce(? + a, ?), isnull(?, ?)',
    'select iif(? is null, !, !), iif(a = 1, ?, b), choose(?, !, !), ! collate Latin1_General_BIN',
    'select case when a = ? then ! else ! end, case ? when ? then ? else b end, case when a = 1 then /* , */ ! end',
    'select case when a = 1 then case when b = 1 then 2 end else ? end, coalesce(coalesce(?, a), ?)',
    'update t set a = ?, b = coalesce(?, b) where ? = a and c in (?, ?)',
    'exec p @p1 = ?, @p2 = ? select 1 where ? = 1',
    'p @p1 = ?',
    'with c as (select 1 a where ? = 1) select a from c',
  ]
  for (const text of texts) {
    const spell = (asNull) => {
      let count = 0
      return text.replace(/[?!]/g, (mark) => (++count && mark === asNull ? 'NULL' : `@p${count}`))
    }
    await connection.execute(read(spell(), ...text.match(/[?!]/g).map(() => null)))
    const { sql, declared = '', values = [] } = server.requests.at(-1)
    t.is(sql, spell('?'))
    for (const name of sql.match(/@p\d+/g) ?? []) t.true(declared.includes(`${name} nvarchar(4000)`), text)
    t.true(values.every((value) => value === null))
  }
})

test('rowsAffected leaves out triggers and reads', async (t) => {
  const { server, connection } = await scripted(t)
  const trigger = [doneInProc({ command: insert, count: 50 }), doneInProc({ command: select, count: 9 })]
  const own = doneInProc({ command: update, count: 2 })
  const cases = [
    [write('update t'), [trigger, done({ command: update, count: 2 })], 2],
    [write('update t @p1', 1), [trigger, own, doneProc()], 2],
    [
      write('merge t; insert t'),
      [done({ more: true, command: merge, count: 2 }), done({ command: insert, count: 1 })],
      3,
    ],
    [write("merge t @p1 then update then insert 'delete'", 1), [trigger, own, doneProc()], 2],
    [write('update t @p1; update u', 1), [own, own, doneProc()], 4],
    [write('while @p1 > 0 update t', 1), [own, own, own, doneProc()], 6],
    [read('select 1'), [table([{ a: 1 }]), done({ command: select, count: 1 })], 0],
    [call('exec p'), [trigger, own, doneProc()], 52],
  ]
  for (const [statement, tokens, expected] of cases) {
    server.on(/./, () => tokens)
    t.is((await connection.execute(statement)).rowsAffected, expected, statement.text)
  }
})

test('several result sets', async (t) => {
  const { server, connection } = await scripted(t)
  const rows = [[{ a: 1 }, { a: 2 }], [{ ['__proto__']: 'x' }]]
  server.on(/^exec/, () => [table(rows[0]), doneInProc({ failed: true }), info(0, 'hi', 0), table(rows[1]), doneProc()])
  t.deepEqual((await connection.execute(call('exec p'))).resultSets, [
    { columns: [{ name: 'a', type: 'integer', nativeType: 'int', nullable: true }], rows: rows[0] },
    { columns: [{ name: '__proto__', type: 'text', nativeType: 'nvarchar', nullable: true }], rows: rows[1] },
  ])
})

test('error numbers have their codes', async (t) => {
  const { server, connection } = await scripted(t)
  const cases = [
    [2627, 'UNIQUE_VIOLATION'],
    [2601, 'UNIQUE_VIOLATION'],
    [515, 'NOT_NULL_VIOLATION'],
    [547, 'CHECK_VIOLATION', 'The INSERT statement conflicted with the CHECK constraint "reference".'],
    [547, 'FOREIGN_KEY_VIOLATION', 'The INSERT statement conflicted with the FOREIGN KEY constraint "check".'],
    [547, 'FOREIGN_KEY_VIOLATION', 'The DELETE statement conflicted with the REFERENCE constraint "fk".'],
    [1205, 'DEADLOCK'],
    [1222, 'LOCK_TIMEOUT'],
    [3960, 'SERIALIZATION_FAILURE'],
    [41302, 'SERIALIZATION_FAILURE'],
    [41839, 'SERIALIZATION_FAILURE'],
    [3906, 'READ_ONLY'],
    [208, 'DATABASE_ERROR'],
  ]
  for (const [number, code, message = 'Failed.'] of cases) {
    server.on(/./, () => fails(number, message))
    const failure = await t.throwsAsync(connection.execute(write('insert t')), { code, message })
    t.like(failure, { number, cause: { number, lineNumber: 1 } })
  }
  server.on(/./, () => [error(2627, 'First.'), fails(1205, 'Second.')])
  await t.throwsAsync(connection.execute(write('insert t')), { code: 'DEADLOCK', message: 'Second. First.' })
  server.on(/./, () => done({ failed: true }))
  await t.throwsAsync(connection.execute(write('insert t')), { code: 'DATABASE_ERROR' })
})

/** Cancels a statement once the server has it, and has the server answer with these messages. */
async function cancelled({ server, connection }, statement, ...messages) {
  server.onAttention = (session) => {
    for (const message of messages.slice(0, -1)) session.send(message)
    return messages.at(-1)
  }
  const arrived = server.on(/^slow/)
  const running = connection.execute(statement)
  await arrived
  connection.cancel()
  connection.cancel()
  return running
}
const confirmed = done({ attention: true })

test('a cancel stops its statement, keeps the transaction, and never reaches the next', async (t) => {
  const parts = await scripted(t)
  await parts.connection.begin(PLAIN)
  await t.throwsAsync(cancelled(parts, write('slow'), done({ failed: true }), confirmed), { code: 'CANCELLED' })
  await t.throwsAsync(cancelled(parts, read('slow'), [table([{ a: 1 }]), confirmed]), { code: 'CANCELLED' })
  await t.throwsAsync(cancelled(parts, read('slow'), done(), confirmed), { code: 'CANCELLED' })
  t.is(parts.connection.state, 'active')
  parts.connection.cancel()
  const committing = parts.connection.commit()
  parts.connection.cancel()
  await committing
  t.is(parts.server.requests.filter(({ kind }) => kind === 'attention').length, 3)
})

test('a cancel that comes too late does not deny a write', async (t) => {
  const parts = await scripted(t)
  t.is((await cancelled(parts, write('slow'), done({ command: update, count: 3 }), confirmed)).rowsAffected, 3)
  const half = [done({ more: true, command: update, count: 3 }), done({ failed: true })]
  await t.throwsAsync(cancelled(parts, write('slow'), half, confirmed), { code: 'IN_DOUBT' })
  await t.throwsAsync(cancelled(parts, write('slow'), done(), confirmed), { code: 'IN_DOUBT' })
  // A procedure under SET NOCOUNT ON.
  await t.throwsAsync(cancelled(parts, call('slow'), doneProc({ failed: true }), confirmed), { code: 'IN_DOUBT' })
})

test('a cancelled write that may have run dooms its transaction', async (t) => {
  const parts = await scripted(t)
  await parts.connection.begin(PLAIN)
  await t.throwsAsync(cancelled(parts, write('slow'), done(), confirmed), { code: 'CANCELLED' })
  t.is(parts.connection.state, 'doomed')
})

test('a cancel that rolls back, as under XACT_ABORT, is noticed', async (t) => {
  const parts = await scripted(t)
  await parts.connection.begin(PLAIN)
  parts.server.on(/^slow/).then(() => parts.connection.cancel())
  parts.server.onAttention = (session) => [session.end('rollback'), confirmed]
  await t.throwsAsync(parts.connection.execute(write('slow')), { code: 'CANCELLED' })
  t.is(parts.connection.state, 'rolled-back')
})

test('a statement cancelled while its lock wait is being set is not sent', async (t) => {
  const { server, connection } = await scripted(t)
  const running = connection.execute(write('insert t'), 5)
  connection.cancel()
  await t.throwsAsync(running, { code: 'CANCELLED' })
  t.false(server.requests.some(({ sql }) => sql === 'insert t'))
})

const many = (length, text = '') => table(Array.from({ length }, (_, n) => ({ n, text })))

test('a stream yields every row, and then the error that followed them', async (t) => {
  const { server, connection } = await scripted(t)
  server.on(/^select/, () => [many(3000), fails(8134, 'Divide by zero.')])
  const seen = []
  const reading = async () => {
    for await (const rows of connection.stream(read('select'))) seen.push(...rows.map(({ n }) => n))
  }
  await t.throwsAsync(reading, { message: 'Divide by zero.' })
  t.deepEqual(seen, [...Array(3000).keys()])
})

test('a stream reads no further than its reader, and leaving it stops the query', async (t) => {
  const { server, connection, session } = await scripted(t)
  server.on(/^select/, () => void session.send(many(2500, 'x'.repeat(4000)), false))
  for await (const rows of connection.stream(read('select'))) {
    for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate)
    t.true(rows.length < 100 && session.socket.writableLength > 0)
    break
  }
  t.is(server.requests.at(-1).kind, 'attention')
  await connection.execute(write('insert t'))
})

test('leaving a stream does not stop a write, or a read in a transaction', async (t) => {
  const { server, connection } = await scripted(t)
  server.on(/^rows/, () => [many(20_000), done()])
  for await (const _ of connection.stream(write('rows'))) break
  await connection.begin(PLAIN)
  for await (const _ of connection.stream(read('rows'))) break
  await connection.commit()
  t.false(server.requests.some(({ kind }) => kind === 'attention'))
})

test('closing fails a stream whose reader is away', async (t) => {
  const { server, connection } = await scripted(t)
  server.on(/^rows/, () => [many(20_000), done()])
  const reading = async () => {
    for await (const _ of connection.stream(read('rows'))) connection.close()
  }
  await t.throwsAsync(reading, { code: 'CONNECTION_LOST' })
})
