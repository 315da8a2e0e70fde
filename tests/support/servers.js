// Throwaway database servers: the installed ones, or the current releases that PROVISO_RELEASES names.
import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import { connectBare } from './bare.js'
import { findBinary, freePort, Server, serverFolder, unprivileged } from './process.js'
import { rootOf } from './releases.js'

export { findBinary, freePort, Server, serverFolder, unprivileged }

/** Runs a program that lays out a new server's files. */
function setUpIn(folder, command, args, input = '') {
  const running = promisify(execFile)(command, args, { ...unprivileged(), cwd: folder })
  // If the program fails before it has read its input, its own error is the one to show.
  running.child.stdin.on('error', () => {}).end(input)
  return running
}

/** MySQL or MariaDB. `initialize` gets the folder, and the options that it must share with the server. */
function mysqlFamily({ product, command, options, serving = [], initialize }) {
  return {
    product,
    async start(extra = []) {
      const folder = serverFolder(product.toLowerCase())
      const port = await freePort()
      const common = ['--no-defaults', `--datadir=${folder}/data`, `--tmpdir=${folder}`, ...options]
      await initialize(folder, common)
      const network = [`--port=${port}`, '--bind-address=127.0.0.1', `--socket=${folder}/socket`]
      const args = [...common, ...network, '--max-connections=500', ...serving, ...extra]
      const url = `mysql://root@127.0.0.1:${port}/`
      const server = await new Server({ url, port, folder, command, args }).start()
      const connection = await connectBare(url)
      await connection.query('create database test character set utf8mb4').finally(connection.close)
      return Object.assign(server, { url: `${url}test` })
    },
  }
}

const MARIADB_OPTIONS = ['--innodb-log-file-size=32M', '--character-set-server=utf8mb4']

function installedMariadb() {
  const [command, installer] = [findBinary(['mariadbd']), findBinary(['mariadb-install-db'])]
  const initialize = (folder, common) =>
    setUpIn(folder, installer, [...common, '--auth-root-authentication-method=normal', '--skip-test-db'])
  return {
    ...mysqlFamily({ product: 'MariaDB', command, options: MARIADB_OPTIONS, initialize }),
    install: 'apt-get install mariadb-server, or brew install mariadb',
    installed: () => Boolean(command && installer),
  }
}

/** The installer is a script that needs programs of other packages, so its SQL is given to the server directly. */
function currentMariadb(root) {
  const command = `${root}/usr/sbin/mariadbd`
  const initialize = (folder, common) => {
    const scripts = ['system_tables', 'performance_tables', 'system_tables_data'].map((name) =>
      fs.readFileSync(`${root}/usr/share/mariadb/mariadb_${name}.sql`, 'utf8'),
    )
    const { uid, gid } = fs.statSync(folder)
    fs.mkdirSync(`${folder}/data`)
    fs.chownSync(`${folder}/data`, uid, gid)
    const preamble = ['create database mysql;', 'use mysql;', 'set @auth_root_socket = null;']
    return setUpIn(folder, command, [...common, '--bootstrap'], [...preamble, ...scripts].join('\n'))
  }
  return mysqlFamily({
    product: 'MariaDB',
    command,
    options: [`--basedir=${root}/usr`, ...MARIADB_OPTIONS],
    initialize,
  })
}

function currentMysql(root) {
  const command = `${root}/usr/sbin/mysqld`
  return mysqlFamily({
    product: 'MySQL',
    command,
    options: [`--basedir=${root}/usr`, '--innodb-redo-log-capacity=32M', '--secure-file-priv=NULL'],
    // The tests kill the process and not the machine, so what the operating system holds is as good as on the disk.
    serving: ['--mysqlx=off', '--innodb-flush-log-at-trx-commit=2', '--sync-binlog=0'],
    initialize: (folder, common) => setUpIn(folder, command, [...common, '--initialize-insecure']),
  })
}

/** The newest PostgreSQL under `root`, or else the one on the path. */
function postgresIn(root) {
  const initdb = () => {
    const parent = `${root}/usr/lib/postgresql`
    const versions = fs.existsSync(parent) ? fs.readdirSync(parent).sort((a, b) => b - a) : []
    const folders = versions.map((version) => path.join(parent, version, 'bin'))
    return findBinary(['initdb'], folders)
  }
  return {
    product: 'PostgreSQL',
    install: 'apt-get install postgresql, or brew install postgresql',
    installed: () => Boolean(initdb()),
    async start(extra = []) {
      const folder = serverFolder('postgres')
      const port = await freePort()
      const data = ['-D', `${folder}/data`]
      await setUpIn(folder, initdb(), [
        ...data,
        '-U',
        'postgres',
        '-A',
        'trust',
        '-E',
        'UTF8',
        '--no-locale',
        '--no-sync',
      ])
      const network = ['-p', `${port}`, '-h', '127.0.0.1', '-k', folder]
      const limits = ['--max_prepared_transactions=100', '--max_connections=300']
      // A release's compiler is a package apart, and is not unpacked.
      const args = [...data, ...network, ...limits, ...(root ? ['--jit=off'] : []), ...extra]
      const url = `postgres://postgres@127.0.0.1:${port}/postgres`
      const command = findBinary(['postgres'], [path.dirname(initdb())])
      return new Server({ url, port, folder, command, args, stopSignal: 'SIGQUIT' }).start()
    },
  }
}

const release = (name, engine, recipe) => ({
  ...recipe(rootOf(name)),
  engine,
  install: 'npm run test:versions',
  installed: () => fs.existsSync(rootOf(name)),
})

/** The current releases, each with the `engine` whose tests it runs. `obtain` in releases.js gets them. */
export const releases = {
  mysql: release('mysql', 'mysql', currentMysql),
  mariadb: release('mariadb', 'mysql', currentMariadb),
  postgres: release('postgres', 'postgres', postgresIn),
}

/** For each engine: its `product`, whether it is installed, how to install it, and `start(extra arguments)`. */
export const servers = { mysql: installedMariadb(), postgres: postgresIn('') }
for (const name of process.env.PROVISO_RELEASES?.split(',') ?? []) servers[releases[name].engine] = releases[name]
