import vm from 'node:vm'
import test from 'ava'
import { sql } from '../../dist/core/sql/fragment.js'
import { snapshot } from '../../dist/core/sql/parameters.js'
import { compilers } from './dialects.js'

const { mssql, mysql, postgres, sqlite } = compilers

const sent = (compiler, ...call) => compiler.compile(...call).statements.map(({ text, values }) => [text, ...values])
const refuses = (t, message, work) => t.throws(work, { name: 'ProvisoError', code: 'INVALID_ARGUMENT', message })

test('? takes an array, outside strings and comments', (t) => {
  const text = `select ?, '?', "?" /* ? */, ? -- ?`
  t.deepEqual(sent(sqlite, text, [1, 2]), [[text, 1, 2]])
  t.deepEqual(sent(postgres, text, [1, 2]), [[`select $1, '?', "?" /* ? */, $2 -- ?`, 1, 2]])
  t.deepEqual(sent(mssql, 'select ?, [?]; select ?;', [1, 2]), [['select @p0, [?]; select @p1;', 1, 2]])
  t.deepEqual(sent(mysql, 'select /*! ? */ /*!999999 ? */', [1]), [['select /*! ? */ /*!999999 ? */', 1]])
  t.deepEqual(sent(postgres, 'select?as a limit?', [1, 2]), [['select $1 as a limit $2', 1, 2]])
})

test('each statement of a script gets its own values, numbered from the start', (t) => {
  const expected = [['select $1, $2', 1, 2], ['select 0'], ['select $1', 3]]
  t.deepEqual(sent(postgres, 'select ?, ?; select 0; select ?', [1, 2, 3]), expected)
  t.deepEqual(sent(postgres, 'select :a, :b; select 0; select :c', { c: 3, b: 2, a: 1 }), expected)
  t.deepEqual(sent(postgres, 'select $3, $1; select 0; select $2', [2, 3, 1]), expected)
  t.deepEqual(sent(postgres, sql`select ${1}, ${2}; select 0; select ${3}`), expected)
})

test('without an array, ? is left alone', (t) => {
  t.deepEqual(sent(postgres, "select a ? 'k', a ?| b"), [["select a ? 'k', a ?| b"]])
  t.deepEqual(sent(postgres, 'select a ? :k', { k: 'x' }), [['select a ? $1', 'x']])
  t.deepEqual(sent(postgres, sql`select a ?& ${'x'}`), [['select a ?& $1', 'x']])
})

test(':name minds casts, assignments, slices and labels', (t) => {
  t.deepEqual(
    sent(postgres, "select :a::int, f(x:=:b), c[1:n], c[lo:hi], c[:a:n], ':c', :end", { a: 1, b: 2, end: 3 }),
    [["select $1::int, f(x:=$2), c[1:n], c[lo:hi], c[$1:n], ':c', $3", 1, 2, 3]],
  )
  t.deepEqual(sent(mysql, 'begin not atomic a:loop do :größe; end loop; end', { größe: 1, unused: undefined }), [
    ['begin not atomic a:loop do ?; end loop; end', 1],
  ])
  t.deepEqual(sent(mysql, 'select :a, :b, :a', { a: 1, b: 2 }), [['select ?, ?, ?', 1, 2, 1]])
  t.is(postgres.compile('select :update, :into', { update: 1, into: 2 }).statements[0].effect, 'read')
})

test('names are found on an instance, but not on Object.prototype', (t) => {
  class Account {
    get id() {
      return 7
    }
  }
  t.deepEqual(sent(sqlite, 'select :id', new Account()), [['select ?', 7]])
  t.deepEqual(sent(sqlite, 'select :__proto__', JSON.parse('{"__proto__": 1}')), [['select ?', 1]])
  for (const name of ['id', '__proto__', 'toString']) {
    refuses(t, `There is no value for :${name}`, () => sqlite.compile(`select :${name}`, {}))
  }
})

test("an engine's numbered placeholders take an array, and do not mix with others", (t) => {
  t.deepEqual(sent(postgres, 'select a ? $1, $2, $1', [1, 2]), [['select a ? $1, $2, $1', 1, 2]])
  t.deepEqual(sent(sqlite, 'select ?2, ?1, ?2', [1, 2]), [['select ?, ?, ?', 2, 1, 2]])
  t.deepEqual(sent(postgres, 'prepare p as select $1'), [['prepare p as select $1']])
  refuses(t, /leave no number out/, () => postgres.compile('select $1, $3', [1, 2, 3]))
  refuses(t, /count up from 1/, () => postgres.compile('select $0', [1]))
  refuses(t, /mixes \$1/, () => postgres.compile(sql`select $1, ${2}`))
  refuses(t, /mixes \$1/, () => postgres.compile('select $1, :a', { a: 1 }))
  refuses(t, /mixes \?/, () => mysql.compile(sql`select ?, ${2}`))
  refuses(t, /mixes \?/, () => sqlite.compile('select ?1, ?', [1]))
})

