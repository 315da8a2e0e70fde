import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import test from 'ava'
import { open } from 'proviso'
import { scratchFile } from '../../support/engines.js'
import { rejects } from '../../support/fixture.js'

async function openWith(t, options) {
  const db = await open({ filename: ':memory:', ...options })
  t.teardown(() => db.close())
  return db
}

const valueOn = async (runner, expression, values) =>
  (await runner.query(`select ${expression} as v`, values)).rows[0].v

test("every connection has the application's functions, which take and return values as rows do", async (t) => {
  const functions = {
    same: (value) => value,
    regexp: { run: (pattern, text) => new RegExp(pattern).test(text), deterministic: true },
    product: { start: 1, step: (total, n) => total * n },
  }
  const db = await openWith(t, { functions })
  for (const session of [await db.session(), await db.session()]) {
    for (const value of [5, 1.5, 2n ** 62n + 1n, 'text', null]) t.is(await valueOn(session, 'same(?)', [value]), value)
    t.is(await valueOn(session, 'typeof(same(5))'), 'integer')
    t.is(await valueOn(session, "'ada' regexp '^a'"), 1)
    t.is(await valueOn(session, '(select product(column1) from (values (2), (3), (4)))'), 24)
  }
  await db.execute("create table t (name text); create index i on t (name regexp '^a')")
  await rejects(t, db.execute('create index j on t (same(name))'), 'DATABASE_ERROR')
})

test('a function that fails, or returns what SQLite cannot take, fails its statement', async (t) => {
  const own = new Error('mine')
  const fail = () => {
    throw own
  }
  const db = await openWith(t, { functions: { fail, later: async () => 1, nan: () => Number.NaN } })
  t.is((await rejects(t, valueOn(db, 'fail()'), 'DATABASE_ERROR')).cause, own)
  t.regex((await rejects(t, valueOn(db, 'later()'), 'DATABASE_ERROR')).message, /later.*promise/)
  await rejects(t, valueOn(db, 'nan()'), 'DATABASE_ERROR')
})

test('each group has a total of its own, and an async function fails only its statement', async (t) => {
  const gather = { start: [], step: (all, n) => all.push(n) && all, result: (all) => all.join() }
  const late = () => Promise.reject(new Error('late'))
  const db = await openWith(t, { functions: { gather, late, folded: { step: late } } })
  t.deepEqual([await valueOn(db, 'gather(1)'), await valueOn(db, 'gather(2)')], ['1', '2'])
  for (const name of ['late', 'folded']) await rejects(t, valueOn(db, `${name}(1)`), 'DATABASE_ERROR')
})

test('bad functions and extensions are refused', async (t) => {
  for (const options of [{ functions: 'f' }, { functions: { f: 1 } }, { functions: null }, { extensions: 'x.so' }]) {
    await rejects(t, openWith(t, options), 'INVALID_ARGUMENT')
  }
  await rejects(t, open('sqlite::memory:?extensions=x.so'), 'INVALID_ARGUMENT')
  await rejects(t, openWith(t, { extensions: [scratchFile('missing.so')] }), 'CONNECTION_FAILED')
})

const withCompiler = spawnSync('cc', ['--version']).status === 0 ? test : test.skip

withCompiler('every connection has the extensions', async (t) => {
  const [source, library] = [scratchFile('answer.c'), scratchFile('answer.so')]
  const headers = new URL('../deps/sqlite3', import.meta.resolve('better-sqlite3')).pathname
  fs.writeFileSync(
    source,
    `#include "sqlite3ext.h"
    SQLITE_EXTENSION_INIT1
    static void answer(sqlite3_context *context, int count, sqlite3_value **values) { sqlite3_result_int(context, 42); }
    int sqlite3_extension_init(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
      SQLITE_EXTENSION_INIT2(api);
      return sqlite3_create_function(db, "answer", 0, SQLITE_UTF8, 0, answer, 0, 0);
    }`,
  )
  execFileSync('cc', ['-shared', '-fPIC', `-I${headers}`, source, '-o', library])
  const db = await openWith(t, { extensions: [library] })
  for (const session of [await db.session(), await db.session()]) t.is(await valueOn(session, 'answer()'), 42)
})
