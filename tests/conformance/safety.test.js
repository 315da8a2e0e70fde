// The kit on a database that people use.
import { once } from 'node:events'
import { open, ProvisoError } from 'proviso'
import { openKit } from 'proviso/conformance'
import { connectBare } from '../support/bare.js'
import { mysql, postgres, sqlite, uniqueName } from '../support/engines.js'
import { altered, rejects } from '../support/fixture.js'
import { servers } from '../support/servers.js'
import { proviso } from './command.js'
import { examine, leftBehind, objectsOn } from './support.js'

for (const [engine, point] of [
  [sqlite, 'update'],
  [mysql, 'create table'],
  [mysql, 'prepared'],
  [postgres, 'create table'],
  [postgres, 'prepared'],
  [postgres, 'update'],
]) {
  engine.test(`Ctrl-C at "${point}" leaves nothing behind`, async (t) => {
    const url = engine.url()
    const env = { WRAPPED_URL: url, PAUSE: point }
    const run = proviso(['verify', 'env:WRAPPED_URL', '--provider', 'tests/conformance/fixtures/wrapped.js'], env)
    const [paused] = await once(run.child.stderr, 'data')
    t.regex(paused, /^paused at/)
    // A table that is about to be created must be waited for, and then dropped.
    t.is((await leftBehind(engine, url, paused)).length > 0, point !== 'create table')
    run.child.kill('SIGINT')
    t.like(await run, { code: 130, stdout: '' })
    t.deepEqual(await leftBehind(engine, url, paused), [])
  })
}

for (const engine of [mysql, postgres]) {
  engine.test("other people's prepared transactions are neither touched nor shown", async (t) => {
    const [url, table, xid] = [engine.url(), uniqueName(), uniqueName('proviso_kit')]
    const db = await open(url)
    await db.execute(`create table ${table} (id int primary key)`)
    const session = await db.session()
    const tx = await session.begin({ xid })
    t.teardown(async () => {
      await tx.abort()
      await db.execute(`drop table ${table}`)
      await db.close({ timeout: 0 })
    })
    await tx.execute(`insert into ${table} values (1)`)
    await tx.prepare()

    const [{ status, message }] = await examine(url, {}, 'twoPhase')
    t.is(status, 'passed', message)
    t.false(message.includes(xid))
    t.true((await objectsOn(engine, url)).includes(xid))
  })
}

/** A user of MySQL or MariaDB with these privileges on a database of its own. */
async function userWith(t, privileges) {
  const name = uniqueName()
  const root = await connectBare(mysql.url())
  await root.query(`create database ${name}`)
  // An anonymous user of localhost would otherwise match first.
  const accounts = ['%', 'localhost', '127.0.0.1'].map((host) => `${name}@'${host}'`)
  await root.query(`create user ${accounts.map((account) => `${account} identified by 'zq-secret'`)}`)
  await root.query(`grant ${privileges} on ${name}.* to ${accounts}`)
  t.teardown(async () => {
    await root.query(`drop user ${accounts}`)
    await root.query(`drop database ${name}`)
    await root.close()
  })
  const login = { username: name, password: 'zq-secret', pathname: name, search: 'allowPublicKeyRetrieval=true' }
  return Object.assign(new URL(mysql.url()), login).href
}

mysql.test('a check that lacks a privilege is not tested, and the others are', async (t) => {
  const url = await userWith(t, 'select, insert, update, delete, create, drop')
  const findings = await examine(
    url,
    {},
    'ddl: alter-table',
    'ddl: lock-table',
    'ddl: configuration',
    'ddl: drop-table',
  )
  t.deepEqual(
    findings.map(({ status }) => status),
    ['not-tested', 'not-tested', 'not-tested', 'passed'],
  )
  t.regex(findings[0].reason, /^a privilege is missing: ALTER command denied/)
})

mysql.test('without the right to create a table, verify does not pass', async (t) => {
  const { code, stdout, stderr } = await proviso(['verify', await userWith(t, 'select')])
  t.is(code, 2)
  t.regex(stdout, /, 0 failed/)
  t.regex(stderr, /could not be tested, as a privilege is missing: CREATE command denied/)
})

mysql.test('without the right to drop, the kit names its one table and makes no more', async (t) => {
  const url = await userWith(t, 'select, insert, create')
  const { code, stderr } = await proviso(['verify', url])
  t.is(code, 2)
  t.regex(stderr, /could not remove: the table proviso_kit_/)
  const own = await connectBare(url)
  t.teardown(own.close)
  const tables = (await own.query('show tables')).flatMap(Object.values)
  t.is(tables.length, 1)
  t.true(stderr.includes(tables[0]))
})

sqlite.test('a read-only database is not tested', async (t) => {
  const url = sqlite.url()
  await (await open(url)).close()
  const [finding] = await examine(`${url}?mode=ro`, {}, 'transactions')
  t.is(finding.status, 'not-tested', finding.message)
})

sqlite.test('a server that goes away is an error, and not a row of untested checks', async (t) => {
  let gone = false
  const methods = (real) => {
    if (!gone) return {}
    real.close()
    throw new ProvisoError('CONNECTION_FAILED', 'Refused')
  }
  const url = sqlite.url()
  const kit = await openKit(url, { provider: await altered(url, { methods }) })
  t.teardown(kit.close)
  gone = true
  await rejects(t, kit.checks.find(({ name }) => name === 'writers').examine(), 'CONNECTION_FAILED')
})

postgres.test(
  'a server without prepared transactions is seen not to have them',
  async (t) => {
    const server = await servers.postgres.start(['--max_prepared_transactions=0'])
    t.teardown(() => server.stop())
    const [honest] = await examine(server.url, {}, 'twoPhase')
    t.like(honest, { status: 'passed', declared: 'no', observed: 'no' })
    const provider = await altered(server.url, { capabilities: { twoPhase: true } })
    const [lying] = await examine(server.url, { provider }, 'twoPhase')
    t.like(lying, { status: 'failed', declared: 'yes', observed: 'no' })
    t.regex(lying.message, /prepared transactions are disabled/)
  },
  { skip: !servers.postgres.installed() && 'it needs a server of its own' },
)
