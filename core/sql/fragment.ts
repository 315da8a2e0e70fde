import { invalid } from '../errors.js'
import { Output, Typed } from './markers.js'

/** Values for a statement's placeholders: an array for `?`, an object for `:name`. */
export type Parameters = readonly unknown[] | object

/** A name, to be quoted by the dialect that sends it. */
export class Identifier {
  constructor(readonly parts: readonly string[]) {}
}

/** SQL with its values kept apart, as the `sql` tag makes it. */
export class Fragment {
  /** @internal One more than there are values. */
  readonly strings: readonly string[]
  /** @internal Parameters, identifiers and other fragments. */
  readonly values: readonly unknown[]
  // Keeps the type nominal: an object that only looks like a fragment is data.
  declare private readonly brand: never

  /** @internal */
  constructor(strings: readonly string[], values: readonly unknown[]) {
    this.strings = strings
    this.values = values
  }
}

/** A fragment whose values are the items of a list already, so that an array among them is one value. */
export class Joined extends Fragment {}

/** Joins values or fragments with a separator that is trusted SQL. */
export function join(items: readonly unknown[], separator: string): Fragment {
  return new Joined(['', ...Array<string>(items.length - 1).fill(separator), ''], [...items])
}

/** Tags a template as SQL. Its values are bound as parameters, apart from other fragments, which nest. */
export function sql(strings: TemplateStringsArray, ...values: unknown[]): Fragment {
  if (!Array.isArray(strings?.raw)) throw invalid('sql is a template tag: write sql`…`, not sql(…)')
  return new Fragment(strings, values)
}

/** A quoted name. Several parts make a qualified one: `sql.id('sales', 'order')`. */
sql.id = (...parts: string[]): Fragment => {
  if (parts.length === 0 || parts.some((part) => typeof part !== 'string' || part === '' || part.includes('\0'))) {
    throw invalid('A name must be a string that is not empty and holds no NUL character')
  }
  return new Fragment(['', ''], [new Identifier(parts)])
}

/** Values or fragments with commas between them, as in `where id in (${sql.list(ids)})`. */
sql.list = (items: readonly unknown[]): Fragment => {
  if (!Array.isArray(items) || items.length === 0) throw invalid('sql.list needs an array that is not empty')
  return join(items, ', ')
}

/** A value that is bound as this type of the engine's, such as `varchar(50)`, and not as the one that it suggests. */
sql.typed = (value: unknown, type: string): Typed => new Typed(value, type)

/** For `call`: an output parameter, or with a first value an in-out one. */
sql.out = (initial?: unknown): Output => new Output(initial)
