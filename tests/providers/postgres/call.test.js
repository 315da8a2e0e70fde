import { sql } from 'proviso'
import { rejects, shared } from '../../support/fixture.js'

const test = (title, body) => shared(title, body, { on: ['postgres'] })

/** A schema of the test's own, in which `ddl` has run, and a data source that has it on its path. */
async function prepared(t, { bare, url, openAnother }, ddl) {
  const schema = `s_${Math.random().toString(36).slice(2)}`
  await bare.query(`create schema ${schema}; set search_path = ${schema}; ${ddl}`)
  t.teardown(() => bare.query(`drop schema ${schema} cascade`))
  return { schema, db: await openAnother({}, `${url}${url.includes('?') ? '&' : '?'}search_path=${schema}`) }
}

const plpgsql = (body) => `language plpgsql as $$ begin ${body}; end $$;`
const rowsOf = ({ resultSets }) => resultSets.map(({ rows }) => rows)

test('arguments go by name or position, with defaults, and outputs come back by name', async (t, fixture) => {
  const { db, schema } = await prepared(
    t,
    fixture,
    `create procedure p(a int, out total numeric, inout tag text default 'd', b numeric default 1, c int default 100)
       ${plpgsql("total := a + b + c; tag := coalesce(tag, 'null') || '!'")}
     create procedure "o.d""d ?"(int, "Mixed :Case" text, out text) ${plpgsql('$3 := $1 || $2')}`,
  )
  const named = await db.call('p', { C: 10, a: 1, total: sql.out(), tag: sql.out('x') })
  t.like(named, { outputs: { total: '12', tag: 'x!' }, returnValue: undefined })
  t.deepEqual([named.resultSets, named.rows], [[], []])
  t.deepEqual((await db.call(`${schema}.p`, [1, sql.out(), sql.out(), '0.10'])).outputs, {
    total: '101.10',
    tag: 'null!',
  })
  t.deepEqual((await db.call([schema, 'p'], { a: 1 })).outputs, {})
  t.deepEqual((await db.call('o.d"d ?', [1, "'", sql.out()])).outputs, { $3: "1'" })
  t.deepEqual((await db.call('o.d"d ?', { $1: 2, 'Mixed :Case': 'x', $3: sql.out() })).outputs, { $3: '2x' })

  await db.transaction(async (tx) => {
    for (const [name, values, message] of [
      ['P', [], /no procedure or function "P"/],
      ['a.b.c', [], /no procedure/],
      ['p', {}, /needs a value for a$/],
      ['p', { a: 1, nope: 1 }, /no parameter "nope"/],
      ['p', { a: 1, A: 1 }, /given a twice/],
      ['p', { a: sql.out(1) }, /no output in a/],
      ['p', [1, 2], /takes no value for total/],
      ['p', [1, null, 't', 1, 1, 1], /does not take 6/],
    ]) {
      t.regex((await rejects(t, tx.call(name, values), 'INVALID_ARGUMENT')).message, message)
    }
  })
})

test('an in-out value comes back as a query returns it, and is never cut', async (t, fixture) => {
  const values = {
    int8: 2n ** 63n - 1n,
    numeric: '12345678901234567890.1234567890',
    float8: -0,
    bytea: Buffer.from([0, 255, 92]),
    char: 'more than one',
    bit: '101',
    timestamptz: new Date('2024-03-10T02:30:00.123Z'),
    jsonb: [1, { a: null }],
    'int8[]': [[1, 2n ** 60n]],
    mood: 'sad',
    'mood[]': ['sad', null],
    short: 'abc',
    pair: '(1,x)',
  }
  const types = Object.keys(values)
  const { db } = await prepared(
    t,
    fixture,
    `create type mood as enum ('sad'); create domain short as varchar(3); create type pair as (a int, b text);
     ${types.map((type, i) => `create procedure p${i}(inout v ${type}) ${plpgsql('null')}`).join('')}
     ${types.map((type, i) => `create function f${i}(inout v ${type}) ${plpgsql('null')}`).join('')}`,
  )
  for (const [i, v] of Object.values(values).entries()) {
    for (const name of [`p${i}`, `f${i}`, `f${i}`]) {
      t.deepEqual((await db.call(name, [sql.out(v)])).outputs, { v }, types[i])
      t.deepEqual((await db.call(name, [sql.out(null)])).outputs, { v: null }, types[i])
    }
  }
  t.is((await rejects(t, db.call(`p${types.indexOf('short')}`, ['abcd']), 'DATABASE_ERROR')).sqlState, '22001')
})

