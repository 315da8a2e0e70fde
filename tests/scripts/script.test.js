// What holds on every engine: transactions, failures, sources and limits.
import { createReadStream } from 'node:fs'
import { PassThrough } from 'node:stream'
import { gzipSync } from 'node:zlib'
import { altered, gate, killConnection, record, rejects, SERVERS, shared } from '../support/fixture.js'
import { BEGIN, cut, lineOf, scriptOf } from './support.js'

/** A table, and `script(…)` for a script in which a number inserts that id. */
async function setUp({ name, table, committed }) {
  const target = await table('id int primary key')
  const words = {
    begin: BEGIN[name],
    save: name === 'mssql' ? 'save transaction a' : 'savepoint A',
    back: name === 'mssql' ? 'rollback transaction a' : 'rollback to savepoint a',
  }
  const insert = (id) => `insert into ${target} values (${id})`
  const script = (...steps) =>
    scriptOf(name, ...steps.map((s) => (typeof s === 'number' ? insert(s) : (words[s] ?? s))))
  return { target, insert, script, ids: () => committed(target) }
}

shared("a script's transactions and savepoints are its session's", async (t, f) => {
  const { script, ids } = await setUp(f)
  const text = script(1, 'begin', 2, 'save', 3, 'back', 4, 'back', 5, 'commit', 'begin', 6, 'rollback', 7)
  const [commits, aborts] = [record(f.db, 'commit', 'level'), record(f.db, 'abort', 'level')]
  t.deepEqual(await f.db.script(text), { statements: 14, rowsAffected: 7 })
  t.deepEqual(await ids(), [1, 2, 5, 7])
  t.deepEqual(
    [commits, aborts],
    [
      [2, 1],
      [2, 2, 1],
    ],
  )
})

shared('a failure gives its line, and says what is committed', async (t, f) => {
  const { script, ids } = await setUp(f)
  const session = await f.db.session()
  const first = await rejects(t, session.script(script('select 1', 'begin', 1, 1, 'commit')), 'UNIQUE_VIOLATION')
  t.regex(first.message, /^Line 7: .*Nothing is committed$/s)
  t.deepEqual(await ids(), [])

  const second = await rejects(t, session.script(script(1, 2, 2, 3)), 'IMPLICIT_COMMIT')
  t.like(second, { line: lineOf(3), cause: { code: 'UNIQUE_VIOLATION' } })
  t.regex(second.message, /before this statement is committed, and nothing from there on$/)

  const third = await rejects(t, session.script(script('begin', 4, 'commit', 'begin', 5, 'save', 5)), 'IMPLICIT_COMMIT')
  t.regex(third.message, /^Line 13: .*before the transaction that began at line 7 is committed/s)
  t.is(session.level, 0)
  await session.script(script(9))
  t.deepEqual(await ids(), [1, 2, 4, 9])
  await session.close()
})

shared('a script that ends inside a transaction, a string or a comment fails', async (t, f) => {
  const { script, ids } = await setUp(f)
  t.regex((await rejects(t, f.db.script(script('begin', 1)), 'TRANSACTION_ABORTED')).message, /no COMMIT/)
  for (const tail of ["select 'a;\n\n", '/* a;\nGO\n']) {
    const error = await rejects(t, f.db.script(script('begin', 1) + tail), 'INVALID_ARGUMENT')
    t.regex(error.message, /^Line 5: .*never closed/)
  }
  t.deepEqual(await ids(), [])
})

shared("inside a transaction, a script's own nest, and it is all or nothing", async (t, f) => {
  const { script, insert, ids } = await setUp(f)
  const text = script('commit', 1, 'begin', 2, 'commit', 'begin', 3, 'rollback', 'commit')
  const stop = new Error('stop')
  const undone = f.db.transaction(async () => {
    await f.db.script(text)
    t.deepEqual(await ids(), [])
    throw stop
  })
  await t.throwsAsync(undone, { is: stop })
  t.deepEqual(await ids(), [])

  await f.db.transaction(async (tx) => {
    await tx.script(text)
    const error = await rejects(t, tx.script(script(4, 'begin', 5, 'commit', 'begin', 6, 1)), 'UNIQUE_VIOLATION')
    t.regex(error.message, /Nothing of the script is committed/)
    await rejects(t, tx.script(script(7, 'begin', 8)), 'TRANSACTION_ABORTED')
    await rejects(t, tx.script(script(10, 'rollback')), 'TRANSACTION_CONTROL')
    await tx.script(script('save', 11, 'back', 12))
    await tx.execute(insert(9))
  })
  t.deepEqual(await ids(), [1, 2, 9, 12])
})

