// What the compiler says that a statement does, against what real engines do with it.
import Database from 'better-sqlite3'
import fc from 'fast-check'
import { syntax as postgresSyntax } from '../../dist/providers/postgres/syntax.js'
import { connectBare } from '../support/bare.js'
import { mysql, postgres, scratchFile, sqlite, uniqueName } from '../support/engines.js'
import { compilers, lines, mysqlWith, summary } from './dialects.js'

const SEED = 20_240_229

async function mysqlScratch(t) {
  const name = uniqueName('sql')
  const { query, close } = await connectBare(mysql.url())
  await query(`create database ${name}`)
  await query(`use ${name}`)
  t.teardown(async () => {
    await query(`drop database ${name}`)
    await close()
  })
  const [{ version }] = await query('select version() as version')
  const mariadb = version.includes('MariaDB')
  return { query, mariadb, compiler: mysqlWith({ mariadb, version }) }
}

// The statements on accounts, plugins and replication name ones that do not exist: they commit first and then fail.
const MYSQL_STATEMENTS = lines`
  select 1
  select * from t for update
  insert into t values (1)
  replace into t values (1)
  update t set a = 2
  delete from t
  analyze select 1
  explain delete from t
  show tables
  set @a = 1
  set session transaction isolation level repeatable read
  create temporary table scratch (a int)
  create or replace temporary table scratch select 1 as a
  drop temporary table if exists scratch
  create temporary sequence counter
  create table t (a int)
  alter table t comment 'x'
  create index i on missing (a)
  drop table if exists missing
  rename table missing to lost
  truncate t
  create or replace view v as select 1
  drop procedure if exists missing
  analyze table t
  analyze no_write_to_binlog tables t
  check table t
  checksum table t
  optimize table missing
  repair table t
  lock tables t read
  flush tables t
  revoke select on t from no_such_user
  set password for no_such_user = password('x')
  set @a = 1, password for no_such_user = password('x')
  set default role none for no_such_user
  uninstall plugin no_such_plugin
  reset slave 'no_such_source'
  begin work
  start transaction
  commit`

const quoted = (text) => `'${text.replaceAll("'", "''")}'`
const DISGUISES = [
  (text) => text.toUpperCase().replace(/\b(?:T|V|SCRATCH)\b/g, (name) => name.toLowerCase()),
  (text) => `# commit\n${text} -- truncate t`,
  (text) => `/*!50000 ${text} */`,
  (text) => `/*M!100000 ${text} */`,
  (text) => `/*!999999 truncate t; */ ${text}`,
  (text) => `set statement lock_wait_timeout = 5 for ${text}`,
  (text) => `execute immediate ${quoted(text)}`,
  (text) => `begin not atomic ${text}\n; end`,
  (text) => `if case when 1 then 1 end then a${text.length}: begin ${text}\n; end a${text.length}; end if`,
  (text) => `repeat ${text}\n; until 1 end repeat`,
]

mysql.test('a statement is foreseen to commit exactly when it does, in any disguise', async (t) => {
  const { query, compiler, mariadb } = await mysqlScratch(t)
  await query('create table t (a int)')
  await query('create table witness (n int) engine = InnoDB')
  let round = 0
  let judged = 0
  const wrong = []

  async function compare(text, expectParsed) {
    await query('start transaction')
    await query(`insert into witness values (${++round})`)
    const error = await query(text).then(
      () => undefined,
      (failure) => failure,
    )
    await query('rollback')
    await query('unlock tables')
    const committed = (await query(`select 1 from witness where n = ${round}`)).length > 0
    // Not every statement is allowed in every disguise: syntax, not preparable, and three kinds of "not in a block".
    if (!committed && [1064, 1295, 1314, 1357, 1960].includes(error?.errno)) return t.false(expectParsed, text)
    // To MySQL, MariaDB's executable comment is just a comment.
    if (!mariadb && !committed && text.includes('/*M!')) return
    judged++
    const foreseen =
      summary(compiler, text) === 'control' ||
      compiler.compile(text).parts.some(({ effect, operation }) => effect === 'ddl' && operation !== 'temporary-table')
    if (foreseen !== committed) wrong.push({ text, committed, error: error && `${error.errno} ${error.message}` })
  }

  for (const text of MYSQL_STATEMENTS) await compare(text, mariadb)
  // MySQL's manual says that these commit. MariaDB's do not when they fail, which is all that can be tried here.
  for (const text of ['start slave', 'stop replica']) t.is(summary(compiler, text), 'configuration')
  const disguised = fc
    .tuple(
      fc.constantFrom(...MYSQL_STATEMENTS),
      fc.array(fc.constantFrom(...DISGUISES), { minLength: 1, maxLength: 3 }),
    )
    .map(([text, disguises]) => disguises.reduce((inner, disguise) => disguise(inner), text))
    // SET STATEMENT around a block, inside another block, can crash MariaDB 10.11.
    .filter((text) => !/set statement .*(?:begin not atomic|if case|repeat) /is.test(text))
  for (const text of fc.sample(disguised, { seed: SEED, numRuns: 300 })) await compare(text, false)
  t.deepEqual(wrong, [])
  t.true(judged > (mariadb ? 100 : 50))
})

