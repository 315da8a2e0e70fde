// Rows as arrays, the types of columns, timestamps as text, typed values and scripts that are not atomic.
import { sql } from 'proviso'
import { uniqueName } from '../support/engines.js'
import { altered, rejects, shared } from '../support/fixture.js'

const FORMS = { where: ({ commands }) => commands?.rowForms }
const ARRAYS = { rowMode: 'array' }

async function readAll(stream) {
  const rows = []
  for await (const row of stream) rows.push(row)
  return rows
}

shared(
  "as arrays, a join's equal names lose nothing",
  async (t, { db, table, bare }) => {
    const a = await table()
    await bare.query(`insert into ${a} values (1, 2), (2, null)`)
    const join = `select x.id, y.id, y.n from ${a} x join ${a} y on y.id = x.n where x.id in (?)`
    for (let round = 0; round < 3; round++) {
      const { rows, columns } = await db.query(join, [[1, 2]], ARRAYS)
      t.deepEqual([rows, columns.map(({ name }) => name)], [[[1, 2, null]], ['id', 'id', 'n']])
      t.deepEqual((await db.query(join, [[1, 2]])).rows, [{ id: 2, n: null }])
      t.deepEqual(await readAll(db.stream(join, [[1, 2]], ARRAYS)), [[1, 2, null]])
    }
    const { resultSets } = await db.query(sql`select 1 as a, 2 as a; select ${'x'} as b`, ARRAYS)
    t.deepEqual(
      resultSets.map(({ rows }) => rows),
      [[[1, 2]], [['x']]],
    )
  },
  FORMS,
)

shared(
  'columns tell their types, with or without rows, and as describe does',
  async (t, { db, table, types, name }) => {
    const declared = { integer: 'int', decimal: 'decimal(10, 2)', date: 'date', time: 'time', ...types }
    delete declared.serial
    const kinds = Object.keys(declared)
    const a = await table(kinds.map((kind) => `c_${kind} ${declared[kind]}`).join(', '))
    const expected = kinds.map((kind) => (kind === 'json' && name === 'mssql' ? 'text' : kind))
    for (const { columns } of [await db.query(`select * from ${a}`), await db.describe(a)]) {
      t.deepEqual(
        columns.map(({ type }) => type),
        expected,
      )
      t.like(columns[1], { name: 'c_decimal', precision: 10, scale: 2 })
      t.regex(columns[1].nativeType, /^(decimal|numeric)$/)
    }
  },
  FORMS,
)

shared(
  'as text, a timestamp keeps its microseconds, and binds back',
  async (t, { db, table, types, bare }) => {
    const a = await table(`id int, at ${types.timestamp}`)
    await bare.query(`insert into ${a} values (1, '2024-03-10 02:30:00.123456')`)
    const text = `select at from ${a}`
    const [{ at }] = (await db.query(text, [], { timestamps: 'text' })).rows
    t.is(at, '2024-03-10 02:30:00.123456')
    t.deepEqual(await readAll(db.stream(text, [], { timestamps: 'text', ...ARRAYS })), [[at]])
    t.deepEqual((await db.query(`select id from ${a} where at = ?`, [at])).rows, [{ id: 1 }])
    t.deepEqual((await db.query(text)).rows, [{ at: new Date('2024-03-10T02:30:00.123Z') }])
  },
  FORMS,
)

shared(
  'a provider without row forms gives arrays where that loses nothing',
  async (t, { url, openAnother, table, committed }) => {
    const a = await table()
    const db = await openAnother({ provider: await altered(url, { capabilities: { commands: undefined } }) })
    t.deepEqual((await db.query('select 1 as b, 2 as "1"', [], ARRAYS)).rows, [[1, 2]])
    await rejects(t, db.query(`insert into ${a} values (1, 2) returning id, n as id`, [], ARRAYS), 'UNSUPPORTED')
    await rejects(t, readAll(db.stream('select 1', [], ARRAYS)), 'UNSUPPORTED')
    await rejects(t, db.query('select 1', [], { timestamps: 'text' }), 'UNSUPPORTED')
    await rejects(t, db.call('anything'), 'UNSUPPORTED')
    t.deepEqual(await committed(a), [])
  },
  { on: ['sqlite'] },
)

shared(
  'a typed value is bound in every style, and its type can be nothing but a type',
  async (t, { db, table, committed }) => {
    const a = await table('id int, name varchar(50)')
    const typed = (text) => sql.typed(text, 'varchar(50)')
    await db.execute(`insert into ${a} values (?, ?)`, [1, typed("o'ne")])
    await db.execute(`insert into ${a} values (:id, :name)`, { id: 2, name: typed('two') })
    await db.execute(sql`insert into ${sql.id(a)} values (3, ${typed(null)})`)
    await db.execute(`update ${a} set name = ? where id in (?) and name = ?`, [typed('2'), [2, 3], typed('two')])
    t.deepEqual(await committed(a, 'name', 'id'), ["o'ne", '2', null])
    for (const type of ['int); drop table x; --', "text'", 'int /*', '', undefined]) {
      await rejects(t, () => sql.typed(1, type), 'INVALID_ARGUMENT')
    }
    await rejects(t, db.query('select ?', [sql.typed(undefined, 'int')]), 'INVALID_ARGUMENT')
    await rejects(t, db.query('select ?', [sql.out()]), 'INVALID_ARGUMENT')
  },
  FORMS,
)

shared(
  'with atomic: false, the statements of a script before a failure stand',
  async (t, { db, table, committed }) => {
    const a = await table()
    const script = (id) => `insert into ${a} values (${id}, 0); insert into ${a} values (${id}, 0)`
    const error = await rejects(t, db.execute(script(1), undefined, { atomic: false }), 'IMPLICIT_COMMIT')
    t.is(error.cause.code, 'UNIQUE_VIOLATION')
    const undone = db.transaction((tx) => tx.execute(script(2), undefined, { atomic: false }))
    await t.throwsAsync(undone)
    t.deepEqual(await committed(a), [1])
  },
  FORMS,
)

const MICROS = '2024-03-10 02:30:00.123456'
const TWINS = {
  mysql: (name) =>
    `create procedure ${name}(out at datetime(6)) begin set at = '${MICROS}'; select 1 as x, at as x; end`,
  postgres: (name) => `create procedure ${name}(out at timestamp, out c refcursor) language plpgsql as
    $$ begin at := '${MICROS}'; open c for select 1 as x, at as x; end $$`,
  mssql: (name) =>
    `create procedure ${name} @at datetime2(6) output as begin set @at = '${MICROS}'; select 1 as x, @at as x end`,
}

shared(
  "a procedure's rows can be arrays, and its timestamps text",
  async (t, { db, name }) => {
    const procedure = uniqueName('twins')
    await db.execute(TWINS[name](procedure))
    const { outputs, rows } = await db.call(procedure, { at: sql.out() }, { ...ARRAYS, timestamps: 'text' })
    await db.execute(`drop procedure ${procedure}`)
    t.deepEqual([outputs, rows], [{ at: MICROS }, [[1, MICROS]]])
  },
  { where: ({ commands }) => commands?.procedures },
)