shared("a session's other calls wait for the script, and stay out of its transactions", async (t, f) => {
  const { script, insert, ids } = await setUp(f)
  const session = await f.db.session()
  const [begun, resume] = [gate(), gate()]
  async function* source() {
    yield script('begin', 1)
    begun.open()
    await resume
    yield script('rollback')
  }
  const running = session.script(source())
  await begun
  const others = [session.execute(insert(2)), session.transaction((tx) => tx.execute(insert(3)))]
  resume.open()
  await Promise.all([running, ...others])
  t.deepEqual(await ids(), [2, 3])
  await session.close()
})

shared('access and manual mode hold for a script', async (t, f) => {
  const { script, ids } = await setUp(f)
  const manual = await f.db.session({ mode: 'manual' })
  const reading = () => f.db.transaction((tx) => tx.script(script('begin', 1, 'commit')), { access: 'read-only' })
  await rejects(t, reading, f.db.capabilities.readOnly ? 'READ_ONLY' : 'UNSUPPORTED')
  await rejects(t, manual.script(script(2)), 'TRANSACTION_REQUIRED')
  await manual.script(script('begin', 3, 'commit'))
  t.deepEqual(await ids(), [3])
  await manual.close()
})

shared(
  'a source that stalls gives way to a signal and to a time limit, and one that throws rolls back',
  async (t, f) => {
    const { script, ids } = await setUp(f)

    const [first, second] = [new PassThrough(), new PassThrough()]
    for (const stream of [first, second]) stream.write(script('begin', 1))
    // Neither these streams nor a time limit keep the process alive, as a real pipe would.
    const alive = setInterval(() => {}, 1000)
    t.teardown(() => clearInterval(alive))
    const stop = new AbortController()
    const onProgress = ({ statements }) => statements === 2 && stop.abort()
    await rejects(t, f.db.script(first, { signal: stop.signal, onProgress }), 'CANCELLED')
    await rejects(
      t,
      f.db.transaction((tx) => tx.script(second), { timeout: 300 }),
      'TRANSACTION_TIMEOUT',
    )

    async function* broken() {
      yield script('begin', 1)
      throw new Error('bad disk')
    }
    t.regex((await rejects(t, f.db.script(broken()), 'INVALID_ARGUMENT')).message, /bad disk.*Nothing is committed/)
    await rejects(t, f.db.script(createReadStream('no such file')), 'INVALID_ARGUMENT')
    await f.db.script(script(1))
    t.deepEqual(await ids(), [1])
  },
)

shared(
  'a script does not go on over another connection',
  async (t, f) => {
    const { script, ids } = await setUp(f)
    const own = { mysql: 'connection_id()', postgres: 'pg_backend_pid()', mssql: '@@spid' }[f.name]
    const session = await f.db.session()
    const { rows } = await session.query(`select ${own} as id`)
    async function* source() {
      yield script(1)
      await killConnection({ query: async () => ({ rows }) }, f)
      yield script(2)
    }
    t.regex((await t.throwsAsync(session.script(source()))).message, /^Line 3: .*before this statement is committed/s)
    t.deepEqual(await ids(), [1])
    await session.close()
  },
  { on: SERVERS },
)

