// What a load sends to SQL Server. The driver's own bulk copy, which Microsoft's server is known to take, is the model.
import { createRequire } from 'node:module'
import test from 'ava'
import { open } from 'proviso'
import { rejects } from '../../support/fixture.js'
import { serve } from './support.js'
import { COMMAND, done, doneInProc, doneProc, fails, table } from './tds-tokens.js'

const { Connection, TYPES } = createRequire(import.meta.resolve('mssql'))('tedious')

const BULK_INSERT = 0xf0
const FLAGS = ['is_identity', 'is_hidden', 'default_object_id', 'rule_object_id', 'is_sparse', 'encryption_type']
const column = (name, type, more) => ({
  name,
  type,
  ...Object.fromEntries([...FLAGS, 'max_length', 'precision', 'scale'].map((flag) => [flag, 0])),
  is_nullable: 1,
  is_ansi_padded: 1,
  ...more,
})
const ID = column('id', 'int', { is_nullable: 0 })
const TWO = [{ id: 1 }, { id: 2 }]

/** A scripted server whose catalog has one table. */
async function setUp(t, columns = [ID], { flags, event = 'delete' } = {}) {
  const server = await serve(t, { onBulk: () => done({ command: BULK_INSERT, count: 2 }) })
  const db = await open(`mssql://ada:pw@127.0.0.1:${server.port}/app?encrypt=false`)
  t.teardown(() => db.close({ timeout: 0 }))
  server.on(/^insert into/, () => [doneInProc({ command: COMMAND.insert, count: 2 }), doneProc()])
  server.on(/object_id\(@p1\)/, () => [
    table([{ schema_name: 'dbo', table_name: 'a', ...flags }]),
    table(columns),
    table([{ name: 'id' }]),
    table([{ event }]),
    doneProc(),
  ])
  const steps = () =>
    server.requests.flatMap(({ kind, sql }) =>
      sql ? (/(begin|commit|rollback)(?= transaction)|^insert \w+/.exec(sql)?.[0] ?? []) : kind,
    )
  const announced = () => server.requests.findLast(({ sql }) => /^insert bulk/.test(sql))?.sql
  return { server, db, steps, announced }
}

async function copyByDriver(t, { port }, fields, rows) {
  const authentication = { type: 'default', options: { userName: 'ada', password: 'pw' } }
  const client = new Connection({ server: '127.0.0.1', authentication, options: { port, encrypt: false } })
  t.teardown(() => client.close())
  const settle = (resolve, reject) => (error) => (error ? reject(error) : resolve())
  await new Promise((...ends) => client.connect(settle(...ends)))
  await new Promise((...ends) => {
    const bulk = client.newBulkLoad('a', settle(...ends))
    for (const field of fields) bulk.addColumn(...field)
    client.execBulkLoad(bulk, rows)
  })
}

const AT = new Date('2024-02-29T23:59:58.797Z')
const OLD = new Date('1753-01-01T00:00:00.003Z')
const BYTES = Buffer.from([0, 92, 255])

