// Each engine's own client makes a database and its own tool dumps it. What Proviso restores must dump the same.
import { open } from 'proviso'
import { connectBare } from '../support/bare.js'
import { isMysqlProper, mysql, postgres, sqlite } from '../support/engines.js'
import { toolOf } from '../support/releases.js'
import { cut, execute, fileOf, newDatabase, proviso, sample, serverOf, versionOf } from './support.js'

const pathOf = (url) => url.slice('sqlite:'.length)

function mysqlArguments(url) {
  const { hostname, port, username, password, pathname } = new URL(url)
  const secret = password ? [`-p${decodeURIComponent(password)}`] : []
  return ['--no-defaults', `-h${hostname}`, `-P${port || 3306}`, `-u${username}`, ...secret, pathname.slice(1)]
}

const mysqlDump = isMysqlProper ? 'mysqldump' : 'mariadb-dump'
const mysqlClient = isMysqlProper ? 'mysql' : 'mariadb'
const major = (version) => Number(/\d+/.exec(version)?.[0])

const TOOLS = [
  {
    engine: sqlite,
    lack: !versionOf('sqlite3') && 'needs sqlite3',
    client: (url) => ['sqlite3', ['-bail', pathOf(url)]],
    dump: (url) => ['sqlite3', [pathOf(url), '.dump']],
    variants: [[]],
    // What it gathers depends on the build, so it is left out of the migration.
    afterwards: 'analyze;',
    use: ["select body from words('hello')", [{ body: 'hello world' }]],
  },
  {
    engine: postgres,
    lack:
      !(major(versionOf(toolOf('pg_dump'))) >= major((await serverOf(postgres))?.version)) &&
      "needs the server's pg_dump",
    client: (url) => ['psql', ['-Xq', '-v', 'ON_ERROR_STOP=1', url], { PGCLIENTENCODING: 'UTF8' }],
    dump: (url, options) => ['pg_dump', [...options, url]],
    variants: [[], ['--column-inserts', '--clean', '--if-exists', '--disable-dollar-quoting']],
    use: ['select counted()::int as n', [{ n: 3 }]],
  },
  {
    engine: mysql,
    lack:
      /mariadb/i.test(versionOf(toolOf(mysqlDump)) ?? (isMysqlProper ? 'mariadb' : '')) === isMysqlProper &&
      `needs ${mysqlDump}`,
    client: (url) => [mysqlClient, [...mysqlArguments(url), '--comments', '--binary-mode']],
    // A server refuses the ids of its own transactions, whichever client sends them.
    dump: (url, options) => [
      mysqlDump,
      [...mysqlArguments(url), ...options, ...(isMysqlProper ? ['--set-gtid-purged=OFF'] : [])],
    ],
    variants: [[], ['--routines'], ['--routines', '--no-autocommit', '--complete-insert', '--skip-extended-insert']],
    use: ['select tail from short limit 1', [{ tail: 'é;' }]],
  },
]

async function succeeding([program, args, env], input) {
  const { code, stdout, stderr } = await execute(toolOf(program), args, { input, env })
  if (code !== 0) throw new Error(`${program} failed: ${stderr}`)
  return stdout
}

/** A dump, byte for byte, but for the database's name, the time and pg_dump's random key. */
const comparable = (dump) =>
  dump
    .toString('latin1')
    .replace(/\bd_[0-9a-f]{10}\b/g, 'database')
    .replace(/^(?:-- Dump completed|\\(?:un)?restrict) .*/gm, '')

for (const { engine, lack, client, dump, variants, afterwards = '', use } of TOOLS) {
  const made = async (t, script = sample(engine.name)) => {
    const url = await newDatabase(t, engine)
    await succeeding(client(url), script)
    return url
  }
  const dumped = async (url, options = []) => comparable(await succeeding(dump(url, options)))

  for (const options of variants) {
    const title = `proviso run restores a dump made with ${options.join(' ') || 'the defaults'}`
    const body = async (t) => {
      const original = await succeeding(dump(await made(t, sample(engine.name) + afterwards), options))
      t.regex(original.toString(), /trigger.* .?remembering/i)
      const url = await newDatabase(t, engine)
      const { code, stderr } = await proviso(['run', 'env:TARGET', fileOf(original)], { env: { TARGET: url } })
      t.is(code, 0, stderr)
      t.is(await dumped(url, options), comparable(original))
      const bare = await connectBare(url)
      t.deepEqual(await bare.query(use[0]).finally(bare.close), use[1])
    }
    engine.test(title, body, { skip: lack })
  }

  const sameAsClient = async (t) => {
    const url = await newDatabase(t, engine)
    const db = await open(url)
    await db.script(cut(sample(engine.name), 3)).finally(() => db.close())
    t.is(await dumped(url, variants.at(-1)), await dumped(await made(t), variants.at(-1)))
  }
  engine.test("a migration, read three bytes at a time, makes what the engine's client makes", sameAsClient, {
    skip: lack,
  })
}
