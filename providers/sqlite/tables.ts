import {
  type BoundSql,
  integerOf,
  type ListedTable,
  type Row,
  type RunSql,
  type TableColumn,
  type Tables,
} from 'proviso/provider'
import { columnFor } from './columns.js'
import { amongFor } from './conditions.js'
import { quote } from './names.js'
import { decoderFor } from './values.js'

/** As SQLite looks for a name: among temporary tables first. */
const FIND = `select schema, name, type, wr from pragma_table_list(?) where ? in (schema, '') order by schema <> 'temp'`

const NAME = /^(?:([a-z_\u0080-\uffff][\w$\u0080-\uffff]*)|"((?:[^"]|"")*)"|`((?:[^`]|``)*)`|\[([^\]]*)\])$/i

const WRITES = ['insert', 'update', 'delete'] as const

const CASCADES = "on_delete glob '[CS]*' or on_update glob '[CS]*'"

const SKIPS_OR_REPLACES = /\bconflict\b.*?\b(?:ignore|replace)\b/is

function keeper(type: string): TableColumn['keeps'] {
  if (type.includes('int')) return 'integer'
  if (/char|clob|text/.test(type)) return 'text'
  if (/real|floa|doub/.test(type)) return 'double'
  return undefined
}

/** In a default, and nowhere else, SQLite takes a lone name for a string. */
function defaultOf(text: string | null): string | undefined {
  if (text === null) return undefined
  if (/^(?:null|true|false|current_(?:date|time|timestamp))$/i.test(text)) return text
  const [, bare, double, backtick, bracket] = NAME.exec(text) ?? []
  const name = bare ?? double?.replaceAll('""', '"') ?? backtick?.replaceAll('``', '`') ?? bracket
  return name === undefined ? `(${text})` : `'${name.replaceAll("'", "''")}'`
}

function columnOf(described: Row, isRowid: boolean): TableColumn {
  const type = String(described.type).toLowerCase()
  return {
    name: String(described.name),
    type,
    described: columnFor(String(described.name), type),
    nullable: !described.notnull && !isRowid,
    default: isRowid ? 'null' : defaultOf(described.dflt_value as string | null),
    generated: isRowid ? 'identity' : described.hidden ? 'computed' : undefined,
    // An expression has no declared type, so it is not decoded.
    exact: decoderFor(type) && ((column) => `+${column}`),
    same: (column, value) => `${column} is ${value} collate binary`,
    keeps: keeper(type),
    among: amongFor(type),
  }
}

async function exists(run: RunSql, from: string, values: unknown[]): Promise<boolean> {
  return (await run(`select 1 from ${from} limit 1`, values)).rows.length > 0
}

const keyList = (key: readonly TableColumn[]) => key.map(({ name }) => `+${quote(name)} as ${quote(name)}`).join(', ')

/** Runs a write of one row, and returns its key. */
const returningKeys = async ({ text, values }: BoundSql, key: readonly TableColumn[], run: RunSql) =>
  (await run(`${text} returning ${keyList(key)}`, values)).rows

/** RETURNING does not show what an AFTER trigger makes of the key, but the rowid still finds the row. */
const followingRowid =
  (table: string, rowid: string): typeof returningKeys =>
  async ({ text, values }, key, run) => {
    const { rows } = await run(`${text} returning ${rowid} as proviso_rowid, ${keyList(key)}`, values)
    const [row] = rows
    if (!row || rows.length > 1) return rows
    return [(await run(`select ${keyList(key)} from ${table} where ${rowid} = ?`, [row.proviso_rowid])).rows[0] ?? row]
  }

/** Once the largest rowid is taken, SQLite picks new ones at random. */
const numbersInRun = (table: string, rowid: TableColumn, count: number, run: RunSql) =>
  exists(run, `${table} where ${quote(rowid.name)} > ?`, [2n ** 63n - 1n - BigInt(count)]).then((near) => !near)

