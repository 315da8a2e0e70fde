// If it resolves, all of it is committed; if it rejects, none is, or the error says exactly otherwise.
import { killConnection, loseDeadlock, record, rejects, SERVERS, shared } from '../support/fixture.js'

const MYSQL = { on: ['mysql'] }
const swallow = () => {}

shared('transaction control typed as SQL is refused, inside and outside', async (t, { db, table, committed, name }) => {
  const a = await table()
  await rejects(t, db.execute(name === 'mssql' ? 'begin tran' : 'begin'), 'TRANSACTION_CONTROL')
  const work = db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} values (1, 0)`)
    for (const text of ['commit', '/* c */ COMMIT', `insert into ${a} values (2, 0); commit`, 'rollback']) {
      await rejects(t, tx.execute(text), 'TRANSACTION_CONTROL')
    }
    throw new Error('undo')
  })
  await t.throwsAsync(work, { message: 'undo' })
  t.deepEqual(await committed(a), [])
})

shared(
  'Promise.all with one failing branch commits nothing, stragglers included',
  async (t, { db, table, committed }) => {
    const a = await table()
    let branches
    const work = db.transaction((tx) => {
      const chain = async (runner, first) => {
        for (let id = first; id < first + 20; id++) await runner.execute(`insert into ${a} values (?, 0)`, [id])
      }
      branches = [chain(tx, 100), chain(db, 200), tx.execute(`insert into ${a} values (100, 0)`)]
      return Promise.all(branches)
    })
    await rejects(t, work, 'UNIQUE_VIOLATION')
    t.deepEqual(
      (await Promise.allSettled(branches)).map(({ status }) => status),
      ['rejected', 'rejected', 'rejected'],
    )
    t.deepEqual(await committed(a), [])
  },
)

shared('a caught duplicate key follows statementFailure', async (t, { db, table, committed }) => {
  const a = await table()
  const work = db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} values (1, 0)`)
    await tx.execute(`insert into ${a} values (1, 0)`).catch(swallow)
  })
  if (db.capabilities.statementFailure === 'statement') await work
  else t.is((await rejects(t, work, 'TRANSACTION_ABORTED')).cause.code, 'UNIQUE_VIOLATION')
  t.deepEqual(await committed(a), db.capabilities.statementFailure === 'statement' ? [1] : [])
})

shared('a callback that aborts by hand and returns is rejected', async (t, { db }) => {
  await rejects(
    t,
    db.transaction((tx) => tx.abort()),
    'TRANSACTION_ABORTED',
  )
})

shared(
  'after a caught deadlock nothing more is written',
  async (t, fixture) => {
    const { db, table, committed, bare } = fixture
    const a = await table()
    await bare.query(`insert into ${a} values (1, 0), (2, 0)`)
    const work = db.transaction(async (tx) => {
      await tx.execute(`insert into ${a} values (3, 0)`)
      t.like(await loseDeadlock(tx, a, fixture), { code: 'DEADLOCK', retryable: true })
      await rejects(t, tx.execute(`insert into ${a} values (4, 0)`), 'TRANSACTION_ABORTED')
    })
    t.is((await rejects(t, work, 'TRANSACTION_ABORTED')).cause.code, 'DEADLOCK')
    t.deepEqual(await committed(a), [1, 2])
  },
  { on: SERVERS },
)

shared(
  'after a caught INSERT OR ROLLBACK the session refuses work until it is aborted',
  async (t, { db, table, committed }) => {
    const a = await table()
    const session = await db.session()
    const tx = await session.begin()
    await tx.execute(`insert into ${a} values (1, 0)`)
    const first = await rejects(t, tx.execute(`insert or rollback into ${a} values (1, 0)`), 'UNIQUE_VIOLATION')
    t.is(tx.state, 'failed')
    t.is((await rejects(t, session.execute(`insert into ${a} values (2, 0)`), 'TRANSACTION_ABORTED')).cause, first)
    await rejects(t, tx.commit(), 'TRANSACTION_ABORTED')
    await tx.abort()
    await session.execute(`insert into ${a} values (3, 0)`)
    t.deepEqual(await committed(a), [3])
  },
  { on: ['sqlite'] },
)

