// What depends on how the server is set up, on one that is this file's alone.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import test from 'ava'
import { mysql as provider } from 'proviso/mysql'
import { mysql, uniqueName } from '../../support/engines.js'
import { findBinary, serverFolder, servers } from '../../support/servers.js'
import { connectTo, DEFAULT, one, opaque, ownServer, read, setUp, write } from './support.js'

const openssl = findBinary(['openssl'])
const keys = serverFolder('tls')
test.after.always(() => fs.rmSync(keys, { recursive: true }))

function certificate(name, subject) {
  const files = { key: `${keys}/${name}.key`, cert: `${keys}/${name}.pem` }
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2'.split(' ')
  const names = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=${subject}`]
  execFileSync(openssl, [...request, ...names, '-keyout', files.key, '-out', files.cert], { stdio: 'ignore' })
  fs.chmodSync(files.key, 0o644)
  return files
}

const own = openssl && certificate('server', 'IP:127.0.0.1')
const serverTest = ownServer(() => [
  '--innodb-rollback-on-timeout',
  '--default-time-zone=+09:00',
  '--transaction-isolation=READ-COMMITTED',
  '--autocommit=0',
  '--completion-type=CHAIN',
  '--max-allowed-packet=64M',
  '--log-bin=binlog',
  '--binlog-format=ROW',
  ...(own ? [`--ssl-cert=${own.cert}`, `--ssl-key=${own.key}`] : []),
])

const MARIADB = servers.mysql.product === 'MariaDB'
/** The shortest wait for a lock, in ms. */
const BRIEFLY = MARIADB ? 0 : 1
const OWN = { isolation: 'read-committed', readOnly: false }
const insert = (id) => write('insert into t (id) values (?)', id)

async function setUpOn(t, server) {
  const fixture = await setUp(t, { server: server.url })
  await fixture.witness.query("set autocommit = 1, completion_type = 'NO_CHAIN'")
  const setGlobal = async (name, value) => {
    const [{ was }] = await fixture.witness.query(`select @@global.${name} was`)
    await fixture.witness.query(`set global ${name} = ${JSON.stringify(value)}`)
    t.teardown(() => fixture.witness.query(`set global ${name} = ${JSON.stringify(was)}`))
  }
  return { ...fixture, setGlobal }
}

/** Logs in as a new user, who may only read, write and call in the test's database. */
async function connectAsUser(t, { witness, url, database }) {
  const user = uniqueName('u')
  await witness.query(`create user ${user}@localhost identified by 'p@ss'`)
  await witness.query(`grant select, insert, update, execute on ${database}.* to ${user}@localhost`)
  return connectTo(t, Object.assign(new URL(url), { username: user, password: 'p@ss' }).href, {
    allowPublicKeyRetrieval: true,
  })
}

serverTest("the server's defaults for isolation, auto-commit and time zone change nothing else", async (t, server) => {
  const { connection, witness, ids } = await setUpOn(t, server)
  t.is((await connection.describe()).capabilities.isolation.default, 'read-committed')
  await witness.query('create table z (a timestamp(3) null, b datetime(3))')
  const instant = new Date('2024-06-01T20:00:00.123Z')
  for (const id of [1, 2]) {
    await connection.execute(write('replace into z values (?, ?)', instant, instant))
    t.like((await connection.execute(read('select * from z'))).rows, [{ a: instant, b: instant }])
    await connection.execute(insert(id))
    t.is((await ids()).at(-1), id)
    await connection.reset()
  }
  const [stored] = await witness.query('select cast(a as char) a, cast(b as char) b from z')
  t.deepEqual(stored, { a: '2024-06-02 05:00:00.123', b: '2024-06-01 20:00:00.123' })
})

serverTest('with innodb_rollback_on_timeout a lock timeout undoes the transaction', async (t, server) => {
  const { connection, rival: connect, ids } = await setUpOn(t, server)
  const rival = await connect()
  await rival.query('insert into t (id) values (9)')
  for (const options of [OWN, { ...OWN, xid: uniqueName() }]) {
    for (const earlier of [[], [insert(1)]]) {
      await connection.begin(options)
      for (const statement of earlier) await connection.execute(statement)
      await t.throwsAsync(connection.execute(insert(9), BRIEFLY), { code: 'LOCK_TIMEOUT' })
      t.is(connection.state, 'rolled-back')
      await connection.rollback()
    }
  }
  t.deepEqual(await ids(), [])
})

serverTest(
  'with innodb_snapshot_isolation a lost update is a serialization failure',
  async (t, server) => {
    const { connection, witness, ids } = await setUpOn(t, server)
    await witness.query('insert into t (id) values (1)')
    await connection.execute({ ...write('set innodb_snapshot_isolation = on'), effect: 'setting' })
    await connection.begin(DEFAULT)
    await connection.execute(insert(2))
    await connection.execute(read('select * from t'))
    await witness.query('update t set v = 1 where id = 1')
    await t.throwsAsync(connection.execute(write('update t set v = 2')), { code: 'SERIALIZATION_FAILURE' })
    t.is(connection.state, 'rolled-back')
    t.deepEqual(await ids(), [1])
  },
  { skip: !MARIADB && 'MySQL has no such setting' },
)

serverTest('a server that turns read-only refuses writes, and a commit', async (t, server) => {
  const fixture = await setUpOn(t, server)
  const connection = await connectAsUser(t, fixture)
  await connection.begin(OWN)
  await connection.execute(insert(1))
  await fixture.setGlobal('read_only', 1)
  await t.throwsAsync(connection.commit(), { code: 'READ_ONLY' })
  await connection.rollback()
  await t.throwsAsync(connection.execute(insert(2)), { code: 'READ_ONLY' })
  t.deepEqual(await fixture.ids(), [])
})

serverTest("a commit waits for a backup's lock no longer than the transaction's lockWait", async (t, server) => {
  const { connection, rival: connect, ids } = await setUpOn(t, server)
  await connection.begin({ ...OWN, lockWait: BRIEFLY })
  await connection.execute(insert(1))
  const backup = await connect()
  await backup.query('flush tables with read lock')
  await t.throwsAsync(connection.commit(), { code: 'LOCK_TIMEOUT' })
  await connection.rollback()
  await backup.query('unlock tables')
  t.deepEqual(await ids(), [])
})

serverTest(
  'a user who may not create temporary tables is still told of a commit, and can cancel',
  async (t, server) => {
    const fixture = await setUpOn(t, server)
    await fixture.witness.query('create procedure p() begin commit; start transaction; end')
    const connection = await connectAsUser(t, fixture)
    await connection.begin(OWN)
    await connection.execute(insert(1))
    await connection.execute(opaque('call p()'))
    t.is(connection.state, 'committed')
    await connection.rollback()

    const running = t.throwsAsync(connection.execute(read('select sleep(60)')), { code: 'CANCELLED' })
    await fixture.untilRunning('select sleep(60)')
    await connection.cancel()
    await running
  },
)

serverTest('the marker never reaches the binary log', async (t, server) => {
  const { url, witness, setGlobal } = await setUpOn(t, server)
  await witness.query('create procedure p() commit')
  for (const [id, format] of ['ROW', 'MIXED'].entries()) {
    if (format !== 'ROW') await setGlobal('binlog_format', format)
    const connection = await connectTo(t, url)
    await connection.begin(OWN)
    await connection.execute(insert(id))
    await connection.execute(opaque('call p()'))
    t.is(connection.state, 'committed')
    await connection.reset()
  }
  const { Log_name: newest } = (await witness.query('show binary logs')).at(-1)
  const events = JSON.stringify(await witness.query(`show binlog events in '${newest}'`))
  t.regex(events, /insert into t|\.t\)/)
  t.notRegex(events, /proviso_marker/)
})

serverTest(
  'when the server has no room for a prepared statement, the connection gives up its own',
  async (t, server) => {
    const { connection, setGlobal } = await setUpOn(t, server)
    await setGlobal('max_prepared_stmt_count', 5)
    for (let i = 0; i < 20; i++) t.is(await one(connection, `select ${i} + ?`, 1), i + 1)
  },
)

serverTest('where init_connect is set, a connection has no reset', async (t, server) => {
  const { connection, url, setGlobal } = await setUpOn(t, server)
  t.truthy(connection.reset)
  await setGlobal('init_connect', 'set @x = 1')
  t.is((await connectTo(t, url)).reset, undefined)
})

serverTest('values larger than one packet go both ways, behind another request too', async (t, server) => {
  const { connection } = await setUpOn(t, server)
  const large = Buffer.alloc(2 ** 24 + 5, 'abc')
  await connection.execute(read('select cast(? as binary) v', ''))
  const { rows } = await connection.execute(read('select cast(? as binary) v', large), 1000)
  t.true(large.equals(rows[0].v))
})

serverTest('a host that is a path is a socket', async (t, server) => {
  const connector = await provider.open({ host: `${server.folder}/socket`, user: 'root', options: {} })
  const connection = await connector.connect({ timeout: 10_000 })
  t.teardown(() => connection.close())
  t.is(await one(connection, 'select host from information_schema.processlist where id = connection_id()'), 'localhost')
})

if (openssl) {
  serverTest('TLS checks what its options say', async (t, server) => {
    const stranger = certificate('stranger', 'IP:127.0.0.1').cert
    const byName = Object.assign(new URL(server.url), { hostname: 'localhost' }).href
    const encrypted = async (options, url = server.url) => {
      const connection = await connectTo(t, url, options)
      await connection.reset()
      return (await connection.execute(read("show status like 'Ssl_cipher'"))).rows[0].Value !== ''
    }
    t.false(await encrypted({}))
    t.true(await encrypted({ sslmode: 'preferred' }))
    t.true(await encrypted({ sslmode: 'required' }))
    t.true(await encrypted({ sslmode: 'verify_identity', sslca: own.cert }))
    t.true(await encrypted({ sslmode: 'verify_ca', sslca: own.cert }, byName))
    const refused = { code: 'CONNECTION_FAILED', message: /certificate|altnames/ }
    await t.throwsAsync(encrypted({ ssl: 'true' }), refused)
    await t.throwsAsync(encrypted({ sslmode: 'verify_ca', sslca: stranger }), refused)
    await t.throwsAsync(encrypted({ sslca: own.cert }, byName), refused)
  })
}

if (mysql.available) {
  serverTest('only "preferred" goes on without TLS', async (t) => {
    const { url, witness } = await setUp(t)
    const [variable] = await witness.query("show variables like 'have_ssl'")
    if (variable?.Value !== 'DISABLED') return t.pass('the shared server has TLS')
    t.is(await one(await connectTo(t, url, { sslmode: 'preferred' }), 'select 1'), 1)
    await t.throwsAsync(connectTo(t, url, { sslmode: 'required' }), { code: 'CONNECTION_FAILED' })
  })

  serverTest('behind a load balancer, a cancel kills nothing on another server', async (t, server) => {
    const targets = [new URL(server.url), new URL(mysql.url())]
    const balancer = net.createServer((client) => {
      const { hostname, port } = targets.shift()
      const upstream = net.connect(Number(port), hostname).on('error', () => client.destroy())
      client
        .on('error', () => upstream.destroy())
        .pipe(upstream)
        .pipe(client)
    })
    await once(balancer.listen(0, '127.0.0.1'), 'listening')
    t.teardown(() => void balancer.close())
    const connection = await connectTo(t, Object.assign(new URL(server.url), { port: balancer.address().port }).href)
    const running = t.throwsAsync(connection.execute(read('select sleep(60)')))
    await t.throwsAsync(connection.cancel(), { code: 'CONNECTION_FAILED' })
    connection.close()
    await running
  })
}