export const tables: Tables = {
  async describe(parts, run) {
    const [found] = parts.length > 2 ? [] : (await run(FIND, [parts.at(-1), parts.at(-2) ?? ''])).rows
    if (!found) return undefined
    const at = [found.name, found.schema]
    const schema = quote(String(found.schema))
    const { rows } = await run('select * from pragma_table_xinfo(?, ?) where hidden <> 1', at)
    const key = rows.filter(({ pk }) => pk).sort((a, b) => Number(a.pk) - Number(b.pk))
    // A key that has no index of its own is the rowid.
    const keyIsRowid = !found.wr && !(await exists(run, "pragma_index_list(?, ?) where origin = 'pk'", at))
    const objects = `(select * from ${schema}.sqlite_schema union all select * from sqlite_temp_schema)`
    const cascading = `pragma_foreign_key_list(?, ?) where ${CASCADES}`
    const name = `${schema}.${quote(String(found.name))}`
    const own = await run(`select type, sql from ${objects} where tbl_name = ? collate nocase`, [found.name])
    const texts = (type: string) => own.rows.filter((row) => row.type === type).map(({ sql }) => String(sql))
    // A view, a virtual table and a conflict clause can each skip a row or replace another, as a trigger can.
    const special = found.type !== 'table' || texts('table').some((text) => SKIPS_OR_REPLACES.test(text))
    const triggers = special || texts('trigger').length > 0
    const firing = (write: string) => texts('trigger').some((text) => new RegExp(`\\b${write}\\b`, 'i').test(text))
    // A column can take any of the rowid's names.
    const rowid = ['_rowid_', 'rowid', 'oid'].find(
      (alias) => !rows.some((row) => String(row.name).toLowerCase() === alias),
    )
    const followed = triggers && found.type === 'table' && !found.wr && rowid
    const children = `${objects} o, pragma_foreign_key_list(o.tbl_name, ?) k where o.type = 'trigger' and k."table" = ? collate nocase`
    const cascadesToTrigger = await exists(run, `${children} and (${CASCADES})`, at.toReversed())
    return {
      name,
      columns: rows.map((column) => columnOf(column, keyIsRowid && key.includes(column))),
      key: key.map(({ name }) => String(name)),
      triggers,
      cascaded: await exists(run, cascading, at),
      singly: WRITES.filter((write) => special || firing(write) || (cascadesToTrigger && write !== 'insert')),
      // A virtual table has no RETURNING on an update.
      updateForKeys: followed ? followingRowid(name, followed) : found.type === 'virtual' ? undefined : returningKeys,
    }
  },

  async columns(parts, run) {
    if (parts.length > 2) return []
    const { rows } = await run('select * from pragma_table_xinfo(?, ?)', [parts.at(-1), parts.at(-2) ?? null])
    return rows.map((column) => columnOf(column, false))
  },

  async list(run) {
    const { rows } = await run(
      `select schema, name, iif(type = 'view', 'view', 'table') as kind from pragma_table_list
        where type <> 'shadow' and name not like 'sqlite\\_%' escape '\\' order by schema, name`,
    )
    return rows as unknown as ListedTable[]
  },

  // With no network to save, one prepared insert for each row is as fast as any, and it tells which row failed.
  load: ({ name }, columns, rows) => ({
    text: `insert into ${name} (${columns.map((column) => quote(column.name)).join(', ')}) values (${columns.map(() => '?').join(', ')})`,
    values: [],
    effect: 'write',
    bulk: rows,
  }),

  values(columns, rows) {
    const names = columns.map((_, i) => `column${i + 1} as c${i}`).join(', ')
    const tuple = `(${columns.map(() => '?').join(', ')})`
    const tuples = tuple + `, ${tuple}`.repeat(rows.length - 1)
    // flat() is slow.
    return { text: `(select ${names} from (values ${tuples})) as v`, values: ([] as unknown[]).concat(...rows) }
  },

  select: ({ columns, from, rest, limit }) =>
    `select ${columns} from ${from}${rest}${limit === undefined ? '' : ` limit ${limit}`}`,

  delete({ table, key, values, on }) {
    const matched = `select ${key.map((name) => `t.${name}`).join(', ')} from ${values} cross join ${table} as t on ${on}`
    return `delete from ${table} where (${key.join(', ')}) in (${matched})`
  },

  async insert({ table, columns, rows, key, statement, run }) {
    const [rowid] = key
    const generated = key.length === 1 && rowid?.generated && !columns.includes(rowid) && !table.triggers
    if (generated && (rows.length === 1 || (await numbersInRun(table.name, rowid, rows.length, run)))) {
      // The one writer numbers its rows in a run.
      const { text, values } = statement(rows)
      const { insertId = 0, rowsAffected } = await run(text, values)
      const first = BigInt(insertId) - BigInt(rowsAffected - 1)
      return Array.from({ length: rowsAffected }, (_, i) => ({ [rowid.name]: integerOf(first + BigInt(i)) }))
    }
    // RETURNING promises no order, so each row goes by itself.
    const keys = []
    for (const row of rows) keys.push(...(await (table.updateForKeys ?? returningKeys)(statement([row]), key, run)))
    return keys
  },
}
