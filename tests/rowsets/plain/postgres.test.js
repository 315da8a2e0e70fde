import test from 'ava'
import { connect } from './frame.js'
import { testTables } from './tables.js'
import { testTypes } from './types.js'

const integers = (bits) => [0, -0, '7', ' 8 ', 2n ** (bits - 1n) - 1n, -(2n ** (bits - 1n)), 2n ** (bits - 1n)]
const FLOATS = [0, -0, 0.1, 1 / 3, 16_777_217, 1e308, 5e-324, Infinity, 'NaN']
const DECIMALS = [0, 1.005, 1e21, 1e-7, '-0.005', '9999999.995', 'NaN', 2n ** 64n]
const TEXTS = ['A', 'a ', '🦀', 'a\0b', 'abcd', 'abc   ', 'NULL', '{"\\,}', 'x'.repeat(70_000)]
const INSTANTS = [new Date(0), new Date('-000001-01-01T00:00:00Z'), '2024-02-29', '2023-02-29', 'infinity', -Infinity]
const MICROSECONDS = ["'2024-01-01 00:00:00.123456'", "'2024-01-01 00:00:00.123457'"]
const DOCUMENTS = {
  values: [{}, [], { b: [null, 'é"\\'], a: 0.1 }, [[1], [2, 3]], '{"b":  1}', 'null', { nul: '\0' }],
  literals: ["'[12345678901234567891]'", "'[12345678901234567892]'", "'null'", `'"123"'`, "'1.0'", "'1.00'"],
}

/** Types whose values are written as text. */
const SPELT = {
  '"char"': ['ab', 'é', '\\101'],
  name: ['x'.repeat(70)],
  oid: [4_294_967_295, -1],
  regclass: ['pg_class', '1259', 'nowhere'],
  money: ['12.345', '-1'],
  'bit(3)': ['101', '10', '1010'],
  'varbit(3)': ['10', '1010'],
  uuid: ['A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'],
  'time(0)': ['10:00:00.5', '24:00'],
  timetz: ['10:00+02', '08:00+00'],
  interval: ['1 day', '24 hours', '5'],
  'interval year': ['5', '14 months'],
  inet: ['10.0.0.1', '10.0.0.1/8', '::1'],
  cidr: ['10.0.0.0/8', '10.0.0.1/8'],
  macaddr: ['08-00-2B-01-02-03'],
  macaddr8: ['08:00:2b:01:02:03'],
  point: ['(0.1,2)'],
  line: ['{1,2,3}'],
  lseg: ['[(0,0),(1,1)]'],
  box: ['(0,0),(1,4)', '(0,0),(2,2)'],
  path: ['[(0,0),(1,1)]', '((0,0),(1,1))'],
  polygon: ['((0,0),(1,1),(2,0))'],
  circle: ['<(0,0),1>', '<(1,1),1>'],
  int4range: ['[1,3]', 'empty', '[3,1]'],
  tstzrange: ['["2024-01-01 00:00:00.000001+02",)'],
  nummultirange: ['{[1.0,2), [5,6]}'],
  tsvector: ['b:2 a:1'],
  tsquery: ['a & !b'],
  xml: ['<a> b </a>', '<?xml version="1.0"?><a/>', '<a>'],
  jsonpath: ['$.a[*]'],
  pg_lsn: ['16/B374D848'],
}

/** A type that is made by these statements, the last of which names it `$_t`. */
const made = (title, create, values, more) => ({
  title,
  type: '$_t',
  create,
  drop: ['drop type if exists $_t, $_u cascade'],
  values,
  ...more,
})

