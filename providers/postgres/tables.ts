import type { BoundSql, InsertRequest, ListedTable, Row, RunSql, Table, TableColumn, Tables } from 'proviso/provider'
import { definitionsOf } from './catalog.js'
import { columnsOf } from './columns.js'
import { copyOf } from './load.js'
import { quote } from './names.js'

interface PostgresTable extends Table {
  /** Whether a rule takes the place of an insert, which rules out RETURNING. */
  readonly divertsInserts: boolean
  /** Whether a COPY into it does what an insert of each row would. */
  readonly copies: boolean
}

/** Indexes, sequences and composite types have columns in the catalog too. */
const TABLES_AND_VIEWS = "('r', 'p', 'f', 'v', 'm')"

/**
 * A view's column takes the default of the table beneath it. `own_cast` is for a type that makes one thing of a
 * parameter and another of a text that is cast to it, as a domain over `interval year` does with '5'.
 */
const COLUMNS = `
  select a.attname as name, not (a.attnotnull or b.required and c.relkind in ('r', 'p')) as nullable,
    format_type(b.oid, -1) as type, b.typcategory = 'A' as array,
    a.atthasdef or t.typtype = 'd' or c.relkind = 'v' as defaulted, a.attgenerated <> '' as computed,
    a.attidentity <> '' or coalesce(pg_get_expr(d.adbin, d.adrelid) like 'nextval(%', false) as identity,
    a.attidentity <> 'a' and a.attgenerated = '' as updatable,
    b.typtype = 'c' or t.typtype = 'd' and b.typtype = 'e' or format_type(b.oid, -1) ~ '^reg[a-z]+$' as indirect,
    current_setting('array_nulls')::boolean as array_nulls,
    t.typtype = 'd' and b.oid = 'interval'::regtype or exists (select from pg_cast
      where castsource = 'text'::regtype and casttarget = b.oid and castmethod = 'f') as own_cast,
    (select array_position(conkey, a.attnum) from pg_constraint where conrelid = c.oid and contype = 'p') as key,
    b.oid as type_id, greatest(a.atttypmod, b.modifier) as modifier,
    (select json_agg(json_build_object('oid', oid::int8, 'name', name, 'category', category, 'base', base::int8,
      'element', element::int8)) from (${definitionsOf('select b.oid')}) as made_of) as definitions
  from pg_class c
  join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
  join pg_type t on t.oid = a.atttypid
  left join pg_attrdef d on d.adrelid = c.oid and d.adnum = a.attnum,
  lateral (
    with recursive under as (
      select t.oid, t.typbasetype, t.typtype, t.typcategory, t.typtypmod as modifier, t.typnotnull as required
      union all
      select p.oid, p.typbasetype, p.typtype, p.typcategory, greatest(p.typtypmod, modifier), p.typnotnull or required
      from pg_type p join under on p.oid = under.typbasetype
    )
    select * from under where typbasetype = 0
  ) b
  where c.oid = to_regclass($1)
  order by a.attnum`

/**
 * `events` holds the bits of the triggers' types, over the table and all that inherit from it or partition it. Of the
 * triggers of an insert (4), only a volatile one that runs before (2) each row (1) cannot tell a COPY from inserts.
 * `reached` adds the tables that a change cascades to. `calls` are the functions in defaults and constraints that may
 * read the table: a stable one would not see the earlier rows of its own statement.
 */
const TABLE = `
  with recursive family(oid) as (
    select to_regclass($1)::oid union select inhrelid from pg_inherits join family on inhparent = family.oid
  ), reached(oid) as (
    select oid from family
    union select conrelid from pg_constraint join reached on confrelid = reached.oid
    where confdeltype in ('c', 'n', 'd') or confupdtype in ('c', 'n', 'd')
  ), calls as (
    select classid = 'pg_constraint'::regclass as checks, provolatile = 'v' as volatile
    from (
      select 'pg_attrdef'::regclass::oid as classid, d.oid as objid from pg_attrdef d join family on adrelid = family.oid
      union all
      select 'pg_constraint'::regclass::oid, k.oid from pg_constraint k join family on conrelid = family.oid
    ) as expressions
    join pg_depend using (classid, objid)
    join pg_proc p on refclassid = 'pg_proc'::regclass and p.oid = refobjid join pg_language l on l.oid = prolang
    where provolatile <> 'i' and lanname not in ('c', 'internal')
  )
  select n.nspname as schema, c.relname as table, c.relhassubclass as parent,
    c.relhasrules or exists (select from pg_class join family using (oid) where relkind not in ('r', 'p')) as special,
    (select bit_or(tgtype) from pg_trigger join family on tgrelid = family.oid where not tgisinternal) as events,
    exists (select from pg_trigger join reached on tgrelid = reached.oid
      where not tgisinternal and reached.oid not in (select oid from family)) as cascades_to_trigger,
    exists (select from calls where not volatile) as calls_stable, exists (select from calls where checks) as checks_by_call,
    not row_security_active(c.oid) and not exists (
      select from pg_trigger join family on tgrelid = family.oid join pg_proc p on p.oid = tgfoid
      where not tgisinternal and tgtype & 4 <> 0 and (tgtype & 3 <> 3 or provolatile <> 'v')) as copies,
    array(select ev_type::text from pg_rewrite where ev_class = c.oid and is_instead) as diverted,
    has_any_column_privilege(c.oid, 'update')
      and (c.relkind <> 'v' or not exists (select from pg_rewrite where ev_class = c.oid and ev_type <> '1')
        and pg_relation_is_updatable(c.oid, false) <> 0) and c.relkind <> 'm' as lockable,
    exists (select from pg_constraint where conrelid = c.oid and contype = 'f'
      and (confdeltype in ('c', 'n', 'd') or confupdtype in ('c', 'n', 'd'))) as cascaded
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.oid = to_regclass($1) and c.relkind in ${TABLES_AND_VIEWS}`