shared('a file reads the same in each encoding, with either line end, however it is cut', async (t, f) => {
  const target = await f.table(`id int, v ${f.types.text}${f.name === 'mysql' ? ' character set utf8mb4' : ''}`)
  const value = "é 😀 ; -- ' ? :a \ufeff"
  const insert = `insert into ${target} values (1, ${f.name === 'mssql' ? 'N' : ''}'${value.replace("'", "''")}')`
  const text = `-- é\n${scriptOf(f.name, '/* only; a\nGO\n comment */', '', insert)}-- the end`
  const utf16 = (each) => Buffer.from(each, 'utf16le')
  const marked = `\ufeff${text.replaceAll('\n', '\r\n')}`
  const forms = [
    text,
    marked,
    Buffer.from(marked),
    utf16(marked),
    utf16(marked).swap16(),
    utf16(text),
    utf16(text).swap16(),
  ]
  const sources = forms.flatMap((form) => [form, cut(form, 1)])
  for (const source of sources) t.deepEqual(await f.db.script(source), { statements: 1, rowsAffected: 1 })
  t.deepEqual(await f.committed(target, 'v', 'id'), Array(sources.length).fill(value))

  const refused = [
    [Buffer.from(`\n${insert.replace('values', '\nvalues')};`, 'latin1'), /^Line 3, .*encoding is not UTF-8.*0xE9/],
    [Buffer.from('fffe000073000000', 'hex'), /UTF-32/],
    [utf16(marked).subarray(0, 7), /UTF-16/],
    [gzipSync(text), /compressed/],
    [text.replaceAll('\n', '\r'), /CR alone/],
    ["select '\udce9'", /surrogate/],
    [[42], /must yield text or bytes/],
    [undefined, /takes text/],
  ]
  for (const [source, message] of refused)
    t.regex((await rejects(t, f.db.script(source), 'INVALID_ARGUMENT')).message, message)
  t.is((await f.committed(target)).length, sources.length)
})

shared(
  'a script is read no further ahead than it has run, and reports its progress',
  async (t, f) => {
    const { script, ids } = await setUp(f)
    const seen = []
    let bytes = 0
    function* source() {
      for (let id = 0; id < 300; id++) {
        t.is(seen.length, id)
        bytes += script(id).length
        yield script(id)
      }
    }
    await f.db.script(source(), { onProgress: (progress) => seen.push(progress) })
    t.deepEqual(seen.at(-1), { statements: 300, line: lineOf(300), bytes })
    const failing = () => JSON.parse('')
    const stopped = await rejects(t, f.db.script(script(300, 301), { onProgress: failing }), 'IMPLICIT_COMMIT')
    t.regex(stopped.message, /^Line 1: .*This statement and what the script did before it are committed$/)
    t.is((await ids()).at(-1), 300)
    await rejects(t, f.db.script('', { onprogress() {} }), 'INVALID_ARGUMENT')
  },
  { on: ['sqlite'] },
)

shared(
  'a provider that says nothing of its client runs plain SQL',
  async (t, f) => {
    const { script, ids } = await setUp(f)
    const describe = (real) => async () => {
      const description = await real.describe()
      return { ...description, dialect: { ...description.dialect, client: undefined } }
    }
    const db = await f.openAnother({
      provider: await altered(f.url, { methods: (real) => ({ describe: describe(real) }) }),
    })
    await db.script(script('begin', 1, 'rollback', 'save', 2, 'release a'))
    await rejects(t, db.script(script('begin', 3, 'begin')), 'INVALID_ARGUMENT')
    t.deepEqual(await ids(), [2])
  },
  { on: ['sqlite'] },
)

shared('an abort or a close stops a script that waits, and its source cannot call its session', async (t, f) => {
  const { script, ids } = await setUp(f)
  const session = await f.db.session()
  async function* calling() {
    yield script('begin', 1)
    await session.query('select 1')
  }
  t.is((await t.throwsAsync(session.script(calling()))).cause.cause.code, 'SESSION_BUSY')

  const stopped = async (code, stop) => {
    const [source, waits] = [new PassThrough(), gate()]
    source.write(script('begin', 2))
    const failure = rejects(t, session.script(source, { onProgress: (p) => p.statements === 2 && waits.open() }), code)
    await waits
    await Promise.all([stop(), failure])
    t.true(source.destroyed)
  }
  const tx = await session.begin()
  await stopped('TRANSACTION_CLOSED', () => tx.abort())
  await stopped('CLOSED', () => session.close())
  t.deepEqual(await ids(), [])
})
