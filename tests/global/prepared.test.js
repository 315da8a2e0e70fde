// Two-phase commit as an outside transaction manager drives it.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { open } from 'proviso'
import { mysql, postgres, sqlite, uniqueName } from '../support/engines.js'
import { killConnection, record, rejects, setUp, until } from '../support/fixture.js'
import { startProxy } from '../support/proxy.js'
import { abortLeftovers, needing, preparedOn, witness } from './support.js'

/** What the message that prepares, and the one that commits a prepared transaction, have in them. */
const [PREPARE, COMMIT] = [/XA PREPARE|prepare transaction/, /XA COMMIT|commit prepared/]

function twoPhase(title, body, { on = [mysql, postgres], options } = {}) {
  for (const engine of on) {
    needing([engine.name], `${engine.name}: ${title}`, async (t) => {
      const fixture = await setUp(t, engine)
      const table = await fixture.table()
      const xid = uniqueName()
      const proxy = await startProxy(fixture.url)
      const db = await open(proxy.url, options)
      t.teardown(async () => {
        await db.close({ timeout: 0 })
        await proxy.close()
        await abortLeftovers(fixture.url, xid)
      })
      const session = await db.session()
      const insert = (runner, id) => runner.execute(`insert into ${table} values (?, 0)`, [id])
      const begin = async (id, more) => {
        const tx = await session.begin({ xid, ...more })
        await insert(tx, id)
        return tx
      }
      const prepared = (id, more) => begin(id, more).then((tx) => tx.prepare().then(() => tx))
      const ids = () => fixture.committed(table)
      const waits = async () => (await preparedOn(engine.name, fixture.bare)).includes(xid)
      const other = fixture.db
      await body(t, { ...fixture, db, other, session, table, xid, proxy, insert, begin, prepared, ids, waits })
    })
  }
}

twoPhase('a prepared transaction waits on the server, and takes only a commit or an abort', async (t, fixture) => {
  const { session, other, table, xid, insert, begin, ids, waits } = fixture
  const events = ['commit', 'abort'].map((name) => record(session, name, 'state'))
  for (const [id, end] of ['commit', 'abort'].entries()) {
    const rowset = await session.rowset(table)
    const tx = await begin(id)
    const hooks = []
    tx.afterCommit(() => hooks.push('commit'))
    tx.afterAbort(() => hooks.push('abort'))
    await tx.prepare()
    t.deepEqual([tx.state, await waits(), hooks], ['prepared', true, []])
    t.true((await other.prepared()).includes(xid))
    t.false((await ids()).includes(id))
    const calls = [insert(tx, 9), insert(session, 9), session.begin(), tx.prepare(), () => rowset.insert({ id: 9 })]
    await Promise.all(calls.map((call) => rejects(t, call, 'TRANSACTION_CLOSED')))
    await rejects(t, tx.commit({ retain: true }), 'UNSUPPORTED')
    await session[end]()
    t.deepEqual([tx.state, await waits(), hooks], [id === 0 ? 'committed' : 'aborted', false, [end]])
  }
  t.deepEqual(events, [['committed'], ['aborted']])
  await insert(session, 2)
  t.deepEqual(await ids(), [0, 2])
})

twoPhase('prepare commits inner levels and flushes, and prepares nothing if that fails', async (t, fixture) => {
  const { session, table, insert, begin, ids, waits } = fixture
  const tx = await begin(1)
  const rowset = await session.rowset(table)
  const duplicate = rowset.insert({ id: 1, n: 0 })
  await rejects(t, tx.prepare(), 'UNIQUE_VIOLATION')
  t.deepEqual([tx.state, await waits()], ['active', false])
  rowset.undo(duplicate)
  await insert(await tx.begin(), 2)
  rowset.insert({ id: 3, n: 0 })
  await tx.prepare()
  t.deepEqual([rowset.pending.length, session.level], [0, 1])
  await tx.commit()
  t.deepEqual(await ids(), [1, 2, 3])
})

twoPhase('with an xid it can still commit in one phase, and without one it cannot prepare', async (t, fixture) => {
  const { session, other, xid, insert, begin, ids } = fixture
  await (await begin(1)).commit()
  const tx = await session.begin()
  await insert(tx, 2)
  await rejects(t, tx.prepare(), 'INVALID_ARGUMENT')
  await rejects(t, tx.begin({ xid }), 'INVALID_ARGUMENT')
  await tx.commit()
  for (const bad of ['', 'é'.repeat(33), 'a\0', 7]) {
    await rejects(t, session.begin({ xid: bad }), 'INVALID_ARGUMENT')
    await rejects(t, other.resolve(bad, 'commit'), 'INVALID_ARGUMENT')
  }
  await rejects(t, other.resolve(xid, 'rollback'), 'INVALID_ARGUMENT')
  t.deepEqual(await ids(), [1, 2])
})

twoPhase('an xid is text, whatever it holds', async (t, { session, other, xid: name, prepared, ids }) => {
  const xid = `${name}'; -- \\ é😀`
  await prepared(1, { xid })
  await session.close()
  t.true((await other.prepared()).includes(xid))
  await until(() => other.resolve(xid, 'commit'))
  t.deepEqual(await ids(), [1])
})

twoPhase(
  'no timeout, signal or age ends it',
  async (t, { prepared, ids }) => {
    const controller = new AbortController()
    const tx = await prepared(1, { signal: controller.signal, timeout: 1500, idleTimeout: 1500 })
    controller.abort()
    await sleep(1600)
    t.is(tx.state, 'prepared')
    await tx.commit()
    t.deepEqual(await ids(), [1])
  },
  { options: { pool: { idleTimeout: 10, maxAge: 10 } } },
)

