// The application's own functions and extensions, which every connection gets.
import type Driver from 'better-sqlite3'
import { type DriverOption, ProvisoError } from 'proviso/provider'
import { decodeInteger, encode, type TimestampForm } from './values.js'

type Body = (...values: unknown[]) => unknown

interface Scalar {
  readonly run: Body
  /** Whether equal arguments always give an equal result, so that an index may use it. */
  readonly deterministic?: boolean
}

interface Aggregate {
  readonly start?: unknown
  readonly step: Body
  readonly inverse?: Body
  readonly result?: Body
}

export interface Extras {
  readonly functions: readonly (readonly [name: string, definition: Scalar | Aggregate])[]
  readonly extensions: readonly string[]
}

export function readExtras(functions: DriverOption | undefined, extensions: DriverOption | undefined): Extras {
  const paths = extensions?.value ?? []
  // An extension is code, so a connection string, which may come from anywhere, cannot name one.
  if (!Array.isArray(paths) || !paths.every((path) => typeof path === 'string' && path !== '')) {
    extensions?.refuse('must be an array of paths, in a connection object')
  }
  const given = functions ? functions.value : {}
  if (typeof given !== 'object' || given === null || Array.isArray(given))
    functions?.refuse('must be an object of functions by name')
  const definitions = Object.entries(given as object).map(([name, value]) => {
    const definition = typeof value === 'function' ? { run: value } : value
    if (typeof (definition?.run ?? definition?.step) !== 'function') {
      functions?.refuse(`has ${JSON.stringify(name)}, which is neither a function nor an object with run or step`)
    }
    return [name, definition] as const
  })
  return { functions: definitions, extensions: paths as string[] }
}

export function install(db: Driver.Database, { functions, extensions }: Extras, timestamps: TimestampForm): void {
  for (const path of extensions) db.loadExtension(path)
  for (const [name, definition] of functions) {
    const returning = (body: Body) => guarded(name, (...values) => encode(checked(body(...values)), timestamps))
    const options = { varargs: true, safeIntegers: true }
    if ('run' in definition) {
      const { run, deterministic = false } = definition
      db.function(
        name,
        { ...options, deterministic },
        returning((...values) => run(...values.map(decodeInteger))),
      )
      continue
    }
    const { start = null, step, inverse, result = (total) => total } = definition
    const folding = (fold: Body) =>
      guarded(name, (total, ...values) => awaitless(fold(total, ...values.map(decodeInteger))))
    const steps = { step: folding(step), ...(inverse && { inverse: folding(inverse) }) }
    // Each group needs a total of its own.
    const fresh = guarded(name, typeof start === 'function' ? (start as Body) : () => structuredClone(start))
    db.aggregate(name, { ...options, start: fresh, ...steps, result: returning(result) })
  }
}

function guarded(name: string, body: Body): Body {
  return (...values) => {
    try {
      return body(...values)
    } catch (cause) {
      const problem = cause instanceof Error ? `: ${cause.message}` : ''
      throw new ProvisoError('DATABASE_ERROR', `The function ${name} failed${problem}`, { cause })
    }
  }
}

function awaitless(value: unknown): unknown {
  if (typeof (value as Promise<unknown> | undefined)?.then === 'function') {
    // The statement's error tells of it, so a rejection must not end the process too.
    Promise.resolve(value).catch(() => {})
    throw new TypeError('it returned a promise, and SQLite cannot wait')
  }
  return value
}

function checked(value: unknown): unknown {
  if (Number.isNaN(awaitless(value))) throw new TypeError('it returned NaN, which SQLite would take for NULL')
  return value ?? null
}
