// The matrix of docs/capabilities.md. Run this file to rewrite it from throwaway servers.
import fs from 'node:fs'
import { fileURLToPath } from 'node:url'
import { startTdsServer } from '../providers/mssql/tds-server.js'
import { obtain } from '../support/releases.js'
import { releases, servers } from '../support/servers.js'
import { DUCKDB, proviso } from './command.js'

export const PAGE = new URL('../../docs/capabilities.md', import.meta.url)
export const MATRIX = /(?<=<!-- matrix -->\n).*(?=<!-- end of matrix -->)/s

/** The server behind each of the command's variables. */
const SERVERS = {
  MYSQL_URL: releases.mysql,
  MARIADB_URL: releases.mariadb,
  OLDER_MARIADB_URL: servers.mysql,
  POSTGRES_URL: releases.postgres,
  OLDER_POSTGRES_URL: servers.postgres,
}

const OPTIONS = ['--declared', 'env:SQL_SERVER_URL', '--provider', DUCKDB, '--format', 'markdown']
const commandLineFor = (variables) => [
  ...['matrix', 'sqlite::memory:', ...variables.map((name) => `env:${name}`), 'duckdb::memory:'],
  ...OPTIONS,
]
export const COMMAND_LINE = commandLineFor(Object.keys(SERVERS))

/** Runs the command on the servers that `urls` has, by variable. SQL Server's declaration is read from a stand-in. */
export async function makeMatrix(urls) {
  const standIn = await startTdsServer({ snapshots: 1 })
  const args = commandLineFor(Object.keys(urls).filter((name) => urls[name]))
  const SQL_SERVER_URL = `mssql://ada:unused@127.0.0.1:${standIn.port}/app?encrypt=false`
  const { code, stdout, stderr } = await proviso(args, { ...urls, SQL_SERVER_URL })
  await standIn.close()
  if (code !== 0) throw new Error(`proviso matrix exited with ${code}:\n${stderr || stdout}`)
  return stdout
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  await obtain(Object.keys(releases))
  const started = new Map()
  try {
    for (const [name, { start }] of Object.entries(SERVERS)) started.set(name, await start())
    const matrix = await makeMatrix(Object.fromEntries([...started].map(([name, { url }]) => [name, url])))
    fs.writeFileSync(
      PAGE,
      fs.readFileSync(PAGE, 'utf8').replace(MATRIX, () => matrix),
    )
  } finally {
    await Promise.all([...started.values()].map((server) => server.stop()))
  }
}