const types = [
  ...Object.entries({ smallint: 16n, integer: 32n, bigint: 64n }).map(([type, bits]) => ({
    type,
    values: integers(bits),
  })),
  ...['real', 'double precision'].map((type) => ({ type, values: FLOATS, literals: ["'0'", "'-0'", "'NaN'"] })),
  { type: 'numeric', values: DECIMALS, literals: ['1.0', '1.00'] },
  { type: 'numeric(9, 2) not null', values: DECIMALS },
  { type: 'boolean', values: [false, 'yes', 2] },
  ...['text', 'varchar(3)', 'char(3)'].map((type) => ({ type, values: TEXTS })),
  { type: 'bytea', values: [Buffer.alloc(0), Buffer.from([0, 92, 255]), Buffer.alloc(70_000, 200), '\\x00', '\\'] },
  { type: 'bpchar', values: TEXTS, literals: ["'a '", "'a'"], bytes: (column) => `to_json(${column})::text` },
  { type: 'text', values: TEXTS, settings: ['set array_nulls = off'] },
  { type: 'date', values: INSTANTS },
  ...['timestamp', 'timestamptz'].map((type) => ({ type, values: INSTANTS, literals: MICROSECONDS })),
  { type: 'timestamptz(0)', values: INSTANTS, settings: ["set timezone = 'Asia/Kolkata'"] },
  { type: 'json', ...DOCUMENTS },
  { type: 'jsonb', ...DOCUMENTS },
  ...Object.entries(SPELT).map(([type, values]) => ({ type, values })),
  {
    type: 'int[]',
    values: [[], [1, null], [[1], [2]], [[1], 2], '{3}', [2 ** 31]],
    literals: ["'[0:0]={1}'", "'{1}'"],
  },
  { type: 'bigint[]', values: [[2 ** 53], [2n ** 63n - 1n]], literals: ["'{9223372036854775807}'"] },
  { type: 'varchar(3)[]', values: [['NULL'], [null], ['a"\\', ''], ['abcd'], ['ab    ']] },
  { type: 'bytea[]', values: [['\\x00'], [Buffer.from([0, 92])]], literals: ["array['\\xff'::bytea]"] },
  { type: 'timestamp[]', values: [[new Date(5)]], literals: MICROSECONDS.map((text) => `array[${text}::timestamp]`) },
  { type: 'jsonb[]', values: [[{ a: 1 }, [2], 'x', null]] },
  { type: 'box[]', values: ['{(1,1),(0,0);(2,2),(1,1)}'] },
  made('an enum', ["create type $_t as enum ('a', 'b')"], ['b', 'B']),
  made('an array of enums', ["create type $_t as enum ('a', 'b')"], [['b', 'a'], ['c']], { type: '$_t[]' }),
  made('a record', ['create type $_t as (a varchar(2), b int)'], ['(ab,1)', '(abc,1)', '(,)']),
  made('a domain', ["create domain $_t as varchar(3) not null check (value <> 'A')"], TEXTS),
  made('a domain within a domain', ['create domain $_u as varchar(3)', 'create domain $_t as $_u'], TEXTS),
  made(
    'a domain within a domain of bits',
    ['create domain $_u as bit(3)', 'create domain $_t as $_u'],
    ['101', '1010'],
  ),
  made('a domain over an enum', ["create type $_u as enum ('a', 'b')", 'create domain $_t as $_u'], ['b']),
  made('a domain over an interval of years', ['create domain $_t as interval year'], ['5']),
  made('a domain over JSON', ['create domain $_t as jsonb'], DOCUMENTS.values),
  made(
    'a domain within a domain over an array',
    ['create domain $_u as char(2)[]', 'create domain $_t as $_u'],
    [['ab'], ['abc']],
  ),
  made('an array of domains', ['create domain $_t as varchar(2)'], [['ab'], ['abc']], { type: '$_t[]' }),
]

const TABLE = "create table $ (id int primary key, n int default 3, s text default 'new')"
const kind = (title, create, more) => ({
  title,
  create: ['create table $_log (at serial, what text)', ...create],
  drop: ['drop table if exists $, $_log cascade', 'drop function if exists $_f, $_g cascade'],
  dumps: ['select * from $ order by id', 'select what from $_log order by at'],
  ...more,
})
const trigger = (when, body, name = '$_f') => [
  `create function ${name}() returns trigger language plpgsql as $$ begin ${body}; end $$`,
  `create trigger ${name} ${when} execute function ${name}()`,
]
const ALL = 'insert or update or delete'
const LOG = "insert into $_log (what) select concat(tg_op, new.id, old.id, ' of ', sum(n)) from $; return null"
const PARTITIONED = [
  `${TABLE} partition by range (id)`,
  'create table $_a partition of $ for values from (minvalue) to (100)',
  'create table $_b partition of $ default',
]
const INSTEAD = `if tg_op = 'INSERT' then insert into $ values (new.id, coalesce(new.n, 7), upper(new.s));
  elsif tg_op = 'UPDATE' then update $ set id = new.id, n = new.n, s = lower(new.s) where id = old.id;
  else delete from $ where id = old.id; end if`

