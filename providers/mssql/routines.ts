// Finds a procedure or a function in the catalog, and matches a call's arguments to its parameters.
import { type Argument, type CallRequest, ProvisoError, type Row } from 'proviso/provider'

export interface Parameter {
  /** Without its @. */
  readonly name: string
  /** As a variable is declared. For an alias type, that is its base type. */
  readonly type: string
  readonly isOutput: boolean
  readonly isTable: boolean
}

export interface Routine {
  /** Quoted, and with its schema. */
  readonly name: string
  /** As the server's errors give it. */
  readonly bareName: string
  readonly kind: 'procedure' | 'scalar' | 'table'
  readonly parameters: readonly Parameter[]
}

export type Quote = (name: string) => string

/** By the catalog's code for the object. The second of each kind is written in a CLR language. */
const KINDS: Record<string, Routine['kind']> = {
  P: 'procedure',
  PC: 'procedure',
  FN: 'scalar',
  FS: 'scalar',
  TF: 'table',
  FT: 'table',
  IF: 'table',
}

const describing = (sys: string) => `declare @id int = object_id(@p1);
  select o.type, o.name, s.name as schema_name
  from ${sys}.all_objects o join ${sys}.schemas s on s.schema_id = o.schema_id where o.object_id = @id;

  select p.name, type_name(p.system_type_id) as base, p.max_length, p.precision, p.scale, p.is_output,
    t.name as type, s.name as type_schema, t.is_table_type, t.is_assembly_type
  from ${sys}.all_parameters p
  left join ${sys}.types t on t.user_type_id = p.user_type_id
  left join ${sys}.schemas s on s.schema_id = t.schema_id
  where p.object_id = @id and p.parameter_id > 0 order by p.parameter_id`

export const invalid = (message: string, cause?: ProvisoError) =>
  new ProvisoError('INVALID_ARGUMENT', message, cause && { cause, number: cause.number })

export function typeOf(row: Row, quote: Quote): string {
  const { max_length: bytes, precision, scale } = row
  if (row.is_table_type || row.is_assembly_type) return `${quote(String(row.type_schema))}.${quote(String(row.type))}`
  const name = String(row.base ?? row.type)
  if (/^(?:decimal|numeric)$/.test(name)) return `${name}(${precision}, ${scale})`
  if (/^(?:time|datetime2|datetimeoffset)$/.test(name)) return `${name}(${scale})`
  if (!/^n?(?:var)?(?:char|binary)$/.test(name)) return name
  return `${name}(${bytes === -1 ? 'max' : Number(bytes) / (name.startsWith('n') ? 2 : 1)})`
}

export async function findRoutine({ names, run }: CallRequest, quote: Quote): Promise<Routine> {
  const read = (text: string, value: string) => run({ text, values: [value], effect: 'read', unannounced: true })
  for (const parts of names.filter(({ length }) => length <= 3)) {
    const other = parts.length === 3 ? parts[0] : undefined
    // Naming the catalog of a database that does not exist would be an error.
    if (other && (await read('select db_id(@p1) as id', other)).rows[0]?.id === null) continue
    const temporary = parts.length === 1 && parts[0]?.startsWith('#')
    const database = temporary ? 'tempdb.' : other ? `${quote(other)}.` : ''
    const written = parts.map(quote).join('.')
    const { resultSets } = await read(describing(`${database}sys`), temporary ? `tempdb..${written}` : written)
    const [[found] = [], parameters = []] = resultSets.map(({ rows }) => rows)
    const kind = KINDS[String(found?.type).trim()]
    if (!found || !kind) continue
    return {
      name: temporary ? written : `${database}${quote(String(found.schema_name))}.${quote(String(found.name))}`,
      bareName: String(found.name),
      kind,
      parameters: parameters.map((row) => ({
        name: String(row.name).slice(1),
        type: typeOf(row, quote),
        isOutput: Boolean(row.is_output),
        isTable: Boolean(row.is_table_type),
      })),
    }
  }
  throw invalid(`There is no procedure or function ${names[0]?.join('.')}, or this user may not see it`)
}

/** The argument for each parameter that has one. */
export function arrange({ name, parameters }: Routine, given: readonly Argument[]): Map<Parameter, Argument> {
  const arranged = new Map<Parameter, Argument>()
  for (const [i, argument] of given.entries()) {
    const parameter = argument.name === undefined ? parameters[i] : named(parameters, argument.name.replace(/^@/, ''))
    if (!parameter) {
      const known = parameters.map((each) => `@${each.name}`).join(', ') || 'none'
      throw invalid(`${name} has no parameter ${argument.name ?? i + 1}. It has ${known}`)
    }
    if (arranged.has(parameter)) throw invalid(`@${parameter.name} of ${name} is given twice`)
    if (argument.out && !parameter.isOutput) throw invalid(`@${parameter.name} of ${name} is not an output parameter`)
    arranged.set(parameter, argument)
  }
  return arranged
}

function named(parameters: readonly Parameter[], wanted: string): Parameter | undefined {
  const exact = parameters.find(({ name }) => name === wanted)
  return exact ?? parameters.find(({ name }) => name.toLowerCase() === wanted.toLowerCase())
}
