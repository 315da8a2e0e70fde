import vm from 'node:vm'
import fc from 'fast-check'
import { mysql } from '../../support/engines.js'
import { collect, ddl, one, opaque, read, setting, setUp, write } from './support.js'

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

const BIT_QUERIES = [
  ...[
    'm',
    '(select m from b i where i.id = b.id)',
    'coalesce(m)',
    'ifnull(m, m)',
    'if(id >= 0, m, null)',
    'greatest(m, m)',
  ]
    .concat(
      'case when id >= 0 then coalesce(m) end',
      'first_value(m) over (partition by id)',
      'lag(m, 0) over (order by id)',
    )
    .map((expression) => `select id, ${expression} x from b where ~`),
  'select id, max(m) x from b where ~ group by id',
  'select id, m x from b where ~ union all select id, m from b where id < 0',
  'select id, m x from b where id % 2 and ~ union all select id, coalesce(m) from b where not id % 2 and ~',
  'select * from (select id, coalesce(m) x from b) d where ~',
  'select id, x from computed where ~',
]

mysql.test('a computed BIT reads as the stored one does, whatever its width and value', async (t) => {
  const { connection, witness } = await setUp(t)
  for (const width of [1, 5, 6, 8, 14, 16, 64]) {
    // Those whose bytes are digits, or whose digits are as many as their bytes, could be taken for each other.
    const numbers = [0n, 1n, 5n, 10n, 49n, 53n, 0x3439n, 12345678n, 0x3132333435363738n, 2n ** BigInt(width) - 1n]
    await witness.query(`create table b (id int primary key, m bit(${width}))`)
    await witness.query('create or replace view computed as select id, coalesce(m) x from b')
    const fitting = numbers.filter((n) => n < 2n ** BigInt(width))
    await witness.query(`insert into b values ${fitting.map((n, id) => `(${id}, ${n})`)}`)
    const stored = fitting.map((n, id) => ({ id, x: width === 1 ? n === 1n : n < 2 ** 53 ? Number(n) : n }))
    const sorted = (rows) => rows.toSorted((a, b) => a.id - b.id)
    for (const text of BIT_QUERIES) {
      const [all, single] = ['true', 'id = 1'].map((condition) => read(text.replaceAll('~', condition)))
      t.deepEqual(sorted((await connection.execute(all)).rows), stored, `${width}: ${text}`)
      t.deepEqual(sorted(await collect(connection.stream(all))), stored, `${width}: ${text}`)
      t.deepEqual((await connection.execute(single)).rows, [stored[1]], `${width}: ${text}`)
    }
    await connection.execute(ddl('drop table b'))
  }
})

mysql.test("a procedure's computed BIT that could be two numbers stays bytes", async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query('create table b (m bit(8))')
  await witness.query('insert into b values (5), (200)')
  await witness.query('create procedure p() select m, coalesce(m) x from b')
  t.deepEqual((await connection.execute(opaque('call p()'))).rows, [
    { m: 5, x: Buffer.from('5') },
    { m: 200, x: 200 },
  ])
})

mysql.test('OUT parameters read as columns of their types do', async (t) => {
  const { connection, witness } = await setUp(t)
  const types = ['bit(1)', 'bit(8)', 'bit(64)', 'text', 'varchar(9)', 'varbinary(9)', 'blob', 'decimal(5,2)']
  const values = [1, 5, '18446744073709551615', "'😀'", "'é'", "'a'", "'b'", 1.5]
  await witness.query(`create table o (${types.map((type, i) => `c${i} ${type}`)})`)
  await witness.query(`insert into o values (${values})`)
  const parameters = types.map((type, i) => `out c${i} ${type}`)
  await witness.query(
    `create procedure o(${parameters}) begin select o.* from o; select o.* into ${types.map((_, i) => `c${i}`)} from o; end`,
  )
  const call = opaque(`call o(${types.map(() => '?')})`, ...types.map(() => null))
  const [stored] = (await connection.execute(read('select * from o'))).rows
  t.deepEqual(
    (await connection.execute(call)).resultSets.map(({ rows }) => rows),
    [[stored], [stored]],
  )
  t.deepEqual(await collect(connection.stream(call)), [stored, stored])
})

