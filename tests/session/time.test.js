import { execFile } from 'node:child_process'
import { getEventListeners } from 'node:events'
import { promisify } from 'node:util'
import test from 'ava'
import { uniqueName } from '../support/engines.js'
import { gate, nextEvent, record, rejects, shared, until } from '../support/fixture.js'

const SLEEPERS = { on: ['mysql', 'postgres'] }

/** A long statement, and a way to ask the server whether it is running. */
function sleeper({ name, bare }) {
  const mark = uniqueName('sleep')
  const [list, column] =
    name === 'mysql'
      ? ['information_schema.processlist where', 'info']
      : ["pg_stat_activity where state = 'active' and", 'query']
  return {
    text: `select ${name === 'mysql' ? 'sleep' : 'pg_sleep'}(100) as ${mark}`,
    running: async () =>
      (await bare.query(`select 1 from ${list} ${column} like 'select %(100) as ${mark}'`)).length > 0,
  }
}

for (const limit of ['timeout', 'idleTimeout']) {
  shared(`an abandoned transaction's locks are free at its ${limit}`, async (t, { db, table, committed, bare }) => {
    const a = await table()
    await bare.query(`insert into ${a} values (1, 0)`)
    const session = await db.session()
    const rowset = await session.rowset(a)
    const timeouts = record(db, 'timeout', 'level')
    const aborted = gate()
    const tx = await session.begin({ [limit]: 500 })
    tx.afterAbort(aborted.open)
    await tx.execute(`update ${a} set n = 1`)
    rowset.insert({ id: 2 })
    await db.execute(`update ${a} set n = n + 10`)
    await aborted
    t.deepEqual(await committed(a, 'n'), [10])
    t.deepEqual([timeouts, rowset.pending, db.findTransaction(tx.id)], [[1], [], undefined])
    await rejects(t, session.execute(`delete from ${a}`), 'TRANSACTION_TIMEOUT')
    await rejects(t, tx.commit(), 'TRANSACTION_TIMEOUT')
    await tx.abort()
    t.is((await session.query(`select id from ${a}`)).rows.length, 1)
  })
}

shared(
  'a callback that outlives its timeout rejects, and gives its connection back',
  async (t, { db, table, committed }) => {
    const a = await table()
    const resume = gate()
    let late
    const alive = setInterval(() => {}, 1000)
    t.teardown(() => clearInterval(alive))
    const work = db.transaction(
      async (tx) => {
        await tx.execute(`insert into ${a} values (1, 0)`)
        late = resume.then(() => db.execute(`insert into ${a} values (2, 0)`))
        await late
      },
      { timeout: 500 },
    )
    await rejects(t, work, 'TRANSACTION_TIMEOUT')
    await db.execute(`insert into ${a} values (3, 0)`)
    resume.open()
    await rejects(t, late, 'TRANSACTION_TIMEOUT')
    t.deepEqual(await committed(a), [3])
  },
  { options: { pool: { max: 1 } } },
)

shared('a callback that holds the thread past its timeout rejects too', async (t, { db, table, committed }) => {
  const a = await table()
  const work = db.transaction(
    async (tx) => {
      await tx.execute(`insert into ${a} values (1, 0)`)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60)
    },
    { timeout: 50 },
  )
  await rejects(t, work, 'TRANSACTION_TIMEOUT')
  t.deepEqual(await committed(a), [])
})

shared('a signal rolls a transaction back, and leaves no listener', async (t, { db, table, committed }) => {
  const a = await table()
  const controller = new AbortController()
  const { signal } = controller
  await Promise.all(Array.from({ length: 20 }, () => db.query('select 1 as one', [], { signal })))
  t.deepEqual(getEventListeners(signal, 'abort'), [])
  const work = db.transaction(
    async (tx) => {
      await tx.execute(`insert into ${a} values (1, 0)`)
      controller.abort('why')
    },
    { signal },
  )
  t.is((await rejects(t, work, 'CANCELLED')).cause, 'why')
  await rejects(t, db.execute(`insert into ${a} values (2, 0)`, [], { signal }), 'CANCELLED')
  await rejects(
    t,
    db.transaction(() => t.fail(), { signal }),
    'CANCELLED',
  )
  t.deepEqual(await committed(a), [])
})

