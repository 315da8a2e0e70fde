import fs from 'node:fs'
import test from 'ava'
import { scratchFile, sqlite } from '../support/engines.js'
import { DUCKDB, proviso } from './command.js'
import { objectsOn } from './support.js'

const SECRET = 'zq secret/9'
const WRAPPED = ['--provider', 'tests/conformance/fixtures/wrapped.js']
const WRAPPED_URL = 'sqlite::memory:'
const widest = (text) => Math.max(...text.split('\n').map(({ length }) => length))

test.serial('matrix with no argument tests a temporary SQLite, and removes it', async (t) => {
  const TMPDIR = scratchFile('temporary')
  fs.mkdirSync(TMPDIR)
  const { code, stdout, stderr } = await proviso(['matrix'], { TMPDIR })
  t.deepEqual([code, stderr, fs.readdirSync(TMPDIR)], [0, '', []])
  t.regex(stdout, /^Capabilities +SQLite$/m)
  t.regex(stdout, /^writers +✓ one$/m)
  t.regex(stdout, /^ {2}write skew +waiting$/m)
  t.regex(stdout, /^backup +\? transactional$/m)
})

test.serial('engines that do not fit 80 columns continue below, and --declared writes nothing', async (t) => {
  const url = sqlite.url()
  const { code, stdout } = await proviso([
    'matrix',
    ...Array(5)
      .fill(['--declared', `${url}`])
      .flat(),
  ])
  t.is(code, 0)
  t.true(widest(stdout) <= 80)
  t.deepEqual(
    stdout.match(/^writers .*/gm).map((line) => line.match(/\? one/g).length),
    [3, 2],
  )
  t.notRegex(stdout, /✓ \w+$/m)
  t.deepEqual(await objectsOn(sqlite, url), [])
})

test.serial('verify passes an outside provider, with the connection from the environment', async (t) => {
  const args = ['verify', 'env:DUCK', '--provider', DUCKDB, '--format', 'json']
  const { code, stdout } = await proviso(args, { DUCK: `duckdb:${scratchFile('duck.db')}` })
  const { provider, findings } = JSON.parse(stdout)
  t.deepEqual([code, provider], [0, 'duckdb'])
  t.like(
    findings.find(({ name }) => name === 'snapshot: write skew'),
    { status: 'passed', observed: 'occurs' },
  )
})

test.serial('verify exits with 1 on a mismatch, and shows the evidence within 80 columns', async (t) => {
  const env = { WRAPPED_URL, DECLARE: '{ "statementFailure": "transaction" }' }
  const { code, stdout } = await proviso(['verify', WRAPPED_URL, ...WRAPPED], env)
  t.is(code, 1)
  t.regex(stdout, /✗ statementFailure\n {2}declared: transaction\n {2}observed: statement\n {4}W: create table/)
  t.regex(stdout, /passed, 1 failed, \d+ not tested\n$/)
  t.true(widest(stdout) <= 80)
})

for (const [format, mismatch, product] of [
  ['text', '✗ no, saw yes', '<i>|x</i>'],
  ['markdown', '| ✗ no, saw yes |', '\\<i\\>\\|x\\</i\\>'],
  ['json', '"status": "failed"', '"<i>|x</i>"'],
  ['html', '>✗ no, saw yes<', '&#60;i&#62;|x&#60;/i&#62;'],
]) {
  test.serial(`${format} shows a mismatch, keeps a server's words as text, and holds no password`, async (t) => {
    const env = { WRAPPED_URL, DECLARE: '{ "savepoints": false }', PRODUCT: '<i>|x</i>', LEAK: 'execute' }
    const args = ['matrix', `sqlite::memory:?password=${encodeURIComponent(SECRET)}`, '--format', format, ...WRAPPED]
    const { code, stdout, stderr } = await proviso(args, env)
    t.deepEqual([code, stderr], [1, ''])
    t.true(stdout.includes(mismatch) && stdout.includes(product))
    t.regex(stdout, /with\s+\*\*\*\s+or\s+\*\*\*/)
    t.false(stdout.includes('zq') || stdout.includes('\x1b'))
    if (format === 'html') t.notRegex(stdout, /<i>|<b>entry|<script|<link|src=|href="[^#]|url\(/)
  })
}

test.serial('bad usage and no connection exit with 2, name the cause, and hold no password', async (t) => {
  const url = 'postgres://ada:zq-secret@127.0.0.1/app'
  const cases = [
    [[], /No command given/],
    [['verfy'], /Unknown command "verfy"/],
    [[url], /Unknown command\./],
    [['verify'], /needs a connection/],
    [['verify', 'Server=x;User', 'ID=ada;Password=zq-secret'], /takes one connection/],
    [['verify', 'env:NO_SUCH_URL'], /variable "NO_SUCH_URL" is not set/],
    [['verify', `--${url}`], /Unknown option\./],
    [['matrix', '--format', url], /must be one of text, markdown, json, html/],
    [['matrix', '--format'], /argument missing/],
    [['verify', WRAPPED_URL, '--provider', url], /that --provider names was not found/],
    [['verify', WRAPPED_URL, '--provider', 'tests/conformance/command.js'], /exports no provider/],
    [['matrix', WRAPPED_URL, 'oracle://ada:zq-secret@127.0.0.1/app'], /Connection 2: No provider has the URL's scheme/],
    [['verify', `sqlite:${scratchFile('no/such/folder.db')}`], /Could not open/],
    [['verify', 'sqlite::memory:?password=zq-secret', ...WRAPPED], /No entry with \*\*\*/],
  ]
  for (const [args, message] of cases) {
    const { code, stdout, stderr } = await proviso(args, { WRAPPED_URL, LEAK: 'connect' })
    t.deepEqual([code, stdout], [2, ''], stderr)
    t.regex(stderr, message)
    t.false(stderr.includes('zq-'), stderr)
  }
})

test.serial('every command has help that fits 80 columns', async (t) => {
  const { code, stdout } = await proviso(['--help'])
  t.is(code, 0)
  t.true(widest(stdout) <= 80)
  const names = [...stdout.matchAll(/^ {2}(\w+) {2}/gm)].map(([, name]) => name)
  t.deepEqual(names.toSorted(), ['matrix', 'recover', 'run', 'verify'])
  for (const name of names) {
    const help = await proviso([name, '--help'])
    t.true(help.code === 0 && help.stdout.startsWith(`Usage: proviso ${name}`) && widest(help.stdout) <= 80, name)
  }
})
