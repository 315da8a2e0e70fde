import fc from 'fast-check'
import { uniqueName } from '../../support/engines.js'
import { bare, connect, fixture, proxied, READ_COMMITTED, statement, test } from './support.js'

process.env.TZ = 'America/Los_Angeles'

const DATES = [
  '2024-02-29T23:59:59.789Z',
  '1850-06-01T00:00:00.050Z',
  '0099-12-31T00:00:00Z',
  '0000-02-29T12:00:00Z',
  '-000043-03-15T12:00:00Z',
  '+012345-01-01T00:00:00Z',
].map((text) => new Date(text))

/** For each type, values that come back as they went. */
const VALUES = {
  int2: [-32768],
  int4: [2147483647],
  int8: [Number.MAX_SAFE_INTEGER, 9007199254740993n, -(2n ** 63n)],
  numeric: ['333.34', '12345678901234567890123456789012345678', '1.500', 'NaN'],
  float4: [0.1],
  float8: [0.1 + 0.2, 5e-324, 1e21, Infinity, -Infinity],
  bool: [true, false],
  text: ['', '😀', 'NULL', 'a "b" \\ {c}, ? :d $1', 'é'.repeat(5000)],
  bytea: [Buffer.alloc(0), Buffer.from('\\x41\\101'), Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))],
  date: ['2024-02-29', '0044-03-15 BC', 'infinity'],
  timestamp: [...DATES, Infinity, -Infinity],
  timestamptz: [...DATES, Infinity, -Infinity],
  json: [{ a: [1, 'two', null] }, [1, [2]], [], 1.5, true],
  jsonb: [{ a: '"' }, [{ b: 1 }], []],
  uuid: ['123e4567-e89b-12d3-a456-426614174000'],
}

async function checkValues(t, connection) {
  for (const [type, values] of Object.entries(VALUES)) {
    for (const value of [...values, null])
      t.deepEqual(await connection.value(`select $1::${type}`, [value]), value, type)
    t.deepEqual(await connection.value(`select $1::${type}[]`, [[...values, null]]), [...values, null], `${type}[]`)
  }
}

const ODD = '-c DateStyle=SQL,DMY -c TimeZone=Asia/Kathmandu -c bytea_output=escape -c extra_float_digits=-3'

test('values come back as they went', async (t) => checkValues(t, await connect(t)))

for (const prepare of [true, false]) {
  test(`the server’s output settings change no value, with prepare=${prepare}`, async (t) => {
    const connection = await connect(t, { options: { options: ODD, prepare } })
    await checkValues(t, connection)
    t.is(await connection.value('show timezone'), 'Asia/Kathmandu')
    t.is(await connection.value("select '01/02/2020'::date"), '2020-02-01')
    t.false(connection.changed)
    await connection.reset?.()
    await checkValues(t, connection)
  })
}

test('the application’s own SET changes no value', async (t) => {
  const connection = await connect(t)
  await checkValues(t, connection)
  await connection.run("set timezone = 'America/St_Johns'")
  await connection.run('set datestyle = German')
  await connection.run('set extra_float_digits = 0')
  await checkValues(t, connection)
  connection.begin(READ_COMMITTED)
  await connection.run('set local datestyle = Postgres')
  await checkValues(t, connection)
})

test('a Date is its UTC time in every kind of column, whatever the session’s zone', async (t) => {
  const { table, witness } = await fixture(t, 'a timestamp, b timestamptz, c date')
  const connection = await connect(t, { options: { timezone: 'Asia/Tokyo' } })
  await connection.run(`insert into ${table} values ($1, $2, $3)`, Array(3).fill(DATES[0]))
  t.deepEqual(await witness.query(`select a::text, (b at time zone 'UTC')::text as b, c::text from ${table}`), [
    { a: '2024-02-29 23:59:59.789', b: '2024-02-29 23:59:59.789', c: '2024-02-29' },
  ])
})

test('a timestamp drops its microseconds, and stays text beyond the range of a Date', async (t) => {
  const connection = await connect(t)
  t.deepEqual(await connection.value("select timestamp '1969-12-31 23:59:59.999999'"), new Date(-1))
  t.is(await connection.value("select timestamp '294276-01-01'"), '294276-01-01 00:00:00')
})

