// An assignment to a row's field is never sent, so it gets a warning.
import { record, shared } from '../support/fixture.js'

function watched(title, count, body) {
  const run = async (t, { db, table }) => {
    const a = await table('id int primary key, n int, doc json, "constructor" int')
    const values = Array.from({ length: count }, (_, id) => ({ id, n: 0, doc: { list: [] } }))
    await db.batch([{ insert: a, values }])
    const [codes, messages] = [record(db, 'warning', 'code'), record(db, 'warning', 'message')]
    const fields = () => messages.splice(0).map((message) => /"(\w+)"/.exec(message)[1])
    await body(t, { db, a, session: await db.session(), codes, fields })
  }
  shared(title, run, { on: ['sqlite'] })
}

watched('a commit warns of an assignment, however many rows were read', 2000, async (t, { db, a, codes, fields }) => {
  await db.transaction(async (tx) => {
    const { rows } = await tx.rowset(a)
    rows[1500].n = 1
  })
  t.deepEqual([codes, fields()], [['ROW_ASSIGNED'], ['n']])
})

watched(
  'a flush warns once of each field, changed in place or in a new row too',
  3,
  async (t, { session, a, fields }) => {
    const rowset = await session.rowset(a)
    await session.flush()
    for (const row of rowset.rows) row.doc.list.push(1)
    await session.flush()
    t.deepEqual(fields(), ['doc'])
    rowset.insert({ id: 9 }).n = 1
    await rowset.flush()
    t.deepEqual(fields(), ['n'])
  },
)

watched('in a large rowset, an edited row is looked at first and the others in turn', 2000, async (t, fixture) => {
  const { session, a, fields } = fixture
  const rowset = await session.rowset(a)
  await session.flush()
  rowset.update(rowset.rows[1500], { n: 1 })
  rowset.rows[1500].n = 2
  rowset.rows[1999].doc = null
  await session.flush()
  t.deepEqual(fields(), ['n'])
  for (let turn = 0; turn < 125; turn++) await session.flush()
  t.deepEqual(fields(), ['doc'])
})

watched('edits that are made with update bring no warning', 3, async (t, { session, a, fields }) => {
  const rowset = await session.rowset(a)
  const [one, two, three] = rowset.rows
  one.n = 5
  rowset.update(one, one)
  rowset.update(two, { doc: [1] })
  rowset.update(two, { n: 1 })
  rowset.delete(three)
  rowset.insert({ id: 8, n: rowset.keyOf(rowset.insert({ id: 9 })) })
  await session.begin()
  rowset.update(two, { n: 2 })
  await session.flush()
  await session.abort()
  await session.flush()
  t.deepEqual(fields(), [])
})