// The type, its sizes, the driver's name for it, the values, and their forms for the driver where those differ.
for (const [declared, sizes, name, values, theirs = values] of [
  ['tinyint', {}, 'TinyInt', [0, 255]],
  ['smallint', {}, 'SmallInt', [-32_768, '32767']],
  ['int', {}, 'Int', [-(2 ** 31), 2 ** 31 - 1]],
  ['bigint', {}, 'BigInt', [-(2n ** 63n), 2n ** 63n - 1n, -1]],
  ['bit', {}, 'Bit', [true, false, 1]],
  ['real', {}, 'Real', [0.1, -3]],
  ['float', {}, 'Float', [1 / 3, -0], [1 / 3, 0]],
  ['decimal(9, 2)', { precision: 9, scale: 2 }, 'Decimal', ['-1234567.5', 7, '0.25']],
  ['numeric(19, 0)', { precision: 19 }, 'Numeric', [2 ** 40, -1]],
  ['decimal(28, 1)', { precision: 28, scale: 1 }, 'Decimal', ['0.5', -1]],
  ['decimal(38, 4)', { precision: 38, scale: 4 }, 'Decimal', ['0.0625', -1]],
  ['money', {}, 'Money', ['-1234567.5', '0.0625']],
  ['smallmoney', {}, 'SmallMoney', ['-1.5', 2]],
  ['uniqueidentifier', {}, 'UniqueIdentifier', ['A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11']],
  ['date', {}, 'Date', ['2024-02-29'], [AT]],
  ['time(3)', { scale: 3 }, 'Time', ['23:59:58.797'], [AT]],
  ['datetime', {}, 'DateTime', [AT, OLD]],
  ['datetime2(7)', { scale: 7 }, 'DateTime2', [AT, '1753-01-01 00:00:00.003'], [AT, OLD]],
  ['char(3)', { max_length: 3 }, 'Char', ['abc', 'a'], ['abc', 'a  ']],
  ['varchar(3)', { max_length: 3 }, 'VarChar', ['', 'a ']],
  ['nchar(2)', { max_length: 4 }, 'NChar', ['🦀', 'ж'], ['🦀', 'ж ']],
  ['nvarchar(2)', { max_length: 4 }, 'NVarChar', ['', '🦀']],
  ['nvarchar(max)', { max_length: -1 }, 'NVarChar', ['', 'ж'.repeat(9000)]],
  ['varchar(max)', { max_length: -1 }, 'VarChar', ['', 'x'.repeat(9000)]],
  ['binary(3)', { max_length: 3 }, 'Binary', [BYTES, Buffer.from([1])], [BYTES, Buffer.from([1, 0, 0])]],
  ['varbinary(3)', { max_length: 3 }, 'VarBinary', [Buffer.alloc(0), BYTES]],
  ['varbinary(max)', { max_length: -1 }, 'VarBinary', [Buffer.alloc(0), Buffer.alloc(9000, 200)]],
]) {
  test(`${declared} is copied in the bytes that the driver would send`, async (t) => {
    const [type, size] = declared.split(/[()]/)
    const { server, db, announced } = await setUp(t, [ID, column('v', type, sizes)])
    const rowsOf = (list) => [...list, null].map((v, id) => ({ id, v }))
    await db.load('a', rowsOf(values))
    t.is(
      announced(),
      `insert bulk [dbo].[a] ([id] int, [v] ${declared}) with (check_constraints, fire_triggers, keep_nulls)`,
    )
    const length = sizes.max_length && (size === 'max' ? Infinity : Number(size))
    const fields = [
      ['id', TYPES.Int, { nullable: false }],
      ['v', TYPES[name], { scale: 0, ...sizes, length }],
    ]
    await copyByDriver(t, server, fields, rowsOf(theirs))
    const [own, model] = server.requests.filter(({ kind }) => kind === 'bulk').map(({ data }) => data.toString('hex'))
    t.is(own, model)
  })
}

test('a value that the server would round, cut, parse or refuse sends its lot by inserts', async (t) => {
  for (const [type, sizes, values] of [
    ['tinyint', {}, [-1, 256, 2.5, ' 8', '', true]],
    ['bigint', {}, [2n ** 63n, 2 ** 53, '1.0']],
    ['decimal', { precision: 4, scale: 2 }, [0.5, '0.005', '100', '1e1']],
    ['real', {}, [1e39, 1e-40, '1']],
    ['bit', {}, [2, 'true']],
    ['varchar', { max_length: 3 }, ['é', 'abc ', 1, BYTES]],
    ['nvarchar', { max_length: 2 }, ['🦀', AT]],
    ['varbinary', { max_length: 2 }, [BYTES, 'a']],
    ['date', {}, ['2023-02-29', '2023-13-01', '0000-01-01', '1/2/2024']],
    ['time', {}, ['24:00:00', '10:00:00.5']],
    ['datetime2', { scale: 2 }, [AT, new Date('+010000-01-01'), '2024-01-01T00:00:00+01:00']],
    ['datetime', {}, [new Date(1), new Date('1752-12-31'), '2024-01-02 00:00:00']],
    ['uniqueidentifier', {}, ['a0eebc99']],
    ['xml', {}, ['<a/>']],
    ['int', { is_nullable: 0 }, [null]],
    ['int', { is_identity: 1 }, [1]],
    ['int', { is_sparse: 1 }, [1]],
    ['int', { encryption_type: 1 }, [1]],
    ['int', { rule_object_id: 7 }, [1]],
    ['varchar', { max_length: 3, is_ansi_padded: 0 }, ['a ']],
  ]) {
    const { db, announced, steps } = await setUp(t, [ID, column('v', type, sizes)])
    for (const v of values) {
      // What no parameter can hold is refused on the way to an insert.
      await db.load('a', [{ v }, { v }]).catch((error) => t.is(error.code, 'INVALID_ARGUMENT'))
      t.is(announced(), undefined, `${String(v)} in ${type}`)
    }
    t.true(steps().includes('insert into'), type)
  }
})

