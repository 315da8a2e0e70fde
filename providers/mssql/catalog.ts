import type { ListedTable, Row, RunSql, Table } from 'proviso/provider'
import { columnOf } from './columns.js'
import { quote } from './names.js'

/** A table, with what its hints and the finding of new keys depend on. */
export interface SqlServerTable extends Table {
  /** Whether the identity counts down. */
  readonly descending: boolean
  /** Whether a trigger runs instead of an insert. */
  readonly divertsInserts: boolean
  /** Whether it is memory-optimized. */
  readonly inMemory: boolean
  /** Whether a bulk copy into it does what an insert of each row does. */
  readonly copies: boolean
}

const WRITES = ['insert', 'update', 'delete'] as const

const flag = (condition: string) => `case when ${condition} then 1 else 0 end`

/**
 * Four result sets: the table, its columns, its key, and the writes that fire a trigger. `sys` is the catalog of its
 * database. A user who may read a column may yet not see its alias type, so nothing rests on that.
 */
const describing = (sys: string) => `declare @id int = object_id(@p1);
  select s.name as schema_name, o.name as table_name, ${flag('ident_incr(@p1) < 0')} as descending,
    ${flag("o.type <> 'U'")} as is_view,
    ${flag(`exists (select 1 from ${sys}.triggers where parent_id = @id)`)} as triggers,
    ${flag(`exists (select 1 from ${sys}.indexes where object_id = @id and ignore_dup_key = 1)`)} as ignores,
    ${flag(`exists (select 1 from ${sys}.tables where object_id = @id and is_memory_optimized = 1)`)} as in_memory,
    ${flag(`exists (select 1 from ${sys}.triggers t join ${sys}.trigger_events e on e.object_id = t.object_id
      where t.parent_id = @id and t.is_instead_of_trigger = 1 and t.is_disabled = 0 and e.type_desc = 'INSERT')`)} as diverts,
    ${flag(`exists (select 1 from ${sys}.foreign_keys
      where parent_object_id = @id and (delete_referential_action > 0 or update_referential_action > 0))`)} as cascades
  from ${sys}.objects o join ${sys}.schemas s on s.schema_id = o.schema_id where o.object_id = @id;

  select c.name, coalesce(own.name, base.name, 'clr') as type, c.precision, c.scale, c.collation_name, c.is_nullable,
    c.is_identity, c.is_computed, c.generated_always_type, c.default_object_id, c.is_hidden,
    c.max_length, c.is_ansi_padded, c.rule_object_id, c.is_sparse, c.is_filestream, c.encryption_type
  from ${sys}.columns c
  left join ${sys}.types own on own.user_type_id = c.user_type_id and own.is_user_defined = 0
  left join ${sys}.types base on base.user_type_id = c.system_type_id and base.is_user_defined = 0
  where c.object_id = @id order by c.column_id;

  select c.name from ${sys}.indexes i
  join ${sys}.index_columns k on k.object_id = i.object_id and k.index_id = i.index_id
  join ${sys}.columns c on c.object_id = k.object_id and c.column_id = k.column_id
  where i.object_id = @id and i.is_primary_key = 1 and k.key_ordinal > 0 order by k.key_ordinal;

  select lower(e.type_desc) as event from ${sys}.triggers t join ${sys}.trigger_events e on e.object_id = t.object_id
  where t.parent_id = @id`

/** The hidden columns of a temporal or a ledger table can be selected. Those of a graph table cannot. */
const isSelectable = (column: Row) => !column.is_hidden || Boolean(column.generated_always_type)

export async function describe(parts: readonly string[], run: RunSql): Promise<SqlServerTable | undefined> {
  if (parts.length > 3) return undefined
  const other = parts.length === 3 ? parts[0] : undefined
  // Naming the catalog of a database that does not exist would be an error.
  if (other && (await run('select db_id(@p1) as id', [other])).rows[0]?.id === null) return undefined
  const temporary = parts.length === 1 && parts[0]?.startsWith('#')
  const database = temporary ? 'tempdb.' : other ? `${quote(other)}.` : ''
  const written = parts.map(quote).join('.')
  const { resultSets } = await run(describing(`${database}sys`), [temporary ? `tempdb..${written}` : written])
  const [[table] = [], listed = [], keyed = [], events = []] = resultSets.map(({ rows }) => rows)
  const columns = listed.filter(isSelectable).map(columnOf)
  if (!table || columns.length === 0) return undefined
  const key = keyed.map(({ name }) => String(name))
  // A trigger fires once for a statement, and many see only one of its rows. A view may hide one, or refuse a join.
  const goesSingly = (write: string) =>
    table.is_view || events.some(({ event }) => event === write) || (write === 'insert' && table.ignores)
  return {
    name: temporary ? written : `${database}${quote(String(table.schema_name))}.${quote(String(table.table_name))}`,
    columns,
    key: key.every((name) => columns.some((column) => column.name === name)) ? key : [],
    triggers: Boolean(table.triggers || table.is_view || table.ignores),
    singly: WRITES.filter(goesSingly),
    lockable: !table.in_memory,
    inMemory: Boolean(table.in_memory),
    // A bulk copy does not apply the rules of CREATE RULE.
    copies:
      !goesSingly('insert') && !table.in_memory && listed.every((row) => isSelectable(row) && !row.rule_object_id),
    cascaded: Boolean(table.cascades),
    descending: Boolean(table.descending),
    divertsInserts: Boolean(table.diverts),
  }
}

const LISTING = `select s.name as schema_name, o.name, ${flag("o.type = 'V'")} as is_view
  from sys.objects o join sys.schemas s on s.schema_id = o.schema_id
  where o.type in ('U', 'V') and o.is_ms_shipped = 0 order by s.name, o.name`

export async function list(run: RunSql): Promise<ListedTable[]> {
  const { rows } = await run(LISTING)
  return rows.map((row) => ({
    schema: String(row.schema_name),
    name: String(row.name),
    kind: row.is_view ? 'view' : 'table',
  }))
}
