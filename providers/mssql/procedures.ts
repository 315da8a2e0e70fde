// `call`. One request declares the outputs, runs the procedure and selects them, so nothing is kept on the connection.
import { type Argument, type CallRequest, type CallResult, ProvisoError, resultOf } from 'proviso/provider'
import { isBadCall } from './calls.js'
import { placeholder } from './names.js'
import { arrange, findRoutine, invalid, type Parameter, type Quote, type Routine } from './routines.js'
import { isSystemType, typed, UnfitValue } from './typed.js'

const STATUS = 'proviso_status'

/** The values of the request, and what stands for each in its text. */
class Bindings {
  readonly values: unknown[] = []
  readonly types: (string | undefined)[] = []
  readonly parameters: Parameter[] = []

  /** A value is sent with its parameter's type, so that one which the server would cut is refused. */
  add(parameter: Parameter, { value }: Argument, type = parameter.type): string {
    this.types.push(parameter.isTable || isSystemType(type) || type !== parameter.type ? type : undefined)
    this.parameters.push(parameter)
    return placeholder(this.values.push(value) - 1)
  }

  /** An expression for an argument, cast to the type that the application gave it, if any. */
  expression(parameter: Parameter, argument: Argument): string {
    if (parameter.isTable && !Array.isArray(argument.value)) throw invalid(`@${parameter.name} takes an array of rows`)
    const own = this.add(parameter, argument)
    if (!argument.type || parameter.isTable) return own
    return typed(this.add(parameter, argument, argument.type), argument.type)
  }
}

function procedureText({ name }: Routine, given: Map<Parameter, Argument>, bindings: Bindings): string {
  const variables = [`@${STATUS} int`]
  const selected = [`@${STATUS} as ${STATUS}`]
  const passed = Array.from(given, ([parameter, argument], i) => {
    const first = argument.value === undefined ? undefined : bindings.expression(parameter, argument)
    // EXEC takes no expressions.
    if (parameter.isTable || !(argument.out || argument.type)) return `@${parameter.name} = ${first}`
    variables.push(`@proviso_${i} ${parameter.type}${first ? ` = ${first}` : ''}`)
    if (argument.out) selected.push(`@proviso_${i} as output_${i}`)
    return `@${parameter.name} = @proviso_${i}${argument.out ? ' output' : ''}`
  })
  // After a first value that overflows, the server would go on, and pass a NULL.
  const guard = variables.some((variable) => variable.includes(' = ')) ? 'if @@error <> 0 return; ' : ''
  return `declare ${variables.join(', ')}; ${guard}exec @${STATUS} = ${name} ${passed.join(', ')}; select ${selected.join(', ')}`
}

function functionText(
  { name, kind, parameters }: Routine,
  given: Map<Parameter, Argument>,
  bindings: Bindings,
): string {
  const passed = parameters.map((parameter) => {
    const argument = given.get(parameter)
    return argument ? bindings.expression(parameter, argument) : 'default'
  })
  return kind === 'scalar'
    ? `select ${name}(${passed.join(', ')}) as value`
    : `select * from ${name}(${passed.join(', ')})`
}

export async function callRoutine(request: CallRequest, quote: Quote): Promise<CallResult> {
  const routine = await findRoutine(request, quote)
  const given = arrange(routine, request.arguments)
  const bindings = new Bindings()
  const isProcedure = routine.kind === 'procedure'
  const text = (isProcedure ? procedureText : functionText)(routine, given, bindings)
  const { values, types } = bindings
  // A function cannot write.
  const nature = isProcedure ? ({ effect: 'opaque', changesSession: true } as const) : ({ effect: 'read' } as const)
  const statement = { text, values, types, note: routine.bareName, ...nature, ...request.forms }
  const result = await request.run(statement).catch((error) => {
    if (error instanceof UnfitValue) {
      const { name } = bindings.parameters[error.index] as Parameter
      throw invalid(`The value for @${name} of ${routine.name} does not fit its type, ${types[error.index]}`)
    }
    throw isBadCall(error, routine.bareName) ? invalid(error.message, error) : error
  })
  if (routine.kind === 'table') return { ...result, outputs: {}, returnValue: undefined }
  const last = result.resultSets.at(-1)
  // The row is an object or an array, as the application asked.
  const [returnValue, ...returned] = Object.values(last?.rows[0] ?? {})
  if (routine.kind === 'scalar') return { ...resultOf([]), outputs: {}, returnValue }

  if (last?.columns[0]?.name !== STATUS || last.rows.length === 0) {
    const message = `The server gave no error for ${routine.name}, but did not show that it returned`
    throw new ProvisoError('IN_DOUBT', message)
  }
  const outputs = [...given]
    .filter(([, { out }]) => out)
    .map(([parameter, { name }], i) => [name ?? parameter.name, returned[i]])
  return {
    ...resultOf(result.resultSets.slice(0, -1), result.rowsAffected),
    outputs: Object.fromEntries(outputs),
    returnValue,
  }
}
