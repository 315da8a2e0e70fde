// The statement cache cannot be seen: a data source that has one is compared with one that has none.
import fc from 'fast-check'
import { open } from 'proviso'
import { postgres, uniqueName } from '../../support/engines.js'
import { bare, connect, fails, fixture, READ_COMMITTED, test, waiting } from './support.js'

const SEED = Number(process.env.PROVISO_SEED ?? 1)

/** `@` stands for a prefix that each data source has to itself. */
const SET_UP = `
  create schema @a; create schema @b; create schema @other; set search_path = @b;
  create domain level as int default 1;
  create type mood as enum ('sad', 'glad');
  create table t (id int, v int, level level, ids int[]); insert into t values (1, 7);
  create table @other.t (id int, v char(4), level level, ids jsonb); insert into @other.t values (1, 'ab');
  create table pair (a int, b int); insert into pair values (1, 2);
  create function pairs() returns setof pair language plpgsql as 'begin return query table @b.pair; end';
  create function kind(numeric) returns text language sql as $$ select 'numeric' $$;
  create function run(text) returns int language plpgsql as 'begin execute $1; return 1; end';
  create procedure run_it(text) language plpgsql as 'begin execute $1; end';
  create table sink (n int)`

const TEAR_DOWN = 'drop schema @a, @b, @other cascade'

/** Each topic has changes, and statements that they bear on, with the values to try. */
const TOPICS = {
  columns: {
    changes: [
      ...['int', 'text', 'char(4)', 'numeric', 'float8', 'jsonb'].map(
        (type) => `alter table t alter v type ${type} using '7'::${type}`,
      ),
      ...['int[]', 'text[]', 'jsonb'].map((type) => `alter table t alter ids type ${type} using null`),
      ...[2, 3].map((level) => `alter domain level set default ${level}`),
      'create table if not exists @a.t as select 1 as id, 0.5 as v, 9 as level, null::json as ids',
      'drop table if exists @a.t',
      'set search_path = @other, @b',
      'set search_path = @a, @b',
    ],
    statements: [
      ['select coalesce(?, v) as v from t', [7], ['7'], [null], [Buffer.from('7')]],
      ['select count(*) from t where v in (?)', [[7]], [['07']]],
      ['update t set ids = ? returning ids', [['01']], [null]],
      ['with added as (insert into t (id) values (2) returning level) select * from added', []],
    ],
  },
  routines: {
    changes: [
      'alter table pair add if not exists c int default 3',
      'alter table pair drop if exists c',
      ...['bigint', 'text'].map((type) => `alter table pair alter b type ${type} using 2`),
      "create or replace function kind(int) returns text language sql as 'select ''int'''",
      'drop function if exists kind(int)',
      'deallocate all',
      "alter type mood rename value 'sad' to 'blue'",
      "alter type mood rename value 'blue' to 'sad'",
    ],
    statements: [
      ['select * from pairs()', []],
      ['select kind(1)', []],
      ["select 'sad'::mood::text", []],
    ],
  },
  settings: {
    changes: Object.entries({
      timezone: ['Asia/Tokyo', 'UTC'],
      datestyle: ['ISO, DMY', 'German, MDY'],
      intervalstyle: ['sql_standard', 'postgres'],
      timezone_abbreviations: ['India', 'Default'],
      array_nulls: ['off', 'on'],
      transform_null_equals: ['on', 'off'],
    }).flatMap(([name, values]) =>
      values.flatMap((value) => [
        `set ${name} = '${value}'`,
        `set local ${name} = '${value}'`,
        `select set_config('${name}', '${value}', false)`,
        `select set_config('${name}', '${value}', true)`,
      ]),
    ),
    statements: [
      [
        `select timestamptz '2024-01-01 00:00' as zone, timestamptz '2024-01-01 00:00 IST' as abbreviation,
          date '01/02/2020' as day, extract(epoch from interval '-1 2:00:00') as span, '{NULL}'::text[] as list,
          1 = null as equal`,
        [],
      ],
    ],
  },
}

const WAYS = [
  (text) => [text],
  (text) => [text],
  (text) => ['select run(?)', [text]],
  (text) => ['insert into sink values (run(?))', [text]],
  (text) => ['call run_it(?)', [text]],
  (text) => [`do $do$ begin execute $it$${text}$it$; end $do$`],
  (text) => ['select run(?)', [text], 'stream'],
]

/** A session that has made a setting, and so keeps its connection. */
async function pinned(db) {
  const session = await db.session()
  await session.execute("set application_name = 'pinned'")
  return session
}

