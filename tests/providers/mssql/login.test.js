import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { inspect } from 'node:util'
import test from 'ava'
import { mssql } from 'proviso/mssql'
import { loginOf } from '../../../dist/providers/mssql/settings.js'
import { resolveConnection } from '../../../dist/resolve.js'
import { scratchFile } from '../../support/engines.js'
import { logIn, read, scripted, serve } from './support.js'
import { done, fails, table } from './tds-tokens.js'

test('snapshot is declared only where the database allows it', async (t) => {
  const { server, connection } = await scripted(t)
  const without = await connection.describe()
  t.deepEqual(without.server, { product: 'SQL Server', version: '16.0.1000.6' })
  t.false(without.capabilities.isolation.levels.includes('snapshot'))
  t.regex(without.capabilities.hints.isolation, /ALLOW_SNAPSHOT_ISOLATION/)
  server.snapshots = 1
  t.true((await connection.describe()).capabilities.isolation.levels.includes('snapshot'))
})

test('a failed login has its number, and no password', async (t) => {
  const server = await serve(t, { refusal: fails(18456, "Login failed for user 'ada'.", 14) })
  const error = await t.throwsAsync(logIn(t, server, { encrypt: false }), {
    code: 'CONNECTION_FAILED',
    message: /'ada'/,
  })
  t.deepEqual([error.number, server.logins.length], [18456, 1])
  t.notRegex(inspect(error, { depth: null, showHidden: true }), /zq-secret/)
})

test('a login is tried again while the database wakes, until the timeout', async (t) => {
  const waking = fails(40613, "Database 'app' is not currently available.", 17)
  const server = await serve(t)
  Object.defineProperty(server, 'refusal', { get: () => (server.logins.length === 3 ? undefined : waking) })
  await logIn(t, server, { encrypt: false })
  t.is(server.logins.length, 3)
  await t.throwsAsync(logIn(t, server, { encrypt: false }, { timeout: 300 }), { code: 'CONNECTION_FAILED' })
})

test("the language, date format and first weekday are fixed, or given, or the login's own", async (t) => {
  const server = await serve(t)
  const settingsWith = async (options) => {
    await logIn(t, server, { encrypt: false, ...options })
    const { language, dateformat, datefirst } = server.sessions.at(-1).settings
    return [language, dateformat, datefirst]
  }
  t.deepEqual(await settingsWith({}), ['us_english', 'mdy', '7'])
  t.deepEqual(await settingsWith({ language: 'British', dateFormat: 'DMY', dateFirst: '1' }), ['British', 'dmy', '1'])
  t.deepEqual(await settingsWith({ language: 'default' }), [undefined, undefined, undefined])
  t.false(server.logins.at(-1).includes(Buffer.from('us_english', 'utf16le')))
})

test('a server that stops answering fails the login at its timeout', async (t) => {
  const server = await serve(t)
  server.on(/@@version/)
  await t.throwsAsync(logIn(t, server, { encrypt: false }, { timeout: 200 }), { code: 'CONNECTION_FAILED' })
})

test('no password goes to a server that declines to encrypt', async (t) => {
  const server = await serve(t)
  await t.throwsAsync(logIn(t, server, {}), {
    code: 'CONNECTION_FAILED',
    message: /(does not offer|did not negotiate) encryption/,
  })
  t.deepEqual(server.logins, [])
})

const [key, cert] = [scratchFile('key.pem'), scratchFile('cert.pem')]
const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db.test'.split(' ')
const withOpenssl = spawnSync('openssl', [...request, '-keyout', key, '-out', cert]).status === 0 ? test : test.skip

withOpenssl('TLS checks the certificate unless told to trust it (needs openssl)', async (t) => {
  const server = await serve(t, { certificate: { key: fs.readFileSync(key), cert: fs.readFileSync(cert) } })
  server.on(/^select 1/, () => [table([{ a: 1 }]), done()])
  const named = (hostNameInCertificate, options) => logIn(t, server, { hostNameInCertificate, ...options })
  await t.throwsAsync(named('db.test'), { code: 'CONNECTION_FAILED', message: /self.signed/ })
  await t.throwsAsync(named('other.test', { ca: cert }), { code: 'CONNECTION_FAILED', message: /other\.test/ })
  t.deepEqual(server.logins, [])
  for (const options of [{ ca: cert }, { TrustServerCertificate: 'yes' }]) {
    const connection = await named('db.test', options)
    t.deepEqual((await connection.execute(read('select 1'))).rows, [{ a: 1 }])
    server.on(/^drop/, (session) => void session.socket.destroy())
    await t.throwsAsync(connection.execute(read('drop')), { code: 'CONNECTION_LOST' })
  }
})

const loginFor = async (connection) => loginOf((await resolveConnection(connection, mssql)).settings)

test('the strings that people have are understood', async (t) => {
  t.like(
    await loginFor('Server=tcp:a.example,1433;MultipleActiveResultSets=False;Encrypt=True;Connection Timeout=30'),
    {
      host: 'a.example',
      timeout: 30_000,
      options: { port: 1433, encrypt: true },
    },
  )
  t.like(await loginFor('jdbc:sqlserver://a.example;hostNameInCertificate=*.example;loginTimeout=5;encrypt=strict'), {
    timeout: 5000,
    options: { serverName: undefined, encrypt: 'strict' },
  })
  t.like(await loginFor('Server=db\\X;Auto Translate=True;Use Encryption for Data=False;ApplicationIntent=ReadOnly'), {
    host: 'db',
    options: { instanceName: 'X', port: undefined, encrypt: false, readOnlyIntent: true },
  })
  t.like(await loginFor({ server: 'db', connectionTimeout: 500, options: { trustServerCertificate: true } }), {
    timeout: 500,
    options: { trustServerCertificate: true },
  })
  t.like((await loginFor('mssql://ada@db?domain=CORP')).authenticate('pw'), {
    type: 'ntlm',
    options: { domain: 'CORP' },
  })
  t.deepEqual((await loginFor('mssql://db?authentication=AccessToken')).authenticate('jwt').options, { token: 'jwt' })
})

test('an option that cannot be honoured is refused', async (t) => {
  const cases = [
    ['Integrated Security=SSPI', /Windows identity/],
    ['Trusted_Connection=yes', /Windows identity/],
    ['Authentication=Active Directory Interactive', /must be SqlPassword/],
    ['Column Encryption Setting=Enabled', /Always Encrypted/],
    ['Encrypt=maybe', /true, false or strict/],
    ['Encrypt=strict;TrustServerCertificate=true', /contradicts/],
    ['Encrypt=false;ca=ca.pem', /encryption is off/],
    ['enableImplicitTransactions=true', /controls transactions/],
    ['Max Pool Size=5', /pool of its own/],
    ['Language="x; drop table t"', /one word/],
    ['dateFormat="dmy; drop table t"', /an order/],
    ['dateFirst=8', /to 7/],
    ['Packet Size=65536', /at most/],
    ['trustStore=x', /"trustStore" is not known/],
    ['Socket=/run/x', /by TCP/],
  ]
  for (const [option, message] of cases) {
    await t.throwsAsync(loginFor(`Server=db;${option}`), { code: 'INVALID_ARGUMENT', message }, option)
  }
})
