// Runs the engine tests on the current releases of MySQL, MariaDB and PostgreSQL. Its arguments are the releases to
// test, if not all, and then ava's own: `npm run test:versions -- mysql tests/rowsets`.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { fileURLToPath } from 'node:url'
import { obtain } from './releases.js'
import { releases } from './servers.js'

/** What uses no server at all, and the engines that have none here. */
const SERVERLESS = ['connection-strings/', 'docs/', 'package/', 'sql/limits']
const OTHER_ENGINES = ['sqlite', 'mssql', 'duckdb']

const args = process.argv.slice(2)
const named = args.filter((arg) => Object.hasOwn(releases, arg))
const wanted = named.length > 0 ? named : Object.keys(releases)
const given = args.filter((arg) => !named.includes(arg))

/**
 * Global transactions need both engines, so each of MySQL and MariaDB is run beside PostgreSQL. The tests of
 * PostgreSQL alone are in the first run only.
 */
function runs() {
  const partners = wanted.filter((name) => name !== 'postgres')
  if (partners.length === 0) return [{ partner: 'mariadb', omitted: ['mysql'] }]
  return partners.map((partner, i) => ({
    partner,
    omitted: i === 0 && wanted.includes('postgres') ? [] : ['postgres'],
  }))
}

/** A file that is named for an engine is left out whole: with no test to run, it would never close what it opens. */
function filesWithout(engines) {
  return fs
    .readdirSync('tests', { recursive: true })
    .filter((file) => file.endsWith('.test.js') && !SERVERLESS.some((start) => file.startsWith(start)))
    .filter((file) => !file.split(/[/.]/).some((part) => engines.includes(part)))
    .map((file) => `tests/${file}`)
}

async function test({ partner, omitted }) {
  const engines = [...OTHER_ENGINES, ...omitted]
  const selection = [
    ...(given.some((arg) => arg.startsWith('tests/')) ? [] : filesWithout(engines)),
    ...engines.flatMap((engine) => ['--match', `!${engine}: *`, '--match', `!${engine}, *`]),
  ]
  const { PROVISO_MYSQL_URL, PROVISO_POSTGRES_URL, PROVISO_MSSQL_URL, ...inherited } = process.env
  const env = { ...inherited, PROVISO_RELEASES: `${partner},postgres`, PROVISO_REQUIRE_SERVERS: '1' }
  const script = fileURLToPath(new URL('run.js', import.meta.url))
  const child = spawn(process.execPath, [script, '--timeout=5m', ...given, ...selection], { env, stdio: 'inherit' })
  const stop = () => child.kill()
  process.once('SIGTERM', stop)
  const [code] = await once(child, 'exit')
  process.off('SIGTERM', stop)
  return code === 0 && !child.killed
}

await obtain([...new Set([...runs().map(({ partner }) => partner), 'postgres'])])
for (const run of runs()) {
  if (await test(run)) continue
  process.exitCode = 1
  break
}
