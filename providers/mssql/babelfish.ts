// Babelfish is PostgreSQL speaking SQL Server's protocol. What it needs beyond SQL Server is here.
import type { Capabilities, Description, IsolationLevel, TableColumn, Tables } from 'proviso/provider'
import { dialect } from './dialect.js'
import { callRoutine } from './procedures.js'
import type { Ask } from './session.js'
import { tables } from './tables.js'

// It sends no token when SQL begins or ends a transaction, but PostgreSQL knows what became of one by its id.
export const TRANSACTION_ID = 'txid_current()'
export const endingOf = (id: unknown) =>
  `case txid_status(${id}) when 'committed' then 'committed' when 'aborted' then 'rolled-back' end`

/** It has no escape for a bracket within brackets. */
const quote = (name: string) => (name.includes(']') ? `"${name.replaceAll('"', '""')}"` : dialect.quote(name))

/**
 * It stores more than it sends: milliseconds in a `datetime`, and in a `varchar` characters outside the code page. A
 * `char` turns those into question marks, which the cast in a list of rows would not foresee.
 */
function adapted(column: TableColumn): TableColumn {
  const { type } = column
  if (type === 'datetime') return { ...column, exact: (name) => `cast(${name} as datetime2(3))` }
  if (!/^((var)?char|text|sysname)$/.test(type)) return column
  const isAltered = (value: unknown) => type === 'char' && typeof value === 'string' && /[^ -ÿ]/.test(value)
  return {
    ...column,
    exact: (name) => `cast(${name} as nvarchar(max))`,
    shares: (value, use) => column.shares?.(value, use) !== false && !(use === 'insert' && isAltered(value)),
  }
}

const describe: Tables['describe'] = async (name, run) => {
  const table = await tables.describe(name, run)
  return table && { ...table, columns: table.columns.map(adapted) }
}

/** Its bulk copy checks no foreign key, fires no trigger, and misreads some numbers. */
const load: Tables['load'] = () => undefined

export async function describeBabelfish(ask: Ask, declared: Capabilities): Promise<Description> {
  const server = await ask(`select cast(serverproperty('BabelfishVersion') as nvarchar(128)) as version,
    current_setting('babelfishpg_tsql.isolation_level_repeatable_read', true) as [repeatable-read],
    current_setting('babelfishpg_tsql.isolation_level_serializable', true) as [serializable]`)
  const offered = (level: IsolationLevel) => !(level in server) || server[level] === 'pg_isolation'
  const capabilities: Capabilities = {
    ...declared,
    isolation: { ...declared.isolation, levels: declared.isolation.levels.filter(offered) },
    // It runs on after an attention, and ignores lock hints.
    cancel: false,
    commands: { ...declared.commands, tableParameters: false },
    locks: { ...declared.locks, modes: [] },
    hints: {
      ...declared.hints,
      isolation:
        'Set babelfishpg_tsql.isolation_level_repeatable_read and isolation_level_serializable to pg_isolation',
    },
  }
  return {
    server: { product: 'Babelfish', version: String(server.version) },
    capabilities,
    dialect: {
      ...dialect,
      quote,
      call: (request) => callRoutine(request, quote),
      tables: { ...tables, describe, load },
    },
  }
}
