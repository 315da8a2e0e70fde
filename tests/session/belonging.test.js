// A call belongs to the level in which it was made: it runs there, or it fails.
import { Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { ProvisoError } from 'proviso'
import { altered, gate, nextEvent, record, rejects, SERVERS, shared } from '../support/fixture.js'

const insert = (runner, table, id) => runner.execute(`insert into ${table} values (?, 0)`, [id])
const codes = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.code)
const ignore = () => {}
const TWO_ROWS = 'select 1 as n union all select 2'

async function readAll(stream) {
  const rows = []
  for await (const row of stream) rows.push(row)
  return rows
}

shared('an edit that is made while the rollback is on the wire is refused', async (t, fixture) => {
  const a = await fixture.table()
  const [onWire, edited, inside] = [gate(), gate(), gate()]
  const methods = (real) => ({ rollback: () => onWire.open() ?? edited.then(() => real.rollback()) })
  const db = await fixture.openAnother({ provider: await altered(fixture.url, { methods }) })
  const session = await db.session()
  const rowset = await session.rowset(a)
  const inner = async () => {
    rowset.insert({ id: 1 })
    inside.open()
    await onWire
    await rejects(t, () => rowset.insert({ id: 2 }), 'TRANSACTION_CLOSED').finally(edited.open)
  }
  const fraud = () => inside.then(() => Promise.reject(new Error('fraud')))
  const work = session.transaction(() => Promise.all([db.transaction(inner), fraud()]))
  await t.throwsAsync(work, { message: 'fraud' })
  await session.transaction(ignore)
  t.deepEqual([rowset.pending, await fixture.committed(a)], [[], []])
})

shared(
  "a straggler's cancel and undo leave the next transaction's edits alone",
  async (t, { db, table, committed }) => {
    const a = await table()
    const session = await db.session()
    const rowset = await session.rowset(a)
    const controller = new AbortController()
    const [late, done] = [gate(), gate()]
    const straggler = async () => {
      controller.abort()
      const row = await late
      rowset.undo(row)
      rowset.cancel()
      session.cancel()
      done.open()
    }
    await rejects(t, session.transaction(straggler, { signal: controller.signal }), 'CANCELLED')
    await session.transaction(async () => {
      late.open(rowset.insert({ id: 1 }))
      await done
    })
    t.deepEqual(await committed(a), [1])
  },
)

shared("edits cannot be cancelled from outside their transaction's callback", async (t, { db, table, committed }) => {
  const a = await table()
  const session = await db.session()
  const rowset = await session.rowset(a)
  const [edited, tried] = [gate(), gate()]
  const work = session.transaction(() => edited.open(rowset.insert({ id: 1 })) ?? tried)
  const row = await edited
  for (const takeBack of [() => rowset.cancel(), () => session.cancel(), () => rowset.undo(row)]) {
    await rejects(t, takeBack, 'SESSION_BUSY')
  }
  tried.open()
  await work
  t.deepEqual(await committed(a), [1])
})

shared('a stream runs in the level in which it was made, or not at all', async (t, { db }) => {
  const session = await db.session()
  const tx = await session.begin()
  const beforeRetaining = tx.stream(TWO_ROWS)
  await tx.abort({ retain: true })
  await rejects(t, readAll(beforeRetaining), 'TRANSACTION_CLOSED')
  const beforeAbort = session.stream(TWO_ROWS)
  await session.abort()
  await rejects(t, readAll(beforeAbort), 'TRANSACTION_CLOSED')

  const [first, second] = [session.stream(TWO_ROWS), session.stream(TWO_ROWS)]
  await session.transaction(() => rejects(t, readAll(first), 'SESSION_BUSY'))
  await session.begin()
  await rejects(t, readAll(second), 'SESSION_BUSY')
})

shared('the statement after a failed pipeline runs', async (t, { db }) => {
  const full = new Writable({ objectMode: true, write: (_, __, done) => done(new Error('disk full')) })
  await db.transaction(async (tx) => {
    await t.throwsAsync(pipeline(tx.stream(TWO_ROWS), full), { message: 'disk full' })
    t.is((await tx.query(TWO_ROWS)).rows.length, 2)
  })
})

shared('a call that waits for an inner level does not reach the next transaction', async (t, fixture) => {
  const a = await fixture.table()
  const tx = await (await fixture.db.session()).begin()
  await tx.begin()
  const ran = []
  const calls = [insert(tx, a, 1), tx.abort({ retain: true }), insert(tx, a, 2)]
  tx.afterCommit(() => ran.push('next'))
  t.deepEqual(await codes(calls), ['TRANSACTION_CLOSED', undefined, undefined])
  await tx.commit()
  t.deepEqual([await fixture.committed(a), ran], [[2], ['next']])
})

