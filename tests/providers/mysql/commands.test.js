// Column types, typed values, calls and messages.
import { open, sql } from 'proviso'
import { mysql } from '../../support/engines.js'
import { record, rejects } from '../../support/fixture.js'
import { setUp } from './support.js'

async function withSource(t, ...definitions) {
  const fixture = await setUp(t)
  for (const definition of definitions) await fixture.witness.query(definition)
  const db = await open(fixture.url)
  t.teardown(() => db.close())
  return { ...fixture, db }
}

const INSTANT = new Date('2024-03-10T02:30:00.789Z')

// Each line: a type, its kind, and a value that reads back as it is.
const TYPES = [
  ['boolean', 'boolean', true],
  ['bit(1)', 'boolean', false],
  ['bit(8)', 'integer', 5],
  ['bit(64)', 'integer', 2n ** 64n - 1n],
  ['tinyint', 'integer', -128],
  ['smallint unsigned', 'integer', 65_535],
  ['mediumint', 'integer', -1],
  ['int unsigned', 'integer', 2 ** 32 - 1],
  ['bigint', 'integer', -(2n ** 63n)],
  ['bigint unsigned', 'integer', 2n ** 64n - 1n],
  ['year', 'integer', 2024],
  ['decimal(38,10)', 'decimal', '1234567890123456789012345678.0123456789'],
  ['decimal(5,0) unsigned', 'decimal', '7'],
  ['decimal(3,3)', 'decimal', '-0.125'],
  ['float', 'float', 0.1],
  ['double', 'float', 0.1 + 0.2],
  ['date', 'date', '2024-02-29'],
  ['time(3)', 'time', '-26:03:04.500'],
  ['datetime(3)', 'timestamp', INSTANT],
  ['timestamp(3)', 'timestamp', INSTANT],
  ['char(3)', 'text', 'é'],
  ['varchar(9)', 'text', '😀'],
  ['varchar(9) charset latin1', 'text', 'Ã©€'],
  ['varchar(9) charset utf16', 'text', 'ab'],
  ['tinytext', 'text', ''],
  ['text', 'text', 'a'],
  ['mediumtext', 'text', 'x'.repeat(70_000)],
  ['longtext', 'text', '1'],
  ["enum('a','b')", 'text', 'b'],
  ["set('a','b')", 'text', 'a,b'],
  ['binary(2)', 'binary', Buffer.from([255, 0])],
  ['varbinary(9)', 'binary', Buffer.from('a')],
  ['blob', 'binary', Buffer.alloc(0)],
  ['longblob', 'binary', Buffer.alloc(70_000, 200)],
]

mysql.test('a result describes its columns as the catalog does', async (t) => {
  const types = [...TYPES, ['json', 'json'], ['geometry', 'other']]
  const { db } = await withSource(
    t,
    `create table w (id int not null, ${types.map(([type], i) => `c${i} ${type} null`)})`,
  )
  const { columns } = await db.query('select * from w')
  t.deepEqual(columns, (await db.describe('w')).columns)
  t.deepEqual(
    columns.map(({ type }) => type),
    ['integer', ...types.map(([, kind]) => kind)],
  )
})

mysql.test("as text, a timestamp is in the session's zone, so that it binds back", async (t) => {
  const { db } = await withSource(t, 'create table z (a timestamp(6) null)')
  await db.execute("insert into z values ('2024-03-10 02:30:00.000456')")
  const session = await db.session()
  await session.execute("set time_zone = '+09:00'")
  const [{ a }] = (await session.query('select a from z', [], { timestamps: 'text' })).rows
  t.is(a, '2024-03-10 11:30:00.000456')
  t.is((await session.query('select 1 from z where a = ?', [a])).rows.length, 1)
  await session.close()
})