/** One of the two data sources, with two sessions. */
async function startSide(t, witness, options) {
  const prefix = uniqueName()
  const own = (text) => text.replaceAll('@', prefix)
  await witness.query(own(SET_UP))
  const url = new URL(postgres.url())
  for (const [name, value] of Object.entries({ search_path: own('@a,@b'), ...options }))
    url.searchParams.set(name, value)
  const db = await open(url.href)
  t.teardown(() => db.close({ timeout: 0 }).then(() => witness.query(own(TEAR_DOWN))))
  const sessions = [await pinned(db), await pinned(db)]
  const send = async (session, text, values, streamed) => {
    const call = [own(text), values?.map((value) => (typeof value === 'string' ? own(value) : value))]
    const rows = streamed ? [] : (await session.query(...call)).rows
    if (streamed) for await (const row of session.stream(...call)) rows.push(row)
    return JSON.stringify(rows).replaceAll(prefix, '@')
  }
  const attempt = (...call) => send(...call).catch((error) => error.sqlState ?? error.code)

  async function play(session, step) {
    const outcomes = []
    for (const call of step.calls ?? []) outcomes.push(await attempt(session, ...call))
    if (step.calls) return outcomes
    const work = async (tx) => {
      for (const inner of step.steps) outcomes.push(await play(tx, inner))
      if (!step.commits) throw new Error('abort')
    }
    return [outcomes, await session.transaction(work).catch((error) => error.code)]
  }
  return { play: (at, step) => play(sessions[at], step) }
}

function stepsOf({ changes, statements }) {
  const calls = statements.flatMap(([text, ...lists]) => lists.map((values) => [text, values]))
  const change = fc
    .tuple(fc.constantFrom(...WAYS), fc.constantFrom(...changes))
    .map(([way, it]) => ({ calls: [way(it)] }))
  const single = fc.oneof(fc.record({ calls: fc.shuffledSubarray(calls, { minLength: calls.length }) }), change)
  const level = (step) => fc.record({ steps: fc.array(step, { minLength: 2, maxLength: 6 }), commits: fc.boolean() })
  const or = (step) => fc.oneof({ arbitrary: single, weight: 4 }, level(step))
  return fc.tuple(fc.constantFrom(0, 1), or(or(single)))
}

for (const [name, topic] of Object.entries(TOPICS)) {
  test(`statements give what they give with no cache, as ${name} change`, async (t) => {
    const witness = await bare(t)
    const [cached, plain] = [await startSide(t, witness), await startSide(t, witness, { prepare: 'false' })]
    for (const [number, [at, step]] of fc.sample(stepsOf(topic), { seed: SEED, numRuns: 120 }).entries()) {
      const [actual, expected] = await Promise.all([cached.play(at, step), plain.play(at, step)])
      t.deepEqual(actual, expected, `seed ${SEED}, step ${number}, session ${at}: ${JSON.stringify(step)}`)
    }
  })
}

test('a literal that the clock decides is read anew each time, however it is spelt', async (t) => {
  const connection = await connect(t)
  const spellings = [
    "'now'",
    "'now()'",
    "' Now ( ) '",
    "' NOW '",
    '$$now$$',
    "E'\\x6eow'",
    "U&'\\006eow'",
    "'n'\n'ow'",
    "'n' -- on\n'ow'",
  ]
  const texts = [...spellings.map((literal) => `${literal}::timestamptz`), "('{now}'::timestamptz[])[1]"]
  for (const text of [...texts, ...texts]) t.true(await connection.value(`select ${text} = now()`), text)
  for (const literal of ["date 'today'", "date 'Tomorrow'", "daterange '[yesterday,)'", "timetz '10:00'"]) {
    await connection.run(`select ${literal}`)
  }
  const kept = "select now(), timestamp '2024-01-01 10:00', 'unknown'"
  await connection.run(kept)
  const list = 'select statement from pg_prepared_statements order by prepare_time'
  t.deepEqual(await connection.rows(list), [{ statement: kept }, { statement: list }])
})

test('settings of the application’s own, functions and harmless DDL leave statements prepared', async (t) => {
  const { table } = await fixture(t)
  const connection = await connect(t)
  const nameOfSelf = () => connection.value("select name from pg_prepared_statements where statement like '%self'")
  const run = (text) => connection.execute({ text, values: [], effect: 'opaque', callsFunctions: true })
  const self = () => connection.run('select 1 as self')
  await self()
  const name = await nameOfSelf()
  connection.begin(READ_COMMITTED)
  await connection.run("set local app.tenant = 'a'")
  await connection.run("select set_config('app.tenant', $1, true)", ['b'])
  await run('select pg_current_wal_lsn()')
  await self()
  await connection.commit()
  await connection.run(`vacuum ${table}`)
  await self()
  t.is(await nameOfSelf(), name)
})