/** The names of the engine's own schemas, temporary ones too, begin with pg_. What an extension brings is left out. */
const LIST = `
  select nspname as schema, relname as name, case when relkind in ('v', 'm') then 'view' else 'table' end as kind
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ${TABLES_AND_VIEWS} and nspname !~ '^(pg_|information_schema$)'
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
  order by nspname, relname`

/** How the catalog marks each write: its bit in a trigger's type, and its code in a rule's. */
const WRITES = [
  { write: 'insert', bit: 4 },
  { write: 'update', bit: 16 },
  { write: 'delete', bit: 8 },
] as const
const RULE = { update: '2', insert: '3' }

async function lookUp(text: string, parts: readonly string[], run: RunSql): Promise<Row[]> {
  return parts.length > 2 ? [] : (await run(text, [parts.map(quote).join('.')])).rows
}

async function returningKeys({ text, values }: BoundSql, key: readonly TableColumn[], run: RunSql): Promise<Row[]> {
  const list = key.map(({ name, exact }) => `${exact?.(quote(name)) ?? quote(name)} as ${quote(name)}`)
  return (await run(`${text} returning ${list.join(', ')}`, values)).rows
}

/** Inserts one row, whose key can only be taken to be the one that it was given. */
async function insertByRule({ columns, rows, key, statement, run }: InsertRequest): Promise<Row[]> {
  const { text, values } = statement(rows)
  const given = Object.fromEntries(key.map((column) => [column.name, rows[0]?.[columns.indexOf(column)] ?? null]))
  return (await run(text, values)).rowsAffected > 0 ? [given] : []
}

const cast = (column: TableColumn, value: string) => column.typed?.(value) ?? `${value}::${column.type}`

export const tables: Tables = {
  rowsPerStatement: 1000,

  async describe(parts, run): Promise<PostgresTable | undefined> {
    const [table] = await lookUp(TABLE, parts, run)
    const columns = table ? await lookUp(COLUMNS, parts, run) : []
    if (!table || columns.length === 0) return undefined
    const key = columns.filter((row) => row.key !== null).sort((a, b) => Number(a.key) - Number(b.key))
    const events = Number(table.events)
    const diverted = table.diverted as string[]
    // An update that moves a row to another partition fires the triggers of a delete and an insert.
    const fires = (bit: number) => table.special || events & bit || (table.parent && events)
    const watched = {
      insert: table.calls_stable,
      update: table.checks_by_call || table.cascades_to_trigger,
      delete: table.cascades_to_trigger,
    }
    return {
      name: `${quote(String(table.schema))}.${quote(String(table.table))}`,
      columns: columnsOf(columns),
      key: key.map(({ name }) => String(name)),
      triggers: table.special === true || events > 0,
      cascaded: table.cascaded === true,
      singly: WRITES.filter(({ write, bit }) => fires(bit) || watched[write]).map(({ write }) => write),
      lockable: table.lockable === true,
      updateForKeys: diverted.includes(RULE.update) ? undefined : returningKeys,
      divertsInserts: diverted.includes(RULE.insert),
      copies: table.copies === true && table.special === false && !watched.insert,
    }
  },

  columns: async (parts, run) => columnsOf(await lookUp(COLUMNS, parts, run)),

  list: async (run) => (await run(LIST)).rows as unknown as ListedTable[],

  load: (table, columns, rows) => ((table as PostgresTable).copies ? copyOf(table, columns, rows) : undefined),

  values(columns, rows) {
    const names = columns.map((_, i) => `c${i}`)
    if (columns.some((column) => column.array)) {
      const tuples = rows.map((_, row) => columns.map((column, i) => cast(column, `$${row * columns.length + i + 1}`)))
      return {
        text: `(values (${tuples.map((tuple) => tuple.join(', ')).join('), (')})) as v (${names.join(', ')})`,
        values: rows.flat(),
      }
    }
    // One array a column: the text is the same for any number of rows, and is planned once. Arrays cannot travel so.
    const typed = columns.map((column, i) => `${cast(column, `c${i}`)} as c${i}`)
    const arrays = columns.map((_, i) => `$${i + 1}::text[]`)
    return {
      text: `(select ${typed.join(', ')} from unnest(${arrays.join(', ')}) as u (${names.join(', ')})) as v`,
      values: columns.map((_, i) => rows.map((row) => (Array.isArray(row[i]) ? JSON.stringify(row[i]) : row[i]))),
    }
  },

  insert(request) {
    const { table, rows, key, statement, run } = request
    return (table as PostgresTable).divertsInserts ? insertByRule(request) : returningKeys(statement(rows), key, run)
  },
}