shared(
  'a cancelled sleep is gone from the server while the pool is full',
  async (t, fixture) => {
    const { db } = fixture
    const { text, running } = sleeper(fixture)
    const controller = new AbortController()
    const cancelled = rejects(t, db.query(text, [], { signal: controller.signal }), 'CANCELLED')
    await until(running)
    const next = db.query('select 1 as one')
    controller.abort()
    await cancelled
    t.false(await running())
    t.deepEqual((await next).rows, [{ one: 1 }])
    await rejects(t, db.query(text, [], { timeout: 50 }), 'STATEMENT_TIMEOUT')
    await rejects(
      t,
      db.transaction(() => db.query(text), { timeout: 50 }),
      'TRANSACTION_TIMEOUT',
    )
    await rejects(
      t,
      db.transaction(() => db.query(text), { statementTimeout: 50 }),
      'STATEMENT_TIMEOUT',
    )
    t.false(await running())
  },
  { ...SLEEPERS, options: { pool: { max: 1 } } },
)

shared(
  'a late cancel never hits the next statement, and a write is reported as it went',
  async (t, { db, table, committed, name }) => {
    const a = await table()
    const session = await db.session()
    const acknowledged = []
    for (let id = 0; id < 30; id++) {
      const controller = new AbortController()
      const write = session.execute(`insert into ${a} values (?, 0)`, [id], { signal: controller.signal })
      const next = session.query(name === 'mysql' ? 'select sleep(0.005) as v' : 'select 0 as v from pg_sleep(0.005)')
      controller.abort()
      await write.then(
        () => acknowledged.push(id),
        ({ code }) => t.is(code, 'CANCELLED'),
      )
      t.deepEqual((await next).rows, [{ v: 0 }])
    }
    t.deepEqual(await committed(a), acknowledged)
  },
  SLEEPERS,
)

shared(
  'where nothing can be interrupted, a write that outlasts its timeout is reported as done',
  async (t, { db, table, committed }) => {
    const a = await table()
    const slow =
      'with recursive c(i) as (select 1 union all select i + 1 from c where i < 300000) select max(i), 0 from c'
    t.is((await db.execute(`insert into ${a} ${slow}`, [], { timeout: 1 })).rowsAffected, 1)
    t.deepEqual(await committed(a), [300000])
  },
  { on: ['sqlite'] },
)

shared(
  'a wait for the pool or behind other calls can be stopped',
  async (t, { db }) => {
    const session = await db.session()
    await rejects(t, db.query('select 1', [], { timeout: 10 }), 'STATEMENT_TIMEOUT')
    await rejects(t, db.session(), 'POOL_TIMEOUT')
    const outer = await session.begin()
    await outer.begin()
    const controller = new AbortController()
    const waiting = outer.query('select 1', [], { signal: controller.signal })
    controller.abort()
    await rejects(t, waiting, 'CANCELLED')
    t.is(db.pool.waiting, 0)
  },
  { options: { pool: { max: 1, acquireTimeout: 100 } } },
)

/** Locks a row for the rest of the test, and returns a statement that has to wait for it. */
async function blockedWrite({ db, table, bare }) {
  const a = await table()
  await bare.query(`insert into ${a} values (1, 0)`)
  const holder = await (await db.session()).begin()
  await holder.execute(`update ${a} set n = 1`)
  return `update ${a} set n = 2`
}

/** The shortest wait for a lock. MySQL has no 0, and rounds this up to a second. */
const shortest = (db) => ({ lockWait: db.capabilities.locks.noWait ? 0 : 1 })

shared(
  'lockWait: statement beats transaction beats session beats data source',
  async (t, { db, table, bare, openAnother }) => {
    const write = await blockedWrite({ db, table, bare })
    const forever = { lockWait: 600_000 }
    const [hasty, patient] = [await openAnother({ defaults: shortest(db) }), await openAnother({ defaults: forever })]

    await rejects(t, db.execute(write, [], shortest(db)), 'LOCK_TIMEOUT')
    await rejects(t, hasty.execute(write), 'LOCK_TIMEOUT')
    await rejects(t, (await patient.session({ lockWait: 20 })).execute(write), 'LOCK_TIMEOUT')
    const session = await patient.session(forever)
    await rejects(
      t,
      session.transaction(() => session.execute(write), shortest(db)),
      'LOCK_TIMEOUT',
    )
    await rejects(t, session.execute(write, [], shortest(db)), 'LOCK_TIMEOUT')
    if (db.capabilities.writers === 'many') {
      await rejects(
        t,
        session.transaction(() => session.execute(write, [], shortest(db)), forever),
        'LOCK_TIMEOUT',
      )
    }
  },
)

