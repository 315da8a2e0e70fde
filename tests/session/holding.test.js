// Nothing is held for good, and work grows no faster than the number of calls.
import { execFile } from 'node:child_process'
import { Session as Inspector } from 'node:inspector/promises'
import { promisify } from 'node:util'
import test from 'ava'
import { gate, record, rejects, shared, until } from '../support/fixture.js'

const insert = (runner, table, id) => runner.execute(`insert into ${table} values (?, 0)`, [id])
const times = (n, make) => Promise.all(Array.from({ length: n }, (_, i) => make(i)))
const TWO_ROWS = 'select 1 as n union all select 2'

shared(
  'an abort at any microtask loses no place in the pool',
  async (t, { db }) => {
    for (let ticks = 0; ticks < 12; ticks++) {
      // The second borrower finds no connection at hand, and has to ask for one.
      for (const held of [undefined, await db.session()]) {
        const controller = new AbortController()
        const call = db
          .query('select 1', [], { signal: controller.signal })
          .catch(({ code }) => t.is(code, 'CANCELLED'))
        for (let tick = 0; tick < ticks; tick++) await undefined
        controller.abort()
        await call
        await held?.close()
      }
      await until(() => db.pool.used === 0)
      if (ticks % 2) await until(() => db.pool.total === 0)
      else await new Promise((resolve) => setTimeout(resolve, 15))
    }
    const sessions = await times(2, () => db.session())
    t.like(db.pool, { total: 2, used: 2 })
    await times(2, (i) => sessions[i].close())
  },
  { options: { pool: { max: 2, idleTimeout: 40 } } },
)

shared(
  'an abandoned stream gives its connection back at the idleTimeout',
  async (t, { db }) => {
    const rows = db.stream(TWO_ROWS)
    await rows.next()
    t.is((await db.query(TWO_ROWS)).rows.length, 2)
    await rejects(t, rows.next(), 'TRANSACTION_TIMEOUT')
  },
  { options: { pool: { max: 1 }, defaults: { idleTimeout: 50 } } },
)

shared("an abandoned stream does not keep its transaction's locks", async (t, { db, table, committed, bare }) => {
  const a = await table()
  await bare.query(`insert into ${a} values (1, 0)`)
  const tx = await (await db.session()).begin({ idleTimeout: 500 })
  await tx.execute(`update ${a} set n = 1`)
  const rows = tx.stream(TWO_ROWS)
  await rows.next()
  await db.execute(`update ${a} set n = n + 10`)
  await rejects(t, rows.next(), 'TRANSACTION_TIMEOUT')
  t.deepEqual(await committed(a, 'n'), [10])
})

shared('close() lets the hooks of the transactions that it waited for run', async (t, { db, table, committed }) => {
  const a = await table()
  const warnings = record(db, 'warning', 'message')
  const session = await db.session()
  const closing = gate()
  const work = (runner, id) =>
    runner.transaction(async (tx) => {
      tx.afterCommit(() => new Promise(setImmediate).then(() => insert(runner, a, id)))
      tx.afterCommit(() => db.transaction((next) => next.afterCommit(() => insert(db, a, id + 1))))
      await closing
    })
  const running = [work(db, 10), work(session, 20)]
  const closed = db.close({ timeout: Infinity })
  closing.open()
  await closed
  t.deepEqual([await committed(a), warnings], [[10, 11, 20, 21], []])
  await Promise.all(running)
})

shared('a hook may close its own data source', async (t, { db }) => {
  await db.transaction((tx) => tx.afterCommit(() => db.close({ timeout: Infinity })))
  await rejects(t, db.query('select 1'), 'CLOSED')
})

shared(
  'calls that a transaction makes outside itself keep to priorities, and starve nobody',
  async (t, { db }) => {
    const passedBy = async (own, other) => {
      let passed = 0
      const asked = gate()
      const waiting = asked.then(() => db.query('select 1', [], { priority: other })).then(() => passed)
      const outside = () => db.outside(() => db.query('select 1', [], { priority: own })).then(() => passed++)
      await db.transaction(async () => {
        const first = outside()
        await asked.open()
        await Promise.all([first, times(100, outside)])
      })
      return waiting
    }
    t.true((await passedBy('idle', 'highest')) <= 1)
    t.true((await passedBy('highest', 'idle')) <= 33)
  },
  { on: ['postgres'], options: { pool: { max: 2 } } },
)

shared(
  'work grows linearly with sibling levels and with waiting callers',
  async (t, { db }) => {
    const inspector = new Inspector()
    inspector.connect()
    t.teardown(() => inspector.disconnect())
    await inspector.post('Profiler.enable')
    await inspector.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true })
    const steps = async () =>
      (await inspector.post('Profiler.takePreciseCoverage')).result
        .filter(({ url }) => url.includes('/dist/core/'))
        .flatMap(({ functions }) => functions.flatMap(({ ranges }) => ranges))
        .reduce((sum, { count }) => sum + count, 0)
    const read = (runner) => runner.query('select 1')
    const session = await db.session()
    const cases = {
      'sibling levels': (n) => db.transaction((tx) => times(n, () => tx.transaction(read))),
      'siblings and statements': (n) =>
        db.transaction(() => times(n, (i) => (i % 2 ? read(db) : db.transaction(read)))),
      'levels begun by hand': (n) => db.transaction((tx) => times(n, async () => (await tx.begin()).commit())),
      'unawaited transactions': (n) => times(n, () => Promise.all([session.begin(), read(session), session.commit()])),
      'calls outside': (n) => db.transaction(() => times(n, () => db.outside(() => read(db)))),
      'calls outside an exclusive': (n) =>
        db.transaction(() => times(n, () => db.outside(() => read(db))), { access: 'exclusive' }),
      'independent levels': (n) =>
        db.transaction(() => times(n, () => db.transaction(read, { nesting: 'independent' }))),
    }
    for (const [name, run] of Object.entries(cases)) {
      await steps()
      const [small, large] = [await run(100).then(steps), await run(400).then(steps)]
      t.true(small > 0 && large / small < 5, `${name}: ${small} steps, and ${large} for four times as many`)
    }
  },
  { on: ['postgres'], options: { pool: { max: 4 } } },
)

test('a chain of jobs, each started by the last, keeps none of them alive', async (t) => {
  const script = `
    import { open } from 'proviso'
    const db = await open('sqlite::memory:?synchronous=off')
    const handles = []
    const starts = {
      outside: (tx, next) => void db.outside(next),
      hook: (tx, next) => tx.afterCommit(() => void next()),
    }
    for (const start of Object.values(starts)) {
      await new Promise((done) => {
        const job = (i) => db.transaction(async (tx) => {
          await tx.query('select 1')
          handles.push(new WeakRef(tx))
          if (i < 200) return start(tx, () => job(i + 1))
          await new Promise(setImmediate)
          gc()
          done(console.log(handles.splice(0).filter((handle) => handle.deref()).length < 10))
        })
        job(0)
      })
    }`
  const { stdout } = await promisify(execFile)(process.execPath, ['--expose-gc', '--input-type=module', '-e', script])
  t.is(stdout, 'true\ntrue\n')
})