// Each line: a column type, then stored values as SQL.
const AWKWARD = [
  ['float', '3.402823466e38', '-3.402823466e38', '1.4e-45', '16777217'],
  ['double', '1.7976931348623157e308', '5e-324', '9007199254740992', '1e21'],
  ['decimal(65,30)', `${'9'.repeat(35)}.${'9'.repeat(30)}`],
  ['int(5) zerofill', '7'],
  ['bigint unsigned', '18446744073709551615'],
  ['tinyint(1)', '-1', '1'],
  ['bit(64)', '18446744073709551615', '49'],
  ['year', '0', '2155'],
  ['date', "'0000-00-00'", "'2024-02-00'"],
  ['time(6)', "'-00:00:00.000001'", "'838:59:59'"],
  ['datetime(3)', "'0000-00-00'", "'0000-01-01'", "'0099-12-31 23:59:59.999'"],
  ["set('a','b')", "''", "'a,b'"],
  ["enum('2','1')", "'1'"],
  ['varchar(9) charset utf8mb4', "x'efbbbf61'", "x'efbfbd'", "x'eda080'", "'a '"],
  ['varchar(9) charset latin1', "x'81ff'"],
  ['binary(3)', "x'ff'"],
  ['geometry', "st_geomfromtext('linestring(0 0, 1.5 2)')"],
  ['json', `'{"id": 12345678901234567890}'`, `'[9007199254740993]'`, `'{"__proto__":1}'`, `'[]'`],
]

mysql.test('whatever is read can be bound again, and stores the same', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query("set sql_mode = ''")
  await connection.execute(setting("set sql_mode = 'STRICT_ALL_TABLES'"))
  await witness.query(`create table w (id int, ${AWKWARD.map(([type], i) => `c${i} ${type}`)})`)
  let id = 0
  for (const [i, [type, ...literals]] of AWKWARD.entries()) {
    for (const literal of literals) {
      await witness.query(`insert into w (id, c${i}) values (${++id}, ${literal})`)
      const value = await one(connection, `select c${i} from w where id = ?`, id)
      await connection.execute(write(`insert into w (id, c${i}) values (?, ?)`, -id, value))
      const form = /float|double/.test(type) ? `c${i} + 0e0` : `hex(cast(c${i} as binary))`
      const [copy, original] = await witness.query(`select ${form} v from w where abs(id) = ${id} order by id`)
      t.deepEqual(copy, original, `${type}: ${literal}`)
    }
  }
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
    // MySQL takes a bare parameter for text, even if it is given bytes.
    const list = values.map((value, i) => `${Buffer.isBuffer(value) ? 'cast(? as binary)' : '?'} c${i}`)
    const { rows } = await connection.execute(read(`select ${list}`, ...values))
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
  t.like(columns, [{ name: '__proto__' }, { name: 'constructor' }])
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

mysql.test('parameters have the collation of the connection after any SET', async (t) => {
  for (const collation of [undefined, 'utf8mb4_unicode_ci']) {
    const { connection } = await setUp(t, { options: collation && { collation } })
    let expected = await one(connection, 'select @@collation_connection')
    for (const [text, chosen] of [
      ['set @x = 1'],
      ['set names utf8mb4 collate utf8mb4_bin', 'utf8mb4_bin'],
      ['set character_set_client = utf8mb4'],
      ['set collation_connection = utf8mb4_swedish_ci', 'utf8mb4_swedish_ci'],
      ['set names latin1'],
      ['set character_set_results = utf16'],
    ]) {
      await connection.execute(setting(text))
      expected = chosen ?? expected
      t.is(await one(connection, "select collation(concat('%', ?))", 'é'), expected, text)
    }
  }
})

mysql.test('a date and bytes from another realm are not taken for JSON', async (t) => {
  const { connection } = await setUp(t)
  const [date, bytes] = vm.runInNewContext('[new Date(86400000), new Uint8Array([255])]')
  const { rows } = await connection.execute(read('select ? as d, ? as b', date, bytes))
  t.deepEqual(rows, [{ d: new Date(86_400_000), b: Buffer.from([255]) }])
  class Shifted extends Date {
    getUTCHours = () => 9
  }
  t.deepEqual(await one(connection, 'select ?', new Shifted(0)), new Date(0))
})