test('a function gives its value, its outputs or its rows', async (t, fixture) => {
  const { db } = await prepared(
    t,
    fixture,
    `create type pair as (a int, b text);
     create function nothing() returns void ${plpgsql('null')}
     create function no() returns boolean return false;
     create function whole() returns pair return row(1, 'x')::pair;
     create function parts(a int, out twice int, b int, out sum int) ${plpgsql('twice := 2 * a; sum := a + b')}
     create function series(n int) returns table (i int) as 'select generate_series(1, n)' language sql;
     create function total(label text, variadic ns int[]) returns text return label || (select sum(n) from unnest(ns) n);
     create function same(v anyelement) returns anyelement as 'select v' language sql;`,
  )
  const value = async (...call) => (await db.call(...call)).returnValue
  t.deepEqual([await value('nothing'), await value('no'), await value('whole')], [undefined, false, { a: 1, b: 'x' }])
  t.deepEqual(await value('parts', [2, 3]), { twice: 4, sum: 5 })
  t.deepEqual((await db.call('parts', [2, sql.out(), 3, sql.out()])).outputs, { twice: 4, sum: 5 })
  const series = await db.call('series', { n: 2 })
  t.deepEqual([rowsOf(series), series.returnValue], [[[{ i: 1 }, { i: 2 }]], undefined])
  for (const given of [['=', 1, 2], ['=', 3], ['=', [1, 2]], { ns: [1, 2], label: '=' }]) {
    t.is(await value('total', given), '=3')
  }
  for (const given of [1, 'a', true, [1, 2], { a: 1 }]) t.deepEqual(await value('same', [given]), given)
  t.is(await value('concat', ['a', 1, sql.typed('bcd', 'char')]), 'a1bcd')
})

test('a composite value goes and comes as an object, and NULL is not a row of NULLs', async (t, fixture) => {
  const { db } = await prepared(
    t,
    fixture,
    `create type pair as (a int, b text); create type whole as (v varchar(2), at timestamptz, ns int[], inside pair);
     create table log (id int);
     create function echo(w whole) returns whole ${plpgsql('insert into log values (1); return w')}`,
  )
  const echo = async (w) => (await db.call('echo', { w })).returnValue
  const full = { v: '"\\', at: new Date(1), ns: [1, null], inside: '(1,x)' }
  for (const w of [full, { v: null, at: null, ns: null, inside: null }, null]) t.deepEqual(await echo(w), w)
  t.deepEqual(await fixture.committed('log'), [1, 1, 1])
  await rejects(t, echo({ v: 'abc' }), 'DATABASE_ERROR')
  await rejects(t, echo({ typo: 1 }), 'INVALID_ARGUMENT')
  await rejects(t, echo({ inside: { typo: 1 } }), 'INVALID_ARGUMENT')
})

