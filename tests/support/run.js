// Runs ava, with its arguments, against throwaway servers or those that the environment names.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { connectBare } from './bare.js'
import { servers } from './servers.js'

const started = []
const skipped = []

async function provide(name, { product, installed, install, start }) {
  const variable = `PROVISO_${name.toUpperCase()}_URL`
  if (process.env[variable]) return
  if (!installed()) {
    skipped.push(`Skipped ${name}: no server is installed. Install one (${install}) or set ${variable}.`)
    return
  }
  const server = await start()
  started.push(server)
  process.env[variable] = server.url
  const bare = await connectBare(server.url)
  const [{ version }] = await bare.query('select version() as version').finally(bare.close)
  console.log(`Started ${product} ${/\d[\d.]*/.exec(version)[0]}`)
}

// Ctrl-C reaches ava too; outliving it lets the servers be stopped.
process.on('SIGINT', () => {})
try {
  await Promise.all(Object.entries(servers).map(([name, server]) => provide(name, server)))
  const cli = fileURLToPath(new URL('cli.mjs', import.meta.resolve('ava')))
  const ava = spawn(process.execPath, [cli, ...process.argv.slice(2)], { stdio: 'inherit' })
  process.on('SIGTERM', () => ava.kill())
  const [code] = await once(ava, 'exit')
  process.exitCode = code ?? 1
} finally {
  await Promise.all(started.map((server) => server.stop()))
}

for (const line of skipped) console.log(line)
if (!process.env.PROVISO_MSSQL_URL) console.log('Skipped mssql on a live server: set PROVISO_MSSQL_URL to run it.')
if (skipped.length > 0 && process.env.PROVISO_REQUIRE_SERVERS) process.exitCode = 1
