import type { ListedTable, Row, RunSql, Tables } from 'proviso/provider'
import { bulkInsert, rowOf } from './bulk.js'
import { columnOf, type MysqlColumn } from './columns.js'
import { parameterFor } from './families.js'
import { insertWithoutReturning } from './generated-keys.js'
import { quote } from './names.js'
import { isAtLeast, type Server } from './server.js'
import { declaredColumn } from './types.js'

/** No such database, no such table, and names that are not allowed. */
const NOT_FOUND = [1049, 1146, 1102, 1103]

/** A user may be allowed to write to a table or a view, and not to see its definition. */
const DENIED = [1142]

/** A temporary table is not in the information schema, and can have neither triggers nor foreign keys. */
const EFFECTS = `
  select coalesce(?, database()) as db, @@sql_mode as mode,
    (select group_concat(distinct lower(event_manipulation)) from information_schema.triggers
      where event_object_schema = coalesce(?, database()) and event_object_table = ?) as events`

const LIST = `
  select table_schema as \`schema\`, table_name as name, if(table_type = 'VIEW', 'view', 'table') as kind
  from information_schema.tables
  where table_schema = database() and table_type in ('BASE TABLE', 'SYSTEM VERSIONED', 'VIEW') order by table_name`

const WRITES = ['insert', 'update', 'delete'] as const

/** Where a statement cannot be undone, even strict mode lets a bad value pass in any row but its first. */
const NOT_TRANSACTIONAL = /^\) ENGINE=(?:MyISAM|MRG_MyISAM|Aria|MEMORY|CSV|ARCHIVE)\b/im

const LOCKS = { none: '', shared: ' lock in share mode', exclusive: ' for update' }

/** The rows of a SHOW, or none if it fails with one of these errors. */
async function show(run: RunSql, text: string, tolerated: readonly number[]): Promise<Row[]> {
  const result = await run(`show ${text}`).catch((error) => {
    if (!tolerated.includes(error.number)) throw error
  })
  return result?.rows ?? []
}

const showColumns = async (parts: readonly string[], run: RunSql) =>
  parts.length > 2 ? [] : show(run, `full columns from ${parts.map(quote).join('.')}`, NOT_FOUND)

/** MariaDB's JSON is a LONGTEXT with a check, which only the table's definition shows. */
function withJson(column: MysqlColumn, definition: string): MysqlColumn {
  const { name } = column
  const checked = [quote(name), `"${name.replaceAll('"', '""')}"`].some((it) =>
    definition.includes(`CHECK (json_valid(${it}))`),
  )
  return checked ? { ...column, described: declaredColumn(name, 'json') } : column
}

export function tablesOf(server: Server): Tables {
  return {
    bytesPerStatement: Math.min(server.maxPacket / 2, 64 * 2 ** 20),
    firstInsertId: true,
    // The server has no such limit, but takes longer for each row of a longer statement.
    rowsPerInsert: 1024,
    load: (table, columns, rows) => bulkInsert(server, table, columns, rows),
    rowOf,

    async describe(parts, run) {
      const columns = await showColumns(parts, run)
      if (columns.length === 0) return undefined
      const name = parts.map(quote).join('.')
      const [table = '', schema = null] = parts.toReversed()
      const [{ db, mode, events } = {}] = (await run(EFFECTS, [schema, schema, table])).rows
      const definition = (await show(run, `create table ${name}`, DENIED))[0]?.['Create Table']
      const indexes = await show(run, `index from ${name}`, DENIED)
      const special = definition === undefined || NOT_TRANSACTIONAL.test(String(definition))
      const keeps = String(mode).includes('STRICT_') && !String(mode).includes('EMPTY_STRING_IS_NULL')
      return {
        name: `${quote(String(db))}.${quote(table)}`,
        columns: columns.map((column) => withJson(columnOf(column, server, keeps), String(definition))),
        key: indexes.filter((index) => index.Key_name === 'PRIMARY').map((index) => String(index.Column_name)),
        triggers: Boolean(events) || definition === undefined,
        cascaded: /\bON (DELETE|UPDATE) (CASCADE|SET)\b/.test(String(definition)),
        singly: WRITES.filter((write) => special || String(events).includes(write)),
      }
    },

    list: async (run) => (await run(LIST)).rows as unknown as ListedTable[],

    columns: async (parts, run) => (await showColumns(parts, run)).map((column) => columnOf(column, server, false)),

    values(columns, given) {
      const senders = columns.map((column) => (column as Partial<MysqlColumn>).family?.sent)
      const rows = senders.some(Boolean)
        ? given.map((row) => row.map((value, i) => (value === null ? null : (senders[i]?.(value) ?? value))))
        : given
      const cells = columns.map((_, i) => (server.mariadb ? '?' : parameterFor(rows.map((row) => row[i]))))
      const first = `select ${cells.map((cell, i) => `${cell} as c${i}`).join(', ')}`
      const text = `(${first}${` union all select ${cells.join(', ')}`.repeat(rows.length - 1)}) as v`
      return { text, values: ([] as unknown[]).concat(...rows) }
    },

    select: ({ columns, from, rest, limit, lock }) =>
      `select ${columns} from ${from}${rest}${limit === undefined ? '' : ` limit ${limit}`}${LOCKS[lock]}`,

    // The values lead the join: a scan of the table would lock every row of it.
    update: ({ table, values, on, set }) =>
      `update ${values} straight_join ${table} as t on ${on} set ${set.map(({ name, value }) => `t.${name} = ${value}`).join(', ')}`,

    delete: ({ table, values, on }) => `delete t from ${values} straight_join ${table} as t on ${on}`,

    insert: server.mariadb && isAtLeast(server, '10.5', '') ? undefined : insertWithoutReturning,
  }
}
