import type { Argument, CallRequest, CallResult } from '../contract/procedures.js'
import { invalid } from '../errors.js'
import type { ProcedureOptions } from '../options/types.js'
import { isRecord } from '../options/validation.js'
import { readingsOf } from '../rowsets/catalog.js'
import { call } from '../session/call.js'
import type { Target } from '../session/session.js'
import { Output, Typed } from '../sql/markers.js'
import { snapshot, snapshotTyped } from '../sql/parameters.js'

export function callProcedure(
  target: Target,
  name: string | readonly string[],
  parameters: object,
  options: ProcedureOptions | undefined,
): Promise<CallResult> {
  const { source } = target.session
  const { dialect } = source
  if (!source.capabilities.commands?.procedures || !dialect.call) throw source.unsupported('procedures')
  const forms: CallRequest['forms'] = {
    ...(options?.rowMode === 'array' && { rowMode: 'array' }),
    ...(options?.timestamps === 'text' && { timestamps: 'text' }),
  }
  if ((forms.rowMode || forms.timestamps) && !source.capabilities.commands.rowForms)
    throw source.unsupported('row forms')
  const names = readingsOf(name, 'procedure')
  if (!Array.isArray(parameters) && !isRecord(parameters))
    throw invalid("A procedure's parameters must be an array or an object")
  const given = Array.isArray(parameters)
    ? Array.from(parameters, (value, i) => argumentOf(undefined, value, `Value ${i + 1}`, dialect.typedParameters))
    : Object.entries(parameters).map(([key, value]) =>
        argumentOf(key, value, `The value for ${key}`, dialect.typedParameters),
      )
  return call(target, true, options, (running) => {
    const request: CallRequest = {
      names,
      arguments: given,
      forms,
      run: (statement) => running.run(statement),
      inTransaction: (work) => (running.inTransaction ? work() : running.atomically(work, [{ effect: 'opaque' }])),
    }
    return dialect.call?.(request) as Promise<CallResult>
  })
}

function argumentOf(name: string | undefined, given: unknown, label: string, typedArrays?: boolean): Argument {
  const out = given instanceof Output
  const value = out ? given.initial : given
  if (value instanceof Typed) return { name, out, type: value.type, value: snapshotTyped(value.value, label) }
  const absent = out && value === undefined
  return { name, out, type: undefined, value: absent ? undefined : snapshot(value, label, typedArrays) }
}
