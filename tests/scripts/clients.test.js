// What each engine's own client does with a script.
import { PassThrough } from 'node:stream'
import { record, rejects, shared } from '../support/fixture.js'

const on = (engine, title, body, options) => shared(title, body, { on: [engine], ...options })
const raw = (text) => Buffer.from(text, 'latin1')

const REFUSED = {
  postgres: [
    ['\\! echo x', '\\!'],
    ['\\i other.sql', '\\i'],
    ["\\copy t from 'x'", '\\copy'],
    ['select 1 \\gexec', '\\gexec'],
    ['\\echo `id`', '\\echo'],
    ['\\echo a \\! id', '\\!'],
    ['\\set ON_ERROR_STOP off', '\\set'],
    ['\\connect template1', '\\connect'],
  ],
  mysql: [
    ['\\! echo x', '\\!'],
    ['system echo x', 'system'],
    ['  SOURCE other.sql;', 'source'],
    ['select 1; \\. a', '\\.'],
  ],
  sqlite: [
    ['.shell echo x', '.shell'],
    ['.read other.sql', '.read'],
    ['.bail off', '.bail'],
  ],
  mssql: [
    ['!! echo x', '!!'],
    [':r other.sql', ':r'],
    ['select 1\n:setvar a b', ':setvar'],
  ],
}

shared('a command that Proviso does not run is refused by name', async (t, { db, name }) => {
  for (const [text, command] of REFUSED[name]) {
    const { message } = await rejects(t, db.script(`-- first\n${text}\n`), 'UNSUPPORTED')
    t.true(message.startsWith(`Line ${text.split('\n').length + 1}: ${command} `), message)
  }
})

on('postgres', "psql's harmless commands, and what only looks like a command or an end", async (t, f) => {
  const table = await f.table('id serial, v text')
  const insert = (literal) => `insert into ${table} (v) values (${literal})`
  await f.db.script(String.raw`\set ON_ERROR_STOP on
    \connect ${f.db.server.database}
    \echo 'it\'s' \\ ${insert("'a\\'")}; ${insert("E'b\\';'\n'\\';'")} \g
    ${insert('$x$\n\\! $$;$x$')}; /* /* ; */ \! */ select 1 as a$$;
    begin; set local standard_conforming_strings = off; ${insert("'c\\';'")}; begin; commit; ${insert("'d\\'")};
    do $$ begin ${insert("'e'")}; commit; end $$;
    \quit
    ${insert("'never'")}`)
  t.deepEqual(await f.committed(table, 'v', 'id'), ['a\\', "b';';", '\n\\! $$;', "c';", 'd\\', 'e'])
  await f.db.transaction((tx) => rejects(t, tx.script('do $$ begin commit; end $$'), 'TRANSACTION_CONTROL'))
  await rejects(t, f.db.script("begin; prepare transaction 'x'"), 'TRANSACTION_CONTROL')
  t.regex((await rejects(t, f.db.script("set client_encoding = 'LATIN1'"), 'INVALID_ARGUMENT')).message, /LATIN1/)
  t.is((await rejects(t, f.db.script("\nselect '😀',\n\n nothing;"), 'DATABASE_ERROR')).line, 4)
})

on('postgres', "a transaction's modes are its session's", async (t, f) => {
  const table = await f.table()
  const levels = record(f.db, 'begin', 'isolation')
  await f.db.script(`begin isolation level serializable; select 1; commit and chain; select 1; end;
    start transaction; set transaction isolation level repeatable read; select 1; abort`)
  t.deepEqual(levels.slice(0, 2), ['serializable', 'serializable'])
  t.regex(levels[2], /repeatable-read|snapshot/)
  const stricter = 'set transaction isolation level serializable; select 1'
  await f.db.transaction((tx) => rejects(t, tx.script(stricter), 'UNSUPPORTED'))
  await rejects(t, f.db.script(`begin read only; insert into ${table} values (1); commit`), 'READ_ONLY')
})

