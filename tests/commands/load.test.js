import { gate, rejects, shared } from '../support/fixture.js'

function* numbered(count, make = (id) => ({ id, n: id % 7 })) {
  for (let id = 1; id <= count; id++) yield make(id)
}

async function* slowly(rows) {
  for (const row of rows) yield row
}

const count = async ({ bare }, table) => Number((await bare.query(`select count(*) as n from ${table}`))[0].n)

shared('rows come from any iterable, and a column that a row leaves out takes its default', async (t, fixture) => {
  const { db, table, committed } = fixture
  const a = await table('id int primary key, n int default 9')
  const reused = {}
  t.deepEqual(await db.load(a, [{ id: 1, n: 1 }, { n: null, id: 2 }, { id: 3 }]), { rowsAffected: 3 })
  await db.load(a, slowly(numbered(2, (id) => Object.assign(reused, { id: id + 3, n: id }))))
  t.deepEqual(await db.load(a, []), { rowsAffected: 0 })
  t.deepEqual(await committed(a, 'n', 'id'), [1, null, 9, 1, 2])
})

shared('a bad row or a throwing source leaves nothing, however late it comes', async (t, fixture) => {
  const { db, table, name } = fixture
  const a = await table('id int primary key, n int check (n >= 0)')
  const withRow = (bad) => numbered(9000, (id) => (id === 8500 ? bad() : { id, n: 0 }))
  for (const bad of [{ id: 8500, n: undefined }, { id: 8500, nope: 1 }, 'text', {}]) {
    const error = await rejects(
      t,
      db.load(
        a,
        withRow(() => bad),
      ),
      'INVALID_ARGUMENT',
    )
    t.is(error.row, 8500)
    t.regex(error.message, /^Row 8500 /)
  }
  const { row } = await rejects(
    t,
    db.load(
      a,
      withRow(() => ({ id: 8500, n: -1 })),
    ),
    'CHECK_VIOLATION',
  )
  t.is(row ?? (name !== 'sqlite' && 8500), 8500)
  const own = new Error('mine')
  const throwing = () => {
    throw own
  }
  await t.throwsAsync(db.load(a, slowly(withRow(throwing))), { is: own })
  await rejects(t, db.load(a, 5), 'INVALID_ARGUMENT')
  await rejects(t, db.load('no_such_table_here', []), 'INVALID_ARGUMENT')
  t.is(await count(fixture, a), 0)
})

shared('in a transaction, a load shares its outcome, and a failed one is undone alone', async (t, fixture) => {
  const { db, table, committed } = fixture
  const a = await table()
  await db.transaction(async (tx) => {
    await tx.load(a, numbered(2))
    await rejects(t, db.load(a, [{ id: 3 }, { id: 1 }]), 'UNIQUE_VIOLATION')
  })
  const undone = db.transaction((tx) => tx.load(a, [{ id: 4 }]).then(() => tx.abort()))
  await rejects(t, undone, 'TRANSACTION_ABORTED')
  t.deepEqual(await committed(a), [1, 2])
})

shared('a source that has stalled can be stopped, and is told', async (t, fixture) => {
  const { db, table } = fixture
  const a = await table()
  const stop = async (code, run) => {
    const controller = new AbortController()
    const closed = gate()
    const rows = { [Symbol.asyncIterator]: () => ({ next: () => controller.abort() ?? gate(), return: closed.open }) }
    await rejects(t, run(rows, controller.signal), code)
    await closed
  }
  await stop('CANCELLED', (rows, signal) => db.load(a, rows, { signal }))
  await stop('CANCELLED', (rows, signal) => db.transaction((tx) => tx.load(a, rows), { signal }))
  t.deepEqual((await db.query('select 1 as one')).rows, [{ one: 1 }])
})

shared('rows may come from a stream, but not from one on the session that loads them', async (t, fixture) => {
  const { db, table } = fixture
  const [a, b] = [await table(), await table()]
  await db.load(a, numbered(1000))
  const rows = (runner) => runner.stream(`select id, n from ${a}`)
  await rejects(
    t,
    db.transaction((tx) => tx.load(b, rows(tx))),
    'SESSION_BUSY',
  )
  t.deepEqual(await db.load(b, rows(db)), { rowsAffected: 1000 })
  t.is(await count(fixture, b), 1000)
})
