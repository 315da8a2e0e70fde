// A flush and a batch are split to fit the engine's limits, and stay all or nothing.
import { sql } from 'proviso'
import { record, rejects, shared } from '../support/fixture.js'

const range = (length) => Array.from({ length }, (_, i) => i)

shared(
  'an insert with more values than a statement takes is still one command',
  async (t, { db, table, committed }) => {
    const names = range(19).map((i) => `c${i}`)
    const a = await table(`id int primary key, ${names.map((name) => `${name} int`)}`)
    const rest = Object.fromEntries(names.map((name) => [name, null]))
    const values = range(Math.ceil(db.provider === 'mssql' ? 1001 : 65_536 / 20)).map((id) => ({ id, ...rest }))
    const failing = [{ insert: a, values: [...values, values[0]] }]
    await rejects(t, db.batch(failing, { atomic: false }), 'UNIQUE_VIOLATION')
    await db.transaction((tx) => rejects(t, tx.batch(failing), 'UNIQUE_VIOLATION'))
    t.deepEqual(await committed(a), [])
    t.like(await db.batch([{ insert: a, values }]), [{ rowsAffected: values.length }])
    t.deepEqual(await committed(a), range(values.length))
  },
)

shared(
  'an insert that is split has the insertId of one that is not',
  async (t, { db, table, types, name }) => {
    const a = await table(`id ${types.serial}, n int`)
    const [{ insertId }] = await db.batch([{ insert: a, values: [{ n: 1 }, { n: sql`1 + ${1}` }, { n: 3 }] }])
    t.is(insertId, name === 'mysql' ? 1 : 3)
  },
  { on: ['sqlite', 'mysql'] },
)

shared(
  'rows that together pass max_allowed_packet are written, and so is a value of over half of it',
  async (t, { db, table, bare, committed }) => {
    const [{ most }] = await bare.query('select @@max_allowed_packet as most')
    const a = await table('id int primary key, body longblob')
    const filled = (share, byte) => Buffer.alloc(Math.floor(most * share), byte)
    await db.batch([{ insert: a, values: [1, 2].map((id) => ({ id, body: filled(0.51, id) })) }])
    const rowset = await (await db.session()).rowset(a, { where: { id: 1 } })
    rowset.update(rowset.rows[0], { body: filled(0.52, 3) })
    await rowset.flush()
    t.deepEqual(
      await committed(a, 'length(body)', 'id'),
      [0.52, 0.51].map((share) => Math.floor(most * share)),
    )
  },
  { on: ['mysql'] },
)

shared(
  'a batch needs no more privileges than its statements',
  async (t, { url, table, create, bare, openAnother, committed }) => {
    const a = await table()
    const view = await create('view', `as select * from ${a}`)
    const user = await create('user', '')
    for (const name of [a, view]) await bare.query(`grant insert (id) on ${name} to ${user}`)
    const db = await openAnother({}, Object.assign(new URL(url), { username: user, password: '' }).href)
    await db.batch([a, view].map((insert, i) => ({ insert, values: [{ id: i }, { id: i + 2 }] })))
    t.deepEqual(await committed(a), [0, 1, 2, 3])
  },
  { on: ['mysql'] },
)

shared(
  'many columns of long texts share a statement',
  async (t, { db, table, bare }) => {
    const names = range(40).map((i) => `c${i}`)
    const a = await table(`id int primary key, ${names.map((name) => `${name} text`)}`)
    const rowset = await (await db.session()).rowset(a, { concurrency: 'all' })
    const rows = range(8).map((id) => rowset.insert({ id }))
    // With the values that they are checked against, these rows come to more than MariaDB takes in a packet.
    for (const length of [500, 16_000, 15_999]) {
      for (const row of rows) rowset.update(row, Object.fromEntries(names.map((name) => [name, '€'.repeat(length)])))
      await rowset.flush()
      const last = await bare.query(`select c39 from ${a}`)
      t.true(last.length === 8 && last.every(({ c39 }) => c39 === '€'.repeat(length)))
    }
  },
  { on: ['mysql'] },
)

// MariaDB 10.11 crashes on a union of such parameters.
shared(
  'texts of 65,536 bytes among values of other kinds share no statement',
  async (t, { db, table, committed }) => {
    const a = await table('id int primary key, body mediumtext')
    const session = await db.session()
    const rowset = await session.rowset(a)
    const bodies = ['x'.repeat(65_536), '€'.repeat(16_383), Buffer.from('1'), 0, null, 'a', 'é']
    const rows = bodies.map((body, id) => rowset.insert({ id, body }))
    await rowset.flush()
    const sent = record(session, 'statement', 'text')
    const values = record(session, 'statement', 'parameters')
    for (const [i, row] of rows.entries()) rowset.update(row, { body: bodies.at(i - 1) })
    await rowset.flush()
    t.deepEqual(await committed(a, 'length(body)', 'id'), [2, 65_536, 49_149, 1, 1, null, 1])
    const joined = values.filter((_, i) => sent[i].includes('union all')).flat()
    t.true(joined.length > 0 && joined.every((value) => !(value?.length > 16_383)))
  },
  { on: ['mysql'] },
)