mysql.test('a SET is refused exactly when it changes autocommit, or the next transaction alone', async (t) => {
  const { query, compiler, mariadb } = await mysqlScratch(t)
  await query('create table t (a int)')
  const readOnly = mariadb ? 'tx_read_only' : 'transaction_read_only'
  const spellings = ['~', '`~`', 'session ~', 'local `~`', '@@~', '@@`~`', '@@session.~', "@@local.'~'", '@~', '@`~`']
  for (const assignment of spellings.flatMap((it) => [
    `${it.replace('~', 'autocommit')} = 0`,
    `${it.replace('~', readOnly)} := 1`,
  ])) {
    for (const text of [`set ${assignment}`, `set @a = least(1, 2), ${assignment}, @b = 1`]) {
      if (!(await query(text).catch(() => undefined))) continue
      const [session] = await query(`select @@autocommit as autocommit, @@session.${readOnly} as readOnly`)
      await query('start transaction')
      const writes = await query('delete from t').then(Boolean, () => false)
      await query('rollback')
      await query(`set session autocommit = 1, session ${readOnly} = 0`)
      t.is(summary(compiler, text) === 'control', !session.autocommit || (!writes && !session.readOnly), text)
    }
  }
})

mysql.test('a routine of any shape reaches the server whole, and alone', async (t) => {
  const { query, compiler } = await mysqlScratch(t)
  let labels = 0
  const { statement } = fc.letrec((tie) => {
    const list = fc.array(tie('statement'), { minLength: 1, maxLength: 2 }).map((all) => `${all.join('; ')};`)
    const condition = fc.constantFrom('begin', 'if(1, 2, 3)', 'case when 1 then 2 else 3 end', '(select end from t)')
    const shapes = [
      (a) => `begin ${a} end`,
      (a) => `l§:begin ${a} end`,
      (a, b) => `begin declare exit handler for sqlstate value '23000', not found begin ${a} end; ${b} end`,
      (a, b, c) => `if ${c} then ${a} elseif ${c} then ${b} else ${a} end if`,
      (a, b, c) => `case ${c} when 1 then ${a} else ${b} end case`,
      (a, _, c) => `while ${c} do ${a} end while`,
      (a, _, c) => `repeat ${a} until ${c} end repeat`,
      (a) => `l§ : loop ${a} end loop`,
    ]
    const simple = fc.constantFrom(
      'commit',
      'start transaction',
      'begin end',
      'select begin, end from t',
      "do repeat(';', 2)",
      'drop table if exists u',
    )
    const compound = fc
      .tuple(fc.constantFrom(...shapes), list, list, condition)
      .map(([shape, ...parts]) => shape(...parts))
    return { statement: fc.oneof({ maxDepth: 3 }, simple, compound, compound) }
  })
  for (const body of fc.sample(statement, { seed: SEED, numRuns: 60 })) {
    const create = `create procedure p(begin decimal(9, 2)) comment 'end;' ${body.replaceAll('§', () => labels++)}`
    const texts = compiler.compile(`${create}; drop procedure p`).statements.map(({ text }) => text)
    t.deepEqual(texts, [create, 'drop procedure p'])
    for (const text of texts) await query(text)
  }
})

mysql.test('a query that calls a stored function is no read, as the function may write', async (t) => {
  const { query, compiler } = await mysqlScratch(t)
  await query('create table t (a int)')
  await query('create function json_store() returns int deterministic begin insert into t values (1); return 1; end')
  await query('select json_store()')
  t.is((await query('select * from t')).length, 1)
  t.is(summary(compiler, 'select json_store()'), 'opaque')
})

async function postgresScratch(t) {
  const name = uniqueName('sql')
  const { query, close } = await connectBare(postgres.url())
  await query(`create schema ${name}; set search_path = ${name}`)
  t.teardown(async () => {
    await query(`drop schema ${name} cascade`)
    await close()
  })
  await query(`
    create table t (a int); create unique index i on t (a); create sequence s;
    create table parent (a int) partition by list (a); create table child partition of parent for values in (1);
    create materialized view m as select 1 as a; create unique index on m (a);
    create function store() returns int language sql as 'insert into t values (1) returning a'`)
  /** Runs a statement in a transaction that is rolled back, and gives its SQLSTATE if it fails. */
  async function failure(begin, text) {
    await query(begin)
    const code = await query(text).then(
      () => undefined,
      (error) => error.code,
    )
    await query('rollback')
    return code
  }
  return { query, name, failure }
}