shared(
  'a lockWait of 0 does not stay on the connection',
  async (t, { db, table, bare, openAnother }) => {
    const write = await blockedWrite({ db, table, bare })
    const hasty = await openAnother({ defaults: shortest(db) })
    await rejects(t, hasty.execute(write), 'LOCK_TIMEOUT')
    // This one is still waiting when its own timeout comes.
    await rejects(t, hasty.execute(write, [], { lockWait: 600_000, timeout: 100 }), 'STATEMENT_TIMEOUT')
  },
  { babelfish: 'it cannot stop a statement that waits' },
)

shared(
  'a rowset locks by its own option, or else by the nearest setting',
  async (t, { db, table, bare, openAnother }) => {
    const a = await table()
    await bare.query(`insert into ${a} values (1, 0)`)
    const other = await openAnother({ defaults: shortest(db) })
    const blocks = async (sessionOptions, transactionOptions, rowsetOptions) => {
      const session = await db.session(sessionOptions)
      await (await session.begin(transactionOptions)).rowset(a, rowsetOptions)
      const code = await other.execute(`update ${a} set n = n + 1`).then(
        () => 'free',
        (error) => error.code,
      )
      await session.abort()
      await session.close()
      return code
    }
    t.is(await blocks({}, {}, {}), 'LOCK_TIMEOUT')
    t.is(await blocks({ lock: 'none' }, {}, {}), 'free')
    t.is(await blocks({ lock: 'none' }, { lock: 'shared' }, {}), 'LOCK_TIMEOUT')
    t.is(await blocks({ lock: 'none' }, { access: 'update' }, {}), 'LOCK_TIMEOUT')
    t.is(await blocks({}, { access: 'update' }, { lock: 'none' }), 'free')
  },
  {
    where: ({ writers }) => writers === 'many',
    options: { defaults: { lock: 'exclusive' } },
    babelfish: 'it ignores lock hints',
  },
)

shared(
  'isolation: statement beats session beats data source, and none is left behind',
  async (t, { db, openAnother }) => {
    const level = async (runner, options) =>
      (await runner.query("select current_setting('transaction_isolation') as v", [], options)).rows[0].v
    const strict = await openAnother({ defaults: { isolation: 'serializable' } })
    const session = await strict.session({ isolation: 'repeatable-read' })
    t.is(await level(strict), 'serializable')
    t.is(await level(session), 'repeatable read')
    t.is(await level(session, { isolation: 'read-committed' }), 'read committed')
    t.is(await session.transaction(level, { isolation: 'serializable' }), 'serializable')
    t.is(await level(db, { isolation: 'serializable' }), 'serializable')
    t.is(await level(db), 'read committed')
    await db.query("set default_transaction_isolation = 'serializable'")
    const own = await db.session()
    await own.query("set default_transaction_isolation = 'serializable'")
    t.is(await level(own, { isolation: 'read-committed' }), 'read committed')
  },
  { on: ['postgres'], options: { pool: { max: 1 } } },
)

shared(
  'a retaining end restarts the timeout',
  async (t, { db }) => {
    const alive = setInterval(() => {}, 1000)
    t.teardown(() => clearInterval(alive))
    const tx = await (await db.session()).begin({ timeout: 200 })
    await nextEvent(db, 'abort')
    await tx.abort({ retain: true })
    t.is(tx.state, 'active')
    t.is((await nextEvent(db, 'abort')).error.code, 'TRANSACTION_TIMEOUT')
  },
  { on: ['sqlite'] },
)

test('no timer keeps the process alive', async (t) => {
  const script = `
    import { open } from 'proviso'
    const db = await open('sqlite::memory:')
    await db.query('select 1', [], { timeout: 1e9 })
    await (await db.session()).begin({ timeout: 1e9, idleTimeout: 1e9 })
    console.log('end')`
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script])
  t.is(stdout, 'end\n')
})
