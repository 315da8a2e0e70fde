import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { rejects, shared } from '../support/fixture.js'

const DIGITS = `(${Array.from({ length: 10 }, (_, i) => `select ${i} as d`).join(' union all ')})`

/** Selects 10 to the power of `digits` rows, on any engine. */
function numbers(digits, more = '') {
  const names = Array.from({ length: digits }, (_, i) => `t${i}`)
  const sum = names.map((name, i) => `${name}.d * ${10 ** i}`).join(' + ')
  return `select ${sum} as n, '${'x'.repeat(60)}' as pad from ${names.map((name) => `${DIGITS} ${name}`).join(' cross join ')}${more}`
}

shared('a stream yields every row, and reports a failure', async (t, { db }) => {
  let sum = 0
  for await (const { n } of db.stream(numbers(4))) sum += n
  t.is(sum, 49_995_000)
  await rejects(t, db.stream('select * from no_such_table_here').next(), 'DATABASE_ERROR')
  t.is(db.pool.used, 0)
})

shared(
  'leaving the loop early frees the connection, and harms no transaction',
  async (t, { db, table, committed }) => {
    const a = await table()
    for await (const _ of db.stream(numbers(5))) break
    await db.transaction(async (tx) => {
      await tx.execute(`insert into ${a} values (1, 0)`)
      for await (const _ of tx.stream(numbers(5))) break
      await tx.execute(`insert into ${a} values (2, 0)`)
    })
    t.deepEqual(await committed(a), [1, 2])
  },
  { options: { pool: { max: 1 } } },
)

shared('another call beside an open stream is SESSION_BUSY at once', async (t, { db }) => {
  const session = await db.session()
  await session.begin()
  let rows = 0
  for await (const _ of session.stream(numbers(3))) {
    if (rows++ > 0) continue
    await rejects(t, session.query('select 1'), 'SESSION_BUSY')
    await rejects(t, session.stream('select 1').next(), 'SESSION_BUSY')
    await rejects(t, session.commit(), 'SESSION_BUSY')
  }
  t.is(rows, 1000)
  await session.commit()
})

shared('an end closes a stream that was left open, and its reader is told', async (t, { db, table, committed }) => {
  const a = await table()
  const started = async (runner, options) => {
    const rows = runner.stream(numbers(4), [], options)
    await rows.next()
    return rows
  }
  const left = await db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} values (1, 0)`)
    return started(tx)
  })
  await rejects(t, left.next(), 'TRANSACTION_CLOSED')

  const session = await db.session()
  await session.begin()
  const aborted = await started(session)
  await session.abort()
  await rejects(t, aborted.next(), 'TRANSACTION_CLOSED')

  const controller = new AbortController()
  const cancelled = await started(session, { signal: controller.signal })
  controller.abort()
  await rejects(t, cancelled.next(), 'CANCELLED')

  const closed = await started(session)
  await session.close()
  await rejects(t, closed.next(), 'CLOSED')
  t.deepEqual(await committed(a), [1])
})

shared('a write that is streamed and left early is committed whole', async (t, { db, table, create, bare, name }) => {
  const a = await table()
  const rows = `select n, 0 from (${numbers(4)}) s`
  const clauses = name === 'mssql' ? `output inserted.id ${rows}` : `${rows} returning id`
  // MySQL has no RETURNING: only a procedure both writes and returns rows.
  const text =
    db.server.product === 'MySQL'
      ? `call ${await create('procedure', `() begin ${rows}; insert into ${a} (id, n) ${rows}; end`)}()`
      : `insert into ${a} (id, n) ${clauses}`
  for await (const _ of db.stream(text)) break
  t.is(Number((await bare.query(`select count(*) as n from ${a}`))[0].n), 10_000)
})

shared('two million rows to a slow reader add less than 100 MB', async (t, { url }) => {
  t.timeout(300_000)
  const script = `
    import { setTimeout as sleep } from 'node:timers/promises'
    import { open } from 'proviso'
    const db = await open(process.env.URL)
    const before = process.memoryUsage.rss()
    let rows = 0
    let peak = 0
    for await (const row of db.stream(process.env.SQL)) {
      if (++rows % 50000 !== 1) continue
      await sleep(rows === 1 ? 500 : 10)
      peak = Math.max(peak, process.memoryUsage.rss())
    }
    await db.close()
    console.log(JSON.stringify({ rows, added: Math.round((peak - before) / 2 ** 20) }))`
  const env = { ...process.env, URL: url, SQL: numbers(6, ' cross join (select 1 as d union all select 2) twice') }
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], { env })
  const { rows, added } = JSON.parse(stdout)
  t.log(`${added} MB`)
  t.is(rows, 2_000_000)
  t.true(added < 100)
})