on(
  'postgres',
  'COPY takes the lines up to its end, and leaves nothing of data that is bad or cut off',
  async (t, f) => {
    const table = await f.table('id int, v text')
    const copy = `COPY ${table} (id, v) FROM stdin;`
    const done = await f.db.script(
      `${copy} -- it's\r\n1\t\\\\.\r\n2\t'; \\N\r\n\\.\r\n${copy}\n\\.\n${copy}\n3\té\n\\.`,
    )
    t.deepEqual(done, { statements: 3, rowsAffected: 3 })
    const many = '4\tx\n'.repeat(50_000)
    t.is((await rejects(t, f.db.script(`\n${copy}\n${many}x\ty\n${many}\\.\n`), 'DATABASE_ERROR')).line, 50_003)
    t.is((await rejects(t, f.db.script(raw(`${copy}\n${many}5\té\n\\.\n`)), 'INVALID_ARGUMENT')).line, 50_002)
    t.regex((await rejects(t, f.db.script(`${copy}\n${many}`), 'INVALID_ARGUMENT')).message, /cut off/)
    const [stalled, stop] = [new PassThrough(), new AbortController()]
    stalled.write(`${copy}\n${many}`)
    const onProgress = ({ line }) => line > 50_000 && stop.abort()
    await rejects(t, f.db.script(stalled, { signal: stop.signal, onProgress }), 'CANCELLED')
    await f.db.script(`begin; ${copy} rollback;\n${many}\\.\n`)
    t.deepEqual(await f.committed(table, 'v', 'id'), ['\\.', "'; N", 'é'])
  },
)

on('mysql', 'DELIMITER, comments that hold SQL, and a change of mode', async (t, f) => {
  const table = await f.table('id int auto_increment primary key, v text')
  const insert = (literal) => `insert into ${table} (v) values (${literal})`
  await f.db.script(String.raw`/*!999999\- enable the sandbox mode */
    use ${f.db.server.database}
    /*!40101 ${insert("'a'")} */; /*!99999 ${insert("'never'")} */; # it's
    DELIMITER $$
    ${insert("'b$$'")}; ${insert('5--1')}$$ set @v = 7$$ delimiter ;
    ${insert('"c\\";"')}\G ${insert('@v')};
    set @mode = @@sql_mode, sql_mode = 'NO_BACKSLASH_ESCAPES'; ${insert("'d\\'")};
    set sql_mode = @mode; ${insert("'e\\';'")};
    exit
    ${insert("'never'")}`)
  t.deepEqual(await f.committed(table, 'v', 'id'), ['a', 'b$$', '6', 'c";', '7', 'd\\', "e';"])
})

on('mysql', 'auto-commit and the statements that commit are as on the server', async (t, f) => {
  const table = await f.table('id int primary key')
  const insert = (id) => `insert into ${table} values (${id});`
  const alter = `alter table ${table} comment 'x';`
  const session = await f.db.session()
  await session.script(`SET @old = @@autocommit, @@SESSION.autocommit = OFF; ${insert(1)} rollback; ${insert(2)} commit;
    ${insert(3)} ${alter} ${insert(4)} rollback; lock tables ${table} write; ${insert(5)} rollback; ${insert(6)}
    unlock tables; ${insert(7)} set autocommit = @old; rollback; begin; ${insert(8)} begin; ${insert(9)} rollback;
    set autocommit = 0; select 1 from ${table}`)
  await session.execute(insert(10))
  await rejects(t, session.script(`set autocommit = 0; ${insert(11)}`), 'TRANSACTION_ABORTED')
  const { message } = await rejects(t, session.script(`begin; ${insert(12)}\n${alter}\nrollback`), 'IMPLICIT_COMMIT')
  t.regex(message, /^Line 3: .*line 2 committed/)
  await session.transaction(async (tx) => {
    await rejects(t, tx.script(`${insert(13)} ${alter}`), 'DDL_IN_TRANSACTION')
    await tx.script(`set autocommit = 0; ${insert(14)} set autocommit = 1`)
    t.false((await f.committed(table)).includes(14))
  })
  t.deepEqual(await f.committed(table), [2, 3, 6, 7, 8, 10, 12, 14])
  await session.close()
})

