import vm from 'node:vm'
import fc from 'fast-check'
import { mysql } from '../../support/engines.js'
import { ddl, one, opaque, read, setting, setUp, write } from './support.js'

process.env.TZ = 'America/Los_Angeles'

const INSTANT = new Date('2024-03-10T02:30:00.789Z')

// Each line: a column type, then values that must come back as they went, or [sent, read].
const COLUMNS = [
  ['tinyint', -128, 1],
  ['tinyint unsigned', 255],
  ['boolean', true, false, 5],
  ['bit(1)', true, false],
  ['bit(10)', 513],
  ['bit(64)', 2n ** 64n - 1n],
  ['smallint', -32768],
  ['smallint unsigned', 65535],
  ['mediumint', -8388608],
  ['int', -(2 ** 31)],
  ['int unsigned', 2 ** 32 - 1],
  ['bigint', Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER, 9007199254740993n, -(2n ** 63n), [7n, 7], -1],
  ['bigint unsigned', 2n ** 64n - 1n],
  ['year', 2024],
  ['decimal(10,2)', '333.34', [333.34, '333.34'], [5, '5.00']],
  ['decimal(38,0)', '9'.repeat(38), [10n ** 37n + 1n, `1${'0'.repeat(36)}1`]],
  ['float', 0.1, -1.5e-30, 0],
  ['double', 0.1 + 0.2, 1e300, 2 ** 53],
  ['date', '2024-02-29', '0001-01-01', [INSTANT, '2024-03-10']],
  ['time', '-838:59:59', '00:00:00'],
  ['time(3)', '12:34:56.700'],
  ['datetime(3)', INSTANT, new Date('0050-01-01T00:00:00Z'), new Date('9999-12-31T23:59:59.999Z')],
  ['datetime', new Date('2024-01-31T00:00:00Z'), new Date('1969-12-31T23:59:59Z')],
  ['datetime(6)', ['2024-03-10 02:30:00.789999', INSTANT]],
  ['timestamp(3) null', INSTANT],
  ['varchar(20) charset utf8mb4', '😀 é', '', "a'\\?:b\0"],
  ['varchar(20) charset latin1', 'é€'],
  ['text charset utf8mb4 collate utf8mb4_bin', '{"not": "json"}'],
  ["enum('a','b')", 'b'],
  ['blob', Buffer.alloc(0), Buffer.from([0, 255]), [new Uint8Array([9, 1, 2]).subarray(1), Buffer.from([1, 2])]],
  [
    'json',
    { a: [1, null, '😀'] },
    [
      [1, 2],
      [1, 2],
    ],
    ['"text"', 'text'],
  ],
]

async function fill({ connection }) {
  await connection.execute(ddl(`create table w (id int, ${COLUMNS.map(([type], i) => `c${i} ${type}`)})`))
  const cases = COLUMNS.flatMap(([type, ...values], column) =>
    [...values, null].map((value) => ({ type, column, pair: Array.isArray(value) ? value : [value, value] })),
  )
  for (const [id, { column, pair }] of cases.entries()) {
    await connection.execute(write(`insert into w (id, c${column}) values (?, ?)`, id, pair[0]))
  }
  return cases
}

mysql.test('values come back as they went', async (t) => {
  const fixture = await setUp(t)
  const cases = await fill(fixture)
  const { rows } = await fixture.connection.execute(read('select * from w order by id'))
  for (const [id, { type, column, pair }] of cases.entries()) t.deepEqual(rows[id][`c${column}`], pair[1], type)
})

mysql.test('a statement that must be sent as text reads the same values', async (t) => {
  const fixture = await setUp(t)
  const { connection } = fixture
  await fill(fixture)
  await connection.execute(setting("prepare s from 'select * from w order by id'"))
  t.deepEqual(
    await connection.execute(opaque('execute s')),
    await connection.execute(read('select * from w order by id')),
  )
})

mysql.test('a computed BIT reads as the stored one does', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query('create table b (a bit(1), b bit(10))')
  await witness.query('insert into b values (1, 513)')
  const { rows } = await connection.execute(read('select (select a from b) a, coalesce(b) b from b'))
  t.deepEqual(rows, [{ a: true, b: 513 }])
})

mysql.test('a FLOAT reads as the shortest decimal that stores as the same value', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query('create table f (id int, v float)')
  const floats = fc.sample(fc.float({ noNaN: true, min: Math.fround(-1e38), max: Math.fround(1e38) }), {
    seed: 1,
    numRuns: 300,
  })
  const sent = [0.1, 3.14, 16777216, 1.0000001, ...floats]
  await connection.execute(
    write(`insert into f values ${sent.map(() => '(?, ?)')}`, ...sent.flatMap((v, id) => [id, v])),
  )
  const found = (await connection.execute(read('select v from f order by id'))).rows.map(({ v }) => v)
  t.deepEqual(found.slice(0, 4), sent.slice(0, 4))
  t.deepEqual(
    found.map((v) => Math.fround(v) + 0),
    sent.map((v) => Math.fround(v) + 0),
  )
})

