import { ISOLATION_LEVELS, LOCK_MODES } from '../../capabilities/declaration.js'
import { isIsolationName } from '../../capabilities/isolation.js'
import { isThenable } from '../awaitable.js'
import { invalid } from '../errors.js'
import type * as Options from './types.js'

/** What one option may be. */
export interface Rule {
  readonly expected: string
  accepts(value: unknown): boolean
}

type Rules<T> = { readonly [name in keyof T]-?: Rule }

export const PRIORITIES = ['idle', 'background', 'normal', 'foreground', 'highest'] as const

/** Node fires a timer at once if it is set any further ahead. */
const MAX_DELAY = 2 ** 31 - 1

export const rule = (expected: string, accepts: (value: unknown) => boolean): Rule => ({ expected, accepts })
export const oneOf = (...values: readonly unknown[]) => rule(`one of ${values.join(', ')}`, (v) => values.includes(v))
export const isRecord = (v: unknown): v is Record<string, unknown> =>
  typeof v === 'object' && v !== null && !(Symbol.iterator in v || isThenable(v) || v instanceof Date)
export const count = (min: number) =>
  rule(`a whole number of ${min} or more`, (v) => Number.isSafeInteger(v) && (v as number) >= min)
export const flag = oneOf(true, false)
export const record = rule('an object', isRecord)

const isDelay = (v: unknown): v is number => typeof v === 'number' && v >= 0 && v <= MAX_DELAY
const delay = rule(`0 to ${MAX_DELAY} ms`, isDelay)
export const limit = rule(
  `above 0 and up to ${MAX_DELAY} ms, or Infinity`,
  (v) => v === Infinity || (isDelay(v) && v > 0),
)
export const signal = rule('an AbortSignal', (v) => v instanceof AbortSignal)
const isolation = rule(
  `one of ${ISOLATION_LEVELS.join(', ')}, or { atLeast: level }`,
  (v) => isIsolationName(v) || (isRecord(v) && Object.keys(v).length === 1 && isIsolationName(v.atLeast)),
)
export const xid = rule(
  'a string of 1 to 64 bytes with no NUL',
  (v) => typeof v === 'string' && v !== '' && Buffer.byteLength(v) <= 64 && !/[\0\p{Surrogate}]/u.test(v),
)

const shared = { isolation, priority: oneOf(...PRIORITIES), lockWait: delay, timeout: limit }
const inherited = {
  ...shared,
  access: oneOf('read-only', 'update', 'read-write', 'exclusive'),
  nesting: oneOf('savepoint', 'join', 'independent'),
  lock: oneOf(...LOCK_MODES),
  idleTimeout: limit,
  statementTimeout: limit,
}

export const CALL: Rules<Options.CallOptions> = { ...shared, signal }
export const PROCEDURE: Rules<Options.ProcedureOptions> = {
  ...CALL,
  rowMode: oneOf('object', 'array'),
  timestamps: oneOf('date', 'text'),
}
export const STATEMENT: Rules<Options.StatementOptions> = { ...PROCEDURE, allowImplicitCommit: flag, atomic: flag }
export const BATCH: Rules<Options.BatchOptions> = { ...CALL, atomic: flag }
export const SCRIPT: Rules<Options.ScriptOptions> = {
  priority: shared.priority,
  lockWait: delay,
  timeout: limit,
  signal,
  onProgress: rule('a function', (v) => typeof v === 'function'),
}
export const DEFAULTS: Rules<Options.Defaults> = { ...inherited, retry: count(0) }
export const TRANSACTION: Rules<Options.TransactionOptions> = { ...DEFAULTS, signal }
export const BEGIN: Rules<Options.BeginTransactionOptions> = { ...inherited, signal, xid }
export const END: Rules<Options.EndOptions> = { retain: flag }
export const SESSION: Rules<Options.SessionOptions> = { ...DEFAULTS, mode: oneOf('auto-commit', 'manual') }
export const CLOSE: Rules<Options.CloseOptions> = {
  timeout: rule(`${delay.expected}, or Infinity`, (v) => v === Infinity || isDelay(v)),
}
export const POOL: Rules<Options.PoolOptions> = {
  min: count(0),
  max: count(1),
  acquireTimeout: limit,
  connectTimeout: limit,
  cancelTimeout: limit,
  idleTimeout: limit,
  maxAge: limit,
  maxWaiting: count(0),
}
export const OPEN: Rules<Options.OpenOptions> = {
  provider: rule(
    'a provider, with a name and an open() method',
    (v) => isRecord(v) && typeof v.name === 'string' && typeof v.open === 'function',
  ),
  pool: record,
  defaults: record,
  scheduling: oneOf('fifo', 'readers-first', 'writers-first'),
  password: rule('a string or a function', (v) => typeof v === 'string' || typeof v === 'function'),
  onConnect: rule('a function', (v) => typeof v === 'function'),
  ambient: flag,
  withoutTransactions: oneOf('refuse', 'ignore'),
}

/** A copy of `options` without its undefined values. Refuses an unknown name or a bad value. */
export function checked<T extends object>(
  options: T | undefined,
  rules: Readonly<Record<string, Rule>>,
  owner: string,
): T | undefined {
  if (options === undefined) return undefined
  if (!isRecord(options)) throw invalid(`The options of ${owner} must be an object`)
  const copy: Record<string, unknown> = {}
  for (const name in options) {
    const value = options[name]
    const expectation = Object.hasOwn(rules, name) ? rules[name] : undefined
    if (!expectation) {
      throw invalid(
        `${JSON.stringify(name)} is not an option of ${owner}, which takes ${Object.keys(rules).join(', ')}`,
      )
    }
    if (value === undefined) continue
    // The value is left out of the message: it may be a password.
    if (!expectation.accepts(value)) throw invalid(`The option ${name} of ${owner} must be ${expectation.expected}`)
    copy[name] = value
  }
  return copy as T
}

export function checkFunction(value: unknown, owner: string): void {
  if (typeof value !== 'function') throw invalid(`${owner} needs a function`)
}
