import { inspect } from 'node:util'
import { mysql, uniqueName } from '../../support/engines.js'
import { connectTo, DEFAULT, ddl, one, opaque, read, setting, setUp, write } from './support.js'

mysql.test('rowsAffected is the rows matched', async (t) => {
  const { connection } = await setUp(t)
  const cases = [
    ['insert into t (id) values (1), (2), (3)', 3],
    ['update t set v = v where id < 3', 2],
    ['insert into t (id) values (1) on duplicate key update v = v + 1', 1],
    ['/* 7 */ insert into t (id) values (1), (2), (4) on duplicate key update v = v + 1', 3],
    ['replace into t values (1, 9)', 1],
    ['replace into t values (1, 8), (2, 8)', 2],
    ['insert ignore into t (id) values (1), (5), (6)', 2],
    ['delete from t where id > 4', 2],
  ]
  if ((await connection.describe()).server.product === 'MariaDB') cases.push(['delete from t returning id', 4])
  for (const [text, matched] of cases) t.is((await connection.execute(write(text))).rowsAffected, matched, text)
  t.is((await connection.execute(setting('select 1 into @x'))).rowsAffected, 0)
})

mysql.test('insertId is the first generated key', async (t) => {
  const { connection } = await setUp(t)
  await connection.execute(ddl('create table a (id bigint unsigned auto_increment primary key)'))
  t.is((await connection.execute(write('insert into a values (null), (null)'))).insertId, 1)
  await connection.execute(ddl('alter table a auto_increment = 10000000000000000000'))
  t.is((await connection.execute(write('insert into a values (null)'))).insertId, 10n ** 19n)
  t.is((await connection.execute(write('insert into t (id) values (1)'))).insertId, undefined)
})

mysql.test('a procedure returns all its result sets, and then its OUT parameters', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query("create procedure p(n int) begin select n a; select * from t; select 'x' b, 2 c; end")
  await witness.query('create procedure q(out n int) begin select 1 a; set n = 7; end')
  for (const n of [1, 2]) {
    const { rows, resultSets } = await connection.execute(opaque('call p(?)', n))
    t.deepEqual(rows, [{ a: n }])
    t.deepEqual(
      resultSets.map((set) => set.rows),
      [[{ a: n }], [], [{ b: 'x', c: 2 }]],
    )
    t.like(resultSets[1].columns, [{ name: 'id' }, { name: 'v' }])
  }
  const { resultSets } = await connection.execute(opaque('call q(?)', null))
  t.deepEqual(
    resultSets.map((set) => set.rows),
    [[{ a: 1 }], [{ n: 7 }]],
  )
})

mysql.test('a text with two statements is refused, and neither runs', async (t) => {
  const { connection, ids } = await setUp(t)
  await t.throwsAsync(connection.execute(write('insert into t (id) values (1); commit')), { code: 'DATABASE_ERROR' })
  t.deepEqual(await ids(), [])
})

mysql.test('the server is not given local files', async (t) => {
  const { connection } = await setUp(t)
  await t.throwsAsync(connection.execute(write("load data local infile 'rows.txt' into table t")), {
    code: 'DATABASE_ERROR',
  })
  t.is(connection.state, 'idle')
})

mysql.test('errors have their codes', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query(
    'create table c (id int unique, p int, n int not null, k int check (k > 0), foreign key (p) references t (id))',
  )
  await witness.query('insert into t (id) values (1)')
  await witness.query('insert into c values (1, 1, 1, 1)')
  const cases = {
    'insert into c (id, n) values (1, 1)': 'UNIQUE_VIOLATION',
    'insert into c (p, n) values (2, 1)': 'FOREIGN_KEY_VIOLATION',
    'delete from t': 'FOREIGN_KEY_VIOLATION',
    'update c set n = null': 'NOT_NULL_VIOLATION',
    'insert into c (id) values (2)': 'NOT_NULL_VIOLATION',
    'update c set k = 0': 'CHECK_VIOLATION',
    "signal sqlstate '45000' set mysql_errno = 1927": 'DATABASE_ERROR',
  }
  for (const [text, code] of Object.entries(cases)) {
    const error = await t.throwsAsync(connection.execute(write(text)), { code }, text)
    t.is(error.number, error.cause.errno)
    t.regex(error.sqlState, /^\w{5}$/)
    t.is(connection.state, 'idle')
  }
})

mysql.test('the cache closes what it evicts', async (t) => {
  const { connection } = await setUp(t, { options: { maxPreparedStatements: 20 } })
  const open = async () => {
    const { rows } = await connection.execute(read("show session status like 'Com_stmt_%'"))
    const count = (name) => Number(rows.find((row) => row.Variable_name === name).Value)
    return count('Com_stmt_prepare') - count('Com_stmt_close')
  }
  for (let i = 0; i < 200; i++) t.is(await one(connection, `select ${i} + ?`, 1), i + 1)
  t.is(await open(), 20)
  for (let i = 0; i < 30; i++) await connection.execute(read(`select ${i} /* ${'-'.repeat(5000)} */`))
  t.is(await open(), 28)
})

