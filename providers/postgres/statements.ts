import { randomBytes } from 'node:crypto'
import { Lru, type Statement } from 'proviso/provider'
import type { Basis } from './context.js'
import { isBytes, statedTypes } from './parameters.js'
import type { Request } from './protocol/request.js'
import type { Shape } from './protocol/shape.js'

/** A statement that the server has parsed. */
export interface Prepared {
  readonly name: string
  readonly basis: Basis
  /** Whether the server must be asked what it has changed. */
  readonly probed: boolean
  readonly parameterTypes: readonly number[]
  readonly shape: Shape | undefined
  /** The transaction's epoch in which it cannot turn out to be stale. */
  soundIn: number | undefined
}

/** The plan of a statement with thousands of parameters takes megabytes of the server's memory, so few are kept. */
const LONG_TEXT = 8192
const LONG_CAPACITY = 8

/** pg cannot read the description of more parameters than this, as it takes their number for a signed one. */
export const MAX_DESCRIBED = 32_767

/** Rules out SHOW and the like. They take no snapshot, and asking for their context would. */
const PLANNED = /\b(?:select|insert|update|delete|merge|values|table)\b/i

/** The server reads these literals by the clock when it parses them: `'now'`, `'{today}'`, a time with no date. */
const BY_THE_CLOCK =
  /(?<![a-z_])(?:now(?!\s*\()|today|tomorrow|yesterday|allballs)(?![a-z_])|['$"{][\s(]*now\s*\(|now\s*\(\s*\)['$}]|['${,]\s*t?\d\d?:\d\d/i

/** The ways to spell a literal that hide its words: numeric escapes, and strings that go on in the next line. */
const DISGUISED = /\\[0-7xu]|u&'|'[ \t]*(?:--.*)?[\r\n]\s*'/i

/** The same text makes another statement when other parameters are stated to be bytes. */
export function keyOf({ text, values }: Statement): string {
  return values.some(isBytes) ? `${statedTypes(values)}\0${text}` : text
}

/** The named statements of one connection. */
export class Statements {
  readonly enabled: boolean
  readonly #short: Lru<string, Prepared>
  readonly #long: Lru<string, Prepared>
  /** Behind a pooler, a name must never find another client's statement. */
  readonly #prefix = `proviso_${randomBytes(6).toString('hex')}_`
  #named = 0
  #unwanted: string[] = []

  constructor(capacity: number) {
    const evict = ({ name }: Prepared) => this.discard(name)
    this.enabled = capacity > 0
    this.#short = new Lru(capacity, evict)
    this.#long = new Lru(Math.min(capacity, LONG_CAPACITY), evict)
  }

  get(key: string): Prepared | undefined {
    return this.#cacheOf(key).get(key)
  }

  /** Whether a statement is worth keeping, and means the same at any time. */
  mayKeep({ text, values, effect, changesSession }: Statement): boolean {
    const recurs = effect !== 'ddl' && effect !== 'setting' && !changesSession
    if (!this.enabled || !recurs || values.length > MAX_DESCRIBED || !PLANNED.test(text)) return false
    return !/'|\$\D/.test(text) || !(BY_THE_CLOCK.test(text) || DISGUISED.test(text))
  }

  newName(): string {
    return this.#prefix + ++this.#named
  }

  keep(key: string, prepared: Prepared): void {
    this.#cacheOf(key).set(key, prepared)
  }

  drop(key: string, { name }: Prepared): void {
    this.#cacheOf(key).delete(key)
    this.discard(name)
  }

  /** Has a name closed with the next request. */
  discard(name: string): void {
    if (name) this.#unwanted.push(name)
  }

  /** For when the server has deallocated them all. */
  forget(): void {
    this.#short.clear()
    this.#long.clear()
  }

  /** Must come first in a request, where no error can make the server skip it. */
  closeUnwanted(request: Request): void {
    if (this.#unwanted.length === 0) return
    for (const name of this.#unwanted) request.close('S', name)
    this.#unwanted = []
  }

  #cacheOf(key: string): Lru<string, Prepared> {
    return key.length < LONG_TEXT ? this.#short : this.#long
  }
}
