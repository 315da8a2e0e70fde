// What PostgreSQL adds to the shared tests of row forms, typed values, loads and messages.
import { sql } from 'proviso'
import { record, rejects, shared } from '../../support/fixture.js'

const test = (title, body) => shared(title, body, { on: ['postgres'] })

test('a result and describe agree on domains, enums, arrays and uncommon types', async (t, { db, create, table }) => {
  const mood = await create('type', "as enum ('sad')")
  const amount = await create('domain', `as ${await create('domain', 'as numeric(7, 2)')}`)
  const expected = [
    [mood, { type: 'other', nativeType: mood }],
    [`${mood}[]`, { type: 'array', nativeType: `${mood}[]` }],
    [amount, { type: 'decimal', nativeType: 'numeric', precision: 7, scale: 2 }],
    [`${amount}[]`, { type: 'array', nativeType: 'numeric[]' }],
    ['numeric', { type: 'decimal', nativeType: 'numeric' }],
    ['numeric(3, -2)', { type: 'decimal', nativeType: 'numeric', precision: 3, scale: -2 }],
    ['char(2)', { type: 'text', nativeType: 'bpchar' }],
    ['timetz', { type: 'time', nativeType: 'timetz' }],
    ['inet', { type: 'other', nativeType: 'inet' }],
  ]
  const a = await table(expected.map(([type], i) => `c${i} ${type}`).join(', '))
  const columns = expected.map(([, column], i) => ({ name: `c${i}`, ...column }))
  for (let round = 0; round < 3; round++) t.deepEqual((await db.query(`select * from ${a}`)).columns, columns)
  t.deepEqual(
    (await db.describe(a)).columns,
    columns.map((column) => ({ ...column, nullable: true })),
  )
})

test("describe knows a domain's NOT NULL, and takes no index or sequence for a table", async (t, {
  db,
  create,
  table,
}) => {
  const a = await table(
    `id serial primary key, n ${await create('domain', `as ${await create('domain', 'as int not null')}`)}`,
  )
  t.false((await db.describe(a)).columns[1].nullable)
  t.true((await db.describe(await create('view', `as select n from ${a}`))).columns[0].nullable)
  t.deepEqual([await db.describe(`${a}_pkey`), await db.describe(`${a}_id_seq`)], [undefined, undefined])
})

test('timestamps are text in arrays and domains too, through every batch of a stream', async (t, { db, create }) => {
  const domain = await create('domain', 'as timestamptz')
  const at = '2024-03-10 02:30:00.123456+00'
  const text = `select array[$1::timestamptz, null], array[$1::${domain}] from generate_series(1, 40)`
  const options = { timestamps: 'text', rowMode: 'array' }
  const streamed = []
  for await (const row of db.stream(text, [at], options)) streamed.push(row)
  t.deepEqual(streamed, Array(40).fill([[at, null], [at]]))
  t.deepEqual((await db.query(text, [at], options)).rows, streamed)
  t.deepEqual((await db.query(text, [at])).rows[0].array, [new Date('2024-03-10T02:30:00.123Z')])
})

test('a typed value is never cut to the length of its type', async (t, { db, create, table }) => {
  const echo = async (value, type) => (await db.query('select ? as v', [sql.typed(value, type)])).rows[0].v
  const strings = `varchar(2), char, CHAR (2), character varying(2), national character(2), nchar varying(2), bpchar(2),
    pg_catalog.varchar(2), "varchar"(2), bit, bit(2), bit varying(2), varbit(2)`
  for (const type of strings.split(/,\s+/)) {
    t.is(await echo('1011', type), '1011', type)
    t.deepEqual(await echo(['1011'], `${type}[]`), ['1011'], type)
  }
  t.deepEqual(await echo(['1011'], 'varchar(2) array'), ['1011'])
  await rejects(t, echo('1011', await create('domain', 'as varchar(2)')), 'DATABASE_ERROR')
  await rejects(t, echo(1.5, 'int'), 'DATABASE_ERROR')
  const insert = `insert into ${await table('v varchar(2)')} values (?)`
  await rejects(t, db.execute(insert, [sql.typed('abc', 'varchar(2)')]), 'DATABASE_ERROR')
})

/** Loads the rows, and tells whether that went by COPY. */
async function copied(db, table, rows) {
  const texts = record(db, 'statement', 'text')
  await db.load(table, rows)
  return texts.some((text) => text.startsWith('copy '))
}

test('a load stores by COPY what inserts store', async (t, { db, table, bare }) => {
  const values = {
    text: ['\\N', '\\.', 'a\tb\r\nc\\', '', '🦀', 'é\t'.repeat(999), 1.5, true, new Date(0), { a: '\\\n' }, ['x'], -0],
    int8: [1, 9, 10, 2 ** 31 - 1, 2 ** 31, 2 ** 32 + 1, 0, -1],
    float8: [-0, 5e-324, Infinity, 'NaN', 1e21],
    'numeric(30, 2)': [1.005, 2n ** 70n, 1e21, -0],
    bytea: [Buffer.from([0, 9, 92, 255]), Buffer.alloc(0), 'a\\\\b'],
    'timestamptz(0)': [new Date(1500), new Date('-000001-01-01T00:00:00Z'), Infinity],
    json: [[1, 'a\tb'], '"\\n"', { b: null }],
    'text[]': [['a\t"\\', null, 'NULL'], [], '{a}'],
    'bytea[]': [[Buffer.from([92])]],
    'jsonb[]': [[[1], { a: '\n' }]],
    interval: ['5'],
  }
  for (const [type, list] of Object.entries(values)) {
    const [a, b] = [await table(`id int, v ${type}`), await table(`id int, v ${type}`)]
    const rows = [...list, null].map((v, id) => ({ v, id }))
    t.true(await copied(db, a, rows), type)
    for (const { id, v } of rows) await db.execute(`insert into ${b} values (?, ?)`, [id, v])
    const stored = (name) => bare.query(`select v::text from ${name} order by id`)
    t.deepEqual(await stored(a), await stored(b), type)
  }
})

