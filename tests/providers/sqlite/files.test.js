import fs from 'node:fs'
import os from 'node:os'
import test from 'ava'
import Database from 'better-sqlite3'
import { open } from 'proviso'
import { scratchFile, sqlite, uniqueName } from '../../support/engines.js'
import { rejects, setUp } from '../../support/fixture.js'

async function opened(t, connection, options) {
  const db = await open(connection, options)
  t.teardown(() => db.close())
  return db
}

const pragma = async (db, name) => Object.values((await db.query(`pragma ${name}`)).rows[0])[0]
const settingsOf = (db) => Promise.all(['journal_mode', 'synchronous', 'foreign_keys'].map((name) => pragma(db, name)))

test('it opens in WAL with durable commits and foreign keys, unless told otherwise', async (t) => {
  t.deepEqual(await settingsOf(await opened(t, sqlite.url())), ['wal', 2, 1])
  const relaxed = await opened(t, `${sqlite.url()}?synchronous=normal&journal_mode=delete&foreign_keys=off`)
  t.deepEqual(await settingsOf(relaxed), ['delete', 1, 0])
  for (const option of ['journal_mode=off', 'synchronous=maybe', 'key=secret']) {
    await rejects(t, open(`${sqlite.url()}?${option}`), 'INVALID_ARGUMENT')
  }
})

test('a file that is missing, or no database, fails open() and is left as it was', async (t) => {
  const path = scratchFile(uniqueName())
  await rejects(t, open(`sqlite:${path}?mode=rw`), 'CONNECTION_FAILED')
  t.false(fs.existsSync(path))
  const text = 'Dear reader, '.repeat(100)
  fs.writeFileSync(path, text)
  t.regex((await rejects(t, open(`sqlite:${path}`), 'CONNECTION_FAILED')).message, /not a database/)
  t.is(fs.readFileSync(path, 'utf8'), text)
})

test('a file opened read-only reads, in transactions too, and refuses writes', async (t) => {
  const fixture = await setUp(t, sqlite)
  const a = await fixture.table()
  const db = await fixture.openAnother({}, `${fixture.url}?mode=ro`)
  t.deepEqual((await db.transaction((tx) => tx.query(`select * from ${a}`))).rows, [])
  await rejects(t, db.execute(`insert into ${a} values (1, 0)`), 'READ_ONLY')
})

test("a data source's sessions share :memory:, and no other does", async (t) => {
  const [db, other] = [await opened(t, 'sqlite::memory:'), await opened(t, 'sqlite::memory:')]
  const [writer, reader] = [await db.session(), await db.session()]
  const count = async () => (await reader.query('select count(*) as n from t')).rows[0].n
  await writer.execute('create table t (n)')
  await writer.begin()
  await writer.execute('insert into t values (1)')
  t.is(await count(), 0)
  await writer.commit()
  t.is(await count(), 1)
  await rejects(t, other.query('select * from t'), 'DATABASE_ERROR')

  const { file } = (await db.query('pragma database_list')).rows[0]
  await db.close()
  t.false(fs.existsSync(file))
})

test("another's lock is waited for without blocking the event loop", async (t) => {
  const fixture = await setUp(t, sqlite)
  const { db, url, committed } = fixture
  const a = await fixture.table()
  // On this same thread, so a wait that blocked could never see the lock go.
  const other = new Database(url.slice('sqlite:'.length)).exec('begin immediate')
  t.teardown(() => other.close())
  const insert = (id, options) => db.execute(`insert into ${a} values (?, 0)`, [id], options)
  await rejects(t, insert(1, { lockWait: 0 }), 'LOCK_TIMEOUT')
  await rejects(t, insert(2, { timeout: 20 }), 'STATEMENT_TIMEOUT')
  const waiting = [insert(3), db.transaction(() => insert(4))]
  t.deepEqual((await db.query(`select * from ${a}`)).rows, [])
  other.exec('commit')
  await Promise.all(waiting)
  t.deepEqual(await committed(a), [3, 4])
})

test('a promoted transaction whose snapshot is old loses, and can be retried', async (t) => {
  const fixture = await setUp(t, sqlite)
  const a = await fixture.table()
  let attempts = 0
  await fixture.db.transaction(
    async (tx) => {
      await tx.query(`select * from ${a}`)
      if (++attempts === 1) await fixture.bare.query(`insert into ${a} values (1, 0)`)
      await tx.transaction(() => tx.execute(`insert into ${a} values (2, 0)`), { access: 'read-write' })
    },
    { access: 'read-only', retry: 1 },
  )
  t.is(attempts, 2)
  t.deepEqual(await fixture.committed(a), [1, 2])
})

test.serial('a file or a folder that cannot be written is read all the same', async (t) => {
  await opened(t, sqlite.url())
  for (const [fileMode, folderMode] of [
    [0o444, 0o777],
    [0o444, 0o555],
    [0o666, 0o555],
  ]) {
    const folder = fs.mkdtempSync(`${os.tmpdir()}/proviso-test-`)
    const path = `${folder}/a.db`
    new Database(path).exec('create table t (n); insert into t values (1)').close()
    fs.chmodSync(path, fileMode)
    fs.chmodSync(folder, folderMode)
    // Root may write to any file.
    const root = process.geteuid?.() === 0
    if (root) process.seteuid('nobody')
    try {
      const db = await opened(t, `sqlite:${path}`)
      t.deepEqual((await db.transaction((tx) => tx.query('select * from t'))).rows, [{ n: 1 }])
      await rejects(t, db.execute('insert into t values (2)'), 'READ_ONLY')
    } finally {
      if (root) process.seteuid(0)
      fs.chmodSync(folder, 0o700)
      fs.rmSync(folder, { recursive: true })
    }
  }
})