test('a role is not lent the rights under which a statement was parsed', async (t) => {
  const [witness, name] = [await bare(t), uniqueName()]
  await witness.query(
    `create role ${name}; create schema s${name}; create table s${name}.t (); grant select on s${name}.t to ${name}`,
  )
  t.teardown(() => witness.query(`drop schema s${name} cascade; drop role ${name}`))
  const connection = await connect(t)
  await connection.run(`table s${name}.t`)
  await connection.run(`set role ${name}`)
  await fails(t, () => connection.run(`table s${name}.t`), 'DATABASE_ERROR', /permission denied for schema/)
})

/** Two sessions of one data source, and a statement whose parameter takes its type from the column `v`. */
async function twoSessions(t) {
  const { table, witness } = await fixture(t, 'v text')
  await witness.query(`insert into ${table} values ('7')`)
  const db = await open(postgres.url())
  t.teardown(() => db.close({ timeout: 0 }))
  const [reader, changer] = [await pinned(db), await pinned(db)]
  const matches = async () => (await reader.query(`select from ${table} where v = ?`, ['7 '])).rows.length
  t.is(await matches(), 0)
  return { db, witness, reader, changer, matches, change: `alter table ${table} alter v type char(4)` }
}

test('a statement that waits for the data source’s own ALTER TABLE meets the new type', async (t) => {
  const { witness, reader, changer, matches, change } = await twoSessions(t)
  const [{ pid }] = (await reader.query('select pg_backend_pid() as pid')).rows
  await changer.begin()
  await changer.execute(change)
  const blocked = matches()
  await waiting(witness, pid, 'Lock')
  await changer.commit()
  t.is(await blocked, 1)
})

/** Two sessions, and a statement whose function is about to get an overload that suits it better. */
async function overloading(t) {
  const { db, witness, reader, changer } = await twoSessions(t)
  const name = uniqueName()
  const define = (type) => `create function ${name}(${type}) returns text language sql as $$ select '${type}' $$`
  await witness.query(define('numeric'))
  t.teardown(() => witness.query(`drop function if exists ${name}(int), ${name}(numeric)`))
  const kind = async () => (await reader.query(`select ${name}(1) as kind`)).rows[0].kind
  return { db, reader, changer, kind, overload: define('int') }
}

test('what was parsed in a transaction older than a change is not kept', async (t) => {
  const { reader, changer, kind, overload } = await overloading(t)
  await reader.begin()
  t.is(await kind(), 'numeric')
  await changer.execute(overload)
  await kind()
  await reader.commit()
  t.is(await kind(), 'int')
})

test('a statement that another’s DDL makes fail as it runs is not kept', async (t) => {
  const { table, witness } = await fixture(t, 'a int')
  await witness.query(`create function ${table}() returns setof ${table} language sql as 'table ${table}';
    insert into ${table} values (1)`)
  const connection = await connect(t)
  const read = () => connection.rows(`select * from ${table}()`)
  await read()
  await witness.query(`alter table ${table} alter a type text`)
  await read().catch(() => {})
  t.deepEqual(await read(), [{ a: '1' }])
})

test('floats stay exact whatever lowers extra_float_digits', async (t) => {
  const { table, witness } = await fixture(t)
  const lower = "set_config('extra_float_digits', '0', false)"
  await witness.query(`create function ${table}(${table}) returns text language sql as $$ select ${lower} $$`)
  for (const text of ['set local extra_float_digits = 0', `select ${table}(null)`]) {
    const db = await open(postgres.url())
    t.teardown(() => db.close())
    const { rows } = await db.transaction((tx) => tx.query(text).then(() => tx.query('select 0.1::float8 + 0.2 as n')))
    t.deepEqual(rows, [{ n: 0.1 + 0.2 }])
  }
})

test('a prepared transaction’s DDL is met once it is committed', async (t) => {
  const { db, changer, kind, overload } = await overloading(t)
  if (!db.capabilities.twoPhase) return t.regex(db.capabilities.hints.twoPhase, /max_prepared_transactions/)
  const tx = await changer.begin({ xid: uniqueName() })
  await tx.execute(overload)
  await tx.prepare()
  const before = await kind()
  await tx.commit()
  t.deepEqual([before, await kind()], ['numeric', 'int'])
})

test('asking for a statement’s context takes no snapshot that the statement would not', async (t) => {
  const { table, witness } = await fixture(t)
  const connection = await connect(t)
  connection.begin({ isolation: 'repeatable-read', readOnly: false })
  await connection.run('set local search_path = public')
  await connection.run('show search_path')
  await witness.query(`insert into ${table} values (1)`)
  t.deepEqual(await connection.rows(`table ${table}`), [{ id: 1 }])
})
