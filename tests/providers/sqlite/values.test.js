import fc from 'fast-check'
import { open } from 'proviso'
import { sqlite } from '../../support/engines.js'
import { rejects, setUp } from '../../support/fixture.js'

const { test } = sqlite

/** For each declared type, values as SQL, each with how it reads. Without that, it reads as it is stored. */
const READINGS = {
  date: [
    ["'2024-03-10'"],
    ["'2024-03-10 00:00:00'", '2024-03-10'],
    ["'2030-05-06T17:45:10.000Z'"],
    ["'2024-03-10 00:00:00.001'"],
    ["'2024-03-10T00:00:00+02:00'"],
    ['1710028800000'],
  ],
  timestamp: [
    ["'2024-02-29 10:00+02:00'", new Date('2024-02-29T08:00Z')],
    ["'2023-02-29 10:00:00'"],
    ["'2024-04-31'"],
    ["'2024-13-01'"],
    ['1710028800'],
    ['2460379.5'],
  ],
  boolean: [['0', false], ['1', true], ['2'], ['-1'], ['0.5'], ["'yes'"]],
  'decimal(10, 2)': [
    ['5', '5.00'],
    ['0.1 + 0.2', '0.30'],
    ['1.000001234567891', '1.000001234567891'],
    ['1000000.1 - 1000000', '0.10'],
    ['0.3 - 0.1 - 0.2', '0.00'],
    ['1.005', '1.005'],
    ['1.0000001', '1.0000001'],
    ['10.0 / 3', '3.3333333333333335'],
    ['9007199254740993', '9007199254740993'],
    ['1e999'],
  ],
  numeric: [
    ['1e-30', '1e-30'],
    ['0.1 + 0.2', '0.30000000000000004'],
  ],
  json: [
    [`'{"id":9007199254740993}'`],
    ["'[0.1234567890123456789]'"],
    ["'[1e999]'"],
    ["'[1e-999]'"],
    [`'["\\ud800"]'`],
    [`'["\\"9007199254740993", "\\ud83d\\ude00"]'`, ['"9007199254740993', '😀']],
    ["'[0.10000000000000001, 1.500000000000000000000, 1152921504606847000]'", [0.1, 1.5, 2 ** 60]],
  ],
}

test('a value that decoding would alter reads as it is stored', async (t) => {
  const fixture = await setUp(t, sqlite)
  const { db, bare } = fixture
  for (const [type, readings] of Object.entries(READINGS)) {
    const a = await fixture.table(`v ${type}`)
    await bare.query(`insert into ${a} values ${readings.map(([value]) => `(${value})`)}`)
    const expected = (await bare.query(`select v from ${a}`)).map(({ v }, i) => ({ v: readings[i][1] ?? v }))
    t.deepEqual((await db.query(`select v from ${a}`)).rows, expected, type)
  }
})

test('any value in any column can be bound as it was read, and reads the same again', async (t) => {
  const fixture = await setUp(t, sqlite)
  const db = await fixture.openAnother({}, `${fixture.url}?synchronous=off`)
  const types = [...Object.keys(READINGS), 'integer', 'real', 'text', 'blob', 'decimal text(38, 10)', '']
  const columns = types.map((type, i) => `c${i} ${type}`).join()
  const [a, b] = [await fixture.table(columns), await fixture.table(columns)]
  const values = [...Object.values(READINGS).flatMap((each) => each.map(([value]) => value)), "x'00ff'", "''", 'null']
  await fixture.bare.query(`insert into ${a} values ${values.map((value) => `(${types.map(() => value)})`)}`)
  const { rows } = await db.query(`select * from ${a}`)
  for (const row of rows) await db.execute(`insert into ${b} values (${types.map(() => '?')})`, Object.values(row))
  t.deepEqual((await db.query(`select * from ${b}`)).rows, rows)
})

test('any JSON that a program has written reads back parsed', async (t) => {
  const fixture = await setUp(t, sqlite)
  const a = await fixture.table('doc json')
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0)
  const docs = fc.sample(fc.array(fc.oneof(finite, fc.string(), finite.map(String))), { seed: 1, numRuns: 500 })
  await fixture.db.execute(`insert into ${a} values ${docs.map(() => '(?)')}`, docs)
  t.deepEqual(
    (await fixture.db.query(`select doc from ${a}`)).rows.map(({ doc }) => doc),
    docs,
  )
})

const DATES = ['2024-03-10T02:30:00.789Z', '1969-12-31T00:00:00Z', '+012345-01-31T00:00:00Z'].map((at) => new Date(at))

const FORMS = {
  '': ['2024-03-10 02:30:00.789', '1969-12-31 00:00:00', '+012345-01-31 00:00:00'],
  '?timestamps=iso': DATES.map((date) => date.toISOString()),
  '?timestamps=unix-ms': DATES.map((date) => date.getTime()),
}

test('timestamps are written in the form that is asked for, by statements and rowsets', async (t) => {
  for (const [option, stored] of Object.entries(FORMS)) {
    const fixture = await setUp(t, sqlite)
    const a = await fixture.table('id int primary key, at datetime')
    const session = await (await fixture.openAnother({}, fixture.url + option)).session()
    await session.execute(`insert into ${a} values (0, ?), (1, current_timestamp)`, [DATES[0]])
    const rowset = await session.rowset(a, { orderBy: 'id' })
    t.true(rowset.rows[1].at instanceof Date)
    rowset.update(rowset.rows[1], { at: DATES[1] })
    rowset.insert({ id: 2, at: DATES[2] })
    await session.flush()
    t.deepEqual(await fixture.committed(a, 'at', 'id'), stored)
    const { rows } = await session.query(`select at from ${a} where at in (?) order by id`, [DATES])
    t.deepEqual(
      rows.map(({ at }) => at),
      DATES,
    )
  }
  await rejects(t, open(`${sqlite.url()}?timestamps=local`), 'INVALID_ARGUMENT')
})