shared(
  'a COMMIT that fails on a deferred constraint commits nothing',
  async (t, { db, table, committed }) => {
    const a = await table('id int primary key, p int references $ (id) deferrable initially deferred')
    await rejects(
      t,
      db.transaction((tx) => tx.execute(`insert into ${a} values (1, 9)`)),
      'FOREIGN_KEY_VIOLATION',
    )
    const session = await db.session()
    await session.begin()
    await session.execute(`insert into ${a} values (2, 9)`)
    await rejects(t, session.commit(), 'FOREIGN_KEY_VIOLATION')
    await session.abort()

    const tx = await session.begin()
    await tx.execute(`insert into ${a} values (3, 9)`)
    await rejects(t, tx.commit({ retain: true }), 'FOREIGN_KEY_VIOLATION')
    await rejects(t, session.execute(`insert into ${a} values (4, null)`), 'TRANSACTION_ABORTED')
    await tx.abort()
    await session.execute(`insert into ${a} values (5, null)`)
    t.deepEqual(await committed(a), [5])
  },
  { on: ['sqlite', 'postgres'] },
)

shared(
  'a connection ended between two statements fails the transaction, and the session goes on',
  async (t, fixture) => {
    const { db, table, committed } = fixture
    const a = await table()
    const session = await db.session()
    const tx = await session.begin()
    await tx.execute(`insert into ${a} values (1, 0)`)
    await killConnection(tx, fixture)
    const error = await rejects(t, tx.execute(`insert into ${a} values (2, 0)`), 'TRANSACTION_ABORTED')
    t.is(error.cause.code, 'CONNECTION_LOST')
    await rejects(t, tx.commit(), 'TRANSACTION_ABORTED')
    await tx.abort()
    await session.execute(`insert into ${a} values (3, 0)`)
    await killConnection(session, fixture)
    await session.execute(`insert into ${a} values (4, 0)`)
    t.deepEqual(await committed(a), [3, 4])
  },
  { on: SERVERS },
)

shared(
  'DDL in every spelling is refused, and the transaction lives on',
  async (t, { db, table, committed }) => {
    const [a, b] = [await table(), await table()]
    const spellings = [
      `create table ${a} (id int)`,
      `create index i on ${b} (n)`,
      `/*!50000 truncate ${b} */`,
      ...(db.server.product === 'MariaDB' ? [`/*M!100000 truncate ${b} */`] : []),
      `set statement max_statement_time = 9 for truncate ${b}`,
      `execute immediate 'truncate ${b}'`,
      `begin not atomic truncate ${b}; end`,
      `analyze table ${b}`,
      `check table ${b}`,
      `lock tables ${b} write`,
      'flush status',
    ]
    const work = db.transaction(async (tx) => {
      await tx.execute(`insert into ${a} values (1, 0)`)
      for (const text of spellings) await rejects(t, tx.execute(text), 'DDL_IN_TRANSACTION')
      await tx.execute('create temporary table scratch (id int)')
      await tx.execute('drop temporary table scratch')
      await tx.query(`${db.server.product === 'MariaDB' ? '' : 'explain '}analyze select * from ${b}`)
      throw new Error('undo')
    })
    await t.throwsAsync(work, { message: 'undo' })
    t.deepEqual(await committed(a), [])
  },
  MYSQL,
)

shared(
  'allowImplicitCommit commits around the statement, and goes on',
  async (t, { db, table, committed }) => {
    const a = await table()
    const session = await db.session()
    const tx = await session.begin()
    await tx.execute(`insert into ${a} values (1, 0)`)
    await tx.execute(`create index i on ${a} (n)`, [], { allowImplicitCommit: true })
    await tx.execute(`insert into ${a} values (2, 0)`)
    await rejects(t, tx.execute(`create index i on ${a} (n)`, [], { allowImplicitCommit: true }), 'IMPLICIT_COMMIT')
    await tx.execute(`insert into ${a} values (3, 0)`)
    await rejects(
      t,
      tx.transaction((inner) => inner.execute(`truncate ${a}`, [], { allowImplicitCommit: true })),
      'DDL_IN_TRANSACTION',
    )
    await tx.abort()
    t.deepEqual(await committed(a), [1, 2])
  },
  MYSQL,
)