mysql.test('a cached statement follows its table, database and SQL mode', async (t) => {
  const { connection, witness } = await setUp(t)
  const other = await setUp(t)
  const all = async () => (await connection.execute(read('select * from t'))).rows
  await witness.query('insert into t values (1, 1)')
  t.deepEqual(await all(), [{ id: 1, v: 1 }])
  await witness.query("alter table t modify v boolean, add w char(1) default 'x'")
  t.deepEqual(await all(), [{ id: 1, v: true, w: 'x' }])
  await witness.query('alter table t drop w')
  t.deepEqual(await all(), [{ id: 1, v: true }])

  t.is(await one(connection, 'select "id" from t'), 'id')
  await connection.execute(setting("set sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'"))
  t.is(await one(connection, 'select "id" from t'), 1)
  t.like((await connection.describe()).dialect.syntax.quotes, { '"': { name: true }, "'": { escapes: false } })
  await connection.execute(setting(`use ${other.database}`))
  t.deepEqual(await all(), [])
  await connection.close()
})

mysql.test('a statement can have as many parameters as the dialect says', async (t) => {
  const { connection } = await setUp(t)
  const { maxParameters } = (await connection.describe()).dialect
  const values = Array.from({ length: maxParameters }, (_, id) => id)
  const text = `insert into t (id) values ${values.map(() => '(?)')}`
  t.is((await connection.execute({ text, values, effect: 'write' })).rowsAffected, maxParameters)
})

mysql.test('changed tells of a variable that a trigger sets, and of nothing that the provider does', async (t) => {
  const { connection, witness } = await setUp(t)
  await witness.query('create trigger g after delete on t for each row set @leak = old.id')
  await connection.begin({ isolation: 'serializable', readOnly: false, lockWait: 2000 })
  await connection.execute(write('insert into t (id) values (1)'), 1000)
  await connection.execute(opaque('do 0'))
  await connection.commit()
  await connection.execute(read('select * from t'))
  t.false(connection.changed)
  await connection.execute(write('delete from t'))
  t.true(connection.changed)
  await connection.reset()
  t.false(connection.changed)
})

mysql.test('reset restores everything that a borrower can change', async (t) => {
  const { connection, database, witness, ids } = await setUp(t, { options: { collation: 'utf8mb4_bin' } })
  const state = read(
    `select @x x, @@sql_mode m, @@time_zone z, @@collation_connection c, @@lock_wait_timeout l, database() d, is_free_lock('${database}') f`,
  )
  const { rows: before } = await connection.execute(state)
  t.like(before[0], { c: 'utf8mb4_bin', z: '+00:00', m: (await witness.query('select @@global.sql_mode m'))[0].m })
  await connection.execute(ddl('create temporary table t (id int)'))
  await connection.execute(
    setting(
      `set @x = get_lock('${database}', 0), sql_mode = '', time_zone = '+01:00', lock_wait_timeout = 1, names latin1`,
    ),
  )
  await connection.execute(setting('use information_schema'))
  await connection.begin(DEFAULT)
  await connection.reset()
  t.deepEqual((await connection.execute(state)).rows, before)
  await connection.execute(write('insert into t (id) values (1)'))
  t.deepEqual(await ids(), [1])
})

mysql.test('reset fails if it cannot restore the role or the lack of a database', async (t) => {
  const { connection, url, database, witness } = await setUp(t)
  const role = uniqueName('r')
  await witness.query(`create role ${role}`)
  t.teardown(() => witness.query(`drop role ${role}`))
  await witness.query(`grant ${role} to current_user`)
  await connection.execute(setting(`set role ${role}`))
  await t.throwsAsync(connection.reset(), { code: 'UNSUPPORTED' })

  const nowhere = await connectTo(t, Object.assign(new URL(url), { pathname: '' }).href)
  await nowhere.reset()
  await nowhere.execute(setting(`use ${database}`))
  await t.throwsAsync(nowhere.reset(), { code: 'UNSUPPORTED' })
})

mysql.test('neither a connection nor a failed login shows the password', async (t) => {
  const { connection, url } = await setUp(t)
  t.notRegex(inspect(connection, { depth: 20, showHidden: true }), /password/i)
  const wrong = Object.assign(new URL(url), { password: 'hunter2' }).href
  const error = await t.throwsAsync(connectTo(t, wrong, { allowPublicKeyRetrieval: true }), {
    code: 'CONNECTION_FAILED',
  })
  t.is(error.number, 1045)
  t.notRegex(inspect(error, { depth: 20, showHidden: true }), /hunter2/)
})

mysql.test('connecting gives up on a server that stalls or hangs up, at any step', async (t) => {
  const { proxy } = await setUp(t, { proxied: true })
  for (const at of [1, 2, 3]) {
    for (const action of ['stall', 'cut']) {
      proxy.fail({ action, when: 'before', at })
      await t.throwsAsync(connectTo(t, proxy.url, {}, 200), { code: 'CONNECTION_FAILED' })
    }
  }
})
