// The traps that half-commit a transaction, met through Kysely.
import { isMysqlProper } from '../../support/engines.js'
import { killConnection, loseDeadlock, record, rejects, SERVERS, until } from '../../support/fixture.js'
import { startProxy } from '../../support/proxy.js'
import { asRunner, kyselyOn, raw, swallow, UNDO, undo, withKysely } from './support.js'

const MYSQL = { on: ['mysql'] }

const FORMS = {
  callback: ({ kysely }, work) => kysely.transaction().execute(work),
  async controlled({ kysely }, work) {
    const trx = await kysely.startTransaction().execute()
    try {
      await work(trx)
      await trx.commit().execute()
    } catch (error) {
      await trx.rollback().execute()
      throw error
    }
  },
  connection: ({ kysely }, work) => kysely.connection().execute((own) => own.transaction().execute(work)),
  ambient: ({ db, kysely }, work) => db.transaction(() => kysely.transaction().execute(work)),
}

/** Declares the test for each way to run a transaction, which it gets as `run`. */
function trap(title, body, options) {
  for (const [form, start] of Object.entries(FORMS)) {
    const run = (t, fixture) => body(t, { ...fixture, run: (work, on = fixture) => start(on, work) })
    withKysely(`${title} (${form})`, run, options)
  }
}

trap('transaction control typed as SQL is refused', async (t, { kysely, run, a, put, ids, name }) => {
  await rejects(t, raw(kysely, name === 'mssql' ? 'begin tran' : 'begin'), 'TRANSACTION_CONTROL')
  const work = run(async (trx) => {
    await put(trx, 1)
    for (const text of ['commit', `insert into ${a} values (2, 0); commit`]) {
      await rejects(t, raw(trx, text), 'TRANSACTION_CONTROL')
    }
    undo()
  })
  await t.throwsAsync(work, UNDO)
  t.deepEqual(await ids(), [])
})

trap('Promise.all with one failing branch commits nothing, whenever the others go on', async (t, { run, put, ids }) => {
  const branches = []
  const work = run(async (trx) => {
    await put(trx, 0)
    const failing = put(trx, 0)
    const queued = Array.from({ length: 30 }, (_, index) => put(trx, index + 1))
    // One statement in each tick that follows the failure, so that one meets any gap around the rollback.
    const pester = async () => {
      for (let id = 100; id < 500; id++) await branches.push((async () => put(trx, id))().catch(swallow))
    }
    branches.push(...queued, failing.catch(pester))
    await Promise.all([failing, ...queued])
  })
  await rejects(t, work, 'UNIQUE_VIOLATION')
  await Promise.allSettled(branches)
  await Promise.allSettled(branches)
  t.deepEqual(await ids(), [])
})

trap('a handle used after its end sends nothing', async (t, { run, put, ids }) => {
  let kept
  await run(async (trx) => {
    kept = trx
  })
  await t.throwsAsync(async () => put(kept, 1))
  t.deepEqual(await ids(), [])
})

trap('a caught duplicate key follows statementFailure', async (t, { db, run, put, ids }) => {
  const work = run((trx) => put(trx, 1).then(() => put(trx, 1).catch(swallow)))
  const survives = db.capabilities.statementFailure === 'statement'
  if (survives) await work
  else t.is((await rejects(t, work, 'TRANSACTION_ABORTED')).cause.code, 'UNIQUE_VIOLATION')
  t.deepEqual(await ids(), survives ? [1] : [])
})

trap(
  'after a caught deadlock nothing more is written',
  async (t, fixture) => {
    const { run, a, put, ids, bare } = fixture
    await bare.query(`insert into ${a} values (1, 0), (2, 0)`)
    const work = run(async (trx) => {
      await put(trx, 3)
      t.is((await loseDeadlock(asRunner(trx), a, fixture)).code, 'DEADLOCK')
      await rejects(t, put(trx, 4), 'TRANSACTION_ABORTED')
    })
    t.is((await rejects(t, work, 'TRANSACTION_ABORTED')).cause.code, 'DEADLOCK')
    t.deepEqual(await ids(), [1, 2])
  },
  { on: SERVERS },
)

trap(
  'after a caught INSERT OR ROLLBACK nothing more is written',
  async (t, { run, a, put, ids }) => {
    const work = run(async (trx) => {
      await put(trx, 1)
      await rejects(t, trx.insertInto(a).orRollback().values({ id: 1 }).execute(), 'UNIQUE_VIOLATION')
      await rejects(t, put(trx, 2), 'TRANSACTION_ABORTED')
    })
    t.is((await rejects(t, work, 'TRANSACTION_ABORTED')).cause.code, 'UNIQUE_VIOLATION')
    t.deepEqual(await ids(), [])
  },
  { on: ['sqlite'] },
)

trap(
  'a COMMIT that fails on a deferred constraint is the error',
  async (t, { run, table, committed }) => {
    const b = await table('id int primary key, p int references $ (id) deferrable initially deferred')
    await rejects(
      t,
      run((trx) => trx.insertInto(b).values({ id: 1, p: 9 }).execute()),
      'FOREIGN_KEY_VIOLATION',
    )
    t.deepEqual(await committed(b), [])
  },
  { on: ['sqlite', 'postgres'] },
)

