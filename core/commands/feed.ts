import type { Deadline } from '../deadline.js'
import { invalid, ProvisoError } from '../errors.js'
import { isRecord } from '../options/validation.js'
import { weightOf } from '../rowsets/values.js'
import { isScalar, snapshot } from '../sql/parameters.js'

/** A lot is held in memory twice over, while the one before it is on the wire. */
const MOST = { rows: 8192, bytes: 8 * 2 ** 20 }

export type Rows = Iterable<object> | AsyncIterable<object>

/** Consecutive rows that name the same columns. */
export interface Lot {
  readonly names: readonly string[]
  readonly rows: unknown[][]
  /** How many rows came before it. */
  readonly before: number
}

export function assertRows(rows: unknown): asserts rows is Rows {
  if (typeof rows === 'object' && rows !== null && (Symbol.iterator in rows || Symbol.asyncIterator in rows)) return
  throw invalid('load() needs an iterable or an async iterable of rows')
}

/** Reads the application's rows in lots, and copies each as it comes, since a source may reuse its object. */
export class Feed {
  readonly #iterator: Iterator<object> | AsyncIterator<object>
  readonly #async: boolean
  readonly #typedArrays: boolean
  #count = 0
  /** A row that has been read, and starts the next lot. */
  #held: { readonly names: string[]; readonly values: unknown[] } | undefined
  #done = false

  constructor(rows: Rows, typedArrays = false) {
    this.#async = Symbol.asyncIterator in rows
    this.#iterator = Symbol.asyncIterator in rows ? rows[Symbol.asyncIterator]() : rows[Symbol.iterator]()
    this.#typedArrays = typedArrays
  }

  /** Resolves to the next lot, or to nothing at the end. It rethrows what the source throws. */
  async next(): Promise<Lot | undefined> {
    const held = this.#held
    const before = this.#count - (held ? 1 : 0)
    const rows = held ? [held.values] : []
    let names = held?.names
    let bytes = 0
    this.#held = undefined
    while (!this.#done && rows.length < MOST.rows && bytes < MOST.bytes) {
      const step = this.#async ? await this.#iterator.next() : (this.#iterator.next() as IteratorResult<object>)
      if (step.done || this.#done) {
        this.#done = true
        break
      }
      const row = step.value
      this.#count++
      if (!isRecord(row)) throw this.#refusal(invalid('It is not an object of columns and values'))
      const own = Object.keys(row)
      if (names && !isAlike(own, names)) {
        this.#held = { names: own, values: this.#valuesOf(row, own) }
        break
      }
      names ??= own
      const values = this.#valuesOf(row, names)
      for (const value of values) bytes += weightOf(value)
      rows.push(values)
    }
    return names && { names, rows, before }
  }

  /** Lets the source clean up. That is not awaited, as a source that has stalled would never finish it. */
  close(): void {
    if (this.#done) return
    this.#done = true
    void (async () => this.#iterator.return?.())().catch(() => {})
  }

  #valuesOf(row: Record<string, unknown>, names: readonly string[]): unknown[] {
    try {
      const values = new Array<unknown>(names.length)
      for (let i = 0; i < names.length; i++) {
        const value = row[names[i] as string]
        values[i] = isScalar(value) ? value : snapshot(value, `The value for ${names[i]}`, this.#typedArrays)
      }
      return values
    } catch (error) {
      throw this.#refusal(error)
    }
  }

  #refusal(error: unknown): unknown {
    return atRow(error, this.#count)
  }
}

function isAlike(own: readonly string[], names: readonly string[]): boolean {
  return own.length === names.length && own.every((name, i) => name === names[i] || names.includes(name))
}

/** The same error, with the row of the load that it is about. What a row's getter throws stays as it is. */
export function atRow(error: unknown, row: number): unknown {
  if (!(error instanceof ProvisoError)) return error
  return new ProvisoError(error.code, `Row ${row} of the load: ${error.message}`, { ...error, cause: error.cause, row })
}

/** Waits for `work`, unless the deadline passes first. */
export function unlessStopped<T>(work: Promise<T>, deadline: Deadline): Promise<T> {
  return new Promise((resolve, reject) => {
    work.then(resolve, reject)
    if (deadline.reason) reject(deadline.reason)
    else deadline.onStop(reject)
  })
}
