import type { Dialect } from '../contract/dialect.js'
import { invalid } from '../errors.js'
import { Lru } from '../lru.js'
import { bind, type Command } from './binding.js'
import { flatten, withoutNul } from './flatten.js'
import { Fragment, Identifier, type Parameters } from './fragment.js'
import { checkBeforeScan, checkLimit } from './limits.js'
import { kindOf } from './parameters.js'
import { type Plan, planOf, type Style } from './plan.js'
import { Scanner } from './scanner.js'

export type { Command }

type Plans = Record<Style, Plan | undefined>

// Many short texts and a few long ones, which bounds the cache in bytes as well as in entries.
const SHORT = { length: 2048, entries: 2000 }
const LONG = { length: 128 * 1024, entries: 32 }
const MAX_CACHED_PARTS = 64

const isNested = (value: unknown) => value instanceof Fragment || value instanceof Identifier

function valuesByName({ names }: Plan, parameters: object): unknown[] {
  if (names.length === 0 && Object.keys(parameters).length > 0) {
    throw invalid('The values are in an object, but the SQL has no :name. ? takes an array, and options come after it')
  }
  return names.map((name) => {
    const present = Object.hasOwn(parameters, name) || (name in parameters && !(name in Object.prototype))
    if (!present) throw invalid(`There is no value for :${name}`)
    return Reflect.get(parameters, name)
  })
}

/** Turns SQL and its values into statements for one dialect. */
export class Compiler {
  readonly #dialect: Dialect
  readonly #scanner: Scanner
  readonly #short = new Lru<string, Plans>(SHORT.entries)
  readonly #long = new Lru<string, Plans>(LONG.entries)
  /** A template in the source has the same strings each time that it is evaluated. */
  readonly #flat = new WeakMap<readonly string[], Plan>()

  constructor(dialect: Dialect) {
    this.#dialect = dialect
    this.#scanner = new Scanner(dialect.syntax)
  }

  /** Throws `TRANSACTION_CONTROL` or `INVALID_ARGUMENT` for what must not be sent. */
  compile(sql: string | Fragment, parameters?: Parameters): Command {
    if (typeof sql !== 'string') return this.#fragment(sql, parameters)
    if (parameters === undefined) return bind(this.#plan(sql, 'none'), [], this.#dialect)
    if (Array.isArray(parameters)) {
      checkBeforeScan(sql, parameters.length, this.#dialect)
      return bind(this.#plan(sql, 'array'), parameters, this.#dialect)
    }
    if (Object.prototype.toString.call(parameters) !== '[object Object]' || parameters instanceof Fragment) {
      throw invalid(`Values must come in an array or an object, not as ${kindOf(parameters)}`)
    }
    const plan = this.#plan(sql, 'object')
    return bind(plan, valuesByName(plan, parameters), this.#dialect)
  }

  #fragment(fragment: Fragment, parameters: unknown): Command {
    if (Array.isArray(fragment) && 'raw' in fragment) throw invalid('This is no template tag: write db.query(sql`…`)')
    if (!(fragment instanceof Fragment))
      throw invalid(`SQL must be a string or made by the sql tag, not ${kindOf(fragment)}`)
    if (parameters !== undefined) throw invalid('SQL made by the sql tag brings its own values, and takes no others')
    const flat = !fragment.values.some(isNested)
    const known = flat ? this.#flat.get(fragment.strings) : undefined
    if (known) return bind(known, fragment.values, this.#dialect)
    const { text, values } = flatten(fragment, this.#dialect)
    const plan = this.#plan(text, 'fragment')
    if (flat && Object.isFrozen(fragment.strings)) this.#flat.set(fragment.strings, plan)
    return bind(plan, values, this.#dialect)
  }

  #plan(text: string, style: Style): Plan {
    const cache = text.length <= SHORT.length ? this.#short : text.length <= LONG.length ? this.#long : undefined
    const plans = cache?.get(text)
    const known = plans?.[style]
    if (known) return known

    checkLimit(text.length, 'characters')
    if (style !== 'fragment') withoutNul(text)
    if (!text.isWellFormed()) throw invalid('The SQL holds a lone surrogate, which no engine can receive')
    const plan = planOf(text, this.#scanner.scan(text), style, this.#dialect)
    if (plan.parts.length > MAX_CACHED_PARTS) return plan
    if (plans) plans[style] = plan
    else cache?.set(text, { none: undefined, array: undefined, object: undefined, fragment: undefined, [style]: plan })
    return plan
  }
}