test('one array is JSON or an array, as its parameter needs', async (t) => {
  const { table } = await fixture(t, 'id int, tags text[], doc jsonb')
  const { connection, trips } = await proxied(t)
  const insert = (id, list) => connection.run(`insert into ${table} values ($1, $2, $3)`, [id, list, list])
  t.is(await trips(() => insert(1, ['a', 'b'])), 2)
  t.is(await trips(() => insert(2, [])), 1)
  t.deepEqual(await connection.rows(`select * from ${table} where id = any($1) order by id`, [[1, 2]]), [
    { id: 1, tags: ['a', 'b'], doc: ['a', 'b'] },
    { id: 2, tags: [], doc: [] },
  ])
  t.deepEqual(await connection.value('select $1::int[]', [[[1], [null]]]), [[1], [null]])
  t.deepEqual(await connection.value("select '[0:1]={1,2}'::int[]"), '[0:1]={1,2}')
})

test('JSON that a double would change stays text, but for the fractions that a query computes', async (t) => {
  const { table } = await fixture(t, 'id int, doc jsonb')
  const connection = await connect(t)
  const stored = ['[9007199254740993]', '[0.12345678901234567891]']
  for (const [id, doc] of stored.entries()) await connection.run(`insert into ${table} values ($1, $2)`, [id, doc])
  t.deepEqual(
    await connection.rows(`select doc from ${table} order by id`),
    stored.map((doc) => ({ doc })),
  )
  t.is(await connection.value('select json_build_array(9007199254740993)'), stored[0])
  t.deepEqual(await connection.value('select json_build_array(1 / 3.0)'), [1 / 3])
})

test('any strings survive in an array', async (t) => {
  const connection = await connect(t)
  const text = fc.string({ unit: fc.constantFrom(...'{}",\\ \n\ta😀', 'NULL') })
  const property = fc.asyncProperty(fc.array(fc.option(text)), async (items) => {
    t.deepEqual(await connection.rows('select $1::text[] as a, to_json($1::text[]) as b', [items]), [
      { a: items, b: items },
    ])
  })
  await fc.assert(property, { seed: 1, numRuns: 200 })
})

test('enums and domains are looked up once, as parameters and as columns', async (t) => {
  const schema = uniqueName()
  const witness = await bare(t)
  t.teardown(() => witness.query(`drop schema ${schema} cascade`))
  await witness.query(`create schema ${schema}; set search_path = ${schema};
    create type mood as enum ('so so', 'good'); create domain doc as jsonb; create domain ids as int8[];
    create table t (moods mood[], doc doc, ids ids, lists ids[], nets inet[])`)
  const row = { moods: ['so so'], doc: [1], ids: [2], lists: [[3], [4, 5]], nets: ['10.0.0.1'] }
  const options = { search_path: schema }
  const writer = await connect(t, { options })
  for (const values of [Array(5).fill(null), Object.values(row)]) {
    await writer.run('insert into t values ($1, $2, $3, $4, $5)', values)
  }

  const select = 'select * from t where doc is not null'
  const { connection, trips } = await proxied(t, options)
  for (const expected of [2, 1])
    t.is(await trips(async () => t.deepEqual(await connection.rows(select), [row])), expected)
  const streamed = []
  const streamer = await connect(t, { options })
  const many = statement('select t.* from t, generate_series(1, 50) where doc is not null')
  for await (const rows of streamer.stream(many)) streamed.push(...rows)
  t.deepEqual(streamed, Array(50).fill(row))
})

test('bytes are bytea, and are never taken for another type', async (t) => {
  const { table } = await fixture(t)
  const connection = await connect(t)
  t.deepEqual(await connection.value('select $1', [new Uint8Array([9, 0, 255]).subarray(1)]), Buffer.from([0, 255]))
  t.is(await connection.value('select $1', ['text']), 'text')
  await connection.run(`insert into ${table} values ($1)`, [1])
  await t.throwsAsync(connection.run(`insert into ${table} values ($1)`, [Buffer.alloc(4)]), { message: /bytea/ })
})

test('a column named __proto__ is data', async (t) => {
  const connection = await connect(t)
  const [row] = await connection.rows(`select '{"a": 1}'::json as __proto__, 1 as b, null as b`)
  t.is(Object.getPrototypeOf(row), Object.prototype)
  t.deepEqual(Object.entries(row), [
    ['__proto__', { a: 1 }],
    ['b', null],
  ])
})