mysql.test('a typed value is what a strict assignment would store, or is refused', async (t) => {
  const types = [
    'tinyint',
    'bigint unsigned',
    'decimal(4, 2)',
    'float',
    'date',
    'datetime(3)',
    'time',
    'varchar(3)',
    'varbinary(3)',
  ]
  const values = [
    null,
    0,
    -128,
    128,
    1.5,
    2n ** 64n - 1n,
    2n ** 64n,
    1e39,
    '12',
    '99.994',
    '99.995',
    '1x',
    '',
    'abcd',
    '😀😀😀',
  ]
  values.push(
    '2024-02-29',
    '2023-02-29',
    '2024-02-29 01:02:03.5',
    '838:00:00',
    '839:00:00',
    INSTANT,
    Buffer.from([255]),
  )
  const { db } = await withSource(
    t,
    `create table w (${types.map((type, i) => `c${i} ${type}`)})`,
    'insert into w () values ()',
  )
  for (const [i, type] of types.entries()) {
    let accepted = 0
    for (const value of values) {
      const typed = await db.query('select ? v', [sql.typed(value, type)]).catch((error) => error)
      if (typed.code === 'INVALID_ARGUMENT') continue
      await db.execute(`update w set c${i} = ?`, [value])
      t.deepEqual(typed.rows, (await db.query(`select c${i} v from w`)).rows, `${type}: ${value}`)
      accepted++
    }
    t.true(accepted > 2, type)
  }
  await rejects(t, db.query('select ?', [sql.typed(1, 'nonsense')]), 'INVALID_ARGUMENT')
})

mysql.test('outputs and return values are exact for every type', async (t) => {
  const { db, witness } = await withSource(t)
  for (const [i, [type, , value]] of TYPES.entries()) {
    await witness.query(`create procedure p${i}(a ${type}, inout b ${type}, out c ${type}) set c = b, b = a`)
    await witness.query(`create function f${i}(a ${type}) returns ${type} deterministic return a`)
    t.deepEqual((await db.call(`p${i}`, [value, sql.out(value), sql.out()])).outputs, { b: value, c: value }, type)
    t.deepEqual((await db.call(`p${i}`, { c: sql.out(), b: sql.out(), a: null })).outputs, { b: null, c: null }, type)
    t.deepEqual((await db.call(`f${i}`, [value])).returnValue, value, type)
  }
})

mysql.test('a call takes odd names, and returns every result set but the outputs', async (t) => {
  const { db, database } = await withSource(
    t,
    'create procedure `a.``b`(`x y` int, out `__proto__` int, out unread int) begin select `x y` n; select * from t; set `__proto__` = 2; end',
    'create procedure nothing() begin end',
    'create procedure abs() select 1 n',
    'create function `abs`() returns int deterministic return 5',
    'create function `pi`() returns int deterministic return 3',
  )
  for (const name of ['a.`b', [database, 'A.`B']]) {
    const { rows, resultSets, outputs, returnValue } = await db.call(name, {
      'X Y': sql.typed('1', 'int'),
      ['__proto__']: sql.out(),
    })
    t.deepEqual(
      [rows, resultSets.length, Object.entries(outputs), returnValue],
      [[{ n: 1 }], 2, [['__proto__', 2]], undefined],
    )
  }
  t.like(await db.call(`${database}.nothing`), { rowsAffected: 0, resultSets: { length: 0 } })
  t.deepEqual((await db.call('abs')).rows, [{ n: 1 }])
  t.is((await db.call('pi')).returnValue, 3)
})

mysql.test('a wrong name or argument is refused, and says which', async (t) => {
  const { db, ids } = await withSource(t, 'create procedure p(a int, b int, out c int) insert into t (id) values (1)')
  for (const [name, parameters, message] of [
    ['missing', [], /no procedure or function "missing"/],
    ['p', { a: 1, b: 1, d: 1 }, /no parameter "d". It has a, b, c/],
    ['p', [1, 2, null, 4], /does not take 4 arguments/],
    ['p', { b: 1 }, /needs a value for its parameter a/],
    ['p', [1], /needs a value for its parameter b/],
    ['p', { a: 1, A: 2, b: 1 }, /a of .* is given twice/],
    ['p', [sql.out(), 1], /a of .* cannot be an output/],
    ['p', [1, 1, 1], /c of .* takes no value/],
    ['p', [sql.typed(300, 'tinyint'), 1], /does not fit/],
  ])
    await t.throwsAsync(db.call(name, parameters), { code: 'INVALID_ARGUMENT', message })
  t.deepEqual(await ids(), [])
})

