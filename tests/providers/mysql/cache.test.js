// The statement cache cannot be seen. A statement whose text is new each time is never found in it, and is the oracle.
import { inspect } from 'node:util'
import fc from 'fast-check'
import { open } from 'proviso'
import { Wire } from '../../../dist/providers/mysql/protocol/wire.js'
import { mysql } from '../../support/engines.js'
import { servers } from '../../support/servers.js'
import { DEFAULT, one, ownServer, read, setting, setUp, write } from './support.js'

// MySQL prepares statements again when anyone flushes tables or defines a routine, as other test files do.
const serverTest = ownServer(() => [])

const ROUNDS = Number(process.env.PROVISO_ROUNDS ?? 1)

const VALUES = [
  ...[null, true, 0, 5, -5, 0.5, 20200102, 9007199254740993n, 2n ** 64n - 1n, 10n ** 25n],
  ...['5', '-5', '5.25', '1e3', 'abc', '', '2020-01-02', '2020-01-02 03:04:05', '03:04:05'],
  ...[new Date('2020-01-02T03:04:05Z'), Buffer.from('5'), Buffer.from([255]), { a: 1 }],
]
const TYPES = ['bigint', 'bigint unsigned', 'decimal(30,2)', 'double', 'varchar(40)', 'varbinary(40)', 'bit(8)']
const TIMES = ['date', 'datetime(3)', 'timestamp(3) null']

// The last two depend on the settings.
const STATEMENTS = [
  'select * from c',
  'select coalesce(v) x from c',
  'select ? x, ? y',
  'select ? + 1 x, coalesce(?, v) y from c',
  'select v = ? x from c',
  'select date_add(?, interval 1 day) x',
  'update c set v = ?',
  'update c set v = coalesce(?, v), w = ?',
  'select * from seen',
  'select f() x, coalesce(?, f()) y',
  'call p(?)',
  "select 1 / 3 a, monthname('2020-01-01') b, week('2020-01-01') c, 'a' = 'A' d, \"w\" e, @u + 0 f, @u g from c",
  "select unix_timestamp('2020-01-01') a, from_unixtime(0) b, length(group_concat(repeat('x', 50))) c",
]

const SETTINGS = [
  ...['div_precision_increment = 8', "lc_time_names = 'de_DE'", 'default_week_format = 3', "time_zone = '+09:00'"],
  ...['group_concat_max_len = 10', "sql_mode = 'ANSI_QUOTES'", 'collation_connection = utf8mb4_bin'],
  ...['@u = 1', '@u = 1.5', "@u = 'x'", "time_zone = '-03:00'", 'div_precision_increment = 2', "sql_mode = ''"],
]

const tableOf = (type) => `c (v ${type}, w varchar(40))`
const rowFor = (type) => `insert into c values (${TIMES.includes(type) ? "'2020-01-02 03:04:05'" : 49}, 'w')`
const type = fc.constantFrom(...TYPES, ...TIMES)
const value = fc.constantFrom(...VALUES)
const by = (who) => (texts) => texts.map((text) => ({ who, text }))

const onSession = by('session')
const numbered = fc.nat(SETTINGS.length - 1)

const settingChange = fc.oneof(
  numbered.map((i) => onSession([`set ${SETTINGS[i]}`])),
  numbered.map((i) => onSession([`call set_${i}()`])),
  numbered.map((i) => onSession([`select setter(${i}) x`])),
)

const ddlFor = (type) => [
  ['delete from c', `alter table c modify v ${type}`, rowFor(type)],
  ['drop function f', `create function f() returns ${type.replace(' null', '')} no sql return 20200102`],
  [`create or replace view seen as select ${type.length} n, v from c`],
]
const schemaChange = fc
  .tuple(fc.constantFrom('session', 'db'), type, fc.constantFrom(0, 0, 0, 1, 2))
  .map(([who, type, i]) => by(who)(ddlFor(type)[i]))

const shadowing = fc.oneof(
  type.map((type) => onSession([`create temporary table ${tableOf(type)}`, rowFor(type)])),
  { weight: 3, arbitrary: fc.constant(onSession(['drop temporary table if exists c'])) },
)

/**
 * One statement before and after a change, with the same values and with others. Each action is `{ who, text, values }`:
 * on the session, or on another connection of its data source.
 */
const step = fc
  .tuple(
    fc.constantFrom(...STATEMENTS),
    fc.array(fc.tuple(value, value), { minLength: 1, maxLength: 3 }),
    fc.oneof(settingChange, schemaChange, schemaChange, shadowing),
  )
  .map(([text, pairs, change]) => {
    const runs = pairs.map((pair) => ({ who: 'session', text, values: pair.slice(0, text.split('?').length - 1) }))
    return [...runs, ...change, ...runs]
  })

