import test from 'ava'
import { checkParts, checkTable, compilers, lines } from './dialects.js'

const { mssql } = compilers

test('transaction control is found without semicolons', (t) => {
  checkTable(t, mssql, {
    control: lines`
      begin tran
      begin distributed transaction
      save tran s
      select 1 commit
      select 1commit
      select 'a\' commit
      select case when 1 = 1 then 2 else 3 end rollback
      insert t default values commit
      update t set a = 1 begin tran
      if @@trancount > 0 commit else print 'no'
      begin try delete t end try begin catch rollback tran end catch
      while 1 = 1 begin save transaction s end
      again: commit
      select 1 again:commit
      grant select on t to u commit
      grant create procedure to u commit
      alter table t nocheck constraint all commit
      declare c cursor for select a from t for update commit
      merge t using u on 1 = 1 when matched then delete; commit
      set nocount on set implicit_transactions on
      set ansi_nulls, implicit_transactions on
      set ansi_defaults on
      select 1 set transaction isolation level snapshot
      exec('commit')
      execute (N'select 1 com' + 'mit')
      exec sp_executesql N'begin tran'
      exec @r = sys.sp_executesql @stmt = N'exec(''rollback'')'
      sp_executesql N'commit'
      insert t exec('select 1 commit')`,
    read: lines`
      select [a]] commit], "commit", N'commit', @commit, commit#, t.[end] from t
      select 1 /* /* */ commit */
      begin select 1 end
      begin try select 1 end try begin catch throw end catch
      declare @a int = 1 set @a = 2 if @a = 2 print 'x'
      waitfor delay '00:00:01'`,
    other: lines`
      create procedure p as begin tran insert t values (1) commit
      create or alter proc p as begin begin tran; create table #t (a int); commit; end
      alter trigger g on t after insert as rollback`,
    database: ['alter database d set single_user with rollback immediate'],
  })
})

test('a batch goes whole, with the most drastic effect of its parts', (t) => {
  const text = 'select 1; merge t using u on 1 = 1 when matched then delete;'
  t.like(mssql.compile(text), { statements: [{ text, effect: 'write' }], script: true })
  checkParts(t, mssql, {
    'select 1 insert t values (1) drop table t': 'read write drop-table',
    'insert t values (1) select 1': 'write read',
    'set nocount on update t set a = 1 set xact_abort on': 'setting write setting',
    "if db_id('d') is null create database d": 'read database',
    'drop table if exists t if exists (select 1) reconfigure': 'drop-table read configuration',
    "exec('backup database d to disk = ''x''')": 'opaque backup',
    "exec('drop table ' + @t)": 'opaque',
    'insert t exec p': 'write opaque',
  })
})

test('one statement is told from several', (t) => {
  const one = lines`
    insert into t (a) output inserted.a select a from u union all select 1 except select 2;
    insert t exec p 1
    ;with a as (select 1 n), b as (select 2 n) insert t select n from a
    with a (n) as (select 1) update t set b = case when n = 1 then 2 else 3 end from a
    update t with (rowlock) set a = (select 1) option (merge join)
    merge t using u on t.a = u.a when matched then update set b = 1 when not matched then insert (a) values (1) when not matched by source then delete;
    select a from t inner merge join u on 1 = 1 order by a offset 1 rows fetch next 2 rows only
    (select 1) union (select 2)
    alter table dbo.t alter column a int
    alter table t add foreign key (a) references u on delete set null on update no action
    alter table t drop constraint if exists c
    alter database current set allow_snapshot_isolation on
    create view v as with a as (select 1 n) select n from a
    declare c cursor for select a from t for update of a
    revoke grant option for execute, alter on p from u
    bulk insert t from 'x'
    if exists (select 1) delete t
    create procedure p as select 1 select 2`
  const several = lines`
    select 1 select 2
    select 1; select 2
    insert t values (1) insert t values (2)
    insert t select 1 select 2
    insert t (select 1) select 2
    insert t values (1) exec p
    update t set a = 1 set @a = 2
    update statistics t set nocount on
    delete t exec p
    begin delete t delete u end
    drop table if exists a, b
    while 1 = 1 delete top (1) from t`
  t.deepEqual(
    one.filter((text) => mssql.compile(text).script),
    [],
  )
  t.deepEqual(
    several.filter((text) => !mssql.compile(text).script),
    [],
  )
})

test('effects', (t) => {
  checkTable(t, mssql, {
    write: lines`
      with c as (select 1 n) merge t using c on 1 = 1 when matched then delete;
      with c as (select 1 n) insert t select n from c
      declare @t table (a int) delete t output deleted.a into @t
      declare @n int set @n = next value for s`,
    'write+': ['insert #t values (1)'],
    'setting+': ['set lock_timeout 5', 'set identity_insert t on', 'use d', 'declare c cursor for select 1'],
    'temporary-table+': ['create table #t (a int)', 'select 1 a into [#t]', 'drop table if exists tempdb..##t'],
    'create-table': ['select * into u from t'],
    'opaque+': ['exec p', 'sp_who', 'dbcc checkdb', 'select 1 exec p', 'end conversation @h', 'begin dialog @h'],
    opaque: ["select * from openquery(s, 'exec p')"],
    'full-text': ['create fulltext catalog c', 'drop fulltext index on t'],
    backup: ["backup log d to disk = 'x'", "restore database d from disk = 'x'"],
    configuration: ['reconfigure with override'],
    other: ["create database scoped credential c with identity = 'x'", 'select 1; disable trigger g on t'],
    'create-index': ['create unique clustered index i on t (a)'],
    reindex: ['alter index all on t rebuild'],
    analyze: ['update statistics t'],
    privileges: ['deny delete on t to u', 'alter role r drop member u'],
  })
})
