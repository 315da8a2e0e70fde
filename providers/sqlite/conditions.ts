// SQLite compares timestamps and JSON as text, though one value has many spellings.
import { isDate } from 'node:util/types'
import type { TableColumn } from 'proviso/provider'

type Among = NonNullable<TableColumn['among']>

const DAY = 86_400_000

const dayOf = (time: number) => new Date(time).toISOString().slice(0, 10)

/** In the years that SQLite's functions take, with a margin for the offset of a time zone. */
const isInstant = (value: unknown): value is Date =>
  isDate(value) && value.getUTCFullYear() > 0 && value.getUTCFullYear() < 9999

/** A day stands for its midnight, which a `date` column reads as that day. */
const midnightOf = (value: unknown) =>
  typeof value === 'string' && /^\d{4}-\d\d-\d\d$/.test(value) ? new Date(value) : value

const amongInstants: Among = (column, values, bind) => {
  const instants = values.map(midnightOf).filter(isInstant)
  if (instants.length === 0) return undefined
  const times = instants.map((instant) => instant.getTime()).sort((a, b) => a - b)
  // Every spelling starts with a day near the instant's, so the range lets an index do most of the work.
  const [from, to] = [dayOf((times[0] as number) - DAY), dayOf((times.at(-1) as number) + 2 * DAY)]
  const spelt = instants.map((instant) => `julianday(${bind(instant.toISOString())})`)
  const near = `${column} between ${bind(from)} and ${bind(to)}`
  const asBound = values.map((value) => `+${bind(value)}`)
  return `${column} in (${asBound.join(', ')}) or ${near} and julianday(${column}) in (${spelt.join(', ')})`
}

/** Without its white space, if it is JSON. */
const minified = (text: string) => `iif(json_valid(${text}), json(${text}), ${text})`

const amongJson: Among = (column, values, bind) =>
  values.every((value) => typeof value === 'object')
    ? `${minified(column)} in (${values.map((value) => minified(bind(value))).join(', ')})`
    : undefined

export function amongFor(type: string): Among | undefined {
  if (/^(?:date\b|datetime|timestamp)/.test(type)) return amongInstants
  return /^jsonb?\b/.test(type) ? amongJson : undefined
}