mysql.test('a procedure may keep its own transaction, in auto-commit only', async (t) => {
  const { db, ids } = await withSource(
    t,
    `create procedure p(out code int) begin
      declare exit handler for sqlexception begin rollback; insert ignore into t (id) values (9); set code = 1; end;
      start transaction; insert into t (id) values (1); insert into t (id) values (1); commit; set code = 0;
    end`,
  )
  t.deepEqual((await db.call('p', [sql.out()])).outputs, { code: 1 })
  t.deepEqual(await ids(), [9])
  await rejects(
    t,
    db.transaction((tx) => tx.call('p', [sql.out()])),
    'IMPLICIT_COMMIT',
  )
})

mysql.test('warnings and notes are messages, and are asked for only while someone listens', async (t) => {
  const { db } = await withSource(t, "create procedure p() signal sqlstate '01000' set message_text = 'look out'")
  const session = await db.session()
  const asked = async () => Number((await session.query("show status like 'Com_show_warnings'")).rows[0].Value)
  await session.execute('set @pinned = 1')
  await session.query("select 1 + 'x'")
  t.is(await asked(), 0)
  const [severities, numbers, texts] = ['severity', 'number', 'message'].map((field) =>
    record(session, 'message', field),
  )
  await session.execute('drop table if exists missing')
  await session.transaction((tx) => tx.call('p'))
  await session.query('select 1')
  await session.execute('insert ignore into t (id) values (1), (1)')
  await rejects(t, session.execute('insert into t (id) values (1)'), 'UNIQUE_VIOLATION')
  t.deepEqual([severities, numbers, texts[1]], [['notice', 'warning', 'warning'], [1051, 1642, 1062], 'look out'])
  await session.close()
})

mysql.test('a load stores or refuses each value as an insert of its row does', async (t) => {
  const types = [...TYPES.map(([type]) => type), 'json']
  const definition = `(id int auto_increment primary key, ${types.map((type, i) => `c${i} ${type} null`)})`
  const { url, witness } = await withSource(
    t,
    `create table loaded ${definition}`,
    `create table inserted ${definition}`,
  )
  const db = await open(url, { onConnect: (connection) => connection.execute("set time_zone = '+09:00'") })
  t.teardown(() => db.close())
  const awkward = ['', '1.5', '😀'.repeat(99), -1, 0.5, 10n ** 30n, INSTANT, Buffer.from([255]), { a: 1 }]
  const outcome = (work) =>
    work.then(
      () => 'stored',
      ({ code, number }) => `${code} ${number}`,
    )
  for (const [i, type] of types.entries()) {
    for (const value of [TYPES[i]?.[2] ?? '[]', ...awkward.filter((_, k) => (i + k) % 3 === 0)]) {
      const values = [null, value, value, null]
      const inserting = db.transaction(async (tx) => {
        for (const each of values) await tx.execute(`insert into inserted (c${i}) values (?)`, [each])
      })
      const rows = values.map((each) => ({ [`c${i}`]: each }))
      t.is(await outcome(inserting), await outcome(db.load('loaded', rows)), `${type}: ${value}`)
    }
  }
  const stored = (table) =>
    witness.query(`select ${types.map((_, i) => `hex(cast(c${i} as binary)) c${i}`)} from ${table} order by id`)
  t.deepEqual(await stored('loaded'), await stored('inserted'))
})

mysql.test(
  'a load names the row whose value does not fit, and on MariaDB takes a statement for each lot',
  async (t) => {
    const { db, ids } = await withSource(t)
    const rows = (bad) => Array.from({ length: 10_000 }, (_, i) => ({ id: i + 1, v: i + 1 === bad ? 2 ** 40 : i }))
    for (const bad of [1, 3000, 9500]) t.is((await rejects(t, db.load('t', rows(bad)), 'DATABASE_ERROR')).row, bad)
    const sent = record(db, 'statement', 'text')
    t.deepEqual(await db.load('t', rows()), { rowsAffected: 10_000 })
    t.is((await ids()).length, 10_000)
    t.is(sent.filter((text) => text.startsWith('insert')).length, db.server.product === 'MariaDB' ? 2 : 10)
  },
)
