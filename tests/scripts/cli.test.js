import test from 'ava'
import { connectBare } from '../support/bare.js'
import { postgres, sqlite } from '../support/engines.js'
import { fileOf, proviso } from './support.js'

async function idsIn(url) {
  const bare = await connectBare(url)
  return (await bare.query('select id from t order by id').finally(bare.close)).map(({ id }) => id)
}

const TABLE = 'create table t (id int primary key);'

test('files and the standard input run in order, on one session', async (t) => {
  const url = sqlite.url()
  const first = fileOf(`${TABLE} create temp table kept as select 1 union select 2`)
  const { code, stdout, stderr } = await proviso(['run', url, first, '-'], {
    input: 'insert into t select * from kept',
  })
  t.deepEqual([code, stderr], [0, ''])
  t.is(String(stdout), `${first}: 2 statements, 0 rows\nstandard input: 1 statement, 2 rows\n`)
  t.deepEqual(await idsIn(url), [1, 2])
})

test('a failure names its file and line, and says what is committed', async (t) => {
  const url = sqlite.url()
  const [good, bad] = [
    fileOf('insert into t values (1)'),
    fileOf('insert into t values (2);\ninsert into t values (1)'),
  ]
  await proviso(['run', url, fileOf(TABLE)])
  const whole = await proviso(['run', '--transaction', url, good, bad])
  t.is(whole.code, 1)
  t.regex(whole.stderr, /Line 2: .*Nothing is committed/)
  t.deepEqual(await idsIn(url), [])

  const { code, stderr } = await proviso(['run', url, good, bad, fileOf('delete from t')])
  t.is(code, 1)
  t.true(stderr.startsWith(`proviso: ${bad}: Line 2: UNIQUE`))
  t.regex(stderr, /before this statement is committed.*The file before it is committed/)
  t.deepEqual(await idsIn(url), [1, 2])
})

test('nothing runs if a file is missing, and no password is shown', async (t) => {
  const url = sqlite.url()
  const { code, stderr } = await proviso(['run', url, fileOf(TABLE), 'postgres://ada:secret@db/app'])
  t.is(code, 2)
  t.regex(stderr, /Cannot read file 2/)
  t.notRegex(stderr, /secret/)
  t.regex(await idsIn(url).catch(({ message }) => message), /no such table/)
  t.is((await proviso(['run', url])).code, 2)
})

test('Ctrl-C rolls back what is open, and says where it stopped', async (t) => {
  const url = sqlite.url()
  const onStart = (child) => {
    child.stdin.write('begin; insert into t values (1);\n')
    child.stdout.once('data', () => child.kill('SIGINT'))
  }
  const { code, stderr } = await proviso(['run', url, fileOf(TABLE), '-'], { onStart })
  t.is(code, 130)
  t.regex(stderr, /standard input: .*cancelled.*The file before it is committed/)
  t.deepEqual(await idsIn(url), [])
})

// The text of each dump takes twice the heap that the process is given.
const ROW = `😀${'x'.repeat(20_000)}`
const LARGE = [
  [sqlite, () => `create temp table large (v);${`\ninsert into large values (length('${ROW}'));`.repeat(1600)}`],
  [postgres, () => `create temp table large (v text);\ncopy large from stdin;\n${`${ROW}\n`.repeat(1600)}\\.\n`],
]

for (const [engine, dump] of LARGE) {
  engine.test('a dump that is larger than the heap loads', async (t) => {
    const env = { NODE_OPTIONS: '--max-old-space-size=32', TARGET: engine.url() }
    const { stdout, stderr } = await proviso(['run', 'env:TARGET', '-'], { env, input: dump() })
    t.regex(String(stdout), /1,600 rows/, stderr)
  })
}