withKysely(
  'a statement after a failed commit does not run in auto-commit',
  async (t, { kysely, table, put, ids }) => {
    const b = await table('id int primary key, p int references $ (id) deferrable initially deferred')
    const trx = await kysely.startTransaction().execute()
    await trx.insertInto(b).values({ id: 1, p: 9 }).execute()
    await rejects(t, trx.commit().execute(), 'FOREIGN_KEY_VIOLATION')
    await rejects(t, put(trx, 1), 'TRANSACTION_CLOSED')
    await rejects(t, trx.commit().execute(), 'TRANSACTION_CLOSED')
    await trx.rollback().execute()
    t.deepEqual(await ids(), [])
  },
  { on: ['sqlite', 'postgres'] },
)

trap(
  'a connection ended between two statements fails the transaction',
  async (t, fixture) => {
    const { run, put, ids } = fixture
    const work = run(async (trx) => {
      await put(trx, 1)
      await killConnection(asRunner(trx), fixture)
      await put(trx, 2)
    })
    t.is((await rejects(t, work, 'TRANSACTION_ABORTED')).cause.code, 'CONNECTION_LOST')
    await run((trx) => put(trx, 3))
    t.deepEqual(await ids(), [3])
  },
  { on: SERVERS },
)

trap(
  "a commit with no answer is IN_DOUBT, and Kysely's rollback does not hide that",
  async (t, { run, put, ids, url, name, openAnother }) => {
    const proxy = await startProxy(url)
    t.teardown(() => proxy.close())
    const db = await openAnother({}, proxy.url)
    for (const [id, when] of ['before', 'after'].entries()) {
      const work = async (trx) => {
        await put(trx, id)
        proxy.fail({ when, at: name === 'mssql' ? 1 : /commit/i })
      }
      await rejects(t, run(work, { db, kysely: kyselyOn(db) }), 'IN_DOUBT')
    }
    t.deepEqual(await ids(), [1])
  },
  { on: SERVERS },
)

trap('a transaction that runs out of time is rolled back', async (t, { run, put, ids, openAnother }) => {
  const db = await openAnother({ defaults: { timeout: 100 } })
  const timeouts = record(db, 'timeout', 'id')
  const work = (trx) =>
    put(trx, 1)
      .then(() => until(() => timeouts.length > 0))
      .then(() => put(trx, 2))
  await rejects(t, run(work, { db, kysely: kyselyOn(db) }), 'TRANSACTION_TIMEOUT')
  t.deepEqual(await ids(), [])
})

trap(
  'DDL in every spelling is refused',
  async (t, { run, a, put, ids, table }) => {
    const b = await table()
    const spellings = [
      `/*!50000 truncate ${b} */`,
      ...(isMysqlProper ? [] : [`/*M!100000 truncate ${b} */`]),
      `set statement max_statement_time = 9 for truncate ${b}`,
      `execute immediate 'truncate ${b}'`,
      `begin not atomic truncate ${b}; end`,
      `analyze table ${b}`,
      `check table ${b}`,
      `lock tables ${b} write`,
      'flush status',
    ]
    const work = run(async (trx) => {
      await put(trx, 1)
      await rejects(t, trx.schema.createTable(a).addColumn('id', 'integer').execute(), 'DDL_IN_TRANSACTION')
      await rejects(t, trx.schema.createIndex('i').on(b).column('n').execute(), 'DDL_IN_TRANSACTION')
      for (const text of spellings) await rejects(t, raw(trx, text), 'DDL_IN_TRANSACTION')
      undo()
    })
    await t.throwsAsync(work, UNDO)
    t.deepEqual(await ids(), [])
  },
  MYSQL,
)

trap(
  'a procedure that commits is an IMPLICIT_COMMIT, however the callback ends',
  async (t, { run, put, ids, create }) => {
    const procedure = await create('procedure', '() begin commit; start transaction; end')
    for (const [id, end] of [swallow, undo].entries()) {
      const work = run(async (trx) => {
        await put(trx, id)
        await rejects(t, raw(trx, `call ${procedure}()`), 'IMPLICIT_COMMIT')
        await rejects(t, put(trx, 9), 'IMPLICIT_COMMIT')
        end()
      })
      await rejects(t, work, 'IMPLICIT_COMMIT')
    }
    t.deepEqual(await ids(), [0, 1])
  },
  MYSQL,
)

trap(
  'a write to a MyISAM table makes the rollback incomplete',
  async (t, { run, create, committed }) => {
    const b = await create('table', '(id int primary key) engine = MyISAM')
    await rejects(
      t,
      run((trx) => trx.insertInto(b).values({ id: 1 }).execute().then(undo)),
      'INCOMPLETE_ROLLBACK',
    )
    t.deepEqual(await committed(b), [1])
  },
  MYSQL,
)
