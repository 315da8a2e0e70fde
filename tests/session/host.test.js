// Hosts that are not plain Node: replaced promises and timers, lazy thenables, and a process that was frozen.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'ava'
import { killConnection, record, rejects, shared } from '../support/fixture.js'

const insert = (runner, table, id) => runner.execute(`insert into ${table} values (?, 0)`, [id])
const freeze = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

// biome-ignore lint/suspicious/noThenProperty: this is how query builders are made
const lazy = (work) => ({ then: (resolve, reject) => work().then(resolve, reject) })

/** Runs `work` with some properties of `target` replaced. */
async function replacing(target, replacements, work) {
  const originals = Object.fromEntries(Object.keys(replacements).map((name) => [name, target[name]]))
  Object.assign(target, replacements)
  try {
    return await work()
  } finally {
    Object.assign(target, originals)
  }
}

shared('the promise holds when the global Promise is replaced', async (t, { openAnother, table, committed }) => {
  const a = await table()
  const outcomes = await replacing(globalThis, { Promise: class extends Promise {} }, async () => {
    const db = await openAnother()
    const kept = db.transaction((tx) => insert(tx, a, 1).then(() => tx.transaction(() => insert(db, a, 2))))
    await kept
    const lost = db.transaction((tx) => insert(tx, a, 3).then(() => insert(tx, a, 1)))
    return (await Promise.allSettled([kept, lost])).map(({ reason }) => reason?.code)
  })
  t.deepEqual(outcomes, [undefined, 'UNIQUE_VIOLATION'])
  t.deepEqual(await committed(a), [1, 2])
})

shared('a hook or listener may return any thenable', async (t, { db, table, committed }) => {
  const a = await table()
  const warnings = record(db, 'warning', 'code')
  const failing = () => lazy(() => Promise.reject(new Error('no')))
  db.once('commit', failing)
  await db.transaction((tx) => {
    tx.afterCommit(() => lazy(() => insert(db, a, 1)))
    tx.afterCommit(failing)
  })
  t.deepEqual([await committed(a), warnings.sort()], [[1], ['HOOK_FAILED', 'LISTENER_FAILED']])
})

shared('fake timers with a moved clock stop nothing', async (t, { db, table, committed }) => {
  const a = await table()
  await insert(db, a, 1)
  const never = () => Object.assign(Object.create(null), { ref: never, unref: never, refresh: never })
  const now = Date.now()
  for (const days of [1, -1]) {
    const work = () => db.transaction((tx) => insert(tx, a, undefined).catch(() => insert(tx, a, 3 + days)))
    await replacing(Date, { now: () => now + days * 864e5 }, () =>
      replacing(globalThis, { setTimeout: never, setInterval: never }, work),
    )
  }
  t.deepEqual(await committed(a), [1, 2, 4])
})

shared(
  'a connection that the server closed while the process was frozen is not used',
  async (t, { openAnother, table, committed, name }) => {
    const a = await table()
    const limit = name === 'mysql' ? 'set wait_timeout = 1' : 'set idle_session_timeout = 1000'
    const onConnect = (connection) => connection.execute(limit)
    const pools = [{ idleTimeout: 500 }, { idleTimeout: 500, min: 1 }, {}]
    const sources = await Promise.all([...pools, {}].map((pool) => openAnother({ pool, onConnect })))
    const runners = [...sources.slice(0, -1), await sources.at(-1).session()]
    await Promise.all(runners.map((runner) => runner.query('select 1')))
    freeze(2200)
    await Promise.all(runners.map((runner, id) => insert(runner, a, id)))
    t.deepEqual(await committed(a), [0, 1, 2, 3])
  },
  { on: ['mysql', 'postgres'] },
)

shared('a transaction that was frozen past its idleTimeout has timed out', async (t, { db, table, committed }) => {
  const a = await table()
  const work = async (tx) => {
    await insert(tx, a, 1)
    freeze(60)
    await insert(tx, a, 2)
  }
  await rejects(t, db.transaction(work, { idleTimeout: 50 }), 'TRANSACTION_TIMEOUT')
  t.deepEqual(await committed(a), [])
})

shared(
  "onConnect's values are those of its call",
  async (t, fixture) => {
    const seen = []
    const onConnect = async (connection) => {
      const values = [1]
      const calls = [connection.query('select ? + 0 as n', values)]
      values[0] = 2
      seen.push(Number((await Promise.all(calls))[0].rows[0].n))
    }
    const db = await fixture.openAnother({ onConnect })
    await killConnection(db, fixture)
    await db.query('select 1')
    t.deepEqual(seen, [1, 1])
  },
  { on: ['mysql', 'postgres'] },
)

/** What a program prints. It has a process to itself, in which `open` is imported after `setUp` has run. */
async function printed(program, { setUp = '', flags = [] }) {
  const text = `${setUp}; const { open } = await import('proviso'); const db = await open('sqlite::memory:'); ${program}`
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '--input-type=module', '-e', text])
  return stdout.trim()
}

test('sqlite: a failure is reported though the timers were faked before the import', async (t) => {
  const setUp = `import timers from 'node:timers'
    for (const name of ['setTimeout', 'setImmediate']) globalThis[name] = timers[name] = () => ({ unref() {}, ref() {} })`
  const program = `await db.transaction((tx) => tx.execute('select * from missing')).catch(() => console.log('rejected'))`
  t.is(await printed(program, { setUp }), 'rejected')
})

test('sqlite: jobs that each start the next from a hook keep nothing of those before', async (t) => {
  const program = `const heap = () => (gc(), process.memoryUsage().heapUsed)
    const next = (left, before) => {
      if (left === 0) return console.log(heap() - before)
      db.transaction((tx) => tx.afterCommit(() => void setImmediate(next, left - 1, before)))
    }
    next(10_000, heap())`
  t.true(Number.parseInt(await printed(program, { flags: ['--expose-gc'] }), 10) < 3e6)
})

test('sqlite: open warns of a global Promise that is not a native one', async (t) => {
  const listen = "process.on('warning', ({ code }) => console.log(code))"
  const replace = 'globalThis.Promise = Promise.bind(); Object.setPrototypeOf(Promise, (async () => {})().constructor)'
  t.is(await printed('', { setUp: listen }), '')
  t.is(await printed('', { setUp: `${listen}; ${replace}` }), 'FOREIGN_PROMISE')
})