mysql.test('any list of parameters arrives intact', async (t) => {
  const { connection } = await setUp(t)
  const value = fc.oneof(
    fc.constant(null),
    fc.maxSafeInteger(),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((v) => v + 0),
    fc.string({ unit: 'grapheme', maxLength: 100 }),
    fc.uint8Array({ maxLength: 300, size: 'max' }).map((bytes) => Buffer.from(bytes)),
    fc.date({ min: new Date('0100-01-01'), max: new Date('9999-12-31'), noInvalidDate: true }),
  )
  for (const values of fc.sample(fc.array(value, { minLength: 1, maxLength: 20, size: 'max' }), {
    seed: 2,
    numRuns: 100,
  })) {
    const { rows } = await connection.execute(read(`select ${values.map((_, i) => `? c${i}`)}`, ...values))
    t.deepEqual(Object.values(rows[0]), values)
  }
  for (const length of [250, 251, 65_535, 65_536])
    t.is(await one(connection, 'select length(?)', 'x'.repeat(length)), length)
})

mysql.test('sums with an integer parameter are exact', async (t) => {
  const { connection } = await setUp(t)
  t.is(await one(connection, 'select 9007199254740993 + ?', 2), 9007199254740995n)
  // MySQL gives the parameter the widest scale.
  t.regex(await one(connection, 'select 12345678901234567890.01 - ?', 1), /^12345678901234567889\.010*$/)
  t.is(
    await one(connection, 'select 12345678901234567890.01 - cast(? as decimal(10,2))', '0.10'),
    '12345678901234567889.91',
  )
  t.is((await connection.execute(read('select 1 union select 2 limit ?', 1))).rows.length, 1)
})

mysql.test('dates that no calendar has stay text', async (t) => {
  const { connection } = await setUp(t)
  await connection.execute(setting("set sql_mode = 'ALLOW_INVALID_DATES'"))
  await connection.execute(ddl('create table d (a date, b datetime, c datetime, d datetime)'))
  const row = { a: '0000-00-00', b: '0000-00-00 00:00:00', c: '2024-02-31 10:00:00', d: '2024-00-05 00:00:00' }
  await connection.execute(write('insert into d values (?, ?, ?, ?)', ...Object.values(row)))
  t.deepEqual((await connection.execute(read('select * from d'))).rows, [row])
})

mysql.test('what the server cannot hold is refused, and the connection goes on', async (t) => {
  const { connection } = await setUp(t)
  const tooLarge = Buffer.alloc(await one(connection, 'select @@max_allowed_packet'))
  for (const value of [Number.POSITIVE_INFINITY, new Date('+010000-01-01'), { big: 1n }, tooLarge]) {
    await t.throwsAsync(connection.execute(read('select ?', value)), { code: 'INVALID_ARGUMENT' })
  }
  await t.throwsAsync(connection.execute(read('select ?, ?', 1)), {
    code: 'INVALID_ARGUMENT',
    message: /2 placeholders/,
  })
  t.is(await one(connection, 'select ?', 1), 1)
})

mysql.test('a column named __proto__ is data', async (t) => {
  const { connection } = await setUp(t)
  const { rows, columns } = await connection.execute(read("select json_object('a', 1) `__proto__`, 2 `constructor`"))
  t.deepEqual(Object.entries(rows[0]), [
    ['__proto__', { a: 1 }],
    ['constructor', 2],
  ])
  t.is(Object.getPrototypeOf(rows[0]), Object.prototype)
  t.deepEqual(columns, [{ name: '__proto__' }, { name: 'constructor' }])
})

mysql.test('instants stay right after the session changes its time zone', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query('create table z (a timestamp(3) null, b datetime(3))')
  await witness.query('create procedure p() select * from z')
  await connection.execute(setting("set time_zone = '+09:00'"))
  await connection.execute(write('insert into z values (?, ?)', INSTANT, INSTANT))
  t.is(Number((await witness.query('select unix_timestamp(a) a from z'))[0].a), INSTANT / 1000)
  for (const statement of [read('select * from z'), opaque('call p()')]) {
    t.deepEqual((await connection.execute(statement)).rows, [{ a: INSTANT, b: INSTANT }])
    t.is(await one(connection, 'select @@time_zone'), '+09:00')
  }
})

mysql.test('text stays right after SET NAMES', async (t) => {
  const { connection } = await setUp(t)
  await connection.execute(setting('set names latin1'))
  t.is(await one(connection, "select concat('😀', ?)", 'é'), '😀é')
  t.is(await one(connection, 'select char_length(?)', '😀'), 1)
})

mysql.test('a date and bytes from another realm are not taken for JSON', async (t) => {
  const { connection } = await setUp(t)
  const [date, bytes] = vm.runInNewContext('[new Date(86400000), new Uint8Array([255])]')
  const { rows } = await connection.execute(read('select ? as d, ? as b', date, bytes))
  t.deepEqual(rows, [{ d: new Date(86_400_000), b: Buffer.from([255]) }])
})
