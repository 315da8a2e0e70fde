// An edit takes effect at once and a call waits for its turn, yet each must keep its place among the others.
import { gate, rejects, shared } from '../support/fixture.js'
import { startProxy } from '../support/proxy.js'

/** Declares a test that gets a session which is busy with a call, and a rowset on it. */
function busy(title, body) {
  shared(title, async (t, { db, table, committed }) => {
    const a = await table()
    const session = await db.session()
    const rowset = await session.rowset(a)
    const earlier = () => Promise.all([session.query('select 1'), session.batch([{ delete: a, where: { id: 0 } }])])
    await body(t, { session, rowset, earlier, ids: () => committed(a) })
  })
}

busy('an edit made after begin belongs to its transaction', async (t, { session, rowset, earlier, ids }) => {
  rowset.insert({ id: 1 })
  const calls = [earlier(), session.begin()]
  rowset.insert({ id: 2 })
  await Promise.all([...calls, session.abort()])
  t.deepEqual(await ids(), [1])
  t.deepEqual(rowset.rows, [{ id: 1, n: null }])
})

busy('an edit made after abort outlives it', async (t, { session, rowset, earlier, ids }) => {
  await session.begin()
  rowset.insert({ id: 1 })
  const calls = [earlier(), session.abort()]
  rowset.insert({ id: 2 })
  await Promise.all([...calls, session.flush()])
  t.deepEqual(await ids(), [2])
})

busy('an edit made after commit is not part of it', async (t, { session, rowset, earlier, ids }) => {
  await session.begin()
  const row = rowset.insert({ id: 1 })
  const calls = [earlier(), session.commit({ retain: true })]
  rowset.delete(row)
  rowset.insert({ id: 2 })
  await Promise.all([...calls, session.abort()])
  t.deepEqual(await ids(), [1])
})

busy('an edit that a flush will take cannot be taken back', async (t, { session, rowset, earlier, ids }) => {
  const row = rowset.insert({ id: 1 })
  const calls = [earlier(), session.flush()]
  rowset.undo(rowset.insert({ id: 2 }))
  for (const takeBack of [() => rowset.undo(row), () => rowset.cancel(), () => session.cancel()]) {
    t.throws(takeBack, { code: 'SESSION_BUSY' })
  }
  await Promise.all(calls)
  t.deepEqual(await ids(), [1])
})

shared("an edit from outside a callback is refused, as that callback's abort would cancel it", async (t, fixture) => {
  const a = await fixture.table()
  await fixture.db.transaction(async (tx) => {
    const rowset = await tx.rowset(a)
    const [running, released] = [gate(), gate()]
    const inner = tx.transaction(async () => {
      rowset.insert({ id: 1 })
      running.open()
      await released
    })
    t.throws(() => rowset.insert({ id: 2 }), { code: 'SESSION_BUSY' })
    await running
    t.throws(() => rowset.insert({ id: 2 }), { code: 'SESSION_BUSY' })
    released.open()
    await inner
    rowset.insert({ id: 3 })
  })
  t.deepEqual(await fixture.committed(a), [1, 3])
})

shared("a failed callback's straggler cannot edit while its abort is on the way", async (t, fixture) => {
  const a = await fixture.table()
  const session = await fixture.db.session()
  const rowset = await session.rowset(a)
  let straggler
  const work = session.transaction(async () => {
    await session.query('select 1')
    straggler = (async () => {
      for (let id = 0; id < 10_000; id++) await rowset.insert({ id })
    })().catch((error) => error)
    throw new Error('undo')
  })
  await t.throwsAsync(work, { message: 'undo' })
  t.is((await straggler).code, 'TRANSACTION_CLOSED')
  t.deepEqual(rowset.pending, [])
})

shared(
  "the flush at begin is under begin's limits",
  async (t, { db, table, committed }) => {
    const a = await table()
    await db.execute(`insert into ${a} values (1, 0)`)
    const [holder, session] = [await db.session(), await db.session()]
    const rowset = await session.rowset(a)
    rowset.update(rowset.rows[0], { n: 2 })
    await holder.begin()
    await holder.execute(`update ${a} set n = 0`)
    await rejects(t, session.begin({ timeout: 30 }), 'STATEMENT_TIMEOUT')
    await rejects(t, session.begin({ signal: AbortSignal.timeout(30) }), 'CANCELLED')
    await rejects(t, session.begin({ lockWait: 1 }), 'LOCK_TIMEOUT')
    await holder.abort()
    t.is(rowset.pending.length, 1)
    t.deepEqual(await committed(a, 'n'), [0])
  },
  { babelfish: 'it cannot cancel a statement' },
)

shared(
  'a flush that is in doubt is not sent again unasked',
  async (t, { url, table, types, openAnother, committed }) => {
    const a = await table(`id ${types.serial}, n int`)
    const proxy = await startProxy(url)
    t.teardown(() => proxy.close())
    const session = await (await openAnother({}, proxy.url)).session()
    const rowset = await session.rowset(a)
    rowset.insert({ n: 1 })
    proxy.fail({ when: 'after', at: /(?<!auto)commit(?!ted)/i })
    await rejects(t, session.flush(), 'IN_DOUBT')
    await rejects(t, session.begin(), 'IN_DOUBT')
    t.deepEqual(await committed(a, 'n'), [1])
    await rowset.resync()
    rowset.insert({ n: 2 })
    await session.transaction(() => {})
    t.deepEqual(await committed(a, 'n'), [1, 2])
  },
  { on: ['mysql', 'postgres'] },
)

shared('an edit keeps the value that it was given, though the caller reuses the object', async (t, fixture) => {
  const a = await fixture.table(`id int primary key, at ${fixture.types.timestamp}`)
  const session = await fixture.db.session()
  const rowset = await session.rowset(a, { orderBy: 'id' })
  const at = new Date('2024-01-01Z')
  for (const id of [1, 2]) {
    at.setUTCDate(id)
    rowset.insert({ id, at })
  }
  await session.flush()
  await rowset.resync()
  t.deepEqual(
    rowset.rows.map((row) => row.at.getUTCDate()),
    [1, 2],
  )
})

shared('a reference to a key does not overtake a change of that key', async (t, { db, table, committed }) => {
  const [a, b] = [await table(), await table()]
  await db.execute(`insert into ${a} values (1, 0)`)
  const session = await db.session()
  const [parents, children] = [await session.rowset(a), await session.rowset(b)]
  children.insert({ id: 1, n: 0 })
  parents.update(parents.rows[0], { id: 2 })
  children.insert({ id: 2, n: parents.keyOf(parents.rows[0]) })
  await session.flush()
  t.deepEqual(await committed(b, 'n'), [0, 2])
})

shared('a rowset that is refused, and that nobody awaited, fails the commit', async (t, { db, table, committed }) => {
  const a = await table()
  const work = db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} values (1, 0)`)
    tx.rowset(a, { limit: -1 }).catch(() => {})
  })
  await rejects(t, work, 'TRANSACTION_ABORTED')
  t.deepEqual(await committed(a), [])
})