test('an overload is chosen by its parameters, then by the values, and never by a guess', async (t, fixture) => {
  const types = ['int', 'bigint', 'numeric', 'text', 'boolean', 'timestamptz', 'int[]', 'jsonb']
  const overload = (name, type) => `create function ${name}(v ${type}) returns text return '${type}';`
  const { db } = await prepared(
    t,
    fixture,
    `${types.map((type) => overload('f', type)).join('')} ${overload('g', 'uuid')} ${overload('g', 'date')}
     create function f(other int, more int) returns text return 'two';
     create function h(variadic many int[]) returns text return 'many'; ${overload('h', 'int')}
     create function gap(a int default 1, b int default 2, variadic c int[] default '{}') returns int return a;`,
  )
  const chosen = async (name, ...values) => (await db.call(name, values)).returnValue
  const given = [1, 2 ** 40, 1.5, '1', true, new Date(), [1], { a: 1 }]
  t.deepEqual(await Promise.all(given.map((value) => chosen('f', value))), types)
  t.deepEqual([await chosen('f', 1, 2), await chosen('h', 1), await chosen('h', 1, 2)], ['two', 'int', 'many'])
  t.regex((await rejects(t, db.call('gap', { b: 1 }), 'INVALID_ARGUMENT')).message, /needs a value for a$/)
  t.is(await chosen('f', sql.typed(1, 'int8')), 'bigint')
  t.is(await chosen('g', sql.typed('2024-01-01', 'date')), 'date')
  t.regex((await rejects(t, chosen('g', '2024-01-01'), 'INVALID_ARGUMENT')).message, /g\(v uuid\) and .*sql\.typed/)
  await rejects(t, chosen('f', null), 'INVALID_ARGUMENT')
})

test('cursors are result sets, in auto-commit too, where their procedure may commit', async (t, fixture) => {
  const { db } = await prepared(
    t,
    fixture,
    `create table log (id int); create type mood as enum ('sad');
     create procedure report(keep boolean, divisor int, inout a refcursor, out n int, out b refcursor, inout idle refcursor)
       ${plpgsql(`insert into log values (divisor); if keep then commit; end if; n := 2;
         open a for select array['sad'::mood] as moods; open b for select 6 / (divisor * i) as q from generate_series(1, 2) i`)}
     create function several() returns setof refcursor language plpgsql as $$ declare c refcursor; begin
       for i in 1..2 loop c := null; open c for select i as i; return next c; end loop; end $$;`,
  )
  const report = (runner, keep, divisor) =>
    runner.call('report', { keep, divisor, a: sql.out('o"wn'), n: sql.out(), idle: 'never opened' })
  const check = (result) => {
    t.deepEqual(rowsOf(result), [[{ moods: ['sad'] }], [{ q: 6 }, { q: 3 }]])
    t.deepEqual(result.outputs, { a: 'o"wn', n: 2 })
  }
  check(await report(db, true, 1))
  await db.transaction(async (tx) => {
    check(await report(tx, false, 1))
    check(await report(tx, false, 1))
  })
  t.deepEqual(rowsOf(await db.call('several')), [[{ i: 1 }], [{ i: 2 }]])

  await rejects(t, report(db, false, 0), 'DATABASE_ERROR')
  const inside = db.transaction((tx) => report(tx, true, 1))
  t.is((await rejects(t, inside, 'DATABASE_ERROR')).sqlState, '2D000')
  t.deepEqual(await fixture.committed('log'), [1, 1, 1])
  await rejects(t, report(db, true, 0), 'IMPLICIT_COMMIT')
  t.deepEqual(await fixture.committed('log'), [0, 1, 1, 1])
})

test('a procedure keeps its own transaction in auto-commit, and shares that of its caller', async (t, fixture) => {
  const { db } = await prepared(
    t,
    fixture,
    `create table log (id int);
     create procedure own(out code int) ${plpgsql('insert into log values (1); rollback; insert into log values (2); commit; code := 7')}
     create procedure plain() ${plpgsql('insert into log values (3)')}`,
  )
  t.deepEqual((await db.call('own', [sql.out()], { lockWait: 1000 })).outputs, { code: 7 })
  await t.throwsAsync(db.transaction((tx) => tx.call('plain').then(() => tx.abort())))
  t.deepEqual(await fixture.committed('log'), [2])
})
