// A procedure that fails leaves nothing behind, or its error says that it may have.
import fc from 'fast-check'
import { open } from 'proviso'
import { mysql, uniqueName } from '../../support/engines.js'
import { DEFAULT, opaque, setUp, write } from './support.js'

const put = (id) => `insert into t (id) values (${id})`
const FAIL = "signal sqlstate '45000'"
const ON_ERROR = 'declare exit handler for sqlexception begin rollback; resignal; end'
const DUPLICATE = put(0)

async function withSource(t) {
  const fixture = await setUp(t)
  const { witness, url } = fixture
  const db = await open(url, { pool: { max: 1 } })
  t.teardown(() => db.close())
  await witness.query(put(0))
  await witness.query(`create function writer() returns int deterministic begin ${put(7)}; return 1; end`)
  await witness.query(`create procedure inner_writer() ${put(8)}`)
  return {
    ...fixture,
    db,
    /** Makes a procedure, and returns its call. */
    async procedure(body) {
      const name = uniqueName('p')
      await witness.query(`create procedure ${name}() begin ${body}; end`)
      return `call ${name}()`
    },
    /** The rows that were committed since the last time, which are removed. */
    async left() {
      const found = (await fixture.ids()).filter((id) => id > 0)
      await witness.query('delete from t where id > 0')
      return found
    },
  }
}

// Each line: a body, its error in auto-commit, and what is then committed.
const BODIES = [
  [FAIL, 'DATABASE_ERROR', []],
  [DUPLICATE, 'UNIQUE_VIOLATION', []],
  [`select count(*) into @n from t; ${DUPLICATE}`, 'UNIQUE_VIOLATION', []],
  [`update t set v = 1 where id = 99; ${FAIL}`, 'DATABASE_ERROR', []],
  [`${ON_ERROR}; start transaction; ${put(1)}; ${DUPLICATE}; commit`, 'UNIQUE_VIOLATION', []],
  [`declare n decimal(9, 2); start transaction; ${put(1)}; if 1 then rollback; ${FAIL}; end if`, 'DATABASE_ERROR', []],
  [`start transaction; ${put(1)}; ${DUPLICATE}; commit`, 'UNIQUE_VIOLATION', []],
  [`${put(1)}; ${DUPLICATE}`, 'IN_DOUBT', [1]],
  [`${put(1)}; ${FAIL}`, 'IN_DOUBT', [1]],
  [`${put(1)}; ${FAIL} set mysql_errno = 1062`, 'IN_DOUBT', [1]],
  [`${ON_ERROR}; ${put(1)}; start transaction; ${DUPLICATE}`, 'IN_DOUBT', [1]],
  [`${ON_ERROR}; do writer(); start transaction; ${DUPLICATE}`, 'IN_DOUBT', [7]],
  [`start transaction; ${put(1)}; commit; ${FAIL}`, 'IN_DOUBT', [1]],
  [`start transaction; rollback; ${put(1)}; ${FAIL}`, 'IN_DOUBT', [1]],
  [`start transaction; ${put(1)}; set autocommit = 0; set autocommit = 1; ${FAIL}`, 'IN_DOUBT', [1]],
  [`create table made (id int); ${FAIL}`, 'IN_DOUBT', []],
]

mysql.test('in auto-commit, a failed procedure keeps its own code only if it left nothing', async (t) => {
  const { db, procedure, left } = await withSource(t)
  for (const [body, code, committed] of BODIES) {
    const error = await t.throwsAsync(db.execute(await procedure(body)))
    t.deepEqual([error.code, await left()], [code, committed], body)
    t.true([1062, 1644].includes(error.number))
  }
})

mysql.test('no procedure of random steps fails with a plain code and leaves a row', async (t) => {
  const { db, procedure, left } = await withSource(t)
  const step = fc.constantFrom(
    ...[put(1), put(2), 'start transaction', 'start transaction', 'rollback', 'commit', 'set @x = writer()'],
    ...['call inner_writer()', 'select count(*) into @n from t', 'set autocommit = 0', 'set autocommit = 1'],
    `begin declare exit handler for sqlexception rollback; ${DUPLICATE}; end`,
  )
  const handler = fc.constantFrom([], [ON_ERROR], [ON_ERROR.replace('resignal', `${put(9)}; resignal`)])
  const bodies = fc.tuple(handler, fc.array(step, { maxLength: 4 }), fc.constantFrom(FAIL, DUPLICATE))
  const numRuns = Number(process.env.PROVISO_ROUNDS ?? 1) * 120
  const seen = new Set()
  for (const body of fc.sample(bodies, { seed: 3, numRuns }).map((parts) => parts.flat().join('; '))) {
    const { code } = await t.throwsAsync(db.execute(await procedure(body)))
    const rows = await left()
    seen.add(code === 'IN_DOUBT')
    if (code !== 'IN_DOUBT') t.deepEqual(rows, [], body)
  }
  t.is(seen.size, 2)
})

