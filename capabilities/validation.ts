import { type Capabilities, DDL_BEHAVIOURS, DDL_OPERATIONS, ISOLATION_LEVELS, RETAINING_MODES } from './declaration.js'

/** Returns what is wrong with the value at `path`. */
type Shape = (value: unknown, path: string) => string[]

const oneOf =
  (values: readonly unknown[]): Shape =>
  (value, path) =>
    values.includes(value) ? [] : [`${path} must be one of ${values.join(', ')}, not ${String(value)}`]

const boolean = oneOf([true, false])

const text: Shape = (value, path) => (typeof value === 'string' ? [] : [`${path} must be a string`])

const optional =
  (shape: Shape): Shape =>
  (value, path) =>
    value === undefined ? [] : shape(value, path)

const listOf =
  (shape: Shape): Shape =>
  (value, path) =>
    Array.isArray(value) ? value.flatMap((item, i) => shape(item, `${path}[${i}]`)) : [`${path} must be an array`]

const record =
  (fields: Record<string, Shape>): Shape =>
  (value, path) => {
    if (typeof value !== 'object' || value === null) return [`${path} must be an object`]
    const unknown = Object.keys(value).filter((name) => !Object.hasOwn(fields, name))
    return [
      ...unknown.map((name) => `${path}.${name} is not a known field`),
      ...Object.entries(fields).flatMap(([name, shape]) => shape(Reflect.get(value, name), `${path}.${name}`)),
    ]
  }

const COMMANDS = ['rowForms', 'procedures', 'tableParameters', 'messages', 'listen']

const DECLARATION = record({
  transactions: boolean,
  isolation: record({ levels: listOf(oneOf(ISOLATION_LEVELS)), default: optional(oneOf(ISOLATION_LEVELS)) }),
  ddl: oneOf(DDL_BEHAVIOURS),
  ddlExceptions: record(Object.fromEntries(DDL_OPERATIONS.map((name) => [name, optional(oneOf(DDL_BEHAVIOURS))]))),
  retaining: record({ commit: oneOf(RETAINING_MODES), abort: oneOf(RETAINING_MODES) }),
  statementFailure: oneOf(['statement', 'transaction']),
  writers: oneOf(['one', 'many']),
  savepoints: boolean,
  twoPhase: boolean,
  readOnly: boolean,
  accessPromotion: boolean,
  cancel: boolean,
  locks: record({ modes: listOf(oneOf(['shared', 'exclusive'])), wait: boolean, noWait: boolean }),
  nonTransactionalTypes: listOf(text),
  commands: optional(record(Object.fromEntries(COMMANDS.map((name) => [name, optional(boolean)])))),
  hints: optional(record({ twoPhase: optional(text), isolation: optional(text), listen: optional(text) })),
} satisfies Record<keyof Capabilities, Shape>)

function contradictions(declared: Capabilities): string[] {
  const { transactions, isolation, retaining, locks } = declared
  const needsTransactions = {
    'isolation.levels': isolation.levels.length > 0,
    'retaining.commit': retaining.commit !== 'none',
    'retaining.abort': retaining.abort !== 'none',
    'transactional ddl': [declared.ddl, ...Object.values(declared.ddlExceptions)].includes('transactional'),
    savepoints: declared.savepoints,
    twoPhase: declared.twoPhase,
    readOnly: declared.readOnly,
  }
  const found = Object.entries(needsTransactions)
    .filter(([, claimed]) => claimed && !transactions)
    .map(([name]) => `${name} needs transactions`)
  if (isolation.default ? !isolation.levels.includes(isolation.default) : transactions) {
    found.push('isolation.default must be one of isolation.levels')
  }
  if (declared.accessPromotion && !declared.readOnly) found.push('accessPromotion needs readOnly')
  if (locks.noWait && !locks.wait) found.push('locks.noWait needs locks.wait')
  return found
}

/** The optional methods of a connection, each with the capability that promises it. */
function impliedMethods(declared: Capabilities): [method: string, capability: string, claimed: boolean][] {
  return [
    ['savepoint', 'savepoints', declared.savepoints],
    ['commitRetaining', "retaining.commit: 'native'", declared.retaining.commit === 'native'],
    ['rollbackRetaining', "retaining.abort: 'native'", declared.retaining.abort === 'native'],
    ['promote', 'accessPromotion', declared.accessPromotion],
    ['cancel', 'cancel', declared.cancel],
    ['receive', 'commands.listen', declared.commands?.listen === true],
    ['prepare', 'twoPhase', declared.twoPhase],
    ['prepared', 'twoPhase', declared.twoPhase],
    ['resolve', 'twoPhase', declared.twoPhase],
  ]
}

/** Everything that is wrong with a declaration, given the connection that made it. Empty when it is sound. */
export function declarationFaults(declaration: unknown, connection: object): string[] {
  const malformed = DECLARATION(declaration, 'capabilities')
  if (malformed.length > 0) return malformed
  const declared = declaration as Capabilities
  const missing = impliedMethods(declared)
    .filter(([method, , claimed]) => claimed && typeof Reflect.get(connection, method) !== 'function')
    .map(([method, capability]) => `${capability} needs the connection method ${method}()`)
  return [...contradictions(declared), ...missing]
}

/** A deeply frozen copy, so that neither the provider nor the application can change it later. */
export function frozenCopy<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  const copy = Array.isArray(value)
    ? value.map(frozenCopy)
    : Object.fromEntries(Object.entries(value).map(([name, field]) => [name, frozenCopy(field)]))
  return Object.freeze(copy) as T
}
