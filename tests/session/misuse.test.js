// Programs that are legal but unusual, and for which the promise must hold all the same.

import { ProvisoError } from 'proviso'
import { altered, rejects, shared } from '../support/fixture.js'

const insert = (runner, table, id) => runner.execute(`insert into ${table} values (?, 0)`, [id])
const codes = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.code)

shared('a builder that runs when it is awaited runs inside the callback that returned it', async (t, fixture) => {
  const { db } = fixture
  const a = await fixture.table()
  const seen = []
  db.on('statement', ({ transactionId }) => seen.push(transactionId))
  // biome-ignore lint/suspicious/noThenProperty: this is how query builders are made
  const lazy = (work) => ({ then: (resolve, reject) => work().then(resolve, reject) })
  let id
  await db.transaction(async (tx) => {
    await db.outside(() => lazy(() => db.query('select 1')))
    await tx.transaction((inner) => {
      id = inner.id
      return lazy(() => insert(db, a, 1))
    })
  })
  t.deepEqual(seen, [undefined, id])
})

shared('the calls made behind a begin that fails do not run', async (t, { db, table, committed }) => {
  const a = await table()
  const session = await db.session()
  const failures = { INVALID_ARGUMENT: { isolation: 'none' }, CANCELLED: { signal: AbortSignal.abort() } }
  for (const [code, options] of Object.entries(failures)) {
    const calls = [session.begin(options), insert(session, a, 1), session.commit()]
    t.deepEqual(await codes(calls), [code, 'TRANSACTION_ABORTED', 'TRANSACTION_ABORTED'])
  }
  const rowset = await session.rowset(a)
  await session
    .begin()
    .then(() => insert(session, a, 2))
    .then(() => session.commit())
  rowset.insert({ id: 2 })
  t.deepEqual(await codes([session.begin(), insert(session, a, 3)]), ['UNIQUE_VIOLATION', 'TRANSACTION_ABORTED'])
  await insert(session, a, 4)
  t.deepEqual(await committed(a), [2, 4])
})

shared('a call in flight does not make a first begin independent', async (t, { db, table, committed }) => {
  const a = await table()
  const session = await db.session({ nesting: 'independent' })
  const [, tx] = await Promise.all([session.query('select 1'), session.begin()])
  t.is(session.level, 1)
  await insert(session, a, 1)
  await tx.abort()
  t.deepEqual(await committed(a), [])
})

shared('a callback that commits by hand and then throws says that it committed', async (t, fixture) => {
  const a = await fixture.table()
  const thrown = new Error('late')
  const work = fixture.db.transaction(async (tx) => {
    await insert(tx, a, 1)
    await tx.commit()
    throw thrown
  })
  t.is((await rejects(t, work, 'IMPLICIT_COMMIT')).cause, thrown)
  t.deepEqual(await fixture.committed(a), [1])
})

shared('a hook or listener may throw anything', async (t, { db }) => {
  const warnings = []
  const fail = () => {
    throw Object.create(null)
  }
  db.on('commit', fail).on('warning', ({ code }) => warnings.push(code))
  await db.transaction((tx) => tx.afterCommit(fail))
  t.deepEqual(warnings, ['LISTENER_FAILED', 'HOOK_FAILED'])
})

shared(
  'a streamed call that is stopped after it has run is in doubt',
  async (t, { db, table, create, name }) => {
    const a = await table()
    const body = `insert into ${a} values (1, 0); select 1;`
    const text =
      name === 'mysql'
        ? `call ${await create('procedure', `() begin ${body} end`)}()`
        : `select ${await create('function', `() returns int language sql as $$ ${body} $$`)}()`
    const controller = new AbortController()
    const read = async () => {
      for await (const _ of db.stream(text, [], { signal: controller.signal })) controller.abort()
    }
    t.is((await rejects(t, read, 'IN_DOUBT')).cause.code, 'CANCELLED')
  },
  { on: ['mysql', 'postgres'] },
)

shared(
  'the unanswered commit of a promoted transaction is in doubt',
  async (t, { url, table, openAnother }) => {
    const a = await table()
    const methods = (real) => ({
      commit() {
        real.commit()
        real.close()
        throw new ProvisoError('CONNECTION_LOST', 'cut off')
      },
    })
    const db = await openAnother({ provider: await altered(url, { methods }) })
    const promoted = (tx) => tx.transaction((inner) => insert(inner, a, 1), { access: 'read-write' })
    await rejects(t, db.transaction(promoted, { access: 'read-only' }), 'IN_DOUBT')
  },
  { on: ['sqlite'] },
)

shared(
  "a transaction's timeout stops a statement that runs between its commit and its next begin",
  async (t, { db, bare }) => {
    const name = `slow_${process.pid}`
    t.teardown(() => bare.query(`drop table if exists ${name}`))
    // On MySQL a SLEEP() that is all of its query returns normally when it is stopped.
    const rows = 'select sleep(600) as n from (select 1 union select 2) twice'
    const slow = (tx) => tx.execute(`create table ${name} as ${rows}`, [], { allowImplicitCommit: true })
    const error = await rejects(t, db.transaction(slow, { timeout: 500 }), 'IMPLICIT_COMMIT')
    t.is(error.cause.code, 'TRANSACTION_TIMEOUT')
  },
  { on: ['mysql'] },
)

shared(
  'a Map or a promise is not taken for an empty condition',
  async (t, { db, table }) => {
    const a = await table()
    const session = await db.session()
    for (const where of [new Map([['n', 9]]), Promise.resolve({ n: 9 })]) {
      await rejects(t, session.rowset(a, { where }), 'INVALID_ARGUMENT')
    }
  },
  { on: ['sqlite'] },
)

shared('an inner callback that commits by hand and then throws takes the whole with it', async (t, fixture) => {
  const a = await fixture.table()
  const inner = async (tx) => {
    await insert(tx, a, 1)
    await tx.commit()
    throw new Error('late')
  }
  const work = fixture.db.transaction((tx) => t.throwsAsync(tx.transaction(inner), { message: 'late' }))
  await rejects(t, work, 'TRANSACTION_ABORTED')
  t.deepEqual(await fixture.committed(a), [])
})

shared('an edit made behind a begin that fails is cancelled', async (t, { db, table }) => {
  const session = await db.session()
  const rowset = await session.rowset(await table())
  const earlier = rowset.insert({ id: 1 })
  const beginning = session.begin({ isolation: 'none' })
  rowset.update(earlier, { n: 1 })
  rowset.insert({ id: 2 })
  await rejects(t, beginning, 'INVALID_ARGUMENT')
  t.deepEqual(rowset.rows, [{ id: 1 }])
})

shared('a signal that comes behind an abort and a stream is harmless', async (t, { db }) => {
  const session = await db.session()
  const controller = new AbortController()
  await session.begin({ signal: controller.signal })
  await session.query('select 1')
  const rows = session.stream('select 1 as n')
  const calls = [session.abort(), rows.next()]
  controller.abort()
  await Promise.allSettled(calls)
  await rows.return()
  t.deepEqual((await session.query('select 2 as n')).rows, [{ n: 2 }])
})

shared(
  'a hook of a retaining commit may wait for the connection that the commit keeps',
  async (t, { db, table, committed }) => {
    const a = await table()
    let hook
    await db.transaction(async (tx) => {
      tx.afterCommit(() => (hook = insert(db, a, 1)))
      await tx.commit({ retain: true })
    })
    await hook
    t.deepEqual(await committed(a), [1])
  },
  { options: { pool: { max: 1 } } },
)
