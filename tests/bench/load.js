// load() from an async source, against the engine's own client reading the same rows from a file.
import { execFile } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseArgs, promisify } from 'node:util'
import { open } from 'proviso'
import { connectBare } from '../support/bare.js'
import { findBinary } from '../support/servers.js'
import { startEngine } from './engines.js'
import { median } from './workloads.js'

const { values: options } = parseArgs({
  options: {
    engines: { type: 'string', default: 'mysql,postgres' },
    rows: { type: 'string', default: '1000000' },
    rounds: { type: 'string', default: '5' },
    // Makes this the process that loads, so that each load starts cold and its memory is its own.
    into: { type: 'string' },
  },
})
const count = Number(options.rows)
const run = promisify(execFile)

const TABLE = 'create table entry (id int primary key, account int not null, amount decimal(12, 2), memo varchar(60))'
const SUMS = 'select count(*) as n, sum(account) as a, sum(amount) as b, sum(length(memo)) as c from entry'

const rowOf = (id) => ({ id, account: id % 1000, amount: `${id % 5000}.25`, memo: `payment ${id} of the month` })

async function* source() {
  for (let id = 1; id <= count; id++) yield rowOf(id)
}

const CLIENTS = {
  postgres: {
    names: ['psql'],
    args: (url, file) => ['-X', url.href, '-c', `\\copy entry from '${file}'`],
  },
  mysql: {
    names: ['mariadb', 'mysql'],
    serverSetUp: 'set global local_infile = 1',
    args: ({ hostname, port, username, pathname }, file) => [
      ...['--no-defaults', '--local-infile', '-h', hostname, '-P', port, '-u', username, pathname.slice(1)],
      ...['-e', `load data local infile '${file}' into table entry`],
    ],
  },
}

async function timed(work) {
  const started = performance.now()
  await work()
  return performance.now() - started
}

async function loadInto(url) {
  const db = await open(url)
  const before = process.memoryUsage.rss()
  const ms = await timed(() => db.load('entry', source()))
  console.log(JSON.stringify({ ms, added: process.resourceUsage().maxRSS * 1024 - before }))
  await db.close()
}

async function compare(engine, url, file) {
  const { names, args, serverSetUp } = CLIENTS[engine]
  const client = findBinary(names)
  if (!client) return `skipped: ${names[0]} is not installed`
  const bare = await connectBare(url)
  const sums = new Set()
  const onNewTable = async (work) => {
    for (const statement of ['drop table if exists entry', TABLE]) await bare.query(statement)
    const result = await work()
    sums.add(JSON.stringify(await bare.query(SUMS)))
    return result
  }
  const [theirs, ours] = [[], []]
  try {
    if (serverSetUp) await bare.query(serverSetUp)
    for (let round = 0; round < Number(options.rounds); round++) {
      theirs.push(await onNewTable(() => timed(() => run(client, args(new URL(url), file)))))
      const child = await onNewTable(() =>
        run(process.execPath, [process.argv[1], '--rows', options.rows, '--into', url]),
      )
      ours.push(JSON.parse(child.stdout))
    }
  } finally {
    await bare.close()
  }
  if (sums.size > 1) throw new Error(`The loads stored different rows: ${[...sums]}`)
  const rate = (times) => Math.round((count * 1000) / median(times)).toLocaleString('en')
  const ratios = ours.map(({ ms }, i) => theirs[i] / ms)
  const [ratio, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((each) => each.toFixed(2))
  const added = Math.round(Math.max(...ours.map((each) => each.added)) / 2 ** 20)
  return `${rate(theirs)} | ${rate(ours.map(({ ms }) => ms))} | ${ratio} (${least} to ${most}) | ${added}`
}

function writeRows(file) {
  for (let first = 1; first <= count; first += 10_000) {
    const ids = Array.from({ length: Math.min(10_000, count - first + 1) }, (_, i) => first + i)
    fs.appendFileSync(file, ids.map((id) => `${Object.values(rowOf(id)).join('\t')}\n`).join(''))
  }
}

async function main() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'proviso-bench-'))
  process.on('exit', () => fs.rmSync(folder, { recursive: true }))
  const file = path.join(folder, 'rows.tsv')
  writeRows(file)
  console.log('| engine | its client, rows per second | `load`, rows per second | ratio | most memory added, MB |')
  console.log('| --- | --- | --- | --- | --- |')
  for (const engine of options.engines.split(',')) {
    const server = await startEngine(engine, true)
    if (!server) continue
    try {
      console.log(`| ${engine} | ${await compare(engine, server.url, file)} |`)
    } finally {
      await server.stop()
    }
  }
}

await (options.into ? loadInto(options.into) : main())