test('values that do not fit the text are refused', (t) => {
  refuses(t, /2 placeholders .* 1 value$/, () => sqlite.compile('select ?, ?', [1]))
  refuses(t, /0 placeholders .* 1 value\./, () => sqlite.compile('select :a', [1]))
  refuses(t, /1 placeholder .* 0 values$/, () => sqlite.compile('select ?', []))
  refuses(t, /no :name/, () => sqlite.compile('select 1', { timeout: 5 }))
  refuses(t, /^Value 2 is undefined/, () => sqlite.compile('select ?, ?', [1, undefined]))
  refuses(t, /^Value 1 is undefined/, () => sqlite.compile('select ?', Array(1)))
  refuses(t, /^The value for :a is NaN/, () => sqlite.compile('select :a', { a: Number.NaN }))
  refuses(t, /fragment/, () => sqlite.compile('select ?', [sql`1`]))
  refuses(t, /brings its own values/, () => sqlite.compile(sql`select 1`, []))
  for (const values of [null, 1, 'a', new Date(), new Map(), Buffer.alloc(1), Promise.resolve([]), sql`1`]) {
    refuses(t, /in an array or an object/, () => sqlite.compile('select ?', values))
  }
  for (const text of [undefined, null, 1, { strings: ['select 1'], values: [] }]) {
    refuses(t, /must be a string/, () => sqlite.compile(text))
  }
  refuses(t, /lone surrogate/, () => sqlite.compile("select '\ud800'"))
})

test('the habits of other libraries get a hint', (t) => {
  const compile = (...args) => compilers.mysql.compile(...args)
  t.throws(() => compile('select $1', [1]), { code: 'INVALID_ARGUMENT', message: /Write \? on every engine/ })
  t.throws(() => compile`select ${1}`, { code: 'INVALID_ARGUMENT', message: /db\.query\(sql`…`\)/ })
})

test('the values are copied', (t) => {
  const values = [1]
  const { statements } = sqlite.compile('select ?', values)
  values[0] = 2
  t.deepEqual(statements[0].values, [1])
})

test('fragments nest, and quote their names', (t) => {
  const where = sql`${sql.id('s', 'a]"; commit')} in (${sql.list([1, sql`${2} + 1`])})`
  t.deepEqual(sent(mssql, sql`select ${0} where ${where}${sql``}`), [
    ['select @p0 where [s].[a]]"; commit] in (@p1, @p2 + 1)', 0, 1, 2],
  ])
  t.deepEqual(sent(mysql, sql`select 1--${2}`), [['select 1--?', 2]])
  t.throws(() => sqlite.compile(sql`select 1; ${sql`com`}mit`), { code: 'TRANSACTION_CONTROL' })
})

test('one template may hold a value on one call and a fragment on the next', (t) => {
  const select = (value) => sent(sqlite, sql`select ${value}`)
  t.deepEqual([1, sql`2`, sql.id('a'), 3].flatMap(select), [
    ['select ?', 1],
    ['select 2'],
    ['select "a"'],
    ['select ?', 3],
  ])
  refuses(t, /undefined/, () => select(undefined))
})

test('the tag refuses what cannot be bound where it stands', (t) => {
  const name = sql.id('a')
  sent(postgres, sql`select '"a"'`)
  const fragments = [
    sql`select '%${1}%'`,
    sql`select "${1}"`,
    sql`select 1 -- ${1}`,
    sql`select 1 /* ${1} */`,
    sql`select 1; -- ${1}`,
    sql`do $$ begin perform ${1}; end $$`,
    sql`select '${name}'`,
    sql`select ${sql`'`}${1}'`,
  ]
  for (const fragment of fragments) refuses(t, /inside a string/, () => postgres.compile(fragment))
  refuses(t, /escape sequence/, () => postgres.compile(sql`select '\users'`))
  refuses(t, /NUL/, () => postgres.compile(sql`select \0v`))
})

test('a text cannot pass for the fragment that it resembles', (t) => {
  t.deepEqual(sent(sqlite, sql`select ${sql`${1}`}`), [['select ?', 1]])
  refuses(t, /NUL/, () => sqlite.compile('select \0v', [1]))
})

test('snapshot takes what every engine can be sent', (t) => {
  const shared = { a: 1 }
  const good = [
    ...[
      null,
      true,
      0,
      Number.POSITIVE_INFINITY,
      2n ** 70n,
      '',
      'a\0😀',
      new Date(0),
      Buffer.alloc(0),
      new Uint8Array(1),
    ],
    ...[[], {}, Object.create(null), { a: [null, { b: 'c' }], at: new Date(0) }, [shared, shared]],
    ...vm.runInNewContext('[{ a: [1] }, new Date(0), new Uint8Array(1)]'),
  ]
  for (const value of good) t.notThrows(() => snapshot(value, 'It'))
})

test('snapshot names what is wrong, and where', (t) => {
  const cycle = { a: [] }
  cycle.a.push(cycle, cycle)
  const bad = [
    [undefined, /^It is undefined/],
    [Number.NaN, /is NaN/],
    [new Date(Number.NaN), /invalid Date/],
    [() => {}, /a function/],
    [Symbol('a'), /a symbol/],
    [Promise.resolve(), /await/],
    [new Map(), /instance of Map/],
    [new Float32Array(1), /instance of Float32Array/],
    [new (class Money {})(), /instance of Money/],
    [Object.create({ inherited: 1 }), /instance/],
    ['a\udc00', /lone surrogate/],
    [{ a: [1, undefined] }, /at \["a",1\], undefined/],
    [Array(1), /undefined/],
    [{ a: 1n }, /a bigint/],
    [[Number.NEGATIVE_INFINITY], /-Infinity/],
    [{ a: new Set() }, /instance of Set/],
    [{ a: Buffer.alloc(1) }, /instance of Buffer/],
    [{ toJSON() {} }, /a function/],
    [{ '\ud800': 1 }, /lone surrogate/],
    [cycle, /contains itself/],
  ]
  for (const [value, message] of bad) refuses(t, message, () => snapshot(value, 'It'))
})
