import { Lru, type Statement } from 'proviso/provider'
import { isAmbiguous } from './bits.js'
import { type Expectation, expectationOf, kindsOf } from './kinds.js'
import { Type } from './protocol/constants.js'
import type { Field } from './protocol/field.js'
import type { Prepare } from './protocol/prepare.js'
import type { Shape } from './protocol/shape.js'
import type { Wire } from './protocol/wire.js'
import type { Session } from './session.js'
import { isSingle, verbOf } from './verbs.js'

/** A text longer than this, such as an insert of hundreds of rows, can take megabytes on the server. */
const LONG_TEXT = 4096
const LONG_TEXTS_KEPT = 8
/** The key of a statement that must not run again. No text is looked up under it, and the next such replaces it. */
const SINGLE_USE = '\0'

/** Counts the changes that a data source has made to the schema, on any of its connections. */
export class Schema {
  #version = 0

  get version(): number {
    return this.#version
  }

  changed(): void {
    this.#version++
  }
}

/** What is known of a text on one connection. */
export interface Prepared {
  readonly key: string
  /** Undefined if the server cannot prepare it, so that it must be sent as text. */
  readonly id: number | undefined
  readonly parameters: number
  /** Where parameters keep their types: those that they began with, and the kinds of the values that it is for. */
  readonly expected: readonly Expectation[]
  readonly kinds: string | undefined
  /** It is an INSERT or a REPLACE. */
  readonly inserts: boolean
  /** It is a query. The stored functions that it calls can neither end a transaction nor return results. */
  readonly selects: boolean
  /** It may run several statements, as a procedure does. */
  readonly compound: boolean
  /** It returns a TIMESTAMP, which the server renders in the session's time zone. */
  readonly returnsTimestamp: boolean
  /** It returns a BIT that could be misread, unless its rows come from a cursor. */
  readonly needsCursor: boolean
  shape: Shape | undefined
}

interface Owners {
  readonly wire: Wire
  readonly session: Session
  readonly schema: Schema
}

/**
 * A connection's prepared statements. There are few, because the server has one limit for all of its clients. Each
 * keeps something of the settings and the schema that it was prepared in, so a change to either drops them all.
 */
export class Statements {
  readonly #owners: Owners
  readonly #short: Lru<string, Prepared>
  readonly #long: Lru<string, Prepared>
  readonly #ids = new Set<number>()
  #version = 0

  constructor(owners: Owners, capacity: number) {
    this.#owners = owners
    this.#short = new Lru(capacity, (prepared) => this.#free(prepared))
    this.#long = new Lru(Math.min(capacity, LONG_TEXTS_KEPT), (prepared) => this.#free(prepared))
  }

  get({ text, values }: Statement): Prepared | undefined {
    // Both only rise, so their sum changes whenever either does.
    const version = this.#owners.session.version + this.#owners.schema.version
    if (version !== this.#version) {
      this.clear()
      this.#version = version
    }
    const cache = this.#cacheFor(text)
    const first = cache.get(text)
    if (!first?.expected.length) return first
    const kinds = kindsOf(values, first.expected)
    if (kinds === undefined) return undefined
    return first.kinds === kinds ? first : cache.get(variantKey(text, kinds))
  }

  add({ text, values, effect }: Statement, { error, id, parameters, parameterFields, fields }: Prepare): Prepared {
    const { verb } = verbOf(text)
    const selects = verb === 'select' || verb === 'with'
    const cache = this.#cacheFor(text)
    const expected = parameterFields.map(expectationOf)
    const kinds = expected.length > 0 ? kindsOf(values, expected) : ''
    const prepared = {
      key: kinds === undefined ? SINGLE_USE : cache.get(text) ? variantKey(text, kinds) : text,
      id: error ? undefined : id,
      parameters,
      expected,
      kinds,
      inserts: verb === 'insert' || verb === 'replace',
      selects,
      compound: effect === 'opaque' && !isSingle(text),
      ...this.#traitsOf(fields, selects),
      shape: undefined,
    }
    if (!error) this.#ids.add(id)
    const spent = cache.get(prepared.key)
    if (spent) this.#free(spent)
    cache.set(prepared.key, prepared)
    return prepared
  }

  /** Whether a result with these columns needed other treatment than the statement got, as another's DDL changed them. */
  isOutdated(prepared: Prepared, fields: readonly Field[]): boolean {
    const { returnsTimestamp, needsCursor } = this.#traitsOf(fields, prepared.selects)
    const zoned = !this.#owners.session.inUtc
    return (zoned && returnsTimestamp !== prepared.returnsTimestamp) || (needsCursor && !prepared.needsCursor)
  }

  delete(prepared: Prepared): void {
    this.#free(prepared)
    this.#short.delete(prepared.key)
    this.#long.delete(prepared.key)
  }

  clear(): void {
    for (const id of this.#ids) this.#owners.wire.discard(id)
    this.#ids.clear()
    this.#short.clear()
    this.#long.clear()
  }

  #traitsOf(fields: readonly Field[], selects: boolean): Pick<Prepared, 'returnsTimestamp' | 'needsCursor'> {
    return {
      returnsTimestamp: fields.some(({ type }) => type === Type.timestamp),
      needsCursor: selects && fields.some(isAmbiguous),
    }
  }

  #cacheFor(text: string): Lru<string, Prepared> {
    return text.length > LONG_TEXT ? this.#long : this.#short
  }

  #free({ id }: Prepared): void {
    if (id !== undefined && this.#ids.delete(id)) this.#owners.wire.discard(id)
  }
}

/** Most texts only ever get values of one set of kinds. The first set is kept under the text alone, which is quicker. */
const variantKey = (text: string, kinds: string) => `\0${kinds}\0${text}`
