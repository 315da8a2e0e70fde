import test from 'ava'
import fc from 'fast-check'
import { sql } from 'proviso'
import { rejects, shared } from '../support/fixture.js'
import { compilers } from './dialects.js'

const { mssql, mysql, postgres, sqlite } = compilers
const sent = (compiler, ...call) => compiler.compile(...call).statements.map(({ text, values }) => [text, ...values])

test('an array alone in IN is spread, with every kind of placeholder', (t) => {
  const [a, list] = [0, [1, 2]]
  const expected = [['select $1 in ($2, $3), $4', 0, 1, 2, 3]]
  t.deepEqual(sent(postgres, 'select ? in (?), ?', [a, list, 3]), expected)
  t.deepEqual(sent(postgres, 'select $3 IN/**/( (\n$1 ) ), $2', [list, 3, a]), expected)
  t.deepEqual(sent(postgres, ' select :a in(:list), :b ', { a, list, b: 3 }), expected)
  t.deepEqual(sent(postgres, sql`select ${a} in (${list}), ${3}`), expected)
  t.deepEqual(sent(postgres, sql`select ${a} in (${sql`${list}`}), ${3}`), expected)
  t.deepEqual(sent(sqlite, 'select a in (?1); select b not in (?1)', [list]), [
    ['select a in (?, ?)', 1, 2],
    ['select b not in (?, ?)', 1, 2],
  ])
  t.deepEqual(sent(mssql, 'select a in (:x), :x; select b in (:x)', { x: list }), [
    ['select a in (@p0, @p1), @p2; select b in (@p0, @p1)', 1, 2, list],
  ])
  t.deepEqual(sent(mysql, 'select (a, b) in (?)', [[list, [3n, 4]]]), [
    ['select (a, b) in ((?, ?), (?, ?))', 1, 2, 3n, 4],
  ])
})

test('any other array is one value', (t) => {
  const list = [1, 2]
  for (const text of ['a in (?, 0)', 'a in (0, ?)', 'a in ((?), 0)', 'a in (select ?)', 'min(?)', 't.in (?)']) {
    t.deepEqual(sent(sqlite, `select ${text}`, [list]), [[`select ${text}`, list]])
  }
  t.deepEqual(sent(sqlite, sql`select a in (${sql.list([list])})`), [['select a in (?)', list]])
})

test('the items are checked, copied and counted', (t) => {
  const refuses = (message, ...call) => t.throws(() => mssql.compile(...call), { code: 'INVALID_ARGUMENT', message })
  refuses(/^Value 1 has an item that is undefined/, 'select a in (?)', [[1, undefined]])
  refuses(/is NaN/, 'select a in (?)', [[Number.NaN]])
  refuses(/JSON that has.* a bigint/, 'select a in (:x), :x', { x: [1n] })
  refuses(/2099 values.* 2098/, 'select ? in (?)', [0, Array(2098).fill(1)])
  const date = new Date(1)
  const [[, copy]] = sent(mssql, 'select a in (?)', [[date]])
  date.setTime(2)
  t.deepEqual(copy, new Date(1))
})

shared('IN and NOT IN with an array match what SQL says, for any type', async (t, { db, table, types }) => {
  const a = await table(`id int, n bigint, name ${types.text}, at ${types.timestamp}, bytes ${types.binary}`)
  const columns = {
    n: (id) => 9007199254740992n + BigInt(id),
    name: (id) => `it's ${id}`,
    at: (id) => new Date(id * 1000),
    bytes: (id) => Buffer.from([id]),
  }
  const rowOf = (id) => [id, ...Object.values(columns).map((make) => (id === 0 ? null : make(id)))]
  for (const id of [0, 1, 2, 3]) await db.execute(`insert into ${a} values (?, ?, ?, ?, ?)`, rowOf(id))
  const lists = [[], [null], ...fc.sample(fc.array(fc.constantFrom(1, 2, 3, 4, null)), { seed: 1, numRuns: 8 })]
  for (const [column, make] of Object.entries(columns)) {
    for (const ids of lists) {
      const found = async (operator) => {
        const text = `select id from ${a} where id >= ? and ${column} ${operator} (?) and id < ? order by id`
        return (await db.query(text, [0, ids.map((id) => id && make(id)), 9])).rows.map(({ id }) => id)
      }
      const others = ids.length === 0 ? [0, 1, 2, 3] : [1, 2, 3].filter((id) => !ids.includes(id))
      t.deepEqual(
        [await found('in'), await found('not in')],
        [[1, 2, 3].filter((id) => ids.includes(id)), ids.includes(null) ? [] : others],
        `${column}: ${JSON.stringify(ids)}`,
      )
    }
  }
})

shared('NOT IN deletes only the others, however it is sent', async (t, { db, table, committed }) => {
  const a = await table('name varchar(9)')
  await db.execute(`insert into ${a} values ('a'), ('b'), ('c'), ('d'), ('e')`)
  const keeping = (names) => sql`delete from ${sql.id(a)} where name not in (${[...names]})`
  await db.execute(keeping('abcd'))
  await db.batch([keeping('abc')])
  await db.transaction((tx) => tx.stream(keeping('ab')).next())
  await rejects(t, db.execute(keeping([['a', 'b']])), 'DATABASE_ERROR')
  t.deepEqual(await committed(a, 'name'), ['a', 'b'])
})

shared(
  'an array stays whole where the server says that the parameter is an array or JSON',
  async (t, { db, table, create, bare }) => {
    const a = await table(`id int, tags text[], doc ${await create('domain', 'jsonb')}`)
    await db.execute(`insert into ${a} values (1, '{a,b}', '["a", "b"]'), (2, '{}', '[]'), (3, '{a}', '"a"')`)
    const ids = async (where, ...values) =>
      (await db.query(`select id from ${a} where ${where} order by id`, values)).rows.map(({ id }) => id)
    for (const column of ['tags', 'doc', 'tags', 'doc']) {
      t.deepEqual(await ids(`${column} in (?)`, ['a', 'b']), [1])
      t.deepEqual(await ids(`${column} not in (?) and id in (?)`, [], [1, 2]), [1])
    }
    t.deepEqual(
      await ids('(id, id) in (?)', [
        [1, 1],
        [2, 3],
      ]),
      [1],
    )
    await bare.query(`alter table ${a} alter doc type text using doc #>> '{}'`)
    t.deepEqual(await ids('doc in (?)', ['a', 'b']), [3])
  },
  { on: ['postgres'], options: { pool: { max: 1 } } },
)

shared(
  'a list may fill a statement',
  async (t, { db }) => {
    const list = Array.from({ length: 65_534 }, (_, index) => index)
    const text = 'select 65533 in (?) as found, cardinality(?::int[]) as size'
    t.deepEqual((await db.query(text, [list, [1, 2]])).rows, [{ found: true, size: 2 }])
    t.regex((await rejects(t, db.query(text, [[...list, 0], []]), 'INVALID_ARGUMENT')).message, /65536 values/)
    t.deepEqual((await db.query("select from pg_prepared_statements where statement like '%size'")).rows, [])
  },
  { on: ['postgres'], options: { pool: { max: 1 } } },
)
