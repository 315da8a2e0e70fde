import test from 'ava'
import { connect } from './frame.js'
import { testTables } from './tables.js'
import { testTypes } from './types.js'

const isMariadb = ({ product }) => product === 'MariaDB'
const atLeast = ({ version }, least) => version.localeCompare(least, 'en', { numeric: true }) >= 0
const onlyMariadb = (server) => !isMariadb(server) && 'MySQL has none'
const LENIENT = ["set sql_mode = ''"]

const integers = (bits) => [
  0,
  -1,
  2.5,
  '7',
  '8.5',
  2n ** (bits - 1n) - 1n,
  -(2n ** (bits - 1n)),
  2n ** bits - 1n,
  2n ** bits,
]
const FLOATS = [0, -7, 0.1, 1 / 3, 16_777_217, 2 ** 53, 3.4e38, 1e308, 5e-324, '0.1']
const DECIMALS = [0, 1.005, 0.1 + 0.2, 1e21, 1e-7, '-0.005', '1e2', '9999999.99', '9999999.995', 2n ** 64n]
const TEXTS = ['A', 'a ', 'é', '🦀', 'a\0b', 'abcdef', 'abcde   ', 0, Buffer.from([255])]
const LONG = ['x'.repeat(16_383), '🦀'.repeat(8191), '€'.repeat(16_383), 'y'.repeat(65_536), 'z'.repeat(70_000)]
const BYTES = [Buffer.alloc(0), Buffer.from([0, 255]), Buffer.from('a '), Buffer.alloc(6, 200), 'é']
const LONG_BYTES = [16_383, 65_536, 70_000].map((length) => Buffer.alloc(length, 200))
const INSTANTS = [
  ...[
    '1970-01-01T00:00:01',
    '2024-05-06T07:08:09.999',
    '2038-01-19T03:14:07',
    '9999-12-31T23:59:59.999',
    '0001-01-01T00:00:00',
  ].map((text) => new Date(`${text}Z`)),
  ...['2024-02-29', '2023-02-29', '2024-01-02 03:04:05.678901', '0000-00-00 00:00:00', 20_240_102],
]
const MICROSECONDS = ["'2024-01-01 00:00:00.123456'", "'2024-01-01 00:00:00.123457'"]
const point = (x, y) =>
  Buffer.concat([Buffer.from('000000000101000000', 'hex'), Buffer.from(Float64Array.of(x, y).buffer)])
const vector = (...items) => Buffer.from(Float32Array.of(...items).buffer)
const asDouble = (column) => `concat(${column} + 0e0)`

const types = [
  ...Object.entries({ tinyint: 8n, smallint: 16n, mediumint: 24n, int: 32n, bigint: 64n }).flatMap(([type, bits]) => [
    { type, values: integers(bits) },
    { type: `${type} unsigned`, values: [...integers(bits), 2 ** 63] },
  ]),
  {
    type: 'bigint not null',
    values: integers(64n),
    literals: ['9007199254740992', '9007199254740993'],
    settings: LENIENT,
  },
  { type: 'boolean', values: [false, 2] },
  { type: 'bit(1)', values: [false, 2] },
  { type: 'bit(9)', values: [0, 49, 511, 512, -1] },
  { type: 'bit(64)', values: integers(64n), literals: ['18446744073709551615', '18446744073709551614'] },
  { type: 'year', values: [0, '0', 69, 70, 2155, 2156] },
  { type: 'float', values: FLOATS, literals: ['0.1', '0.10000001'], bytes: asDouble },
  { type: 'float(7, 2)', values: FLOATS, bytes: asDouble },
  { type: 'double', values: FLOATS, literals: ['0.3e0', '0.30000000000000004e0'] },
  { type: 'double(9, 2)', values: FLOATS, bytes: asDouble },
  { type: 'decimal(9, 2)', values: DECIMALS },
  { type: 'decimal(9, 2)', values: DECIMALS, settings: LENIENT },
  { type: 'decimal(65, 30)', values: DECIMALS, literals: [`1.${'0'.repeat(29)}1`, `1.${'0'.repeat(29)}2`] },
  { type: 'char(5)', values: TEXTS },
  { type: 'varchar(5)', values: TEXTS, literals: ["'a'", "'A'", "'A '"] },
  { type: 'varchar(5) not null', values: TEXTS, settings: LENIENT },
  { type: 'varchar(5) character set latin1', values: TEXTS },
  { type: 'varchar(5) character set utf8mb3', values: TEXTS },
  { type: 'varchar(5) character set utf16', values: TEXTS },
  { type: 'text character set latin1', values: [...TEXTS, '🦀'.repeat(600), 'é'.repeat(600)] },
  { type: 'varchar(600)', values: ['é'.repeat(600), 'x'.repeat(601), LONG[0]] },
  { type: 'tinytext', values: [...TEXTS, 'é'.repeat(128), 'x'.repeat(256)] },
  ...['text', 'mediumtext', 'longtext'].map((type) => ({ type, values: [...TEXTS, ...LONG] })),
  ...['binary(5)', 'varbinary(5)'].map((type) => ({ type, values: BYTES, literals: ["x'01'", "x'0100'"] })),
  { type: 'tinyblob', values: [...BYTES, Buffer.alloc(256)] },
  ...['blob', 'mediumblob', 'longblob'].map((type) => ({ type, values: [...BYTES, ...LONG_BYTES] })),
  { type: "enum('x', '1', '3')", values: ['x', 'X', 'x ', '2', '3', 0, 2, 4] },
  { type: "enum('x', 'y') not null", values: ['x', 'z', 0], settings: LENIENT },
  { type: "set('p', 'q', '1')", values: ['q,p', 'p,z', '3', 0, 7, 8] },
  { type: 'date', values: INSTANTS },
  { type: 'time(3)', values: ['838:59:59', '-00:00:00.0005', '839:00:00', '1 02:03', 123_456] },
  { type: 'datetime', values: INSTANTS },
  { type: 'datetime(6)', values: INSTANTS, literals: MICROSECONDS },
  { type: 'datetime(2)', values: INSTANTS, settings: LENIENT },
  { type: 'timestamp(6) null', values: INSTANTS, literals: MICROSECONDS },
  { type: 'timestamp null', values: INSTANTS, settings: ["set time_zone = '+05:30'"] },
  {
    type: 'json',
    values: [{}, [], { b: [null, 'é'], a: 0.1 }, '{"b": 1}', 'null', { long: LONG.at(-1) }],
    literals: ["'[12345678901234567891]'", "'[12345678901234567892]'", "'null'", `'"123"'`],
  },
  { type: 'point', values: [point(1, 2), point(0.1, -3)] },
  { type: 'geometry', values: [point(1, 2)], literals: ["st_geomfromtext('linestring(0 0, 1 1)')", 'point(1, 1)'] },
  {
    type: 'vector(2)',
    values: [vector(1, 2), vector(0.1, -0), vector(1, 2, 3), '[1, 2]'],
    skip: (server) => !atLeast(server, isMariadb(server) ? '11.7' : '9') && 'this version has none',
  },
  { type: 'uuid', values: ['123e4567-e89b-12d3-a456-426655440000', 'F'.repeat(8) + '1'.repeat(24)], skip: onlyMariadb },
  { type: 'inet6', values: ['::1', '::FFFF:1.2.3.4', Buffer.alloc(16, 1)], skip: onlyMariadb },
]

