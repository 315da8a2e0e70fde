import { altered, gate, killConnection, record, rejects, SERVERS, shared, until } from '../support/fixture.js'
import { startProxy } from '../support/proxy.js'

const ONE = { pool: { max: 1 } }

const SETTINGS = {
  sqlite: { set: (n) => `pragma cache_size = ${n}`, get: 'select cache_size as v from pragma_cache_size' },
  mysql: { set: (n) => `set max_error_count = ${n}`, get: 'select @@max_error_count as v' },
  postgres: { set: (n) => `set geqo_threshold = ${n}`, get: "select current_setting('geqo_threshold')::int as v" },
  mssql: { set: (n) => `set datefirst ${n}`, get: 'select @@datefirst as v' },
}

shared(
  "one borrower's setting never reaches the next, and onConnect's reaches all",
  async (t, { openAnother, name }) => {
    const { set, get } = SETTINGS[name]
    const db = await openAnother({ ...ONE, onConnect: (connection) => connection.execute(set(3)) })
    const read = async (runner) => (await runner.query(get)).rows[0].v
    const session = await db.session()
    await session.execute(set(5))
    t.is(await read(session), 5)
    await session.close()
    t.is(await read(db), 3)
    await db.execute(set(5))
    t.is(await read(db), 3)
    await db.transaction(() => db.execute(set(5)))
    t.is(await read(db), 3)
  },
)

shared(
  "one borrower's temporary table never reaches the next",
  async (t, { db, name }) => {
    const [kind, table] = name === 'mssql' ? ['', '#mine'] : ['temporary', 'mine']
    await db.execute(`create ${kind} table ${table} (id int)`)
    await rejects(t, db.query(`select * from ${table}`), 'DATABASE_ERROR')
  },
  { options: ONE },
)

shared(
  "a stored function's setting never reaches the next borrower",
  async (t, { openAnother, create }) => {
    const sneaky = await create(
      'function',
      '() returns int no sql begin set session max_error_count = 5; return 1; end',
    )
    const db = await openAnother({ ...ONE, onConnect: (connection) => connection.execute('set max_error_count = 3') })
    await db.query(`select ${sneaky}()`)
    t.deepEqual((await db.query(SETTINGS.mysql.get)).rows, [{ v: 3 }])
  },
  { on: ['mysql'] },
)

shared(
  'the password function is asked at each new connection, and old ones are replaced',
  async (t, { url, openAnother, name }) => {
    let asked = 0
    const password = async () => (++asked && name === 'sqlite' ? '' : decodeURIComponent(new URL(url).password))
    const db = await openAnother({ password, pool: { max: 1, maxAge: 1 } })
    await until(async () => (await db.query('select 1 as one')) && asked >= 3)
    t.is(db.pool.total, 1)
  },
)

shared('a failing onConnect or password fails open()', async (t, { openAnother }) => {
  const own = new Error('mine')
  t.is((await rejects(t, openAnother({ onConnect: () => Promise.reject(own) }), 'CONNECTION_FAILED')).cause, own)
  t.is((await rejects(t, openAnother({ password: () => Promise.reject(own) }), 'CONNECTION_FAILED')).cause, own)
})

shared(
  'statistics follow the pool, and idle connections close down to min',
  async (t, { db }) => {
    const sessions = await Promise.all([db.session(), db.session(), db.session()])
    const waiting = db.query('select 1 as one')
    t.deepEqual(db.pool, { total: 3, used: 3, idle: 0, waiting: 1 })
    await Promise.all([...sessions.map((session) => session.close()), waiting])
    await until(() => db.pool.total === 1)
    t.deepEqual(db.pool, { total: 1, used: 0, idle: 1, waiting: 0 })
  },
  { options: { pool: { min: 1, max: 3, idleTimeout: 20 } } },
)

