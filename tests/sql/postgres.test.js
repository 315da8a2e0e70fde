import test from 'ava'
import { checkParts, checkTable, compilers, lines } from './dialects.js'

test('quotes, comments and bodies', (t) => {
  checkTable(t, compilers.postgres, {
    read: lines`
      select e'a\'; commit --'
      select E'a'\n 'b\'; commit --'
      select $$; commit$$, $a$ $$; commit $b$ $a$
      select 1 /* /* */ ; commit */
      select 1 as end, 2 as update, 3 as into`,
    control: lines`
      select 'a\'; commit --'
      select date'a\'; commit --'
      select 1 as a$$; commit --$$
      select 1 # 2; commit
      create function f() returns int begin atomic select 1; end; end`.concat('select 1 -- a\r; commit'),
    'other; read': lines`
      create procedure p() language plpgsql as $$ begin commit; end $$; select 1
      create or replace function f() returns int language sql begin atomic select case when true then 1 end; select 2 as end; end; select 1
      create procedure p() begin atomic end; select 1
      create rule r as on insert to t do also (delete from u; delete from v); select 1
      create trigger g after insert on t for each row execute function f(); select 1`,
  })
})

test('transaction control and settings', (t) => {
  checkTable(t, compilers.postgres, {
    control: lines`
      commit prepared 'x'
      set session transaction read write
      set local transaction isolation level serializable
      set transaction snapshot 'x'
      set transaction_isolation to serializable
      set local "transaction_read_only" = off
      reset transaction_read_only
      select pg_catalog.set_config('transaction_read_only', 'off', true)
      do $$ begin commit; end $$
      do 'begin if true then rollback; end if; end'
      do language plpgsql $x$ declare a int; begin for a in 1..2 loop commit; end loop; end $x$
      do $$ <<l>> begin null; exception when others then rollback; end $$ language 'plpgsql'
      do $$ #variable_conflict use_column\n begin commit; end $$
      do $$ begin declared := 1; commit; end $$
      do $$ begin execute 'set transaction ' || 'read write'; end $$`,
    'opaque+': lines`
      do $$ declare abort int; release int; begin abort := 1; release = 2; begin null; end; end $$
      do $$ begin raise notice 'commit'; end $$
      do $$ commit = 1; rollback() $$ language plpython3u
      load 'x'`,
    'setting+': lines`
      set session characteristics as transaction isolation level serializable
      set default_transaction_read_only = on
      set search_path = a
      set local.a = 1
      set role r
      reset all
      unlisten c
      prepare transaction as select 1
      prepare p (int) as insert into t (a) values ($1)
      deallocate all
      declare c cursor with hold for select 1
      discard temp`,
    setting: ['set local lock_timeout = 1', 'set constraints all deferred'],
    'read+': lines`
      select set_config('a.b', 'c', false)
      select set_config('a.b', 'c', true), set_config('a.b', 'c', $1)
      select pg_advisory_lock(1)
      select pg_catalog.pg_try_advisory_lock_shared(1)`,
    read: ["select set_config('a.b', $1::text, true)", 'select pg_advisory_xact_lock(1)'],
  })
})

test('a query is a read only if nothing in it can write', (t) => {
  checkTable(t, compilers.postgres, {
    read: lines`
      table t
      values (1)
      show all
      fetch 10 from c
      explain insert into t (a) values (1)
      explain (analyze, buffers) select 1
      select * from t for no key update of t skip locked
      select pg_sleep(0), pg_catalog.now(), a::numeric(9, 2), b::character varying(9), jsonb_build_object('a', 1) from t
      select * from generate_series(1, 2) g (n), unnest(array[1]) with ordinality u (a, b)
      with recursive a (n) as (select 1), b (n) as materialized (select 2) select count(*) filter (where n > 1) from a`,
    write: lines`
      with gone as (delete from t returning *) select * from gone
      (with made as (insert into t values (1) returning *) select * from made)
      with c as (select 1) merge into t using c on true when matched then do nothing
      explain analyze verbose update t set a = 1
      explain (format json, analyse) delete from t
      select nextval('s')
      select pg_catalog."setval"('s', 1)
      insert into temp values (1)
      insert into temp (a) select f(1)
      copy t from 'x'
      notify c`,
    opaque: lines`
      select transfer(1, 2)
      select * from bank.lower('a')
      select "count"(1)
      select distinct on (a) transfer(a) from t
      select 1, transfer(a) as b from t
      select * from t, transfer(1) as (a int)
      select pg_notify('c', '')`,
    'create-table': lines`
      select * into u from t
      select * into temp from t
      create unlogged table t (a int default nextval('s'))
      explain analyze create table t as select 1`,
    'temporary-table+': ['select 1 into temp u', 'create local temp table t (a int)', 'create table pg_temp.t (a int)'],
    'other+': ['create temp sequence s', 'create function pg_temp.f() returns int return 1'],
  })
})

test('what cannot run in a transaction has an operation of its own', (t) => {
  checkTable(t, compilers.postgres, {
    vacuum: ['vacuum (analyze) t', 'cluster'],
    'concurrent-index': lines`
      create unique index concurrently i on t (a)
      drop index concurrently i
      reindex table concurrently t
      reindex (concurrently) index i
      alter table t detach partition p concurrently`,
    database: ['reindex schema s', 'alter database d set tablespace s'],
    tablespace: ["create tablespace s location '/x'", 'drop tablespace s'],
    configuration: ['alter system set work_mem = 1024'],
    'configuration+': ['discard all'],
    reindex: ['reindex table t', 'reindex (concurrently false) table t'],
    'lock-table': ['lock table t'],
    other: lines`
      refresh materialized view concurrently v
      alter database d set work_mem = 1024
      alter tablespace s rename to u
      cluster t
      comment on table t is 'x'`,
  })
})

test('parts show what is inside a DO block', (t) => {
  checkParts(t, compilers.postgres, {
    'do $$ declare n int; begin select 1 into n; if n > 0 then drop table t; end if; end $$': 'opaque read drop-table',
    "do $$ begin execute 'vacuum'; execute 'drop table ' || t; end $$": 'opaque opaque vacuum opaque',
  })
})
