import { type LockMode, ProvisoError, type Table, type Tables } from 'proviso/provider'
import { describe, list, type SqlServerTable } from './catalog.js'
import { insert } from './insert.js'
import { load } from './load.js'

/** REPEATABLEREAD would do for `shared`, but would take the range locks out of a serializable transaction. */
const HINTS = { none: '', shared: ' with (holdlock, rowlock)', exclusive: ' with (xlock, rowlock)' }

/** In a transaction, a memory-optimized table needs a level of its own. Only SNAPSHOT goes with all the others. */
function hintFor(table: Table | undefined, lock: LockMode = 'none'): string {
  if (!(table as SqlServerTable | undefined)?.inMemory) return HINTS[lock]
  if (lock === 'none') return ' with (snapshot)'
  throw new ProvisoError('UNSUPPORTED', `${table?.name} is memory-optimized, and has no locks`)
}

export const tables: Tables = {
  describe,
  columns: async (name, run) => (await describe(name, run))?.columns ?? [],
  list,
  load,
  insert,
  rowsPerInsert: 1000,

  select: ({ described, columns, from, rest, limit, lock }) =>
    `select ${limit === undefined ? '' : `top (${limit}) `}${columns} from ${from}${hintFor(described, lock)}${rest}`,

  update({ described, table, values, on, set }) {
    const assignments = set.map(({ name, value }) => `${name} = ${value}`).join(', ')
    return `update t set ${assignments} from ${table} as t${hintFor(described)} join ${values} on ${on}`
  },

  delete: ({ described, table, values, on }) =>
    `delete t from ${table} as t${hintFor(described)} join ${values} on ${on}`,
}