postgres.test('a query is a read exactly when a read-only transaction takes it', async (t) => {
  const { failure } = await postgresScratch(t)
  const texts = lines`
    select a, count(*), lower('A') from t group by a
    with c (n) as (values (1)) table c
    explain delete from t
    explain (analyze) select 1
    select 1 as update, 2 as into
    explain analyze delete from t
    explain (costs off, analyze on) insert into t values (1)
    with c as (delete from t returning a) select * from c
    (with c as (update t set a = 1 returning a) select 1)
    select 1 as a into u
    select nextval('s')
    select store()
    select distinct on (1) store()
    select * from store() f (a)
    values (store())`
  for (const text of texts) {
    const expected = summary(compilers.postgres, text) === 'read' ? undefined : '25006'
    t.is(await failure('begin read only', text), expected, text)
  }
})

postgres.test('a statement has an operation of its own exactly when a transaction refuses it', async (t) => {
  const { failure, name } = await postgresScratch(t)
  const forbidden = /^(?:vacuum|concurrent-index|database|tablespace|configuration)/
  const texts = lines`
    vacuum t
    cluster
    cluster t using i
    analyze t
    create index concurrently on t (a)
    create index on t (a)
    drop index concurrently i
    reindex table t
    reindex table concurrently t
    reindex (concurrently) index i
    reindex (concurrently false) index i
    reindex schema §
    alter table parent detach partition child
    alter table parent detach partition child concurrently
    refresh materialized view concurrently m
    create database §
    drop database §
    alter database § set tablespace pg_default
    alter database § set work_mem = 1024
    create tablespace § location ''
    drop tablespace §
    alter tablespace § rename to other
    alter system reset §.setting
    discard all
    discard temp`
  for (const text of texts.map((it) => it.replace('§', name))) {
    t.is(forbidden.test(summary(compilers.postgres, text)), (await failure('begin', text)) === '25001', text)
  }
})

postgres.test('a setting is refused exactly when it changes the open transaction', async (t) => {
  const { query } = await postgresScratch(t)
  const texts = lines`
    set transaction read only
    set session transaction read only
    set local transaction read only
    set "TRANSACTION_READ_ONLY" to on
    set session transaction_read_only = on
    select set_config('transaction_read_only', 'on', true)
    do $$ begin execute 'set transaction read only'; end $$
    set session characteristics as transaction read only
    set default_transaction_read_only = on`
  for (const text of texts) {
    await query('begin')
    await query(text)
    const [{ transaction_read_only: readOnly }] = await query('show transaction_read_only')
    await query('rollback')
    t.is(summary(compilers.postgres, text) === 'control', readOnly === 'on', text)
  }
})

postgres.test('of the functions that are taken for reads, the volatile ones touch no data', async (t) => {
  const { query } = await postgresScratch(t)
  const rows = await query(
    "select distinct proname from pg_proc where provolatile = 'v' and pronamespace = 'pg_catalog'::regnamespace",
  )
  const trusted = rows
    .map(({ proname }) => proname)
    .filter((it) => postgresSyntax.readOnlyFunctions.test(it.toUpperCase()))
  const harmless =
    /advisory|sleep|random|_size$|^pg_get_|^(?:clock_timestamp|timeofday|currval|lastval|current_query|set_config|setseed|pg_blocking_pids|pg_is_in_recovery)$/
  t.true(trusted.includes('random'))
  t.deepEqual(
    trusted.filter((name) => !harmless.test(name)),
    [],
  )
})

sqlite.test('a statement is a read exactly when SQLite says that it is', (t) => {
  const db = new Database(':memory:').exec('create table t (a)')
  t.teardown(() => db.close())
  const texts = lines`
    select replace(a, 1, 2) from t
    values (1)
    with c as (select 1) select * from c
    with c as (select 1) insert or ignore into t select * from c
    with c as (select 1) replace into t select * from c
    with c as (select 1) delete from t returning a
    pragma table_info(t)
    pragma user_version
    pragma user_version = 1
    pragma application_id(1)
    pragma incremental_vacuum
    analyze`
  for (const text of texts) t.is(summary(compilers.sqlite, text) === 'read', db.prepare(text).readonly, text)
})

sqlite.test('a pragma is configuration exactly when a transaction keeps it from working', (t) => {
  const settings = {
    foreign_keys: 0,
    journal_mode: 'wal',
    synchronous: 0,
    temp_store: 2,
    cache_size: 5,
    user_version: 5,
    query_only: 1,
    recursive_triggers: 1,
  }
  for (const [name, value] of Object.entries(settings)) {
    const db = new Database(scratchFile(uniqueName())).exec('begin; create table t (a); create temp table u (a)')
    const text = `pragma ${name} = ${value}`
    let works = false
    try {
      works = db.exec(text).pragma(name, { simple: true }) === value
    } catch (error) {
      t.regex(error.message, /transaction/)
    }
    db.close()
    t.is(summary(compilers.sqlite, text) === 'configuration+', !works, text)
  }
})
