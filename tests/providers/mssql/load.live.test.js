// A bulk copy against inserts, on the server that PROVISO_MSSQL_URL names. A load never sends one to Babelfish, so this
// hands SQL Server's statement to a connection itself.
import { mssql } from 'proviso/mssql'
import { tables } from '../../../dist/providers/mssql/tables.js'
import { rejects, shared } from '../../support/fixture.js'
import { write } from './support.js'

const live = (title, body) => shared(title, body, { on: ['mssql'] })

async function connect(t) {
  const { hostname, port, username, password, pathname, searchParams } = new URL(process.env.PROVISO_MSSQL_URL)
  const [user, secret, database] = [username, password, pathname.slice(1)].map(decodeURIComponent)
  const options = Object.fromEntries(searchParams)
  const connector = await mssql.open({ host: hostname, port: Number(port || 1433), user, database, options })
  const connection = await connector.connect({ password: secret, timeout: 30_000 })
  t.teardown(() => connection.close())
  return connection
}

const AT = new Date('2024-02-29T23:59:58.790Z')
const BYTES = [Buffer.from([0, 92, 255]), Buffer.from([1]), Buffer.alloc(0)]
const INSTANTS = [AT, '0001-01-01T00:00:00', '9999-12-31 23:59:59.123456']
// These avoid what Babelfish misreads in a copy: a decimal narrower than 29 digits, a negative smallmoney, and the
// fraction of a datetime. load.test.js holds those to the driver's bytes.
const VALUES = {
  tinyint: [0, 255, '7'],
  smallint: [-32_768, 32_767, -0],
  int: [-(2 ** 31), 2 ** 31 - 1, '-007'],
  bigint: [-(2n ** 63n), 2n ** 63n - 1n, 2 ** 53 - 1],
  bit: [true, false, 1],
  real: [0.1, 16_777_217, -0],
  float: [1 / 3, -1e308, -0],
  'decimal(38, 10)': [`${'9'.repeat(27)}.${'9'.repeat(10)}`, '-0.0000000001', 2n ** 64n],
  'numeric(29, 2)': ['-9999999.99', '-0.0', 5],
  money: ['922337203685477.5807', '-0.0001', -5],
  smallmoney: ['214748.3647', '0.0001', 5],
  uniqueidentifier: ['A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'],
  date: ['0001-01-01', '2024-02-29', '9999-12-31'],
  'time(0)': ['00:00:00', '23:59:59.000'],
  'time(6)': ['23:59:59.999999', '10:00:00.5'],
  datetime: [new Date('2024-02-29T23:59:58Z'), new Date('1753-01-01')],
  'datetime2(2)': [AT],
  'datetime2(6)': INSTANTS,
  'datetimeoffset(6)': [AT],
  'char(3)': ['', 'a', 'abc'],
  'varchar(3)': ['', 'a ', "'\t\\"],
  'varchar(max)': ['', 'x'.repeat(9000)],
  'nchar(3)': ['', 'ж', 'abc'],
  'nvarchar(3)': ['', '🦀', 'é '],
  'nvarchar(max)': ['', 'ж'.repeat(9000)],
  'binary(3)': BYTES,
  'varbinary(3)': BYTES,
  'varbinary(max)': [...BYTES, Buffer.alloc(9000, 200)],
}

live('a bulk copy stores what inserts store', async (t, { db, table, bare }) => {
  const types = Object.keys(VALUES)
  const definition = `id int primary key, ${types.map((type, i) => `c${i} ${type} null`).join(', ')}, n int default 9`
  const [copied, inserted] = [await table(definition), await table(definition)]
  const rows = [0, 1, 2, 3, 4].map((id) => [id, ...types.map((type) => VALUES[type][id] ?? null)])
  const connection = await connect(t)
  // Babelfish calls a varchar unpadded, though it keeps the spaces.
  const run = (text, values) =>
    connection.execute(write(text.replace('c.is_ansi_padded', '1 as is_ansi_padded'), ...values))
  const described = await tables.describe([copied], run)
  const columns = described.columns.slice(0, -1)
  t.is((await connection.execute(tables.load(described, columns, rows))).rowsAffected, rows.length)
  const names = columns.map(({ name }) => name)
  for (const row of rows) await db.execute(`insert into ${inserted} (${names}) values (${row.map(() => '?')})`, row)
  // The bare driver would round the exact types.
  const exact = types.map((type, i) =>
    /dec|num|money|time/.test(type)
      ? `cast(${type.includes('money') ? `cast(c${i} as decimal(19, 4))` : `c${i}`} as nvarchar(50)) as t${i}`
      : `datalength(c${i}) as t${i}`,
  )
  const dump = (name) => bare.query(`select *, ${exact} from ${name} order by id`)
  t.deepEqual(await dump(copied), await dump(inserted))
})

live('a load checks foreign keys', async (t, { db, table, committed }) => {
  const a = await table('id int primary key, n int')
  await db.execute(`alter table ${a} add foreign key (n) references ${a} (id)`)
  const rows = [1, 2].map((id) => ({ id, n: 7 }))
  await rejects(t, db.load(a, rows), 'FOREIGN_KEY_VIOLATION')
  t.deepEqual(await committed(a), [])
})

live('describe knows the types that are not common SQL', async (t, { db, table }) => {
  const { columns } = await db.describe(await table('a bit, b numeric(9, 2), c image, d nvarchar(9), e datetime2'))
  t.like(columns, [
    { type: 'boolean', nativeType: 'bit' },
    { type: 'decimal', nativeType: 'numeric', precision: 9, scale: 2 },
    { type: 'binary', nativeType: 'image' },
    { type: 'text', nativeType: 'nvarchar' },
    { type: 'timestamp', nativeType: 'datetime2' },
  ])
})