const TABLE = "create table $ (id int primary key, n int default 3, s varchar(9) default 'new')"
const LOG = 'create table $_log (at int auto_increment primary key, what text)'
const kind = (title, create, more) => ({
  title,
  create: [LOG, ...create],
  drop: ['drop view if exists $_v', 'drop table if exists $, $_log'],
  dumps: ['select * from $ order by id', 'select what from $_log order by at'],
  ...more,
})
const trigger = (when, body) => `create trigger $_${when.replace(' ', '_')} ${when} on $ for each row ${body}`
const log = (row) => `insert into $_log (what) select concat(${row}.id, ' of ', sum(n)) from $`
const skipIf = (condition) => `if ${condition} then signal sqlstate '02TRG'; end if`

const tables = [
  kind('a table', [TABLE]),
  kind(
    'a table whose columns have only implicit defaults',
    ["create table $ (id int primary key, n int, s enum('cc', 'a', 'B') not null)"],
    { fails: true },
  ),
  kind('a partitioned table', [`${TABLE} partition by hash (id) partitions 3`]),
  kind('a MyISAM table', [`${TABLE} engine = myisam`]),
  kind('a system-versioned table', [`${TABLE} with system versioning`], { skip: onlyMariadb }),
  kind(
    'a table with generated columns',
    ['create table $ (id int auto_increment primary key, n int, s text, m int as (n * 2), k int as (n + 1) stored)'],
    { generated: true, writes: ['insert', 'update', 'delete'] },
  ),
  kind('a table whose triggers read it', [
    TABLE,
    trigger('after insert', log('new')),
    trigger('after update', log('new')),
    trigger('before delete', log('old')),
  ]),
  kind(
    'a table whose triggers skip rows',
    [
      TABLE,
      trigger('before insert', skipIf('new.n % 3 = 1')),
      trigger('before update', skipIf('new.n % 3 = 2')),
      trigger('before delete', skipIf('old.n % 2')),
    ],
    { skip: (server) => !(isMariadb(server) && atLeast(server, '11.8')) && 'its triggers cannot' },
  ),
  kind(
    'a table whose triggers change the key',
    [TABLE, trigger('before insert', 'set new.id = new.id + 1'), trigger('before update', 'set new.id = -new.id')],
    { losesRows: true },
  ),
  kind('a view', [TABLE, 'create view $_v as select s, n, id from $'], { target: '$_v' }),
  kind('a view that rows can leave', [TABLE, 'create view $_v as select * from $ where n < 9'], {
    target: '$_v',
    losesRows: true,
  }),
]

const connections = await connect('mysql')
test.after.always(() => connections.close?.())
testTypes(connections, {
  types,
  keys: /^(?:int|bigint|bit|year|float$|double$|decimal|(?:var)?(?:char|binary)|enum|date|time|uuid)/,
  bytes: (column) => `concat(hex(left(cast(${column} as binary), 40)), ' ', length(${column}), ' ', crc32(${column}))`,
  copy: (from, to) => `update ignore $ a join $ b on b.id = ${from} set a.v = b.v where a.id = ${to}`,
})
testTables(connections, { tables })
