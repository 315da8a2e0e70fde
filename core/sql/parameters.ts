/// <reference lib="es2024.string" />
import { types } from 'node:util'
import { invalid } from '../errors.js'
import { Fragment } from './fragment.js'
import { Output, Typed } from './markers.js'

const MAX_JSON_DEPTH = 1000

/** Looks at the chain and not at `Object.prototype`, so that objects from another realm pass. */
function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/** Names the kind of a value, never its contents. */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value)
  if (typeof value !== 'object') return `a ${typeof value}`
  if (value instanceof Fragment) return 'a fragment, which only the sql tag can take'
  if (value instanceof Output) return 'an output parameter, which only call() can take'
  if (value instanceof Typed) return 'a typed value, which only a statement or call() can take'
  if (types.isPromise(value)) return 'a Promise (is an await missing?)'
  return isPlain(value) ? 'an object' : `an instance of ${value.constructor?.name || 'a class'}`
}

/** Whether a value can be bound as it is, with nothing to copy. */
export function isScalar(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isNaN(value)
  if (typeof value === 'string') return value.isWellFormed()
  return value === null || typeof value === 'boolean' || typeof value === 'bigint'
}

/** Checks a value as it copies it, so that a getter cannot show one thing to the check and another to the engine. */
class Copier {
  readonly #label: string
  readonly #typed: boolean
  /** The keys that lead to what is being copied. */
  readonly #path: (string | number)[] = []

  constructor(label: string, typed: boolean) {
    this.#label = label
    this.#typed = typed
  }

  value(value: unknown): unknown {
    if (isScalar(value)) return value
    if (types.isUint8Array(value)) return this.#bytes(value)
    return this.#typed && Array.isArray(value) ? this.#array(value, this.value) : this.#json(value)
  }

  /** Refuses what `JSON.stringify` would drop, alter or fail on. */
  #json(value: unknown): unknown {
    if (typeof value === 'string') return value.isWellFormed() ? value : this.#refuse('a string with a lone surrogate')
    if (typeof value === 'number') return Number.isFinite(value) ? value : this.#refuse(String(value))
    if (value === null || typeof value === 'boolean') return value
    if (Array.isArray(value)) return this.#array(value, this.#json)
    if (types.isDate(value)) return this.#date(value)
    return typeof value === 'object' && isPlain(value) ? this.#object(value) : this.#refuse(kindOf(value))
  }

  #array(array: readonly unknown[], copy: (item: unknown) => unknown): unknown[] {
    const depth = this.#descend()
    const items: unknown[] = []
    for (let index = 0; index < array.length; index++) {
      this.#path[depth] = index
      items.push(copy.call(this, array[index]))
    }
    this.#path.pop()
    return items
  }

  #object(object: object): object {
    const depth = this.#descend()
    const copy: Record<string, unknown> = {}
    for (const key of Object.keys(object)) {
      this.#path[depth] = key
      this.#json(key)
      const value = this.#json(Reflect.get(object, key))
      if (key !== '__proto__') copy[key] = value
      else Object.defineProperty(copy, key, { value, enumerable: true, writable: true, configurable: true })
    }
    this.#path.pop()
    return copy
  }

  /** A subclass may override any method, as those with a time zone do, so the time is read by `Date`'s own. */
  #date(date: Date): Date {
    const time = Date.prototype.getTime.call(date)
    return Number.isNaN(time) ? this.#refuse('an invalid Date') : new Date(time)
  }

  #bytes(bytes: Uint8Array): Buffer {
    // An array whose memory has gone to another thread looks empty, and only a read tells the two apart.
    try {
      Uint8Array.prototype.at.call(bytes, 0)
    } catch {
      this.#refuse('a Uint8Array whose memory has been transferred')
    }
    const copy = Buffer.allocUnsafe(Reflect.get(Uint8Array.prototype, 'length', bytes))
    copy.set(bytes)
    return copy
  }

  #descend(): number {
    if (this.#path.length < MAX_JSON_DEPTH) return this.#path.push(0) - 1
    this.#path.length = 0
    return this.#refuse(`JSON that contains itself, or nests more than ${MAX_JSON_DEPTH} levels deep`)
  }

  #refuse(fault: string): never {
    const container = this.#typed && typeof this.#path[0] === 'number' ? 'an array' : 'JSON'
    const place = this.#path.length > 0 ? `${container} that has, at ${JSON.stringify(this.#path)}, ` : ''
    throw invalid(`${this.#label} is ${place}${fault}. It cannot be sent to the database`)
  }
}

/**
 * A value as it is now, made of this realm's own Dates, Buffers, arrays and objects. Throws, with a message that begins
 * with `label`, unless it can be bound without loss. With `typed`, an array may hold any values and not only JSON:
 * the provider is left to judge them by the parameter's type.
 */
export function snapshot(value: unknown, label: string, typed = false): unknown {
  return isScalar(value) ? value : new Copier(label, typed).value(value)
}

/** The same for a value from `sql.typed`, whose array may hold rows of any values, for a table-valued parameter. */
export function snapshotTyped(value: unknown, label: string): unknown {
  if (!Array.isArray(value)) return snapshot(value, label)
  return Array.from(value, (item) => {
    if (typeof item !== 'object' || item === null || !isPlain(item))
      return snapshot(item, `${label} has an item that`, true)
    const fields = Object.entries(item).map(([name, field]) => [
      name,
      snapshot(field, `${label} has a row whose ${name}`),
    ])
    return Object.fromEntries(fields)
  })
}
