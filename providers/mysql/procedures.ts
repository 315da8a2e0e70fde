import {
  type CallRequest,
  type CallResult,
  type ProvisoError,
  type ResultSet,
  type Row,
  resultOf,
} from 'proviso/provider'
import { quote } from './names.js'
import { arrange, findRoutine, lacking, type Parameter } from './routines.js'
import { typedParameter } from './typed.js'

const WRONG_NUMBER_OF_ARGUMENTS = 1318

/** Outputs come back in the reply to the call itself, so nothing is kept on the connection between statements. */
export async function callRoutine(request: CallRequest, mariadb: boolean): Promise<CallResult> {
  const routine = await findRoutine(request)
  const { name, parameters, isFunction } = routine
  const sent = arrange(routine, request.arguments)
  const isOutput = (i: number) => parameters[i]?.mode !== 'IN'
  const list = sent.map(({ type }, i) => (type && !isOutput(i) ? typedParameter('?', type, mariadb) : '?')).join(', ')
  const result = await request
    .run({
      text: isFunction ? `select ${name}(${list}) as value` : `call ${name}(${list})`,
      values: sent.map(({ value }) => value ?? null),
      types: sent.map(({ type }) => type),
      effect: 'opaque',
      ...request.forms,
      changesSession: !isFunction,
    })
    .catch((error: ProvisoError) => {
      const missing = parameters[sent.length]
      const refused = error.code === 'DATABASE_ERROR' && error.number === WRONG_NUMBER_OF_ARGUMENTS
      throw missing && refused ? lacking(name, missing, error) : error
    })
  if (isFunction) return { ...resultOf([]), outputs: {}, returnValue: firstRowOf(result).value }

  const resultSets = [...result.resultSets]
  const returned = firstRowOf(sent.some((_, i) => isOutput(i)) ? resultSets.pop() : undefined)
  const outputs: [string, unknown][] = []
  for (const [i, argument] of sent.entries()) {
    const parameter = parameters[i] as Parameter
    const value = returned[parameter.name]
    if (argument.out)
      outputs.push([argument.name ?? parameter.name, mariadb ? value : await decoded(value, parameter, request)])
  }
  const { rowsAffected, insertId } = result
  return {
    ...resultOf(resultSets, rowsAffected, insertId),
    outputs: Object.fromEntries(outputs),
    returnValue: undefined,
  }
}

/** As an object, whichever form the rows have. */
function firstRowOf(set: ResultSet | undefined): Row {
  const row = set?.rows[0] ?? {}
  return set && Array.isArray(row) ? Object.fromEntries(set.columns.map(({ name }, i) => [name, row[i]])) : row
}

/** MySQL sends an output's text in the parameter's own character set. */
async function decoded(value: unknown, { charset }: Parameter, { run }: CallRequest): Promise<unknown> {
  if (charset === null || /^(?:utf8|ascii|binary)/.test(charset)) return value
  if (typeof value !== 'string' && !Buffer.isBuffer(value)) return value
  const text = `select convert(unhex(?) using ${quote(charset)}) as value`
  const { rows } = await run({ text, values: [Buffer.from(value).toString('hex')], effect: 'read', unannounced: true })
  return rows[0]?.value
}