shared(
  'a connection that died in the pool is not handed out',
  async (t, fixture) => {
    await killConnection(fixture.db, fixture)
    t.deepEqual((await fixture.db.query('select 1 as one')).rows, [{ one: 1 }])
  },
  { on: SERVERS, options: ONE },
)

shared(
  'a session that loses its settings with its connection is warned',
  async (t, fixture) => {
    const session = await fixture.db.session()
    const warnings = record(session, 'warning', 'code')
    await session.execute(SETTINGS[fixture.name].set(5))
    await killConnection(session, fixture)
    await session.query('select 1 as one')
    t.deepEqual(warnings, ['SETTINGS_LOST'])
  },
  { on: SERVERS },
)

shared(
  'after a failover, one refusal evicts every connection to the demoted server',
  async (t, { openAnother, table, committed, name }) => {
    const a = await table()
    let demoted = true
    const readOnly = name === 'mysql' ? 'set session transaction read only' : 'set default_transaction_read_only = on'
    const db = await openAnother({ onConnect: (connection) => demoted && connection.execute(readOnly) })
    for (const session of await Promise.all([db.session(), db.session(), db.session()])) await session.close()
    demoted = false
    await rejects(t, db.execute(`insert into ${a} values (1, 0)`), 'READ_ONLY')
    await Promise.all([2, 3, 4].map((id) => db.execute(`insert into ${a} values (?, 0)`, [id])))
    t.deepEqual(await committed(a), [2, 3, 4])
  },
  { on: ['mysql', 'postgres'] },
)

shared(
  'close() refuses new work, and lets running and waiting work end',
  async (t, { db, table, committed }) => {
    const a = await table()
    const idle = await db.session()
    const release = gate()
    const running = db.transaction(async () => {
      await release
      await db.execute(`insert into ${a} values (1, 0)`)
    })
    const waiting = db.execute(`insert into ${a} values (2, 0)`)
    const closed = db.close({ timeout: Infinity })
    await rejects(t, db.query('select 1'), 'CLOSED')
    await rejects(t, idle.query('select 1'), 'CLOSED')
    release.open()
    await Promise.all([running, waiting, closed, db.close()])
    t.deepEqual(await committed(a), [1, 2])
    t.like(db.pool, { total: 0, used: 0 })
  },
  { options: { pool: { max: 2 } } },
)

shared(
  'at its deadline close() rolls back what is left',
  async (t, { db, table, committed }) => {
    const a = await table()
    const written = gate()
    const stuck = db.transaction(async () => {
      written.open(await db.execute(`insert into ${a} values (1, 0)`))
      await gate()
    })
    await written
    const refused = Promise.all([rejects(t, stuck, 'CLOSED'), rejects(t, db.query('select 1'), 'CLOSED')])
    await db.close({ timeout: 10 })
    await refused
    t.deepEqual(await committed(a), [])
  },
  { options: ONE },
)

shared(
  'a server that never answers is CONNECTION_FAILED at connectTimeout',
  async (t, { url, openAnother }) => {
    const proxy = await startProxy(url)
    t.teardown(() => proxy.close())
    proxy.fail({ action: 'stall', when: 'before', at: 1 })
    await rejects(t, openAnother({ pool: { connectTimeout: 200 } }, proxy.url), 'CONNECTION_FAILED')
    await until(() => proxy.connections === 0)
  },
  { on: SERVERS },
)

shared(
  'a connection whose rollback fails is dropped, not handed on',
  async (t, { url, openAnother, table, committed }) => {
    const a = await table()
    const methods = () => ({ rollback: () => Promise.reject(new Error('no rollback')) })
    const db = await openAnother({ ...ONE, provider: await altered(url, { methods }) })
    await t.throwsAsync(
      db.transaction(() => db.execute(`insert into ${a} values (1, 0)`).then(() => Promise.reject(new Error('mine')))),
      { message: 'mine' },
    )
    await db.transaction(() => db.execute(`insert into ${a} values (2, 0)`))
    t.deepEqual(await committed(a), [2])
  },
)