const PARTINGS = {
  'disposing of it': ({ tx }) => tx[Symbol.asyncDispose](),
  'closing its session': ({ session }) => session.close(),
  'closing its data source': ({ db }) => db.close({ timeout: 0 }),
  'losing its connection': ({ proxy }) => proxy.cutAll(),
}
for (const [parting, part] of Object.entries(PARTINGS)) {
  twoPhase(`${parting} leaves it for anyone to finish, once`, async (t, fixture) => {
    const { other, xid, prepared, ids, waits } = fixture
    await part({ ...fixture, tx: await prepared(1) })
    t.deepEqual([await waits(), await ids()], [true, []])
    await until(() => other.resolve(xid, 'commit'))
    t.false(await other.resolve(xid, 'abort'))
    t.deepEqual([await waits(), await ids()], [false, [1]])
  })
}

twoPhase('its own session finishes it on a new connection', async (t, { session, proxy, insert, prepared, ids }) => {
  const tx = await prepared(1)
  const struck = proxy.fail({ when: 'before', at: COMMIT })
  await Promise.all([struck, tx.commit()])
  await insert(session, 2)
  t.deepEqual(await ids(), [1, 2])
})

twoPhase('a commit that cannot reach the server is IN_DOUBT, and leaves it prepared', async (t, fixture) => {
  const { proxy, prepared, waits } = fixture
  const tx = await prepared(1)
  await proxy.close()
  proxy.close = () => {}
  await rejects(t, tx.commit(), 'IN_DOUBT')
  t.deepEqual([tx.state, await waits()], ['prepared', true])
})

twoPhase('a commit whose reply is lost is IN_DOUBT, and the session goes on', async (t, fixture) => {
  const { session, proxy, insert, prepared, ids } = fixture
  const tx = await prepared(1)
  proxy.fail({ when: 'after', at: COMMIT })
  await rejects(t, tx.commit(), 'IN_DOUBT')
  t.is(tx.state, 'in-doubt')
  await insert(session, 2)
  t.deepEqual(await ids(), [1, 2])
})

twoPhase('so is a resolve() whose reply is lost', async (t, { db, session, xid, proxy, prepared, ids }) => {
  await prepared(1)
  await session.close()
  proxy.fail({ when: 'after', at: COMMIT })
  await rejects(
    t,
    until(() => db.resolve(xid, 'commit')),
    'IN_DOUBT',
  )
  t.deepEqual(await ids(), [1])
})

for (const access of ['read-write', 'read-only']) {
  twoPhase(`and so is the prepare of a ${access} transaction`, async (t, { session, table, xid, proxy }) => {
    const tx = await session.begin({ xid, access })
    await tx.query(`select * from ${table}`)
    proxy.fail({ when: 'after', at: PREPARE })
    await rejects(t, tx.prepare(), 'IN_DOUBT')
    t.deepEqual([tx.state, session.level], ['in-doubt', 0])
  })
}

twoPhase('one that the server has given up cannot be prepared', async (t, fixture) => {
  const tx = await fixture.begin(1)
  await killConnection(tx, fixture)
  await fixture.insert(tx, 2).catch(() => {})
  await rejects(t, tx.prepare(), 'TRANSACTION_ABORTED')
  await tx.abort()
  t.deepEqual([await fixture.waits(), await fixture.ids()], [false, []])
})

twoPhase(
  'one that someone else has finished is not reported as committed',
  async (t, { other, xid, prepared, ids }) => {
    const tx = await prepared(1)
    t.true(await other.resolve(xid, 'abort'))
    await rejects(t, tx.commit(), 'IN_DOUBT')
    t.deepEqual(await ids(), [])
  },
  { on: [postgres] },
)

twoPhase(
  'an abort that leaves work behind says so',
  async (t, { bare, table, prepared, waits }) => {
    await bare.query(`alter table ${table} engine = myisam`)
    const tx = await prepared(1)
    await rejects(t, tx.abort(), 'INCOMPLETE_ROLLBACK')
    t.deepEqual([tx.state, await waits()], ['partial', false])
  },
  { on: [mysql] },
)

twoPhase(
  "no XA COMMIT is sent for a live connection's transaction, as it could race with that connection's end",
  async (t, { db, url, xid, proxy, prepared }) => {
    const tx = await prepared(1)
    proxy.sent.length = 0
    // MySQL detaches a transaction as it is prepared, so there no connection owns it.
    if (db.server.product === 'MariaDB') {
      t.false(await db.resolve(xid, 'commit'))
      t.notRegex(Buffer.concat(proxy.sent).toString(), COMMIT)
    } else t.true((await db.prepared()).includes(xid))
    await tx.abort()
    // The lock that marked the owner has gone with its transaction, or it would keep others from the next one.
    const steps = ['start', 'end', 'prepare'].map((verb) => `xa ${verb} '${xid}'`)
    await witness(url, async (bare) => {
      for (const step of steps) await bare.query(step)
    })
    await until(() => db.resolve(xid, 'abort'))
  },
  { on: [mysql] },
)

test('where there is no two-phase commit, the refusal says what can be done', async (t) => {
  const { db } = await setUp(t, sqlite)
  const session = await db.session()
  const calls = [
    session.begin({ xid: 'x' }),
    db.prepared(),
    db.resolve('x', 'commit'),
    db.transaction((tx) => tx.prepare()),
  ]
  const errors = await Promise.all(calls.map((call) => rejects(t, call, 'UNSUPPORTED')))
  for (const { message } of errors) t.regex(message, /sqlite does not support two-phase commit.*coordinator's log/)
})
