// Procedures and functions, as the catalog describes them.
import type { CallRequest, Row } from 'proviso/provider'
import { invalid } from '../errors.js'
import { quote } from '../names.js'

export interface Parameter {
  /** One that has no name goes by its number, as in `$2`. */
  readonly name: string
  readonly mode: 'in' | 'out' | 'inout' | 'variadic'
  /** Its type as SQL, without a length. */
  readonly type: string
  /** The type of each value of a variadic parameter, and otherwise `type`. */
  readonly itemType: string
  /** What that is a domain over, or else itself. */
  readonly base: string
  /** The catalog's category for `itemType`. `P` is one that takes any type. */
  readonly category: string
  readonly optional: boolean
  /** For a composite type: its fields, and whether each is made of a composite type in turn. */
  readonly fields: Readonly<Record<string, boolean>> | null
}

export interface Routine {
  readonly schema: string
  readonly name: string
  readonly procedure: boolean
  readonly parameters: readonly Parameter[]
  /** A function's type. */
  readonly returns: string
  /** Whether it returns any number of rows. */
  readonly set: boolean
  /** Whether what it returns has columns that the catalog knows. */
  readonly composite: boolean
}

/** Defaults belong to the last of the inputs. The columns of RETURNS TABLE are listed as parameters, of the mode t. */
const ROUTINES = `
  select nspname as schema, proname as name, prokind = 'p' as procedure, proretset as set,
    format_type(prorettype, -1) as returns,
    r.typtype = 'c' or prorettype = 'record'::regtype and coalesce(proargmodes && '{o,b,t}', false) as composite,
    (select coalesce(json_agg(json_build_object(
        'name', coalesce(nullif(a.name, ''), '$' || a.place),
        'mode', case a.mode when 'o' then 'out' when 'b' then 'inout' when 'v' then 'variadic' else 'in' end,
        'type', format_type(a.type, -1), 'itemType', format_type(t.oid, -1), 'category', t.typcategory,
        'base', format_type(coalesce(nullif(t.typbasetype, 0), t.oid), -1),
        'fields', (select json_object_agg(attname, 'C' in (f.typcategory, e.typcategory) is true)
          from pg_attribute join pg_type f on f.oid = atttypid left join pg_type e on e.oid = f.typelem
          where attrelid = t.typrelid and attnum > 0),
        'optional', a.mode <> 'o' and a.inputs > pronargs - pronargdefaults
      ) order by a.place), '[]')
      from (
        select type, name, place, coalesce(mode, 'i') as mode,
          count(*) filter (where mode is distinct from 'o') over (order by place) as inputs
        from unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes)
          with ordinality as u (type, name, mode, place)
      ) as a
      join pg_type t on t.oid = case a.mode when 'v' then provariadic else a.type end
      where a.mode <> 't') as parameters
  from pg_proc p join pg_namespace n on n.oid = pronamespace join pg_type r on r.oid = prorettype
  where proname = $1::text::name and proname::text = $1 and prokind in ('f', 'p') and case
    when $2::text is null then pg_function_is_visible(p.oid)
    when $2 = 'pg_temp' then n.oid = pg_my_temp_schema()
    else nspname::text = $2 end
  order by p.oid`

const TYPE = 'select format_type(to_regtype($1), -1) as type'

async function lookUp({ run }: CallRequest, text: string, values: readonly unknown[]): Promise<Row[]> {
  return (await run({ text, values, effect: 'read', unannounced: true })).rows
}

/** All the routines of the name that is called. There is at least one. */
export async function findRoutines(request: CallRequest): Promise<Routine[]> {
  for (const parts of request.names.filter(({ length }) => length <= 2)) {
    const found = await lookUp(request, ROUTINES, [parts.at(-1), parts.at(-2) ?? null])
    if (found.length > 0) return found as unknown as Routine[]
  }
  throw invalid(`There is no procedure or function ${request.names[0]?.map(quote).join('.')}`)
}

/** The catalog's spelling of a type that the application has named. */
export async function spellingOf(request: CallRequest, type: string): Promise<string> {
  const [row] = await lookUp(request, TYPE, [type])
  if (typeof row?.type !== 'string') throw invalid(`There is no type ${type}`)
  return row.type
}

export function signatureOf({ name, parameters }: Routine): string {
  const list = parameters.map(({ name, mode, type }) => `${mode === 'in' ? '' : `${mode} `}${name} ${type}`)
  return `${name}(${list.join(', ')})`
}