test('a load goes by inserts wherever a COPY would differ', async (t, { db, table, create, bare, committed }) => {
  const always = await table('id int generated always as identity, n int')
  t.true(await copied(db, always, [{ n: 1 }]))
  await rejects(t, db.load(always, [{ id: 5 }]), 'DATABASE_ERROR')

  const odd = await table('years interval year, v text')
  t.false(await copied(db, odd, [{ years: '5' }, { v: Buffer.from('a') }]))
  t.deepEqual(await committed(odd, 'concat(years, v)', 'years'), ['00:00:00', '\\x61'])

  const body = `begin
    execute format(''select count(*) from %I'', tg_table_name) into new.n;
    execute format(''update %I set n = %s where id = %s'', tg_table_name, new.n, new.id);
    return new; end`
  const counted = await create('function', `() returns trigger language plpgsql as '${body}'`)
  for (const [when, counts] of [
    ['before', [0, 1]],
    ['after', [1, 2]],
  ]) {
    const a = await table()
    await bare.query(`create trigger counts ${when} insert on ${a} for each row execute function ${counted}()`)
    t.is(await copied(db, a, [{ id: 1 }, { id: 2 }]), when === 'before')
    t.deepEqual(await committed(a, 'n'), counts)
  }

  const [ruled, target] = [await table(), await table()]
  await bare.query(`create rule diverts as on insert to ${ruled} do instead insert into ${target} values (new.id)`)
  t.teardown(() => bare.query(`drop rule diverts on ${ruled}`))
  await db.load(ruled, [{ id: 1 }])
  await db.load(await create('view', `as select * from ${target}`), [{ id: 2 }])
  t.deepEqual([await committed(ruled), await committed(target)], [[], [1, 2]])

  const [role, guarded] = [await create('role', ''), await table()]
  await bare.query(`grant all on ${guarded} to ${role}; alter table ${guarded} enable row level security;
    create policy small on ${guarded} using (id < 5)`)
  await db.transaction(async (tx) => {
    await tx.execute(`set local role ${role}`)
    await tx.load(guarded, [{ id: 1 }])
    t.is((await rejects(t, tx.load(guarded, [{ id: 9 }]), 'DATABASE_ERROR')).sqlState, '42501')
  })
  t.deepEqual(await committed(guarded), [1])
})

test('the error of a load names its row, whatever the rows hold', async (t, { db, table, committed }) => {
  const a = await table('id int primary key, v varchar(30), j json')
  const good = (id) => ({ id, v: '\nCOPY t, line 7:\n', j: null })
  for (const [bad, code] of [
    [{ id: 1 }, 'UNIQUE_VIOLATION'],
    [{ id: null }, 'NOT_NULL_VIOLATION'],
    [{ id: 'x' }, 'DATABASE_ERROR'],
    [{ v: 'a\0' }, 'DATABASE_ERROR'],
    [{ v: good(0).v.repeat(3) }, 'DATABASE_ERROR'],
    [{ j: '{\n' }, 'DATABASE_ERROR'],
    [{ j: [1n] }, 'INVALID_ARGUMENT'],
  ]) {
    const rows = Array.from({ length: 9000 }, (_, i) => ({ ...good(i + 1), ...(i === 8499 && bad) }))
    t.is((await rejects(t, db.load(a, rows), code)).row, 8500, Object.keys(bad)[0])
  }
  t.deepEqual(await committed(a), [])
})

test('notices reach the listeners before their statement settles, from a commit too', async (t, fixture) => {
  const { db, table, create, bare } = fixture
  const heard = []
  db.on('message', (message) => heard.push(message))
  await db.execute("do $$ begin raise info 'a'; raise notice 'b'; raise warning 'c' using errcode = '01P01'; end $$")
  t.deepEqual(heard.splice(0), [
    { severity: 'info', message: 'a', sqlState: '00000' },
    { severity: 'notice', message: 'b', sqlState: '00000' },
    { severity: 'warning', message: 'c', sqlState: '01P01' },
  ])
  const tells = await create(
    'function',
    "() returns trigger language plpgsql as 'begin raise notice ''%'', new.id; return new; end'",
  )
  const a = await table()
  await bare.query(`create constraint trigger tells after insert on ${a} initially deferred
    for each row execute function ${tells}()`)
  await db.transaction(async (tx) => {
    await tx.execute(`insert into ${a} values (?)`, [7], { lockWait: 100 })
    t.deepEqual(heard, [])
  })
  await db.execute('set local work_mem = 1024')
  t.deepEqual(
    heard.map(({ message, sqlState }) => (sqlState === '00000' ? message : sqlState)),
    ['7', '25P01'],
  )
})