on('mysql', 'raw bytes go into a binary column, and nowhere else', async (t, f) => {
  const table = await f.table('id int, v text character set utf8mb4, b longblob')
  const lax = "set sql_mode = '';"
  const bytes = Buffer.from(Array.from({ length: 2000 }, (_, i) => 128 + (i % 128)))
  await f.db.script(
    raw(`insert into ${table} values (1, concat('a', 'b'), '\xff\\0''\\\\\\n'), (2, '?', "${bytes.toString('latin1')}");
    insert into ${table} (b, \`id\`) values ('\xe9', 3); insert into ${table} set id = 4, b = _binary'\xc3';`),
  )
  const stored = [raw("\xff\0'\\\n"), bytes, raw('\xe9'), raw('\xc3')]
  const garbled = [
    raw(`${lax} insert into ${table} values (5, 'caf\xe9', '\xe9')`),
    raw(`${lax} insert into ${table} (b, v) values ('', 'caf\xe9')`),
    raw(`${lax} update ${table} set v = 'caf\xe9'`),
    `set names latin1; insert into ${table} (v) values ('café')`,
    `set names cp1251; set @was = @@character_set_client, character_set_client = utf8mb4;
      set character_set_client = @was; insert into ${table} (v) values ('я')`,
  ]
  for (const text of garbled) t.regex((await rejects(t, f.db.script(text), 'INVALID_ARGUMENT')).message, /encoding/)
  t.deepEqual(await f.committed(table, 'b', 'id'), stored)
})

on('mysql', "a dump's settings and locks reach no other caller", async (t, f) => {
  const table = await f.table()
  const db = await f.openAnother({ pool: { max: 1 } })
  const text = `set foreign_key_checks = 0; lock tables ${table} write; insert into ${table} values (1)`
  await rejects(t, db.script(text), 'DATABASE_ERROR')
  t.deepEqual((await db.query('select @@foreign_key_checks as checks')).rows, [{ checks: 1 }])
  t.deepEqual(await f.committed(table), [])
})

on('sqlite', "the shell's harmless commands, and a pragma that a transaction would ignore", async (t, f) => {
  const table = await f.table('id int, v text')
  await f.db.script(`.mode csv\n# it's\ninsert into ${table} values (1,\n.5);\n.quit\ndelete from ${table};`)
  t.deepEqual(await f.committed(table, 'v'), ['0.5'])
  await f.db.transaction((tx) => rejects(t, tx.script('PRAGMA foreign_keys=OFF;'), 'DDL_IN_TRANSACTION'))
  const failing = `PRAGMA foreign_keys=OFF; BEGIN TRANSACTION; delete from ${table}; select nothing;`
  t.regex((await rejects(t, f.db.script(failing), 'DATABASE_ERROR')).message, /Nothing is committed/)
  await f.db.script('PRAGMA foreign_keys=OFF; PRAGMA writable_schema=ON;')
  t.deepEqual((await f.db.query('pragma foreign_keys')).rows, [{ foreign_keys: 1 }])
  await rejects(t, f.db.execute('delete from sqlite_schema'), 'DATABASE_ERROR')
})

on('mssql', 'GO ends a batch, and may repeat it', async (t, f) => {
  const table = await f.table('id int identity, v varchar(20)')
  const done = await f.db.script(`:on error exit
    insert into ${table} values ('a\nGO\n') insert into ${table} values ('b');
    go 2 -- twice
    -- only a comment
    GO
    GO
    declare @go varchar(9) = 'c';
    insert into ${table} select @go as [
    go
    ]`)
  t.deepEqual(done, { statements: 3, rowsAffected: 5 })
  t.deepEqual(await f.committed(table, 'v', 'id'), ['a\nGO\n', 'b', 'a\nGO\n', 'b', 'c'])
})