test('so does a table that could tell a bulk copy from inserts', async (t) => {
  const flagged = ['is_view', 'ignores', 'in_memory'].map((flag) => ({ flags: { [flag]: 1 } }))
  for (const options of [{ event: 'insert' }, ...flagged]) {
    const { db, steps } = await setUp(t, [ID], options)
    await db.load('a', TWO)
    t.deepEqual([...new Set(steps())], ['begin', 'insert into', 'commit'])
  }
})

test('a null stays null, and a column that is left out takes its default', async (t) => {
  const defaulted = ['m', 'n'].map((name) => column(name, 'int', { default_object_id: 7 }))
  const optionsFor = async (row) => {
    const { db, announced } = await setUp(t, [column('id', 'int', { is_identity: 1 }), ...defaulted])
    await db.load('a', [row, row])
    return announced()?.split(' with ')[1]
  }
  t.is(await optionsFor({ m: null, n: 1 }), '(check_constraints, fire_triggers, keep_nulls)')
  t.is(await optionsFor({ m: 1 }), '(check_constraints, fire_triggers)')
  t.is(await optionsFor({ m: null }), undefined)
})

test('a copy runs in a transaction, and counts its rows', async (t) => {
  const { db, steps } = await setUp(t)
  t.deepEqual(await db.load('a', TWO), { rowsAffected: 2 })
  t.deepEqual(steps(), ['begin', 'insert bulk', 'bulk', 'commit'])
})

test('rows that are refused are rolled back, and a refused statement is sent none', async (t) => {
  const { server, db, steps } = await setUp(t)
  server.onBulk = () => fails(547, 'The INSERT statement conflicted with the CHECK constraint "c".')
  await rejects(t, db.load('a', TWO), 'CHECK_VIOLATION')
  server.on(/^insert bulk/, () => fails(1222, 'Lock request time out period exceeded.'))
  await rejects(t, db.load('a', TWO), 'LOCK_TIMEOUT')
  t.deepEqual(steps(), ['begin', 'insert bulk', 'bulk', 'rollback', 'begin', 'insert bulk', 'rollback'])
})

test('a source that throws undoes the lots that were copied', async (t) => {
  const { db, steps } = await setUp(t)
  function* rows() {
    for (let id = 0; id < 9000; id++) yield { id }
    throw new RangeError('mine')
  }
  await t.throwsAsync(db.load('a', rows()), { message: 'mine' })
  t.deepEqual(steps(), ['begin', 'insert bulk', 'bulk', 'rollback'])
})

for (const sent of [['insert bulk'], ['insert bulk', 'bulk']]) {
  test(`a copy can be cancelled at its ${sent.length === 1 ? 'statement' : 'rows'}`, async (t) => {
    const { server, db, steps } = await setUp(t)
    const controller = new AbortController()
    server.onBulk = () => controller.abort()
    if (sent.length === 1) server.on(/^insert bulk/, server.onBulk)
    await rejects(t, db.load('a', TWO, { signal: controller.signal }), 'CANCELLED')
    t.deepEqual(steps(), ['begin', ...sent, 'attention', 'rollback'])
  })
}
