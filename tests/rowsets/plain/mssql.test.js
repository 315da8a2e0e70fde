import test from 'ava'
import { connect } from './frame.js'
import { testTables } from './tables.js'
import { testTypes } from './types.js'

const unlessBabelfish = (reason) => (server) => server.product === 'Babelfish' && `Babelfish ${reason}`

const integers = (least, most) => [0, -0, '7', ' 8 ', 2.5, least, most, most + 1n]
const FLOATS = [0, -0, 0.1, 1 / 3, 16_777_217, 1e308, '1e3', 2n ** 64n]
const DECIMALS = [0, 1.005, 1e21, 1e-7, '-0.005', '9999999.995', '1e3', 2n ** 64n]
const TEXTS = ['A', 'a ', 'é', 'ā', '🦀', 'abcd', 'abc   ', 'NULL', 1234, 'x'.repeat(70_000)]
const BYTES = [Buffer.alloc(0), Buffer.from([0, 92, 255]), Buffer.from([1, 0]), Buffer.alloc(70_000, 200), 258, 'ab']
const INSTANTS = [
  new Date(3),
  new Date('2024-02-29T23:59:59.999Z'),
  new Date('1700-01-01T00:00:00Z'),
  '2024-02-29',
  '2023-02-29',
  '2024-01-01T10:00:00.997',
  '2024-01-01 10:00:00.123456',
]
const MICROSECONDS = ["'2024-01-01T00:00:00.123456'", "'2024-01-01T00:00:00.123457'"]

const asText = (column) => `cast(${column} as nvarchar(max)) + '|'`
const asHex = (column) => `cast(${column} as varbinary(max))`
const asIso = (column) => `convert(nvarchar(40), ${column}, 126)`
const asFloat = (column) => `cast(${column} as float)`
const asDecimal = (column) => asText(`cast(${column} as decimal(38, 4))`)
const each = (names, spec) => names.map((type) => ({ type, ...spec }))

const types = [
  { type: 'tinyint', values: integers(0n, 255n) },
  ...Object.entries({ smallint: 15n, int: 31n, bigint: 63n }).map(([type, bits]) => ({
    type,
    values: integers(-(2n ** bits), 2n ** bits - 1n),
  })),
  { type: 'bit', values: [false, 'true', 2] },
  ...each(['real', 'float'], { values: FLOATS, bytes: asFloat }),
  ...each(['decimal(38, 10)', 'numeric(9, 2) not null'], { values: DECIMALS }),
  ...each(['money', 'smallmoney'], { values: [...DECIMALS, '0.00005'], bytes: asDecimal }),
  ...each(['char(3)', 'varchar(3)', 'varchar(max)', 'text', 'nchar(3)', 'nvarchar(3)', 'nvarchar(max)', 'ntext'], {
    values: TEXTS,
    literals: ["N'b'", "N'B'", "N'b '", "N'ж'", "N'Ж'"],
  }),
  { type: 'sysname', values: TEXTS },
  ...each(['binary(3)', 'varbinary(3)', 'varbinary(max)', 'image'], { values: BYTES, bytes: asHex }),
  ...each(['date', 'smalldatetime', 'datetime', 'datetime2(0)'], { values: INSTANTS, bytes: asIso }),
  { type: 'datetime2', values: INSTANTS, literals: MICROSECONDS, bytes: asIso },
  {
    type: 'datetimeoffset',
    values: [...INSTANTS, '2024-01-01 10:00:00 +05:30'],
    literals: ["'2024-01-01 12:00:00 +09:00'", "'2024-01-01 03:00:00 +00:00'"],
    skip: unlessBabelfish('refuses text for one in a plain update, which a flush takes'),
  },
  ...each(['time', 'time(0)'], { values: ['10:00:00.5', '23:59:59.123456', '25:00'] }),
  { type: 'uniqueidentifier', values: ['A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', Buffer.alloc(16, 1)] },
  { type: 'xml', values: ['<a> b </a>', '<a/><b/>', '<a>'], literals: ["'<a>b</a>'", "'<a>B</a>'"] },
  {
    title: 'an alias type',
    type: '$_t',
    create: ['create type $_t from varchar(3) not null'],
    drop: ['drop type if exists $_t'],
    values: TEXTS,
  },
  {
    type: 'sql_variant',
    values: [1, 0.5, 'a', Buffer.from([1]), new Date(3)],
    bytes: (column) => `concat(cast(sql_variant_property(${column}, 'BaseType') as sysname), ${asText(column)})`,
    skip: unlessBabelfish('cannot cast a sql_variant to bytes'),
  },
  { type: 'hierarchyid', values: ['/1/', '/1/2/', Buffer.from([0x58])], skip: unlessBabelfish('has no hierarchyid') },
  ...each(['geometry', 'geography'], {
    values: ['POINT(1 2)', 'LINESTRING(0 0, 1 1)', 'POINT('],
    bytes: asHex,
    skip: unlessBabelfish('has them only with PostGIS'),
  }),
]

