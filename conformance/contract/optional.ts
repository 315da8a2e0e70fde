// The optional parts of the contract that no capability stands for.
import type { Connection } from 'proviso/provider'
import { temporaryTables } from '../capabilities/ddl-spellings.js'
import { codeOf, expect, failureOf, firstAccepted, type Probe, rule } from '../probe.js'
import type { Target } from '../target.js'

const STREAMED = 40

const stream = rule('stream', 'it yields every row, and leaving early harms nothing', async (lab) => {
  const table = await lab.table(Array.from({ length: STREAMED }, (_, i) => `(${i + 1}, 0)`).join(', '))
  const a = await lab.connect()
  const text = `select a.id from ${table} a, ${table} b where a.id > 0 and b.id > 0`
  const read = (limit: number) => async (connection: Connection) => {
    let count = 0
    for await (const rows of connection.stream?.({ text, values: [], effect: 'read' }) ?? []) {
      count += rows.length
      if (count >= limit) break
    }
    return count
  }
  expect('the number of rows', await a.call(`stream(${text})`, read(Number.POSITIVE_INFINITY), String), STREAMED ** 2)

  const { transactions } = lab.capabilities
  if (transactions) await a.begin()
  await a.insert(table, -1)
  await a.call(`stream(${text}), left early`, read(1))
  await a.insert(table, -2)
  if (transactions) await a.commit()
  expect('the rows written around it', (await lab.committed(table)).slice(0, 2), [-2, -1])
})

const reset = rule('reset', 'it removes what a borrower left on the connection', async (lab) => {
  const a = await lab.connect()
  const exists = await firstAccepted(
    'temporary table',
    temporaryTables(lab.belongings.name()),
    async ({ text, took }) => ((await failureOf(a.ddl(text, 'temporary-table'))) ? undefined : took),
  )
  expect('whether the temporary table is there', await exists(a), true)
  await a.call('reset()', (connection) => connection.reset?.())
  expect('whether it outlives the reset', await exists(a), false)
  expect('the state', a.state, 'idle')
})

const idleCancel = rule('late cancel', 'a cancel that finds no call hits no later one', async (lab) => {
  const table = await lab.table()
  const a = await lab.connect()
  for (const id of [1, 2, 3]) {
    await a.call('cancel()', (connection) => connection.cancel?.())
    await a.insert(table, id)
  }
  expect('the committed rows', await lab.committed(table), [1, 2, 3])
})

const rowsets = rule('rowsets', 'the catalog and the set-based statements serve a rowset', async (lab) => {
  const table = await lab.table('(1, 10), (2, 20), (3, 30)')
  await lab.withDataSource(async (db) => {
    db.on('statement', ({ text }) => lab.trace.add('session', text)(''))
    const session = await db.session()
    try {
      const rowset = await session.rowset(table, { orderBy: 'id' })
      const [first = {}, second = {}] = rowset.rows
      rowset.update(first, { n: 11 })
      rowset.delete(second)
      rowset.insert({ id: 4, n: 40 })
      await rowset.flush()
    } finally {
      await session.close()
    }
  })
  expect('the values', await (await lab.witness()).numbers(`select n from ${table} order by id`), [11, 30, 40])
})

const load = rule('load', 'its bulk path stores every row, or none', async (lab) => {
  const table = await lab.table()
  const rows = (...ids: number[]) => ids.map((id) => ({ id, n: id % 2 ? null : id }))
  await lab.withDataSource(async (db) => {
    db.on('statement', ({ text }) => lab.trace.add('session', text)(''))
    expect('the rows loaded', await db.load(table, rows(1, 2, 3)), { rowsAffected: 3 })
    expect('a duplicate key', await codeOf(db.load(table, rows(4, 5, 1))), 'UNIQUE_VIOLATION')
  })
  expect('the committed rows', await lab.committed(table), [1, 2, 3])
})

export const optionalRules = (target: Target): Probe[] =>
  [
    target.has('stream') && stream,
    target.has('reset') && reset,
    target.has('cancel') && idleCancel,
    target.description.dialect.tables !== undefined && rowsets,
    target.description.dialect.tables?.load !== undefined && target.description.capabilities.transactions && load,
  ].filter((probe) => probe !== false)
