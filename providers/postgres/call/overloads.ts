// The server sees every parameter as text, so it cannot choose among overloads. That is done here, by the values.
import { isDate } from 'node:util/types'
import type { Argument, CallRequest } from 'proviso/provider'
import { invalid } from '../errors.js'
import { isBytes } from '../parameters.js'
import { isRow, type Match, match, type Pair } from './matching.js'
import { findRoutines, signatureOf, spellingOf } from './routines.js'

const FRACTIONS = ['numeric', 'double precision', 'real']
const JSON_TYPES = ['jsonb', 'json']

/** The ranks that come after those of the types that suit a value. */
const RANK = { anyType: 100, parsed: 200, unsuited: 300 }

/** The types that suit a value, the best first. A number has those that it would have as a literal. */
export function typesFor(value: unknown): string[] {
  if (value === null || value === undefined) return []
  if (typeof value === 'string') return ['text', 'character varying', 'bpchar']
  if (typeof value === 'boolean') return ['boolean']
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) {
    const holds = (bits: number) => BigInt.asIntN(bits, BigInt(value as number)) === BigInt(value as number)
    return [holds(32) ? 'integer' : [], holds(64) ? 'bigint' : [], holds(16) ? 'smallint' : [], FRACTIONS].flat()
  }
  if (typeof value === 'number') return FRACTIONS
  if (isDate(value)) return ['timestamp with time zone', 'timestamp without time zone', 'date']
  if (isBytes(value)) return ['bytea']
  if (!Array.isArray(value)) return JSON_TYPES
  const items = value.flat(Infinity).filter((item) => item !== null)
  const shared = items.map(typesFor).reduce((a, b) => a.filter((type) => b.includes(type)), typesFor(items[0] ?? ''))
  return [...shared.map((type) => `${type}[]`), ...JSON_TYPES]
}

/** The routine that is meant. It fails unless one takes the arguments, and suits each of them at least as well as any. */
export async function choose(request: CallRequest): Promise<Match> {
  const routines = await findRoutines(request)
  const tried = routines.map((routine) => match(routine, request.arguments))
  const matches = tried.filter((each) => typeof each !== 'string')
  if (matches.length === 0) throw invalid(routines.map((each, i) => `${signatureOf(each)} ${tried[i]}`).join('; '))
  if (matches.length === 1) return matches[0] as Match

  const stated = new Map<Argument, string>()
  for (const each of request.arguments) if (each.type) stated.set(each, await spellingOf(request, each.type))
  const ranks = matches.map(({ pairs }) => pairs.map((pair) => rankOf(pair, stated.get(pair.argument))))
  const suited = ranks.filter((own) => !own.includes(RANK.unsuited))
  const isBest = (own: number[]) => suited.every((other) => own.every((rank, i) => rank <= (other[i] ?? 0)))
  const best = suited.filter(isBest).map((own) => matches[ranks.indexOf(own)] as Match)
  const [chosen, rival] = best.length > 1 ? best.filter(isLiteral) : best
  if (chosen && !rival) return chosen
  const candidates = matches.map(({ routine }) => signatureOf(routine)).join(' and ')
  throw invalid(`The arguments do not decide between ${candidates}. Give their types with sql.typed`)
}

/** Whether the arguments are taken as they stand: none is gathered into an array, and no procedure's output is added. */
function isLiteral({ routine, pairs }: Match): boolean {
  const added = routine.parameters.filter((each) => !pairs.some(({ parameter }) => parameter === each))
  return !pairs.some(({ item }) => item) && !(routine.procedure && added.some(({ mode }) => mode === 'out'))
}

function rankOf({ parameter, argument, item }: Pair, stated: string | undefined): number {
  const { value } = argument
  const whole = parameter.mode === 'variadic' && !item
  const [type, base] = whole ? [parameter.type, parameter.type] : [parameter.itemType, parameter.base]
  if (stated === type) return 0
  if (stated === undefined && (value ?? null) === null) return 0
  const place = (stated === undefined ? typesFor(value) : [stated]).indexOf(base)
  if (place >= 0) return place + 1
  if (parameter.category === 'P') return RANK.anyType
  // Any type can be written as a string, and any array as an array of them.
  const parsed =
    typeof value === 'string' || isRow(parameter, argument) || (Array.isArray(value) && type.endsWith('[]'))
  return parsed && stated === undefined ? RANK.parsed : RANK.unsuited
}
