// Connections at the level of the provider contract, with a bare connection as the witness.
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { mysql as provider } from 'proviso/mysql'
import { connectBare } from '../../support/bare.js'
import { mysql, uniqueName } from '../../support/engines.js'
import { startProxy } from '../../support/proxy.js'
import { servers } from '../../support/servers.js'

export const DEFAULT = { isolation: 'repeatable-read', readOnly: false }

const statementOf =
  (effect, extra) =>
  (text, ...values) => ({ text, values, effect, ...extra })

export const read = statementOf('read')
export const write = statementOf('write')
export const ddl = statementOf('ddl')
export const opaque = statementOf('opaque', { changesSession: true })
export const setting = statementOf('setting', { changesSession: true })

export async function connectTo(t, url, options = {}, timeout = 10_000) {
  const { hostname, port, username, password, pathname, searchParams } = new URL(url)
  const connector = await provider.open({
    host: hostname,
    port: Number(port || 3306),
    user: decodeURIComponent(username),
    database: pathname.slice(1) || undefined,
    options: { ...Object.fromEntries(searchParams), ...options },
  })
  const connection = await connector.connect({ password: decodeURIComponent(password), timeout })
  t.teardown(() => connection.close())
  return connection
}

/** A database of the test's own, with the table `t (id, v)`, a connection to it, and a witness. */
export async function setUp(t, { server = mysql.url(), options, proxied } = {}) {
  const database = uniqueName('d')
  const witness = await connectBare(server)
  await witness.query(`create database ${database}`)
  await witness.query(`use ${database}`)
  await witness.query('create table t (id int primary key, v int not null default 0)')
  t.teardown(async () => {
    await witness.query('rollback')
    await witness.query(`drop database ${database}`)
    await witness.close()
  })
  const url = Object.assign(new URL(server), { pathname: `/${database}` }).href
  const proxy = proxied ? await startProxy(url) : undefined
  if (proxy) t.teardown(() => proxy.close())
  const connection = await connectTo(t, proxy?.url ?? url, options)
  return {
    url,
    database,
    proxy,
    connection,
    witness,
    /** The ids that are committed. */
    ids: async (table = 't') => (await witness.query(`select id from ${table} order by id`)).map(({ id }) => id),
    async rival() {
      const rival = await connectBare(url)
      t.teardown(() => rival.close())
      return rival
    },
    /** Resolves once the server is, or is no longer, running a statement like this in the database. */
    untilRunning: (pattern, running = true) =>
      until(async () => {
        const found = await witness.query(
          `select 1 from information_schema.processlist where db = '${database}' and id <> connection_id() and info like '${pattern}'`,
        )
        return found.length > 0 === running
      }),
  }
}

export async function until(condition) {
  while (!(await condition())) await sleep(5)
}

/** The first value of the first row. */
export async function one(connection, text, ...values) {
  return Object.values((await connection.execute(read(text, ...values))).rows[0])[0]
}

export async function collect(batches) {
  const rows = []
  for await (const batch of batches) rows.push(...batch)
  return rows
}

/** SQL for the numbers from 0 to 10 ** digits - 1, as the column `n`. */
export function numbers(digits) {
  const ten = `(${Array.from({ length: 10 }, (_, d) => `select ${d} d`).join(' union all ')})`
  const places = Array.from({ length: digits }, (_, i) => i)
  return `select ${places.map((i) => `p${i}.d * ${10 ** i}`).join(' + ')} n from ${places.map((i) => `${ten} p${i}`).join(', ')}`
}

/**
 * Makes `victim` lose a deadlock. It must lock row 1 of the table `locks` and then row 2, which a rival holds.
 * Call `prepareDeadlock` before the transaction starts.
 */
export async function loseDeadlock({ rival: connect, witness }, victim) {
  const rival = await connect()
  await rival.query('begin')
  // The server sacrifices the transaction that has changed less, unless the other has changed a MyISAM table too.
  // With GTIDs, MySQL takes a write to such a table only before any other.
  await rival.query('insert into ballast values (1)')
  await rival.query(`insert into locks select n + 100, 0 from (${numbers(2)}) x`)
  await rival.query('update locks set v = v + 1 where id = 2')
  const outcome = Promise.allSettled([victim()])
  await witness.query('set session transaction isolation level read uncommitted')
  await until(async () => (await witness.query('select v from locks where id = 1'))[0].v > 0)
  await witness.query('set session transaction isolation level repeatable read')
  await rival.query('update locks set v = v + 1 where id = 1')
  await rival.query('rollback')
  const [{ status, value, reason }] = await outcome
  if (status === 'rejected') throw reason
  return value
}

export const LOCK_BOTH = 'update locks set v = v + 1 where id = 1; update locks set v = v + 1 where id = 2'

export async function prepareDeadlock({ witness }) {
  await witness.query('create table locks (id int primary key, v int)')
  await witness.query('insert into locks values (1, 0), (2, 0)')
  await witness.query('create table ballast (id int) engine = myisam')
}

export async function lockBoth(connection) {
  for (const text of LOCK_BOTH.split('; ')) await connection.execute(write(text))
}

/** Starts a server for this file alone, with `extra()` on its command line, and declares tests on it. */
export function ownServer(extra) {
  const installed = servers.mysql.installed()
  let server
  if (installed) {
    test.before(async () => {
      server = await servers.mysql.start(extra())
    })
    test.after.always(() => server?.stop())
  }
  return (title, body, { skip } = {}) => {
    const declare = installed && !skip ? test.serial : test.serial.skip
    declare(`mysql: ${title}${skip ? ` (${skip})` : ''}`, (t) => body(t, server))
  }
}
