import { rejects, shared, until } from '../../support/fixture.js'

const test = (title, body) => shared(title, body, { on: ['postgres'], options: { pool: { max: 1 } } })

/** A procedure's steps, in which a number is inserted; the code that it fails with; and the rows that it leaves. */
const BODIES = [
  ['1; 1', 'UNIQUE_VIOLATION', []],
  ['1; 1; commit', 'UNIQUE_VIOLATION', []],
  ['1; rollback; 2; 2', 'UNIQUE_VIOLATION', []],
  ['1; commit; 2; 1', 'IMPLICIT_COMMIT', [1]],
  ['1; rollback; 2; commit; 2', 'IMPLICIT_COMMIT', [2]],
  ['1; commit and chain; 2; rollback; 1', 'IMPLICIT_COMMIT', [1]],
]

const procedureOf = (create, table, steps) =>
  create(
    'procedure',
    `(ids int[] = null) language plpgsql as $$ begin ${steps.replace(/\b\d\b/g, `insert into ${table} values ($&)`)}; end $$`,
  )

test('a failed procedure leaves nothing, or says that it left a part', async (t, fixture) => {
  const { db, table, create, committed, bare } = fixture
  const a = await table()
  for (const [steps, code, left] of BODIES) {
    const inner = await procedureOf(create, a, steps)
    const outer = await procedureOf(create, a, `call ${inner}()`)
    const ways = [
      () => db.execute(`call ${inner}()`),
      () => db.execute(`call ${inner}(?)`, [[1]], { lockWait: 5000 }),
      () => db.execute(`call ${outer}()`),
      () => db.execute(`do $$ begin call ${inner}(); end $$`),
      () => db.stream(`call ${inner}()`).next(),
    ]
    for (const way of ways) {
      t.is((await rejects(t, way, code)).sqlState, '23505')
      t.deepEqual(await committed(a), left, steps)
      await bare.query(`delete from ${a}`)
    }
  }
})

test('a procedure whose last commit fails, or that is stopped, says so too', async (t, fixture) => {
  const { db, table, create, committed, bare } = fixture
  const a = await table('id int unique deferrable initially deferred')
  await rejects(t, db.execute(`call ${await procedureOf(create, a, '1; commit; 1')}()`), 'IMPLICIT_COMMIT')
  const stop = new AbortController()
  const slow = await procedureOf(create, a, '2; commit; 3; perform pg_sleep(60)')
  const stopped = rejects(t, db.execute(`call ${slow}()`, undefined, { signal: stop.signal }), 'IMPLICIT_COMMIT')
  await until(async () => (await bare.query(`select from ${a} where id = 2`)).length > 0)
  stop.abort()
  await stopped
  t.deepEqual(await committed(a), [1, 2])
})

test('where sessions are shared, a failed procedure that can commit is in doubt', async (t, fixture) => {
  const { url, table, create, committed, openAnother } = fixture
  const a = await table()
  const db = await openAnother({}, `${url}${url.includes('?') ? '&' : '?'}prepare=false`)
  await rejects(t, db.execute(`call ${await procedureOf(create, a, '1; 1')}()`), 'UNIQUE_VIOLATION')
  await rejects(t, db.execute(`call ${await procedureOf(create, a, '1; commit; 1')}()`), 'IN_DOUBT')
  t.deepEqual(await committed(a), [1])
})

test('a procedure can commit in a session whose formats need putting right', async (t, fixture) => {
  const { db, create } = fixture
  const body = "begin commit; at := '2024-03-10'; end"
  const procedure = await create('procedure', `(inout at timestamptz) language plpgsql as $$ ${body} $$`)
  const session = await db.session()
  await session.execute('set datestyle = German')
  t.deepEqual((await session.query(`call ${procedure}(null)`)).rows, [{ at: new Date('2024-03-10') }])
})
