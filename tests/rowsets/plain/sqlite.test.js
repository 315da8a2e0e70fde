import test from 'ava'
import { connect } from './frame.js'
import { testTables } from './tables.js'
import { testTypes } from './types.js'

const NUMBERS = [
  0,
  -0,
  -1,
  0.1,
  5,
  1e308,
  5e-324,
  Infinity,
  2 ** 53,
  2n ** 53n + 1n,
  -(2n ** 63n),
  2n ** 63n,
  '007',
  '1e3',
]
const TEXTS = ['A', 'a ', '🦀', 'a\0b', 'x'.repeat(7000)]
const BYTES = [Buffer.alloc(0), Buffer.from([0, 255]), Buffer.alloc(7000, 200)]
const ANY = [...NUMBERS, ...TEXTS, ...BYTES]

const types = [
  ...['integer', 'real', 'numeric', 'text', 'blob'].map((type) => ({ type, values: ANY })),
  ...['int', 'real', 'text', 'blob', 'any'].map((type) => ({ type, values: ANY, options: ' strict' })),
  { type: '', title: 'no type', values: ANY, literals: ['1', "'1'", "x'31'", '2.0'] },
  { type: 'text collate nocase', values: TEXTS, literals: ["'a'", "'A'"], options: ' without rowid' },
  { type: 'text collate rtrim not null', values: TEXTS, literals: ["'a'", "'a '"] },
  { type: 'boolean', values: [false, 2, 'true'], literals: ['1', '2'] },
  { type: 'decimal(9, 2)', values: NUMBERS, literals: ['1.001', '1.002'] },
  { type: 'decimal text(38, 2)', values: ['123456789012345678901234567890.01'], literals: ["'1.0'", "'1.00'"] },
  { type: 'date', values: ['2024-02-29', '2024-02-29 10:00'], literals: ["'2024-01-01 10:00'", "'2024-01-01 11:00'"] },
  {
    type: 'timestamp',
    values: [new Date(0), '2024-01-01T00:00:00+02:00'],
    literals: ["'2024-01-01 00:00:00.123456'", "'2024-01-01 00:00:00.123457'", "'2024-01-01T00:00:00Z'"],
  },
  {
    type: 'json',
    values: [{}, [], { a: [null, 'é'] }, '{"b": 1}', 'null'],
    literals: ["'[12345678901234567891]'", "'[12345678901234567892]'", "'null'", `'"123"'`, "'[1e999]'"],
  },
  { type: 'int check (v > 0)', values: [2, 0] },
]

const TABLE = "create table $ (id int primary key, n int default 3, s text default 'new')"
const LOG = 'create table $_log (at integer primary key, what text)'
const DUMP = 'select * from $ order by id'
const kind = (title, create, more) => ({
  title,
  create: [...create, LOG],
  drop: ['drop view if exists $_v', 'drop table if exists $', 'drop table if exists $_log'],
  dumps: [DUMP, 'select what from $_log order by at'],
  ...more,
})
const trigger = (when, body) =>
  `create trigger $_${when.replace(/\W+/g, '_')} ${when.replace('@', 'on $')} begin ${body}; end`
const log = (row) => `insert into $_log (what) values (${row}.id || ' of ' || (select total(n) from $))`

const tables = [
  kind('a table', [TABLE]),
  kind('a table without rowid', [`${TABLE} without rowid`]),
  kind('a table with generated columns', ['create table $ (id integer primary key, n int, s text, m as (n * 2))'], {
    generated: true,
    writes: ['insert', 'update', 'delete'],
  }),
  kind('a table with a trigger and a column named as the rowid', [
    'create table $ (id int primary key, n int, s text, _rowid_ int default 1)',
    trigger('after insert @', log('new')),
  ]),
  kind('a table whose triggers read it', [
    TABLE,
    trigger('after insert @', log('new')),
    trigger('after update @', log('new')),
    trigger('before delete @', log('old')),
  ]),
  kind('a table whose triggers skip rows', [
    TABLE,
    trigger('before insert @ when new.n % 3 = 1', 'select raise(ignore)'),
    trigger('before update @ when new.n % 3 = 2', 'select raise(ignore)'),
    trigger('before delete @ when old.n % 2', "update $ set s = 'gone' where id = old.id; select raise(ignore)"),
  ]),
  kind('a table whose triggers change the key', [
    TABLE,
    trigger('after insert @', 'update $ set id = id + 1 where id = new.id'),
    trigger('after update of n, id @ when new.id % 2 = 0', 'update $ set id = -id - 1 where id = new.id'),
  ]),
  kind(
    'a table whose trigger changes other rows',
    [
      'create table $ (id int primary key, n int, s text, seen int default 0)',
      trigger('after update of n, s @', 'update $ set seen = seen + 1'),
    ],
    { losesRows: true },
  ),
  kind('a table that ignores duplicates', [
    'create table $ (id int primary key, n int unique on conflict ignore, s text)',
  ]),
  kind(
    'a view with INSTEAD OF triggers',
    [
      TABLE,
      'create view $_v as select * from $',
      trigger('instead of insert @_v', 'insert into $ values (new.id, coalesce(new.n, 7), upper(new.s))'),
      trigger('instead of update @_v', 'update $ set id = new.id, n = new.n, s = lower(new.s) where id = old.id'),
      trigger('instead of delete @_v', 'delete from $ where id = old.id'),
    ],
    { target: '$_v' },
  ),
  kind('a virtual table', ['create virtual table $ using fts5 (id, n, s)']),
]

const connections = await connect('sqlite', '?synchronous=off')
await connections.bare.query('pragma synchronous = off')
test.after.always(() => connections.close?.())
testTypes(connections, {
  types,
  keys: /.*/,
  bytes: (column) => `quote(${column}) || iif(typeof(${column}) = 'text', hex(${column}), '')`,
})
testTables(connections, { tables })
