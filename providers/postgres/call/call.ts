import { type CallRequest, type CallResult, type Result, resultOf, type Statement } from 'proviso/provider'
import type { WithCursors } from '../cursors.js'
import { quote } from '../names.js'
import { typed } from '../typed.js'
import { isRow, type Match, type Pair } from './matching.js'
import { choose, typesFor } from './overloads.js'
import type { Routine } from './routines.js'

/** The functions that are known to leave something in the session. */
const CHANGES_SESSION = /^(?:set_config|setseed|dblink_connect|pg_(?:try_)?advisory_lock(?:_shared)?)$/

export async function call(request: CallRequest): Promise<CallResult> {
  const chosen = await choose(request)
  return outcomeOf(chosen, await request.run(statementOf(chosen, request.forms)))
}

const outputsOf = ({ parameters }: Routine) => parameters.filter(({ mode }) => mode === 'out' || mode === 'inout')

/** Whether its rows are a result set, and not the names of cursors or one row of outputs. */
const returnsRows = ({ set, returns }: Routine) => set && returns !== 'refcursor'

/** Whether a function is selected from, which spreads its value over columns. A lone output stays whole. */
const isSpread = (routine: Routine) =>
  routine.set ? routine.composite || routine.returns !== 'record' : routine.composite && outputsOf(routine).length !== 1

/** Whether its value is of a composite type, which may be NULL as a whole. */
const returnsRecord = (routine: Routine) => !routine.set && routine.composite && outputsOf(routine).length === 0

function textOf(routine: Routine, invocation: string): string {
  if (routine.procedure) return `call ${invocation}`
  if (!returnsRecord(routine)) return `select ${isSpread(routine) ? '* from ' : ''}${invocation}`
  // IS NULL would hold for a row of NULLs too. The offset keeps the function from being run for each field.
  return `select (v).*, v is not distinct from null from (select ${invocation} as v offset 0) as once`
}

function statementOf({ routine, pairs }: Match, forms: CallRequest['forms']): Statement | WithCursors {
  const { schema, name, procedure, returns } = routine
  const values: unknown[] = []
  const list = argumentsOf(routine, pairs, (value) => `$${values.push(value ?? null)}`)
  const invocation = `${quote(schema)}.${quote(name)}(${list.join(', ')})`
  const text = textOf(routine, invocation)
  const changesSession = procedure || CHANGES_SESSION.test(name)
  const statement = { text, values, effect: 'opaque', changesSession, callsFunctions: !procedure, ...forms } as const
  if (returnsRows(routine)) return statement
  const cursors = returns === 'refcursor' || outputsOf(routine).some(({ type }) => type === 'refcursor')
  return { ...statement, rowMode: 'array', ...(cursors && { cursors: forms }) }
}

/** Each argument has its parameter's type, so that the server finds the same routine. After a gap they go by name. */
function argumentsOf(routine: Routine, pairs: readonly Pair[], bind: (value: unknown) => string): string[] {
  let byName = false
  return routine.parameters.flatMap((parameter) => {
    const { name, mode, type, category } = parameter
    const label = byName ? `${quote(name)} => ` : ''
    if (mode === 'out') return routine.procedure ? `${label}null${category === 'P' ? '' : `::${type}`}` : []
    const own = pairs.filter((pair) => pair.parameter === parameter)
    byName ||= own.length === 0
    return own.map(({ argument, item }) => {
      const { value, type: stated } = argument
      const placeholder = bind(value)
      if (isRow(parameter, argument))
        return `${label}pg_catalog.json_populate_record(null::${parameter.itemType}, ${placeholder})`
      const declared = category === 'P' ? typesFor(value)[0] : item ? parameter.itemType : type
      const cast = stated ? typed(placeholder, stated) : declared ? `${placeholder}::${declared}` : placeholder
      return `${mode === 'variadic' && !item ? 'variadic ' : ''}${label}${cast}`
    })
  })
}

function outcomeOf({ routine, pairs }: Match, result: Result): CallResult {
  if (returnsRows(routine)) return { ...result, outputs: {}, returnValue: undefined }
  const row = (result.rows[0] ?? []) as unknown as unknown[]
  const places = outputsOf(routine)
  const outputs = pairs
    .filter(({ argument }) => argument.out)
    .map(({ argument, parameter }) => [argument.name ?? parameter.name, row[places.indexOf(parameter)]])
  const valueless = routine.procedure || routine.set || routine.returns === 'void'
  return {
    ...resultOf(result.resultSets.slice(1)),
    outputs: Object.fromEntries(outputs),
    returnValue: valueless ? undefined : returnValueOf(routine, row, result.columns),
  }
}

function returnValueOf(routine: Routine, row: readonly unknown[], columns: Result['columns']): unknown {
  if (!isSpread(routine)) return row[0]
  const fields = columns.map(({ name }, i) => [name, row[i]] as const)
  const isNull = returnsRecord(routine) && fields.pop()?.[1]
  return isNull ? null : Object.fromEntries(fields)
}
