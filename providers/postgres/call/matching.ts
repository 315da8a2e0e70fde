// Which parameter each argument is for.
import type { Argument } from 'proviso/provider'
import type { Parameter, Routine } from './routines.js'

export interface Pair {
  readonly parameter: Parameter
  readonly argument: Argument
  /** Whether the argument is one of the values of a variadic parameter, and not the array of them all. */
  readonly item: boolean
}

/** A routine that takes the arguments, with a pair for each of them, in their order. */
export interface Match {
  readonly routine: Routine
  readonly pairs: readonly Pair[]
}

/** Returns the match, or why there is none. */
export function match(routine: Routine, given: readonly Argument[]): Match | string {
  const pairs = given[0]?.name === undefined ? byPosition(routine, given) : byName(routine, given)
  if (typeof pairs === 'string') return pairs
  for (const { parameter, argument } of pairs) {
    const { name, mode } = parameter
    if (argument.out && mode !== 'out' && mode !== 'inout') return `has no output in ${name}`
    if (argument.out && routine.set) return `returns ${name} as a column of its rows, and not as an output`
    const fault = isRow(parameter, argument) && faultOfRow(parameter, argument.value as object)
    if (fault) return fault
    if (mode === 'out' && (argument.value ?? null) !== null) return `takes no value for ${name}, which needs sql.out()`
  }
  const paired = new Set(pairs.map(({ parameter }) => parameter))
  const inputs = routine.parameters.filter(({ mode }) => mode !== 'out')
  // A default is skipped by naming what follows it, which the server does not allow in a variadic routine.
  const required = inputs.at(-1)?.mode === 'variadic' ? inputs.findLastIndex((each) => paired.has(each)) : 0
  const missing = inputs.find((each, i) => (!each.optional || i < required) && !paired.has(each))
  return missing ? `needs a value for ${missing.name}` : { routine, pairs }
}

/** Whether an argument is an object for a composite type. It is sent as JSON, which the server takes apart. */
export function isRow({ fields }: Parameter, { value, type }: Argument): boolean {
  return fields !== null && type === undefined && Object.prototype.toString.call(value) === '[object Object]'
}

/** The server would pass over a key that is not a field, at any depth. */
function faultOfRow({ name, fields }: Parameter, row: object): string | undefined {
  for (const [key, value] of Object.entries(row)) {
    if (!Object.hasOwn(fields ?? {}, key)) return `has no field ${JSON.stringify(key)} in ${name}`
    const objects = [value].flat(Infinity).some((item) => typeof item === 'object' && item !== null)
    if (fields?.[key] && objects) return `takes ${name}.${key} only as text`
  }
  return undefined
}

function byName({ parameters }: Routine, given: readonly Argument[]): Pair[] | string {
  const pairs: Pair[] = []
  for (const argument of given) {
    // A function may have an input and an output of one name.
    const named = (wanted: string | undefined) => {
      const all = parameters.filter(({ name }) => name === wanted)
      return all.find(({ mode }) => (mode === 'out') === argument.out) ?? all[0]
    }
    // The server folds the names that were declared without quotes.
    const parameter = named(argument.name) ?? named(argument.name?.toLowerCase())
    if (!parameter) return `has no parameter ${JSON.stringify(argument.name)}`
    if (pairs.some((pair) => pair.parameter === parameter)) return `is given ${parameter.name} twice`
    pairs.push({ parameter, argument, item: false })
  }
  return pairs
}

function byPosition({ parameters, procedure }: Routine, given: readonly Argument[]): Pair[] | string {
  const pairs: Pair[] = []
  for (const parameter of parameters) {
    const rest = given.slice(pairs.length)
    const [argument] = rest
    if (!argument) break
    // In SQL, a function's outputs have no place among its arguments.
    if (parameter.mode === 'out' && !procedure && !argument.out) continue
    const firstOutput = rest.findIndex(({ out }) => out)
    const values = parameter.mode === 'variadic' ? rest.slice(0, firstOutput < 0 ? rest.length : firstOutput) : []
    const whole = values.length === 0 || (values.length === 1 && Array.isArray(argument.value))
    if (whole) pairs.push({ parameter, argument, item: false })
    else for (const value of values) pairs.push({ parameter, argument: value, item: true })
  }
  return pairs.length < given.length ? `does not take ${given.length} argument(s)` : pairs
}