/** Runs steps in a database of its own, and returns what each gave. */
async function player(t, server, cached) {
  const { url, witness } = await setUp(t, { server: server.url })
  const setter = SETTINGS.map((it, i) => `when ${i} then set ${it};`).join(' ')
  for (const text of [
    `create table ${tableOf('bigint')}`,
    rowFor('bigint'),
    'create view seen as select v from c',
    'create function f() returns int deterministic return 1',
    'create procedure p(x text) select x, v from c',
    `create function setter(i int) returns int no sql begin case i ${setter} end case; return i; end`,
    ...SETTINGS.map((it, i) => `create procedure set_${i}() set ${it}`),
  ])
    await witness.query(text)
  const db = await open(url)
  const session = await db.session()
  t.teardown(() => session.close().then(() => db.close()))
  // This makes the session keep its connection.
  await session.execute('set @u = 0')
  let serial = 0
  return ({ who, text, values }) =>
    ({ db, session })[who].query(cached ? text : `${text} /* ${serial++} */`, values).then(
      ({ rows, rowsAffected }) => inspect({ rows, rowsAffected }, { depth: 5 }),
      ({ code, number }) => `${code} ${number}`,
    )
}

serverTest('any sequence of statements, settings and DDL gives what it gives with no cache', async (t, server) => {
  const plays = [await player(t, server, true), await player(t, server, false)]
  const everySetting = SETTINGS.flatMap((it) => onSession([...STATEMENTS.slice(-2), `set ${it}`]))
  const steps = [...everySetting, ...fc.sample(step, { seed: 12, numRuns: 120 * ROUNDS }).flat()]
  let answered = 0
  for (const [i, next] of steps.entries()) {
    for (const action of next.text.startsWith('update')
      ? [next, { who: 'session', text: 'select * from c' }]
      : [next]) {
      const [found, expected] = await Promise.all(plays.map((play) => play(action)))
      t.is(found, expected, inspect(steps.slice(Math.max(0, i - 8), i + 1), { depth: 4 }))
      if (found.startsWith('{')) answered++
    }
  }
  t.true(answered > steps.length / 2)
})

mysql.test("after another's DDL, a read still gets its instants and bits right", async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query("set time_zone = '+00:00'")
  await connection.execute(setting("set time_zone = '+09:00'"))
  for (const [type, stored, expected] of [
    ['int', 1, 1],
    ['timestamp null', "'2020-01-02'", new Date('2020-01-02')],
    ['bit(8)', 5, 5],
  ]) {
    await witness.query('drop table if exists c')
    await witness.query(`create table c (v ${type})`)
    await witness.query(`insert into c values (${stored})`)
    t.deepEqual(
      await one(connection, 'select v from c union all select coalesce(v) from c order by 1 limit 1'),
      expected,
    )
    t.deepEqual(await one(connection, 'select coalesce(v) from c'), expected)
  }
})

mysql.test('a statement that the server has forgotten is prepared again, and runs once', async (t) => {
  const { connection, ids } = await setUp(t)
  const insert = (id) => connection.execute(write('insert into t (id) values (?)', id))
  const { send } = Wire.prototype
  t.teardown(() => Object.assign(Wire.prototype, { send }))
  await connection.begin(DEFAULT)
  await insert(1)
  Wire.prototype.send = function (requests) {
    Object.assign(Wire.prototype, { send })
    this.discard(requests.at(-1).buffer.readUInt32LE(5))
    return send.call(this, requests)
  }
  await insert(2)
  t.is(Wire.prototype.send, send)
  await connection.commit()
  t.deepEqual(await ids(), [1, 2])
})

const MYSQL_ONLY = { skip: servers.mysql.product !== 'MySQL' && 'MariaDB gives parameters no lasting types' }

serverTest(
  'values that suit their columns share a statement, wherever their nulls are',
  async (t, server) => {
    const { connection, witness } = await setUp(t, { server: server.url })
    await witness.query('create table c (a int, b text, c decimal(9, 2), d datetime, e double, f blob, g json, h date)')
    const row = [1, 'b', '1.50', new Date(0), 0.5, Buffer.from('f'), { g: 1 }, '2020-01-02']
    const prepares = async () => (await connection.execute(read("show status like 'Com_stmt_prepare'"))).rows[0].Value
    const before = await prepares()
    for (let nulls = 0; nulls < 256; nulls += 5) {
      const values = row.map((value, i) => (nulls & (1 << i) ? null : value))
      await connection.execute(write(`insert into c values (${row.map(() => '?')})`, ...values))
    }
    // The server counts the times that it prepares a statement again, too.
    t.is((await prepares()) - before, 1)
  },
  MYSQL_ONLY,
)