mysql.test('a procedure that is cancelled in auto-commit says what it may have left', async (t) => {
  const { db, procedure, left, untilRunning } = await withSource(t)
  const controller = new AbortController()
  const call = await procedure(`${put(1)}; select sleep(60) from t; ${put(2)}`)
  const failure = t.throwsAsync(db.execute(call, [], { signal: controller.signal }), { code: 'IN_DOUBT' })
  await untilRunning('select sleep(60)%')
  controller.abort()
  await failure
  t.deepEqual(await left(), [1])
})

mysql.test('in a transaction, a failed procedure is undone whole, and the rest can commit', async (t) => {
  const { db, procedure, left } = await withSource(t)
  const call = await procedure(`${put(2)}; call inner_writer(); ${DUPLICATE}`)
  const texts = db.server.product === 'MariaDB' ? [call, `begin not atomic ${put(2)}; ${DUPLICATE}; end`] : [call]
  for (const text of texts) {
    for (const options of [{}, { xid: uniqueName() }]) {
      const session = await db.session()
      const tx = await session.begin(options)
      await tx.execute(put(1))
      await t.throwsAsync(tx.execute(text), { code: 'UNIQUE_VIOLATION' })
      await t.throwsAsync(tx.stream(text).next(), { code: 'UNIQUE_VIOLATION' })
      await tx.execute(put(3))
      await tx.commit()
      await session.close()
      t.deepEqual(await left(), [1, 3], text)
    }
  }
})

mysql.test('a failed procedure that wrote to MyISAM fails the transaction, whose rollback is incomplete', async (t) => {
  const { db, connection, witness, procedure } = await withSource(t)
  await witness.query('create table m (id int) engine = myisam')
  await connection.begin(DEFAULT)
  await connection.execute(write('insert into m values (1)'))
  await t.throwsAsync(connection.execute(opaque(await procedure(FAIL))), { code: 'DATABASE_ERROR' })
  t.is(connection.state, 'active')
  await connection.commit()

  const call = opaque(await procedure(`insert into m values (2); ${FAIL}`))
  await t.throwsAsync(connection.execute(call), { code: 'IN_DOUBT' })
  // MySQL keeps no trace of what a rollback in a handler has left.
  for (const handler of db.server.product === 'MySQL' ? [''] : ['', `${ON_ERROR};`]) {
    for (const more of ['', `${put(1)};`]) {
      const own = await procedure(`${handler} start transaction; insert into m values (3); ${more} ${FAIL}`)
      await t.throwsAsync(connection.execute(opaque(own)), { code: 'INCOMPLETE_ROLLBACK' }, handler + more)
      await connection.rollback()
    }
  }
  await connection.begin(DEFAULT)
  await t.throwsAsync(connection.execute(call), { code: 'DATABASE_ERROR' })
  t.is(connection.state, 'rolled-back')
  await t.throwsAsync(connection.rollback(), { code: 'INCOMPLETE_ROLLBACK' })
})

mysql.test(
  'what a function or a trigger sets never reaches the next borrower, even if the statement fails',
  async (t) => {
    const { db, witness } = await withSource(t)
    const change = "set @tenant = 1, time_zone = '+09:00'"
    await witness.query(
      `create function enter(bad int) returns int no sql begin ${change}; if bad then ${FAIL}; end if; return 1; end`,
    )
    await witness.query('create view entered as select enter(0) e')
    await witness.query(`create trigger g before insert on t for each row ${change}`)
    const ways = [
      (text) => db.query(text),
      (text) => db.transaction((tx) => tx.query(text)),
      async (text) => {
        for await (const _ of db.stream(text)) break
      },
    ]
    // MariaDB does not say that a failed statement changed the session, and these two do not show that they might.
    const unseen =
      db.server.product === 'MariaDB' ? [] : ['select (select 1 union select e + 1) from entered', DUPLICATE]
    const failing = ['select enter(1)', 'do enter(1)', ...unseen]
    for (const text of ['select enter(0)', 'select * from entered', 'update t set v = enter(0)', ...failing]) {
      for (const way of ways) {
        await way(text).catch((error) => t.true(failing.includes(text), error.message))
        const { rows } = await db.query('select concat(@tenant) tenant, @@time_zone zone')
        t.deepEqual(rows, [{ tenant: null, zone: '+00:00' }], text)
      }
    }
  },
)