shared('the calls behind a commit that leaves its transaction open do not run in it', async (t, fixture) => {
  const a = await fixture.table()
  const session = await fixture.db.session()
  const rowset = await session.rowset(a)
  await session.begin()
  await insert(session, a, 1)
  rowset.insert({ id: 1 })
  const calls = [session.commit(), insert(session, a, 2), session.begin(), insert(session, a, 3), session.commit()]
  t.deepEqual(await codes(calls), ['UNIQUE_VIOLATION', ...Array(4).fill('TRANSACTION_ABORTED')])
  rowset.cancel()
  await session.commit()
  t.deepEqual(await fixture.committed(a), [1])
})

shared("a straggler stays one inside another session's transaction", async (t, { db, table, committed }) => {
  const a = await table()
  const [one, other] = [await db.session(), await db.session()]
  const ended = gate()
  let late
  await one.transaction(() => {
    late = ended.then(() => other.transaction(() => insert(one, a, 1), { access: 'read-write' }))
  })
  ended.open()
  await rejects(t, late, 'TRANSACTION_CLOSED')
  t.deepEqual(await committed(a), [])
})

shared('a call on the data source waits for a level that another branch began', async (t, { db, table, committed }) => {
  const a = await table()
  await db.transaction((tx) => {
    const [begun, made] = [gate(), gate()]
    const optional = async () => {
      const inner = await tx.begin()
      await insert(inner, a, 9)
      begun.open()
      await made
      await inner.abort()
    }
    const later = async () => {
      await begun
      const calls = [insert(db, a, 3), db.transaction(() => insert(db, a, 4))]
      made.open()
      await Promise.all(calls)
    }
    return Promise.all([optional(), insert(db, a, 1), insert(tx, a, 2), later()])
  })
  t.deepEqual(await committed(a), [1, 2, 3, 4])
})

shared('the code that awaited a begin is inside that level until it ends', async (t, { db, table, committed }) => {
  const a = await table()
  const warnings = record(db, 'warning', 'code')
  await db.transaction(async (tx) => {
    for (const [id, end] of ['abort', 'commit', 'abort'].entries()) {
      const inner = await tx.begin()
      await insert(db, a, id)
      await db.transaction(() => insert(db, a, id + 10))
      await inner[end]()
      await insert(db, a, id + 20)
    }
  })
  t.deepEqual([await committed(a), warnings], [[1, 11, 20, 21, 22], []])
})

shared(
  'a level that waits for a call that waits for it takes that call in',
  async (t, { db, table, committed }) => {
    const a = await table()
    const warnings = record(db, 'warning', 'code')
    const work = (id, end) =>
      db.transaction(async (tx) => {
        const inner = await tx.begin()
        await new Promise(setImmediate)
        await insert(db, a, id)
        await db.transaction(() => insert(db, a, id + 10))
        await inner[end]()
      })
    await work(1, 'commit')
    await work(2, 'abort')
    t.deepEqual(await committed(a), [1, 11])
    t.deepEqual(warnings, ['LEVEL_SHARED', 'LEVEL_SHARED'])
  },
  { on: ['sqlite'] },
)

shared(
  "a level that has taken in other code's write can no longer be undone alone",
  async (t, { db, table, committed }) => {
    const a = await table()
    const [opened, written] = [gate(), gate()]
    const owner = async (tx) => {
      const inner = await tx.begin()
      opened.open()
      await written
      await inner.abort()
    }
    const other = () => opened.then(() => insert(db, a, 1)).then(written.open)
    const work = db.transaction((tx) => Promise.all([other(), owner(tx)]))
    await rejects(t, work, 'TRANSACTION_ABORTED')
    t.deepEqual(await committed(a), [])
  },
  { on: ['sqlite'] },
)

shared('run puts a job in its own level, whichever level started the queue', async (t, { db, table, committed }) => {
  const a = await table()
  await db.transaction(async (tx) => {
    let job
    const optional = async () => {
      job = tx.run(() => insert(db, a, 2))
      await insert(db, a, 1)
      throw new Error('optional')
    }
    await t.throwsAsync(tx.transaction(optional), { message: 'optional' })
    await job
  })
  t.deepEqual(await committed(a), [2])
})

shared("a hook's write is not part of the session's next transaction", async (t, { db, table, committed }) => {
  const a = await table()
  const session = await db.session()
  const tx = await session.begin()
  const written = new Promise((resolve) => tx.afterCommit(() => resolve(insert(session, a, 1))))
  const [, next] = await Promise.all([tx.commit(), session.begin()])
  await next.abort()
  await written
  t.deepEqual(await committed(a), [1])
})

shared('a hook can open a session while the data source is closing', async (t, { openAnother, table, committed }) => {
  const a = await table()
  const db = await openAnother()
  const closing = gate()
  const work = db.transaction((tx) => {
    tx.afterCommit(async () => insert(await db.session(), a, 1))
    return closing
  })
  const closed = db.close()
  closing.open()
  await Promise.all([work, closed])
  t.deepEqual(await committed(a), [1])
})