const tables = [
  kind('a table', [TABLE]),
  kind(
    'a table with generated columns',
    [
      'create table $ (id int generated always as identity, n serial, s text, m int generated always as (n * 2) stored)',
    ],
    { generated: true, writes: ['insert', 'update', 'delete'] },
  ),
  kind(
    'a table whose default and check read it',
    [
      'create table $ (id int primary key, n int, s text)',
      "create function $_f() returns int stable language sql as 'select count(*) from $'",
      "create function $_g() returns bigint stable language sql as 'select coalesce(sum(n), 0) from $'",
      'alter table $ add seen int default $_f(), add check (n + $_g() < 150)',
    ],
    { fails: true },
  ),
  kind(
    'a table whose deletes cascade to a trigger',
    [
      TABLE,
      'create table $_c (id int references $ on delete cascade on update cascade)',
      ...trigger('after insert on $ for each row', 'insert into $_c values (new.id); return null', '$_g'),
      ...trigger('after update or delete on $_c for each statement', LOG),
    ],
    { drop: ['drop table if exists $, $_c, $_log cascade', 'drop function if exists $_f, $_g cascade'] },
  ),
  kind('a partitioned table', PARTITIONED),
  kind('a partition with a trigger', [...PARTITIONED, ...trigger(`after ${ALL} on $_b for each row`, LOG)]),
  kind('a table whose triggers read it', [TABLE, ...trigger(`after ${ALL} on $ for each row`, LOG)]),
  kind('a table with a trigger for each statement', [TABLE, ...trigger(`after ${ALL} on $ for each statement`, LOG)]),
  kind('a table whose triggers skip rows', [
    TABLE,
    ...trigger(
      `before ${ALL} on $ for each row`,
      'if coalesce(new.n, old.n) % 3 = 1 then return null; end if; return coalesce(new, old)',
    ),
    'create trigger z before update on $ for each row execute function suppress_redundant_updates_trigger()',
  ]),
  kind('a table that only marks its rows as deleted', [
    TABLE,
    ...trigger('before delete on $ for each row', "update $ set s = 'gone' where id = old.id; return null"),
  ]),
  kind('a table whose triggers change the key', [
    TABLE,
    ...trigger('before insert or update on $ for each row', 'new.id := -new.id; return new'),
  ]),
  kind(
    'a table whose trigger changes other rows',
    [
      'create table $ (id int primary key, n int, s text, seen int default 0)',
      ...trigger(
        'after update on $ for each row when (pg_trigger_depth() = 0)',
        'update $ set seen = seen + 1; return null',
      ),
    ],
    { losesRows: true },
  ),
  kind('a table that hands its rows to a child', [
    TABLE,
    'create table $_c () inherits ($)',
    ...trigger('before insert on $ for each row', 'insert into $_c values (new.*); return null'),
  ]),
  kind('a table with rules', [
    TABLE,
    'create rule a as on insert to $ where new.n % 3 = 1 do instead nothing',
    'create rule b as on update to $ where new.n % 3 = 2 do instead insert into $_log (what) values (old.id)',
    'create rule c as on delete to $ do also insert into $_log (what) values (old.id)',
  ]),
  kind('a view', [TABLE, 'create view $_v as select n + 1 as m, * from $'], { target: '$_v' }),
  kind('a view that rows can leave', [TABLE, 'create view $_v as select * from $ where n < 9'], {
    target: '$_v',
    losesRows: true,
  }),
  ...['coalesce(new, old)', 'null'].map((result) =>
    kind(
      `a view that cannot be locked, whose INSTEAD OF trigger returns ${result}`,
      [
        TABLE,
        'create view $_v as select distinct * from $',
        ...trigger(`instead of ${ALL} on $_v for each row`, `${INSTEAD}; return ${result}`),
      ],
      { target: '$_v' },
    ),
  ),
]

const connections = await connect('postgres')
test.after.always(() => connections.close?.())
testTypes(connections, {
  types,
  keys: /^(?:int|real|numeric|(?:var)?char|bytea|date|time|bit|uuid|inet|jsonb)/,
  bytes: (column) => `${column}::text`,
})
testTables(connections, { tables })
