// What a rowset sends, where no server at hand can show it. The live tests show that the SQL does its job.
import test from 'ava'
import { open } from 'proviso'
import { serve } from './support.js'
import { COMMAND, columns, doneInProc, doneProc, table } from './tds-tokens.js'

const INT = [0x26, 4]
const column = (name, type, is_identity = 0, { is_hidden = 0, generated_always_type = 0 } = {}) => ({
  name,
  type,
  is_nullable: 1 - is_identity,
  is_identity,
  is_hidden,
  generated_always_type,
})

/** A session on a scripted server whose catalog has one table, with an identity for its key. */
async function setUp(t, flags, others = []) {
  const server = await serve(t)
  const db = await open(`mssql://ada:pw@127.0.0.1:${server.port}/app?encrypt=false`)
  t.teardown(() => db.close({ timeout: 0 }))
  server.on(/from \[dbo\]/, () => [columns([['id', INT]]), doneProc()])
  server.on(/object_id/, () => [
    table([{ schema_name: 'dbo', table_name: 'a]b', ...flags }]),
    table([column('id', 'int', 1), column('n', 'int'), ...others]),
    table([{ name: 'id' }]),
    doneProc(),
  ])
  return {
    server,
    session: await db.session(),
    sent: (pattern) => server.requests.filter(({ sql }) => pattern.test(sql)),
  }
}

test('a lock is a table hint, and a limit is TOP', async (t) => {
  const { session, sent } = await setUp(t)
  await session.begin()
  for (const lock of ['none', 'shared', 'exclusive']) await session.rowset('a]b', { lock, limit: 5, orderBy: 'n' })
  t.deepEqual(sent(/object_id/)[0].values, ['[a]]b]'])
  t.deepEqual(
    sent(/^select top/).map(({ sql }) => sql.trim()),
    ['', ' with (holdlock, rowlock)', ' with (xlock, rowlock)'].map(
      (hint) => `select top (5) [id], [n] from [dbo].[a]]b]${hint} order by [n]`,
    ),
  )
})

for (const [descending, order] of [
  [0, 'k.k0'],
  [1, 'k.k0 desc'],
]) {
  test(`keys are output into a variable, and read by ${order} after a trigger's results`, async (t) => {
    const { server, session, sent } = await setUp(t, { descending })
    server.on(/^declare @keys/, () => [
      table([{ id: 99 }]),
      doneInProc({ command: COMMAND.insert, count: 2 }),
      table([{ id: 7 }, { id: 8 }]),
      doneProc(),
    ])
    const rowset = await session.rowset('a]b')
    const rows = [1, 2].map((n) => rowset.insert({ n }))
    await rowset.flush()
    t.deepEqual(
      rows.map(({ id }) => id),
      [7, 8],
    )
    const [{ sql }] = sent(/^declare @keys/)
    t.regex(sql, /output 0, inserted\.\[id\] into @keys \(n, k0\) select .* order by n;/)
    t.true(sql.endsWith(`order by k.n, ${order}`))
  })
}

test('an insert whose identity a trigger would hide is not sent', async (t) => {
  const { session, sent } = await setUp(t, { triggers: 1, diverts: 1 })
  const rowset = await session.rowset('a]b')
  rowset.insert({ n: 1 })
  await t.throwsAsync(rowset.flush(), { code: 'UNSUPPORTED', message: /INSTEAD OF INSERT/ })
  t.deepEqual([sent(/insert into/), rowset.pending.length], [[], 1])
})

/** Updates the one row of a rowset, and then deletes it. */
async function updateAndDelete({ server, session }) {
  server.on(/^select .*\[dbo\]/, () => [table([{ proviso_ordinal: 0, id: 1, n: 0 }]), doneProc()])
  server.on(/^(update|delete)/, () => [doneInProc({ command: COMMAND.update, count: 1 }), doneProc()])
  const rowset = await session.rowset('a]b')
  rowset.update(rowset.rows[0], { n: 1 })
  await rowset.flush()
  rowset.delete(rowset.rows[0])
  await rowset.flush()
}

test('a view is written with no join, which one with INSTEAD OF triggers would refuse', async (t) => {
  const parts = await setUp(t, { is_view: 1 })
  await updateAndDelete(parts)
  t.deepEqual(
    parts.sent(/^(update|delete)/).map(({ sql }) => sql.split(' where ')[0]),
    ['update [dbo].[a]]b] set [n] = @p1', 'delete from [dbo].[a]]b]'],
  )
})

test('a memory-optimized table is reached at SNAPSHOT, and has no locks', async (t) => {
  const parts = await setUp(t, { in_memory: 1 })
  await updateAndDelete(parts)
  t.deepEqual(
    parts.sent(/\[dbo\]/).map(({ sql }) => [sql.split(' ')[0], / with \((.*?)\)/.exec(sql)?.[1]]),
    ['select', 'update', 'delete'].map((verb) => [verb, 'snapshot']),
  )
  await parts.session.begin()
  await t.throwsAsync(parts.session.rowset('a]b', { lock: 'shared' }), { code: 'UNSUPPORTED', message: /no locks/ })
})

test("a graph table's hidden columns are left out, and a temporal table's are not", async (t) => {
  const [hidden, node] = ['graph_id_', '$node_id_'].map((name) => name + 'A'.repeat(32))
  const others = [
    column(hidden, 'bigint', 0, { is_hidden: 1 }),
    column(node, 'nvarchar'),
    column('since', 'date', 0, { is_hidden: 1, generated_always_type: 1 }),
  ]
  const { server, session, sent } = await setUp(t, {}, others)
  server.on(/^select .*\[dbo\]/, () => [table([{ id: 1, n: 0, [node]: '{}', since: '2024-02-29' }]), doneProc()])
  const rowset = await session.rowset('a]b')
  t.is(sent(/\[dbo\]/)[0].sql.trim(), `select [id], [n], [${node}], [since] from [dbo].[a]]b]`)
  t.throws(() => rowset.update(rowset.rows[0], { [node]: '' }), { code: 'INVALID_ARGUMENT' })
})

test('a condition gives a datetime or a varchar column a value of its own type', async (t) => {
  const { session, sent } = await setUp(t, {}, [column('at', 'datetime'), column('code', 'varchar')])
  await session.rowset('a]b', { where: { at: [new Date(3), new Date(4), new Date(17)], code: 'a' } })
  await session.rowset('a]b', { where: { code: 'ж' } })
  t.deepEqual(
    sent(/\[dbo\]/).map(({ sql }) => sql.split(' where ')[1].trim()),
    [
      '([at] in (cast(@p1 as datetime), @p2, cast(@p3 as datetime))) and ([code] in (cast(@p4 as varchar(8000))))',
      '([code] in (@p1))',
    ],
  )
})

test('row counts are turned on again after a script that turns them off', async (t) => {
  const { server, session } = await setUp(t)
  await session.execute('set nocount on')
  t.is(server.sessions.at(-1).settings.nocount, 'off')
})
