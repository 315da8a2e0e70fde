import type { Dialect } from '../contract/dialect.js'
import type { Statement } from '../contract/statement.js'
import { invalid } from '../errors.js'
import { type Holes, spread } from './lists.js'
import { Typed } from './markers.js'
import { isScalar, snapshot, snapshotTyped } from './parameters.js'
import type { Part, Plan, Template } from './plan.js'

/** What one call asks for, ready to send. */
export interface Command {
  /** A script's statements, each with its own values. An engine that takes a script whole gets one. */
  readonly statements: readonly Statement[]
  /** Everything that the text visibly does, inside blocks and literal dynamic SQL too. Shared between calls. */
  readonly parts: readonly Part[]
  /** Whether the text holds more than one statement. */
  readonly script: boolean
}

const plural = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Copies the values as it checks them: the caller may change any of them before the statement is sent. */
export function bind(plan: Plan, given: readonly unknown[], dialect: Dialect): Command {
  const { templates, parts, script, count } = plan
  if (given.length !== count) {
    const problem = `The SQL has ${plural(count, 'placeholder')} for an array, but got ${plural(given.length, 'value')}`
    throw invalid(count === 0 ? `${problem}. Write ? on every engine; :name takes an object` : problem)
  }
  const values: unknown[] = []
  let typed = false
  for (let index = 0; index < count; index++) {
    const value = given[index]
    if (isScalar(value)) values.push(value)
    else {
      values.push(copy(value, index, plan, dialect))
      typed ||= value instanceof Typed
    }
  }
  const statements = script
    ? templates.map((template) => statementOf(template, values, typed, dialect))
    : [statementOf(templates[0] as Template, values, typed, dialect)]
  return { statements, parts, script }
}

function copy(value: unknown, index: number, { names, listed }: Plan, { typedParameters }: Dialect): unknown {
  const label = names.length > 0 ? `The value for :${names[index]}` : `Value ${index + 1}`
  if (value instanceof Typed) return new Typed(snapshotTyped(value.value, label), value.type)
  if (typedParameters || !listed.has(index) || !Array.isArray(value)) return snapshot(value, label, typedParameters)
  // The items of a list are values of their own, and so may be what JSON cannot hold.
  const itemLabel = `${label} has an item that`
  const field = (item: unknown) => snapshot(item, itemLabel)
  return Array.from(value, (item) => (Array.isArray(item) ? Array.from(item, field) : field(item)))
}

function statementOf(template: Template, all: unknown[], typed: boolean, dialect: Dialect): Statement {
  const { text, picks, holes, lists, effect, operation, changesSession, callsFunctions } = template
  const values = picks ? picks.map((index) => all[index]) : all
  const statement = { text, values, effect, operation, changesSession, callsFunctions }
  return lists || typed ? rewritten(statement, holes, typed, dialect) : statement
}

function rewritten(given: Statement, holes: Holes, typed: boolean, dialect: Dialect): Statement {
  const only = (some: readonly number[]) => ({ ...given, ...spread(holes, given.values, some, dialect) })
  const whole = typed ? only([]) : given
  const arrays = holes.holes.filter(({ list, position }) => list && Array.isArray(given.values[position]))
  if (arrays.length === 0) return whole
  const positions = [...new Set(arrays.map(({ position }) => position))]
  return { ...only(positions), lists: { whole, positions, spread: only } }
}
