// An error never hides a write, and a commit is never only apparent, on the server that PROVISO_MSSQL_URL names.
import { uniqueName } from '../../support/engines.js'
import { rejects, shared } from '../../support/fixture.js'

const live = (title, body, options) => shared(title, body, { on: ['mssql'], ...options })
const codeOf = (work) =>
  work.then(
    () => 'resolved',
    ({ code }) => code,
  )
const SAYS_SO = /^(IMPLICIT_COMMIT|IN_DOUBT|INCOMPLETE_ROLLBACK)$/

/** Bodies of procedures that write to `$t`, and fail. */
const FAILING = [
  'insert $t values (1, 0); insert $t values (1, 0); insert $t values (2, 0)',
  'set nocount on; insert $t values (1, 0); insert $t values (1, 0)',
  'begin tran; insert $t values (1, 0); insert $t values (1, 0); insert $t values (2, 0); commit',
  "set nocount on; insert $t values (1, 0); raiserror('No.', 16, 1)",
  "set nocount on; insert $t values (1, 0); throw 50001, 'No.', 1",
  'set nocount on; insert $t values (1, 0); exec no_such_procedure',
  "set nocount on; insert $t values (1, 0); exec('select from')",
  'set xact_abort on; insert $t values (1, 0); insert $t values (1, 0)',
  'begin try insert $t values (1, 0); insert $t values (1, 0) end try begin catch insert $t values (2, 0); throw end catch',
]

live('a failed procedure leaves nothing, or the error says so', async (t, { db, table, create, bare, committed }) => {
  const a = await table()
  for (const body of FAILING) {
    const name = await create('procedure', `@n int = 0 as begin ${body.replaceAll('$t', a)} end`)
    for (const call of [[`exec ${name}`], [`${name} ?`, [1]]]) {
      t.regex(await codeOf(db.execute(...call)), SAYS_SO, body)
      await bare.query(`delete from ${a}`)

      const caught = async (tx) => {
        await tx.execute(`insert into ${a} values (8, 0)`)
        t.notRegex((await t.throwsAsync(tx.execute(...call))).code, SAYS_SO, body)
        await tx.execute(`insert into ${a} values (9, 0)`)
      }
      const outcome = await codeOf(db.transaction(caught))
      t.deepEqual(await committed(a), outcome === 'resolved' ? [8, 9] : [], body)
      if (body === FAILING[0]) t.is(outcome, 'resolved')
      await bare.query(`delete from ${a}`)
    }
  }
})

live('a call that never starts keeps its code', async (t, { db, create }) => {
  const name = await create('procedure', '@n int as select @n as n')
  for (const text of ['exec no_such_procedure', 'selct 1', 'selct * from t', `exec ${name}`, `dbo.${name} 1, 2`]) {
    t.is(await codeOf(db.execute(text)), 'DATABASE_ERROR', text)
  }
})

live("a trigger's error leaves nothing, or says so", async (t, { db, table, bare, committed }) => {
  for (const body of ["raiserror('No.', 16, 1)", "raiserror('No.', 16, 1); rollback", "throw 50001, 'No.', 1"]) {
    const a = await table()
    await bare.query(`create trigger ${uniqueName()} on ${a} after insert as begin ${body} end`)
    const insert = (runner) => runner.execute(`insert into ${a} values (?, 0)`, [1])
    await codeOf(db.transaction((tx) => t.throwsAsync(insert(tx))))
    t.deepEqual(await committed(a), [], body)
    const code = await codeOf(insert(db))
    t.deepEqual([code, await committed(a)], code === 'IMPLICIT_COMMIT' ? [code, [1]] : ['DATABASE_ERROR', []], body)
  }
})

live('a trigger that commits does not pass for one that failed', async (t, { db, table, bare, committed }) => {
  const a = await table()
  await bare.query(`create trigger ${uniqueName()} on ${a} after insert as commit`)
  t.regex(await codeOf(db.execute(`insert into ${a} values (1, 0)`)), SAYS_SO)
  t.deepEqual(await committed(a), [1])
})

live('a failed script that cannot be one transaction says what it left', async (t, { db, table, committed }) => {
  const a = await table()
  const failing = 'drop database no_such_database'
  await rejects(t, db.execute(`insert into ${a} values (1, 0); ${failing}`), 'IMPLICIT_COMMIT')
  t.regex(await codeOf(db.execute(`insert into ${a} values (?, 0); ${failing}`, [2])), SAYS_SO)
  t.regex(await codeOf(db.execute(`set nocount on; insert into ${a} values (?, 0); ${failing}`, [3])), SAYS_SO)
  t.regex(await codeOf(db.execute(`alter table ${a} add m int; ${failing}`)), SAYS_SO)
  await rejects(t, db.execute(`if 1 = 1 ${failing}`), 'DATABASE_ERROR')
  await rejects(t, db.execute(`drop table ${a}, no_such_table`), 'DATABASE_ERROR')
  t.deepEqual(await committed(a), [1, 2, 3])
})

live(
  'a setting that stops statements from running fakes no begin, rollback or commit',
  async (t, { db, table, bare, committed }) => {
    const a = await table()
    const plans = db.server.product === 'Babelfish' ? 'babelfish_showplan_all' : 'showplan_all'
    for (const setting of ['noexec', 'parseonly', 'fmtonly', plans]) {
      const [on, off] = ['on', 'off'].map((value) => (runner) => runner.execute(`set ${setting} ${value}`))
      const insert = (runner, id) => runner.execute(`insert into ${a} values (?, 0)`, [id])
      const ended = await codeOf(db.transaction((tx) => insert(tx, 1).then(() => on(tx))))
      t.deepEqual(await committed(a), ended === 'resolved' ? [1] : [], setting)

      const undone = async (inner) => {
        await insert(inner, 2)
        await on(inner)
        throw new Error('Undo it')
      }
      await codeOf(db.transaction((tx) => tx.transaction(undone).catch(() => off(tx))))
      const session = await db.session()
      await on(session)
      await codeOf(session.transaction((tx) => off(tx).then(() => insert(tx, 3).then(() => tx.abort()))))
      await session.close()
      t.deepEqual(await committed(a), ended === 'resolved' ? [1] : [], setting)

      // The next borrower of the pool's one connection is not affected.
      await on(db)
      await insert(db, 4)
      t.true((await committed(a)).includes(4), setting)
      await bare.query(`delete from ${a}`)
    }
  },
  { options: { pool: { max: 1 } } },
)
