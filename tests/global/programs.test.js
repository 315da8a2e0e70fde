// `proviso recover` and the example, run as a user runs them.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import test from 'ava'
import { mysql, postgres, sqlite } from '../support/engines.js'
import { crash, global, needing, witness } from './support.js'

function run(program, args, env) {
  const file = fileURLToPath(new URL(`../../dist/${program}.js`, import.meta.url))
  return new Promise((resolve) => {
    execFile(process.execPath, [file, ...args], { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    )
  })
}

const recover = (args, env) => run('cli/main', ['recover', ...args], env)

global('proviso recover shows what it would do, does it, and then finds nothing', async (t, fixture) => {
  const { name, urls, prepared, outcomes, agreed } = fixture
  await crash(fixture, 1, 'postgres after decide')
  const [decided] = await prepared()
  await crash(fixture, 2, 'postgres before decide')
  const undecided = (await prepared()).find((xid) => xid !== decided)
  const args = [name, 'orders=env:ORDERS', `ledger=${urls.postgres}`, '--log', 'ledger']
  const printed = async (...more) => {
    const { code, stdout, stderr } = await recover([...args, ...more], { ORDERS: urls.mysql })
    t.deepEqual([code, stderr], [0, ''])
    return stdout.trimEnd().split('\n')
  }
  t.deepEqual(await printed('--dry-run'), [
    `would commit  orders  ${decided}`,
    `would abort   orders  ${undecided}`,
    'Dry run: 1 to commit, 1 to abort, 1 to prune.',
  ])
  t.deepEqual([(await prepared()).length, await outcomes()], [2, ['commit']])
  t.deepEqual(await printed(), [
    `committed     orders  ${decided}`,
    `aborted       orders  ${undecided}`,
    '1 committed, 1 aborted, 2 pruned.',
  ])
  await agreed([1])
  t.deepEqual(await printed(), ['0 committed, 0 aborted, 0 pruned.'])
})

global(
  'proviso recover finishes what it can reach, and exits with 1 until it has reached all',
  async (t, fixture) => {
    const { name, urls, ids, agreed } = fixture
    await crash(fixture, 1, 'sqlite after decide')
    // A login that the server turns away fails as one to a server that is down does.
    const down = Object.assign(new URL(urls.mysql), { username: 'nobody', password: 'hunter2', pathname: '/none' }).href
    const withMysql = (...mysql) => recover([name, ...mysql, `postgres=${urls.postgres}`, '--log', urls.sqlite])

    const partly = await withMysql(`mysql=${down}`)
    t.is(partly.code, 1)
    t.regex(
      partly.stdout,
      /^committed {5}postgres {2}pv1:.*\nunreachable {3}mysql {2}.*\n1 committed, 0 aborted, 0 pruned. Not finished/,
    )
    t.notRegex(partly.stdout + partly.stderr, /hunter2/)
    t.deepEqual([await ids('mysql'), await ids('postgres')], [[], [1]])

    const without = await withMysql()
    t.is(without.code, 1)
    t.regex(without.stdout, /^missing {7}mysql {2}mysql:\/\/[^@]* is in the log/)
    t.is((await withMysql(`mysql=${urls.mysql}`)).code, 0)
    await agreed([1])
  },
  { on: ['apart'] },
)

test('proviso recover says what is wrong with its arguments, shows no password, and makes no log', async (t) => {
  const url = sqlite.url()
  const cases = [
    [[], /name of a coordinator/],
    [['billing', `a=${url}`], /--log/],
    [['billing', 'postgres://ada:hunter2@localhost/db?x=1', '--log', url], /<name>=<connection>/],
    [['billing', `a=${url}`, `a=${url}`, '--log', 'a'], /"a" is given twice/],
    [['billing', `a=${url}`, '--log', 'b'], /no participant "b"/],
    [['billing', 'Password=hunter2;Provider=none', '--log', url], /./],
    [['billing', `a=${url}`, '--log', 'a'], /decision log cannot be read/],
  ]
  for (const [args, message] of cases) {
    const { code, stdout, stderr } = await recover(args)
    t.deepEqual([code, stdout], [2, ''])
    t.regex(stderr, message)
    t.notRegex(stderr, /hunter2/)
  }
  t.deepEqual(await witness(url, 'select name from sqlite_schema'), [])
})

needing(['mysql', 'postgres'], 'the example moves money, and leaves no half of a transfer that fails', async (t) => {
  const { code, stdout, stderr } = await run('examples/global-transfer', [mysql.url(), postgres.url()])
  t.deepEqual([code, stderr], [0, ''])
  t.deepEqual(stdout.match(/checking \d+, savings \d+|CHECK_VIOLATION/g), [
    'checking 100, savings 100',
    'checking 70, savings 130',
    'CHECK_VIOLATION',
    'checking 70, savings 130',
  ])
})
