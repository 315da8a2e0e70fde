// The statement cache cannot be seen: texts that recur are compared with texts that never do.
import fc from 'fast-check'
import { open } from 'proviso'
import { sqlite } from '../../support/engines.js'

const SEED = Number(process.env.PROVISO_SEED ?? 1)

// With the clock stopped, nothing is put right by the passing of time.
const stopped = Date.now()
Date.now = () => stopped

/** A session that has made a setting, and so keeps its connection. */
async function pinned(db) {
  const session = await db.session()
  await session.execute('pragma cache_size = 100')
  return session
}

const table = (columns, rest = '') =>
  `drop table if exists t; create table t (${columns}) ${rest}; insert into t (id, v) values (1, 1)`

const CHANGES = [
  ...['int', 'boolean', 'decimal(4, 2)', 'json', 'text'].map((type) => table(`id integer primary key, v ${type}`)),
  table('id int primary key, v int', 'without rowid'),
  table('id integer primary key, v int, __proto__ default 5'),
  'alter table t add w date default 0',
  'create index if not exists by_v on t (v)',
]

/** What only one connection sees. */
const OWN = [
  'create temp table if not exists t (id integer primary key, v boolean)',
  ...['on', 'off'].flatMap((value) => [`pragma case_sensitive_like = ${value}`, `pragma count_changes = ${value}`]),
]

const STATEMENTS = [
  ['select * from t order by id limit 2'],
  ['select v, ? as given from t limit 1', [2n ** 60n]],
  ['select v, ? as given from t limit 1', [0.5]],
  ["select 'a' like 'A' as alike"],
  ['replace into t (id, v) values (?, 0)', [2]],
  ['update t set v = v where id = 1 returning *'],
]

sqlite.test('statements give what they give with no cache, whatever changes between them', async (t) => {
  let uses = 0
  const startSide = async (spell) => {
    const db = await open(`${sqlite.url()}?synchronous=off`)
    t.teardown(() => db.close({ timeout: 0 }))
    await db.execute(CHANGES[0])
    const sessions = [await pinned(db), await pinned(db)]
    const send = (runner, [text, values]) =>
      runner.query(spell(text), values).then(
        ({ rows, columns, rowsAffected, insertId }) => [rows.map(Object.entries), columns, rowsAffected, insertId],
        ({ message }) => message,
      )
    const play = async (runner, step) => {
      if (!step.steps) return send(runner, step)
      const outcomes = []
      const work = async (tx) => {
        for (const inner of step.steps) outcomes.push(await play(tx, inner))
        if (!step.commits) throw new Error('abort')
      }
      return [outcomes, await runner.transaction(work).catch(({ message }) => message)]
    }
    return (at, step) => play(sessions[at], step)
  }

  const changes = [...CHANGES, ...OWN].map((text) => [text])
  const single = fc.oneof({ arbitrary: fc.constantFrom(...STATEMENTS), weight: 4 }, fc.constantFrom(...changes))
  const level = (step) => fc.record({ steps: fc.array(step, { minLength: 2, maxLength: 6 }), commits: fc.boolean() })
  const or = (step) => fc.oneof({ arbitrary: single, weight: 4 }, level(step))
  const steps = fc.sample(fc.tuple(fc.constantFrom(0, 1), or(or(single))), { seed: SEED, numRuns: 1000 })
  // A text that has never been seen cannot be found in any cache.
  const [cached, plain] = [await startSide((text) => text), await startSide((text) => `/* ${++uses} */ ${text}`)]
  for (const [number, [at, step]] of steps.entries()) {
    t.deepEqual(await cached(at, step), await plain(at, step), `seed ${SEED}, step ${number}`)
  }
})

sqlite.test('what was read in a snapshot older than a change does not outlast it', async (t) => {
  const db = await open(sqlite.url())
  t.teardown(() => db.close({ timeout: 0 }))
  const [reader, changer] = [await pinned(db), await pinned(db)]
  const read = async () => (await reader.query('select * from t')).rows
  await reader.execute(CHANGES[0])
  await reader.begin({ access: 'read-only' })
  await read()
  await changer.execute(CHANGES[1])
  t.deepEqual(await read(), [{ id: 1, v: 1 }])
  await reader.commit()
  t.deepEqual(await read(), [{ id: 1, v: true }])
})
