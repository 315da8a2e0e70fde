// What a session has set on its connection, when that connection is lost or goes back to the pool.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'ava'
import { uniqueName } from '../support/engines.js'
import { killConnection, record, rejects, shared } from '../support/fixture.js'

const BOTH = { on: ['mysql', 'postgres'] }

const SETTING = {
  sqlite: { set: (n) => `pragma cache_size = ${n}`, get: 'select cache_size as v from pragma_cache_size' },
  mysql: { set: (n) => `set max_error_count = ${n}`, get: 'select @@max_error_count as v' },
  postgres: { set: (n) => `set geqo_threshold = ${n}`, get: "select current_setting('geqo_threshold')::int as v" },
  mssql: { set: (n) => `set datefirst ${n}`, get: 'select @@datefirst as v' },
}
const read = async (runner, name) => (await runner.query(SETTING[name].get)).rows[0].v

/** A schema with a table of the same name as `table`, and the statements that switch to it. */
async function tenant({ name, openAnother }, table) {
  const schema = uniqueName('tenant')
  const admin = await openAnother()
  await admin.execute(`create schema ${schema}`)
  await admin.execute(`create table ${schema}.${table} (id int)`)
  const drop = () => admin.execute(`drop schema ${schema}${name === 'postgres' ? ' cascade' : ''}`)
  const ways =
    name === 'mysql'
      ? [[`use ${schema}`]]
      : [[`set search_path = ${schema}`], ["select set_config('search_path', ?, false)", [schema]]]
  return { schema, drop, ways }
}

shared(
  'a session that lost its connection goes on in its own schema',
  async (t, fixture) => {
    const { db, table, committed } = fixture
    const a = await table()
    const { schema, drop, ways } = await tenant(fixture, a)
    for (const way of ways) {
      const session = await db.session()
      await session.execute(...way)
      for (const write of [(work) => work(session), (work) => session.transaction(work)]) {
        await killConnection(session, fixture)
        await write((runner) => runner.execute(`insert into ${a} (id) values (1)`))
      }
      await session.close()
    }
    t.deepEqual([await committed(a), (await committed(`${schema}.${a}`)).length], [[], 2 * ways.length])
    await drop()
  },
  BOTH,
)

shared(
  'the new connection has what the lost one had, whatever the engine does with a setting that is rolled back',
  async (t, fixture) => {
    const { db, name } = fixture
    const { set } = SETTING[name]
    const session = await db.session()
    const undone = (text) => session.transaction((tx) => tx.execute(text).then(() => tx.abort())).catch(() => {})
    const steps = [
      () => session.execute(set(3)),
      () => undone(set(4)),
      () => session.transaction((tx) => tx.execute(set(5)).then(() => undone(set(6)))),
      () => session.transaction((tx) => tx.execute(name === 'postgres' ? 'set local geqo_threshold = 7' : set(7))),
    ]
    for (const step of steps) {
      await step()
      const before = await read(session, name)
      await killConnection(session, fixture)
      t.is(await read(session, name), before)
    }
  },
  { on: ['mysql', 'postgres', 'mssql'] },
)

shared(
  'a transaction on the data source keeps its settings when it retains after a lost connection',
  async (t, fixture) => {
    const { db, name } = fixture
    await db.transaction(async (tx) => {
      await tx.execute(SETTING[name].set(3))
      await tx.commit({ retain: true })
      await killConnection(tx, fixture)
      await rejects(t, read(tx, name), 'TRANSACTION_ABORTED')
      await tx.abort({ retain: true })
      t.is(await read(tx, name), 3)
    })
  },
  BOTH,
)

shared(
  'a session that sets the same thing again and again can still go on',
  async (t, fixture) => {
    const { db, name } = fixture
    const session = await db.session()
    await Promise.all(Array.from({ length: 1100 }, (_, i) => session.execute(SETTING[name].set(i + 2))))
    await killConnection(session, fixture)
    t.is(await read(session, name), 1101)
  },
  BOTH,
)

shared(
  'if a setting cannot be made again, every call fails',
  async (t, fixture) => {
    const { db, name, table, committed } = fixture
    const a = await table()
    const computed = name === 'mysql' ? 'set @since = now(6)' : "select set_config('app.since', now()::text, false)"
    const gone = uniqueName('gone')
    const [create, use, drop] =
      name === 'mysql'
        ? [`create schema ${gone}`, `use ${gone}`, `drop schema ${gone}`]
        : [`create role ${gone}`, `set role ${gone}`, `drop role ${gone}`]
    await db.execute(create)
    const sessions = [await db.session(), await db.session()]
    await sessions[0].execute(computed)
    await sessions[1].execute(use)
    for (const session of sessions) await killConnection(session, fixture)
    await db.execute(drop)
    for (const session of sessions) {
      await rejects(t, session.execute(`insert into ${a} values (1, 0)`), 'CONNECTION_LOST')
      await rejects(t, session.begin(), 'CONNECTION_LOST')
      await session.close()
    }
    t.deepEqual([await committed(a), db.pool.used], [[], 0])
  },
  BOTH,
)

shared(
  'a setting for the whole server is not made again',
  async (t, fixture) => {
    const session = await fixture.db.session()
    await session.execute('set global max_connect_errors = @@global.max_connect_errors + (0)')
    await killConnection(session, fixture)
    t.is((await session.query('select 1 as one')).rows.length, 1)
  },
  { on: ['mysql'] },
)

shared(
  'a setting that is made on the data source gives a warning, unless it serves a later call',
  async (t, { db, name }) => {
    const { set, get } = SETTING[name]
    const warnings = record(db, 'warning', 'message')
    await db.transaction(() => db.execute(set(3)))
    await (await db.session()).execute(set(3))
    if (name !== 'mssql') await db.execute(`${set(3)}; ${get}`)
    t.deepEqual(warnings, [])
    await db.execute(name === 'sqlite' ? 'pragma foreign_keys = off' : set(3))
    t.is(warnings.length, 1)
    t.regex(warnings[0], /onConnect/)
  },
)

test('a warning that nobody listens to goes to the process, once for each code', async (t) => {
  const script = `
    import { open } from 'proviso'
    process.on('warning', ({ name, code }) => console.log(name, code))
    const db = await open('sqlite::memory:')
    const heard = (await db.session()).on('warning', () => {})
    await heard.begin()
    await heard.close()
    for (let i = 0; i < 2; i++) {
      await db.execute('pragma foreign_keys = off')
      await db.transaction((tx) => tx.afterCommit(() => Promise.reject(new Error('no'))))
    }`
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script])
  t.is(stdout, 'ProvisoWarning SETTING_DROPPED\nProvisoWarning HOOK_FAILED\n')
})

shared(
  'a variable that a query has assigned is not given its earlier value again',
  async (t, fixture) => {
    for (const assign of ['select 2 into @n', 'select @n := 2']) {
      const session = await fixture.db.session()
      await session.execute('set @n = 1')
      await session.execute(assign)
      await killConnection(session, fixture)
      await rejects(t, session.query('select @n as n'), 'CONNECTION_LOST')
    }
  },
  { on: ['mysql'] },
)

shared(
  'a computed setting that ended with its transaction is no obstacle',
  async (t, fixture) => {
    const session = await fixture.db.session()
    await session.transaction((tx) => tx.execute("select set_config('app.at', now()::text, true)"))
    await killConnection(session, fixture)
    t.is((await session.query('select 1 as one')).rows.length, 1)
  },
  { on: ['postgres'] },
)