shared(
  'a stream that writes, and that the end cuts short, fails the commit',
  async (t, { db, table, committed }) => {
    const a = await table()
    const work = (tx) => tx.stream(`insert into ${a} values (1, 0), (2, 0) returning id`)[Symbol.asyncIterator]().next()
    await rejects(t, db.transaction(work), 'TRANSACTION_ABORTED')
    t.deepEqual(await committed(a), [])
  },
  { on: ['sqlite', 'postgres'] },
)

const UNHEARD = {
  'a statement': (tx, a) => insert(tx, a, 1),
  'a bad value': (tx, a) => insert(tx, a, undefined),
  'a batch': (tx, a) => tx.batch([2, 1].map((id) => ({ insert: a, values: { id } }))),
  'an inner callback': (tx) => tx.transaction(() => Promise.reject(new Error('inner'))),
}
for (const [what, failing] of Object.entries(UNHEARD)) {
  shared(`${what} that fails once the commit is asked for fails the commit`, async (t, { db, table, committed }) => {
    const a = await table()
    let call
    const start = (tx) => {
      insert(tx, a, 1).catch(ignore)
      call = failing(tx, a).catch((error) => error)
    }
    t.is((await rejects(t, db.transaction(start), 'TRANSACTION_ABORTED')).cause, await call)

    const tx = await (await db.session()).begin()
    start(tx)
    t.is((await rejects(t, tx.commit(), 'TRANSACTION_ABORTED')).cause, await call)
    await tx.abort()
    t.deepEqual(await committed(a), [])
  })
}

shared('a failure that was heard before the commit leaves the choice', async (t, { db, table, committed }) => {
  const a = await table()
  await db.transaction(async (tx) => {
    void insert(tx, a, undefined).catch(ignore)
    await insert(tx, a, 1)
  })
  t.deepEqual(await committed(a), [1])
})

shared('a callback may leave its own commit unawaited', async (t, { db, table, committed }) => {
  const a = await table()
  await db.transaction((tx) => void Promise.all([insert(tx, a, 1), tx.commit()]))
  t.deepEqual(await committed(a), [1])
})

shared(
  'retry does not repeat a write that went to another open transaction',
  async (t, { db, table, committed, openAnother }) => {
    const a = await table()
    const other = await openAnother({ defaults: { retry: 3 } })
    const attemptsWith = async (write) => {
      let attempts = 0
      const losing = async () => {
        await write(++attempts)
        throw new ProvisoError('DEADLOCK', 'lost')
      }
      await rejects(t, other.transaction(losing), 'DEADLOCK')
      return attempts
    }
    await db.transaction(async (tx) => {
      const rowset = await tx.rowset(a)
      t.is(await attemptsWith((id) => insert(db, a, id)), 1)
      t.is(await attemptsWith((id) => tx.transaction((inner) => insert(inner, a, id + 10))), 1)
      t.is(await attemptsWith((id) => rowset.insert({ id: id + 20 })), 1)
      t.is(await attemptsWith(() => db.query(TWO_ROWS)), 4)
      const undone = (id) => db.transaction(() => insert(db, a, id + 30).then(() => Promise.reject(new Error('no'))))
      t.is(await attemptsWith((id) => undone(id).catch(ignore)), 4)
    })
    t.deepEqual(await committed(a), [1, 11, 21])
  },
  { on: SERVERS },
)

shared('run() makes a handle ambient', async (t, { db, table, committed }) => {
  const a = await table()
  const tx = await (await db.session()).begin()
  const found = db.findTransaction(tx.id)
  t.deepEqual([db.inTransaction, found.run(() => db.inTransaction)], [false, true])
  await found.run(() => insert(db, a, 1))
  await found.run(() => db.transaction(() => insert(db, a, 2)))
  t.deepEqual(await committed(a), [])
  await tx.commit()
  await rejects(t, () => tx.run(() => insert(db, a, 3)), 'TRANSACTION_CLOSED')
  await rejects(t, () => tx.run('select 1'), 'INVALID_ARGUMENT')
  t.deepEqual(await committed(a), [1, 2])
})

shared(
  'with ambient: false, calls on the data source join only inside run()',
  async (t, { db, table, committed }) => {
    const a = await table()
    const aborted = nextEvent(db, 'abort')
    const work = db.transaction(async (tx) => {
      t.false(db.inTransaction)
      await rejects(t, db.enter(), 'NO_TRANSACTION')
      await insert(db, a, 1)
      t.is(await db.transaction((own) => own.level), 1)
      await tx.transaction(() => insert(tx, a, 2))
      await tx.run(() => db.transaction(() => insert(db, a, 3)))
      throw new Error('undo')
    })
    await t.throwsAsync(work, { message: 'undo' })
    t.is((await aborted).level, 1)
    t.deepEqual(await committed(a), [1])
  },
  { on: SERVERS, options: { ambient: false } },
)