const TABLE = "create table $ (id int primary key, n int default 3, s nvarchar(9) default 'new')"
const VIEW = 'create view $_v as select id, n, s from $'
const DROP = ['drop view if exists $_v', 'drop table if exists $', 'drop table if exists $_log']
const kind = (title, create, more) => ({
  title,
  create: ['create table $_log (at int identity, what nvarchar(99))', ...create],
  drop: DROP,
  dumps: ['select id, n, s from $ order by id', 'select what from $_log order by at'],
  ...more,
})
const trigger = (on, when, body) =>
  `create trigger $_${when.replaceAll(/\W/g, '')} on ${on} ${when} as begin ${body} end`
const instead = (on) => [
  trigger(on, 'instead of insert', 'insert into $ select id, coalesce(n, 7), upper(s) from inserted'),
  trigger(on, 'instead of update', 'update $ set n = i.n, s = lower(i.s) from $ join inserted i on i.id = $.id'),
  trigger(on, 'instead of delete', 'delete from $ where id in (select id from deleted)'),
]
const ALL = 'after insert, update, delete'
const LOG = "insert into $_log (what) select concat(count(*), ' with ', sum(n)) from $"
const IN_PLACE = ['insert', 'update', 'update', 'delete']

const tables = [
  kind('a table', [TABLE]),
  kind(
    'a table with an identity, a computed column and a rowversion',
    ['create table $ (id int identity primary key, n int, s nvarchar(9), m as n * 2 persisted, v rowversion)'],
    { generated: true, writes: IN_PLACE },
  ),
  kind('a table whose trigger reads it', [TABLE, trigger('$', ALL, LOG)]),
  kind('a table whose trigger sees one row of many', [
    TABLE,
    trigger(
      '$',
      'after insert, update',
      'set nocount on; declare @id int; select @id = id from inserted; insert into $_log (what) values (@id)',
    ),
  ]),
  kind(
    'a table with an identity and a trigger',
    ['create table $ (id int identity primary key, n int, s nvarchar(9))', trigger('$', ALL, LOG)],
    { generated: true, writes: IN_PLACE },
  ),
  kind('a table whose trigger changes the row', [
    TABLE,
    trigger('$', 'after insert', 'update $ set n = n + 1 where id in (select id from inserted)'),
  ]),
  kind(
    'a table whose trigger changes the key',
    [TABLE, trigger('$', 'after insert', 'update $ set id = -id where id in (select id from inserted)')],
    { losesRows: true },
  ),
  kind(
    'a table whose trigger refuses rows',
    [TABLE, trigger('$', 'after update', "if exists (select 1 from inserted where n % 3 = 1) throw 50001, 'No.', 1")],
    { fails: true },
  ),
  kind('a table with INSTEAD OF triggers', [TABLE, ...instead('$')], { writes: IN_PLACE }),
  kind(
    'a table whose trigger skips rows',
    [TABLE, trigger('$', 'instead of insert', 'insert into $ select * from inserted where n % 3 <> 1')],
    { losesRows: true },
  ),
  kind(
    'a table that only marks its rows as deleted',
    [TABLE, trigger('$', 'instead of delete', "update $ set s = 'gone' where id in (select id from deleted)")],
    { losesRows: true },
  ),
  kind('a view', [TABLE, 'create view $_v as select n + 1 as m, id, n, s from $'], { target: '$_v' }),
  kind('a view over a table with a trigger', [TABLE, VIEW, trigger('$', ALL, LOG)], { target: '$_v' }),
  kind('a view that rows can leave', [TABLE, `${VIEW} where n < 9`], { target: '$_v', losesRows: true }),
  kind('a view with INSTEAD OF triggers', [TABLE, VIEW, ...instead('$_v')], {
    target: '$_v',
    writes: IN_PLACE,
    // Babelfish does not drop a view's triggers with it.
    drop: [...['insert', 'update', 'delete'].map((write) => `drop trigger if exists $_insteadof${write}`), ...DROP],
  }),
]

const connections = await connect('mssql')
if (connections.db?.server.product === 'Babelfish') {
  await connections.bare.query("exec sp_babelfish_configure 'escape_hatch_rowversion', 'ignore'")
}
// Babelfish cannot write bytes as hex, so the witness does.
const { bare } = connections
const inHex = (row) => (Buffer.isBuffer(row.v) ? { ...row, v: row.v.toString('hex') } : row)
connections.bare = { query: async (text) => (await bare.query(text)).map(inHex) }
test.after.always(() => connections.close?.())
testTypes(connections, {
  types,
  bytes: asText,
  keys: /^(bigint|real|decimal|money|n?char|n?varchar\(3|binary|date|smalldate|time|uniq)/,
})
testTables(connections, { tables })