on('mssql', "a batch's plain transaction control is the session's, and the rest is the server's", async (t, f) => {
  const table = await f.table('id int primary key')
  const insert = (id) => `insert into ${table} values (${id})`
  const plain = `begin tran; ${insert(1)}; begin tran inner_one\n${insert(2)} commit tran inner_one\nGO
    if 1 = 1 begin ${insert(3)} end rollback\nbegin transaction ${insert(4)} if @@trancount > 0 commit tran;`
  const tried = (id) => `begin try begin tran; ${insert(id)}; commit tran; end try
    begin catch if @@trancount > 0 begin rollback tran; end; throw; end catch`
  await f.db.script(`${plain}\nGO\n${tried(5)}\nGO\ndeclare @n int = 6 begin tran ${insert('@n')} commit`)
  await f.db.script(`set implicit_transactions on\n${insert(7)} rollback ${insert(8)} commit`)
  await f.db.script(`begin tran ${insert(9)}\nGO\nif 1 = 0 rollback\nGO\ncommit`)
  await f.db.script(`begin tran whole ${insert(20)}\nGO\nif @@trancount > 1 commit\nGO\nrollback tran whole`)
  await rejects(t, f.db.script(`begin tran ${insert(21)} rollback tran unknown ${insert(22)}`), 'INVALID_ARGUMENT')
  const error = await rejects(t, f.db.script(`begin tran\n${insert(10)}\n\n${insert(4)}\ncommit`), 'UNIQUE_VIOLATION')
  t.is(error.line, 4)
  await f.db.transaction((tx) => rejects(t, tx.script(tried(11)), 'TRANSACTION_CONTROL'))
  await rejects(t, f.db.script(tried(`23); ${insert(4)}; print (1`)), 'IN_DOUBT')
  const isolated = `set transaction isolation level serializable;\nGO\nbegin tran ${insert(4)} commit`
  await rejects(t, f.db.script(isolated), 'UNIQUE_VIOLATION')
  const left = await t.throwsAsync(f.db.script(`${insert(12)} if 1 = 1 begin tran ${insert(13)}`))
  t.is(left.code, 'IN_DOUBT', left.message)
  t.false((await f.committed(table)).includes(13))
  t.deepEqual(
    (await f.committed(table)).filter((id) => id !== 12),
    [4, 5, 6, 8, 9],
  )
})

on('mysql', 'a failed statement that has left part of its work says so', async (t, { db, table, committed }) => {
  const [a, b] = [await table(), await table()]
  await db.execute(`alter table ${a} engine = myisam`)
  await rejects(t, db.script(`insert into ${b} values (1, 0), (1, 0)`), 'UNIQUE_VIOLATION')
  await rejects(t, db.script(`insert into \`${a}\` values (1, 0), (1, 0)`), 'INCOMPLETE_ROLLBACK')
  t.deepEqual([await committed(a), await committed(b)], [[1], []])
  await rejects(t, db.script(`drop table ${b}, ${b}_missing`), 'IN_DOUBT')
})

on('mysql', "a binary column's default may be raw bytes", async (t, { db, table, bare }) => {
  const a = await table()
  await db.script(raw(`alter table ${a} add b binary(2) not null default '\xff\x80'; insert into ${a} (id) values (1)`))
  t.deepEqual({ ...(await bare.query(`select hex(b) as b from ${a}`))[0] }, { b: 'FF80' })
})

on('mysql', 'a routine in the Oracle style goes on to the delimiter', async (t, { db, table }) => {
  const name = `${await table()}_f`
  const routine = `create function ${name}(a int) return int deterministic as x int := 1; begin return a + x; end`
  const loading = db.script(`set sql_mode = oracle;\ndelimiter ;;\n${routine};;\ndelimiter ;\n`)
  if (db.server.product === 'MySQL') return t.regex((await t.throwsAsync(loading)).message, /^Line 1: .*sql_mode/)
  await loading
  t.deepEqual((await db.query(`select ${name}(2) as n`)).rows, [{ n: 3 }])
  await db.execute(`drop function ${name}`)
})