for (const body of ['commit', 'commit; start transaction', "commit; signal sqlstate '45000'"]) {
  shared(
    `a procedure that does "${body}" is an IMPLICIT_COMMIT, however the callback ends`,
    async (t, { db, table, create, committed }) => {
      const a = await table()
      const procedure = await create('procedure', `() begin ${body}; end`)
      const run = (id, end) =>
        db.transaction(async (tx) => {
          tx.afterCommit(() => t.fail())
          tx.afterAbort(() => t.fail())
          await tx.execute(`insert into ${a} values (?, 0)`, [id])
          await rejects(t, tx.execute(`call ${procedure}()`), 'IMPLICIT_COMMIT')
          await rejects(t, tx.execute(`insert into ${a} values (9, 0)`), 'IMPLICIT_COMMIT')
          end()
        })
      await rejects(t, run(1, swallow), 'IMPLICIT_COMMIT')
      const own = new Error('mine')
      const fail = () => {
        throw own
      }
      t.is((await rejects(t, run(2, fail), 'IMPLICIT_COMMIT')).cause, own)
      t.deepEqual(await committed(a), [1, 2])
    },
    MYSQL,
  )
}

shared(
  'a procedure that leaves a transaction open in auto-commit is rolled back, and says so',
  async (t, { db, table, create, committed }) => {
    const a = await table()
    const procedure = await create('procedure', `() begin start transaction; insert into ${a} values (1, 0); end`)
    await rejects(t, db.execute(`call ${procedure}()`), 'TRANSACTION_CONTROL')
    await db.execute(`insert into ${a} values (2, 0)`)
    t.deepEqual(await committed(a), [2])
  },
  MYSQL,
)

shared(
  'a write to a MyISAM table makes the rollback incomplete',
  async (t, { db, create, committed }) => {
    const a = await create('table', '(id int primary key) engine = MyISAM')
    const own = new Error('mine')
    const work = db.transaction(async (tx) => {
      await tx.execute(`insert into ${a} values (1)`)
      throw own
    })
    t.is((await rejects(t, work, 'INCOMPLETE_ROLLBACK')).cause, own)
    const session = await db.session()
    const tx = await session.begin()
    await tx.execute(`insert into ${a} values (2)`)
    await rejects(t, tx.abort(), 'INCOMPLETE_ROLLBACK')
    t.is(tx.state, 'partial')
    await rejects(t, db.batch([3, 3].map((id) => ({ insert: a, values: { id } }))), 'INCOMPLETE_ROLLBACK')
    t.deepEqual(await committed(a), [1, 2, 3])
  },
  MYSQL,
)

shared(
  'a script that cannot be one transaction says what it committed',
  async (t, { db, table, committed }) => {
    const a = await table()
    const error = await rejects(
      t,
      db.execute(`insert into ${a} values (1, 0); create table ${a} (id int)`),
      'IMPLICIT_COMMIT',
    )
    t.is(error.cause.code, 'DATABASE_ERROR')
    t.deepEqual(await committed(a), [1])
  },
  MYSQL,
)

shared(
  'transactional DDL is undone by an abort',
  async (t, { db, table, bare }) => {
    const a = await table()
    const work = db.transaction(async (tx) => {
      await tx.execute(`drop table ${a}`)
      throw new Error('undo')
    })
    await t.throwsAsync(work, { message: 'undo' })
    t.deepEqual(await bare.query(`select * from ${a}`), [])
  },
  { where: ({ ddl }) => ddl === 'transactional' },
)

shared(
  'forbidden DDL is refused before it is sent',
  async (t, { db, name }) => {
    const sent = record(db, 'statement', 'text')
    const text = { sqlite: 'pragma foreign_keys = off', postgres: 'vacuum', mssql: 'create database never_made' }[name]
    await db.transaction((tx) => rejects(t, tx.execute(text, [], { allowImplicitCommit: true }), 'DDL_IN_TRANSACTION'))
    t.deepEqual(sent, [])
  },
  { on: ['sqlite', 'postgres', 'mssql'] },
)

shared(
  'a retaining abort after a failed statement is still serializable',
  async (t, { db }) => {
    const session = await db.session()
    const tx = await session.begin({ isolation: 'serializable', access: 'read-only' })
    await rejects(t, tx.query('select 1 / 0'), 'DATABASE_ERROR')
    await tx.abort({ retain: true })
    const { rows } = await tx.query(
      "select current_setting('transaction_isolation') as level, current_setting('transaction_read_only') as ro",
    )
    t.deepEqual(rows, [{ level: 'serializable', ro: 'on' }])
  },
  { on: ['postgres'] },
)
