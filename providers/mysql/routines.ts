// Finds a stored procedure or function in the catalog, and matches a call's arguments to its parameters.
import { type Argument, type CallRequest, ProvisoError } from 'proviso/provider'
import { quote } from './names.js'

export interface Parameter {
  readonly name: string
  readonly mode: 'IN' | 'OUT' | 'INOUT'
  readonly charset: string | null
}

export interface Routine {
  /** Quoted and qualified. */
  readonly name: string
  readonly isFunction: boolean
  readonly parameters: readonly Parameter[]
}

// A procedure with no parameters has a row only in the first table. A join would make MariaDB read every routine.
const LOOK_UP = `
  select routine_schema as db, routine_type as kind, 0 as place, null as name, null as mode, null as charset
  from information_schema.routines where routine_schema = coalesce(?, database()) and routine_name = ?
  union all
  select specific_schema, routine_type, ordinal_position, parameter_name, parameter_mode, character_set_name
  from information_schema.parameters
  where specific_schema = coalesce(?, database()) and specific_name = ? and ordinal_position > 0
  order by kind desc, place`

export const invalid = (message: string, cause?: unknown) => new ProvisoError('INVALID_ARGUMENT', message, { cause })

/** A procedure comes before a function of the same name. */
export async function findRoutine({ names, run }: CallRequest): Promise<Routine> {
  for (const parts of names.filter(({ length }) => length <= 2)) {
    const [name = '', schema = null] = parts.toReversed()
    const { rows } = await run({
      text: LOOK_UP,
      values: [schema, name, schema, name],
      effect: 'read',
      unannounced: true,
    })
    const found = rows.find(({ kind }) => kind === 'PROCEDURE' || kind === 'FUNCTION')
    if (!found) continue
    const own = rows.filter((row) => row.db === found.db && row.kind === found.kind && row.name !== null)
    return {
      name: `${quote(schema ?? String(found.db))}.${quote(name)}`,
      isFunction: found.kind === 'FUNCTION',
      parameters: own as unknown as Parameter[],
    }
  }
  throw invalid(`There is no procedure or function ${JSON.stringify(names[0]?.join('.'))} that this user may call`)
}

const UNWANTED: Argument = { name: undefined, value: undefined, out: false, type: undefined }

/** An argument for each parameter in order, up to the first input that is left out, as the rest may have defaults. */
export function arrange({ name, parameters, isFunction }: Routine, given: readonly Argument[]): Argument[] {
  const placed: (Argument | undefined)[] = parameters.map(() => undefined)
  for (const [i, argument] of given.entries()) {
    const wanted = argument.name?.toLowerCase()
    const place = wanted === undefined ? i : parameters.findIndex((it) => it.name.toLowerCase() === wanted)
    const parameter = parameters[place]
    if (!parameter) {
      const problem =
        wanted === undefined
          ? `does not take ${given.length} arguments`
          : `has no parameter ${JSON.stringify(argument.name)}`
      throw invalid(`${name} ${problem}. It has ${parameters.map((it) => it.name).join(', ') || 'none'}`)
    }
    const subject = `The parameter ${parameter.name} of ${name}`
    if (placed[place]) throw invalid(`${subject} is given twice`)
    if (argument.out && (parameter.mode === 'IN' || isFunction)) throw invalid(`${subject} cannot be an output`)
    if (parameter.mode === 'OUT' && (argument.value ?? null) !== null)
      throw invalid(`${subject} is an output, and takes no value`)
    placed[place] = argument
  }
  const filled = placed.map((argument, i) => argument ?? (parameters[i]?.mode === 'OUT' ? UNWANTED : undefined))
  const end = filled.indexOf(undefined)
  if (end >= 0 && placed.slice(end).some(Boolean)) throw lacking(name, parameters[end] as Parameter)
  return (end < 0 ? filled : filled.slice(0, end)) as Argument[]
}

export function lacking(routine: string, { name }: Parameter, cause?: unknown): ProvisoError {
  return invalid(`${routine} needs a value for its parameter ${name}`, cause)
}
