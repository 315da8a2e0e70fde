// The engines that tests run on. One that has no server shows its tests as skipped.
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import test from 'ava'
import { connectBare } from './bare.js'

let scratch

/** A path in a folder that is removed when the test file ends. */
export function scratchFile(name) {
  if (!scratch) {
    scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'proviso-test-'))
    process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }))
  }
  return path.join(scratch, name)
}

/** A name that no other test uses, as test files share the servers. */
export const uniqueName = (prefix = 't') => `${prefix}_${randomBytes(5).toString('hex')}`

function engine(name, url) {
  const available = name === 'sqlite' || Boolean(url())
  return {
    name,
    available,
    /** The connection string. On SQLite each call names a new file. */
    url,
    /** Declares a serial test on this engine. With `skip`, a reason, it is shown as skipped. */
    test(title, body, { skip } = {}) {
      if (available && !skip) test.serial(`${name}: ${title}`, body)
      else test.serial.skip(`${name}: ${title}${available ? ` (${skip})` : ''}`, body)
    },
  }
}

export const sqlite = engine('sqlite', () => `sqlite:${scratchFile(`${uniqueName()}.db`)}`)
export const mysql = engine('mysql', () => process.env.PROVISO_MYSQL_URL)
export const postgres = engine('postgres', () => process.env.PROVISO_POSTGRES_URL)
export const mssql = engine('mssql', () => process.env.PROVISO_MSSQL_URL)
export const engines = [sqlite, mysql, postgres, mssql]

/** Whether the server of the engine `mysql` is MySQL itself, and not MariaDB. */
export const isMysqlProper = mysql.available && !/mariadb/i.test(await versionOf(mysql))

async function versionOf({ url }) {
  const bare = await connectBare(url())
  return (await bare.query('select version() as version').finally(bare.close))[0].version
}
