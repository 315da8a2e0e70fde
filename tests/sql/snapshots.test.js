import vm from 'node:vm'
import test from 'ava'
import { sql } from 'proviso'
import { shared } from '../support/fixture.js'
import { compilers } from './dialects.js'

const bound = (value) => compilers.sqlite.compile('select ?', [value]).statements[0].values[0]

shared('a value that is changed after the call is sent as it was', async (t, { db, table, types, committed }) => {
  const a = await table(`id int primary key, due ${types.timestamp}, bytes ${types.binary}, doc ${types.json}`)
  const [due, bytes, doc] = [new Date(0), Buffer.alloc(1), { list: [{ n: 0 }] }]
  const insert = `insert into ${a} values (?, ?, ?, ?)`
  const ways = [
    (tx, id) => tx.execute(insert, [id, due, bytes, doc]),
    (tx, id) => tx.execute(`insert into ${a} values (:id, :due, :bytes, :doc)`, { id, due, bytes, doc }),
    (tx, id) => tx.execute(sql`insert into ${sql.id(a)} values (${sql.list([id, due, bytes, doc])})`),
    (tx, id) => tx.execute(`select 1 as one; ${insert}`, [id, due, bytes, doc]),
    (tx, id) => tx.batch([{ insert: a, values: { id, due, bytes, doc } }]),
    (tx, id) => tx.stream(insert, [id, due, bytes, doc]).next(),
  ]
  const change = (n) => {
    due.setTime(n * 1000)
    bytes[0] = doc.list[0].n = n
  }
  await db.transaction((tx) => {
    const calls = ways.map((way, id) => {
      change(id)
      return way(tx, id)
    })
    change(99)
    return Promise.all(calls)
  })
  t.deepEqual(
    (await committed(a, 'bytes', 'id')).map(([byte]) => byte),
    [...ways.keys()],
  )
  const { rows } = await db.query(`select due, doc from ${a} order by id`)
  t.deepEqual(
    rows.map(({ due, doc }) => [due / 1000, (typeof doc === 'string' ? JSON.parse(doc) : doc).list[0].n]),
    ways.map((_, id) => [id, id]),
  )
})

class Zoned extends Date {
  getTime = () => 0
  getUTCHours = () => 9
  toISOString = () => 'local time'
  toJSON = () => 'local time'
}

class Framed extends Uint8Array {
  get length() {
    return 1
  }
}

shared('Dates and bytes count from any realm or subclass', async (t, { db, table, types }) => {
  const a = await table(`due ${types.timestamp}, bytes ${types.binary}`)
  const pairs = [
    vm.runInNewContext('[new Date(86400000), new Uint8Array([1, 2])]'),
    [new Zoned(86_400_000), new Framed([1, 2])],
  ]
  for (const pair of pairs) await db.execute(`insert into ${a} values (?, ?)`, pair)
  const row = { due: new Date(86_400_000), bytes: Buffer.from([1, 2]) }
  t.deepEqual((await db.query(`select * from ${a}`)).rows, [row, row])
})

test('a provider sees only native values, at any depth', (t) => {
  const value = bound({ list: vm.runInNewContext('[{ at: new Date(5) }]'), at: new Zoned(7) })
  t.deepEqual(value, { list: [{ at: new Date(5) }], at: new Date(7) })
  t.true(value.list.constructor === Array && value.list[0].at instanceof Date)
  t.is(JSON.stringify(bound(JSON.parse('{"__proto__":{"a":1}}'))), '{"__proto__":{"a":1}}')
})

test('a getter is read once, and a template that is used again copies again', (t) => {
  let reads = 0
  const shifty = {
    get n() {
      return reads++ === 0 ? 1 : undefined
    },
  }
  t.deepEqual(bound(shifty), { n: 1 })
  const list = []
  const sent = [1, 2].map((n) => list.push(n) && compilers.sqlite.compile(sql`select ${list}`).statements[0].values[0])
  list.length = 0
  t.deepEqual(sent, [[1], [1, 2]])
})

test('bytes that have gone to another thread are not taken for none', (t) => {
  const bytes = new Uint8Array([1])
  structuredClone(bytes, { transfer: [bytes.buffer] })
  t.throws(() => bound(bytes), { code: 'INVALID_ARGUMENT', message: /transferred/ })
})
