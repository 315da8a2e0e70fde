import type { Capabilities, LockMode } from '../../capabilities/declaration.js'
import { chooseLevel } from '../../capabilities/isolation.js'
import { isThenable } from '../awaitable.js'
import type { Awaitable, Priority } from '../contract/connection.js'
import type { Dialect } from '../contract/dialect.js'
import { type Result, resultOf, type Statement } from '../contract/statement.js'
import { Deadline } from '../deadline.js'
import { coded, consequence, invalid, type ProvisoError } from '../errors.js'
import type { CallOptions, StatementOptions } from '../options/types.js'
import type { Workspace } from '../rowsets/host.js'
import type { Command } from '../sql/compiler.js'
import type { Fragment } from '../sql/fragment.js'
import { outlineOfSetting } from '../sql/settings.js'
import { admit, admitWrite, fitsInTransaction, onlyReads } from './admission.js'
import { atomically } from './atomic.js'
import { commitTop } from './end.js'
import type { Level } from './level.js'
import { send, type Transport } from './send.js'
import type { SessionCore, Target } from './session.js'
import { startAgain } from './start.js'
import { isBreach } from './states.js'
import { type Ticket, WRITES } from './ticket.js'

export function deadlineFor(level: Level, options: StatementOptions | undefined): Deadline | undefined {
  const timeout = options?.timeout ?? level.settings.statementTimeout
  return timeout === undefined && !options?.signal ? undefined : new Deadline('statement', timeout, options?.signal)
}

/** Makes a call that sends statements, and runs `work` when the gate lets it through. */
export function call<T>(
  target: Target,
  writes: boolean,
  options: StatementOptions | undefined,
  work: (call: Call) => Awaitable<T>,
): Promise<T> {
  const { session, level } = target
  const ticket = session.ticket(target, 'statement', writes ? WRITES : undefined)
  const deadline = deadlineFor(level, options)
  return session.run(ticket, deadline, () => work(Call.admitted(session, ticket, options, deadline)))
}

/** One call of the application's while it has its session, however many statements it takes. */
export class Call implements Workspace {
  readonly session: SessionCore
  readonly deadline: Deadline | undefined
  readonly lockWait: number | undefined
  readonly priority: Priority | undefined
  readonly #options: StatementOptions | undefined
  #transport: Transport = (link, statement) =>
    link.call((connection) => connection.execute(statement, this.lockWait), this.deadline)

  constructor(session: SessionCore, options?: StatementOptions, deadline?: Deadline) {
    const { lockWait, priority } = session.stack.top.settings
    this.session = session
    this.deadline = deadline
    this.lockWait = options?.lockWait ?? lockWait
    this.priority = options?.priority ?? priority
    this.#options = options
    session.limitCleanUpBy(deadline)
  }

  /** For a call that has just passed the gate. Its level may have failed in the moment since. */
  static admitted(session: SessionCore, ticket: Ticket, options?: StatementOptions, deadline?: Deadline): Call {
    session.assertUsable(ticket.level)
    if (ticket.writes) session.calls.guests?.noteWrite(ticket)
    return new Call(session, options, deadline)
  }

  get provider(): string {
    return this.session.source.provider
  }

  get capabilities(): Capabilities {
    return this.session.source.capabilities
  }

  get dialect(): Dialect {
    return this.session.source.dialect
  }

  get inTransaction(): boolean {
    return this.session.connection.inTransaction
  }

  get lock(): LockMode {
    const { settings, options } = this.session.stack.top
    return settings.access === 'update' && !options?.lock ? 'exclusive' : (settings.lock ?? 'none')
  }

  get usable(): boolean {
    return this.session.stack.top.usable
  }

  /** Has its statements put to the connection in another way than for one result. */
  sendBy(transport: Transport): void {
    this.#transport = transport
  }

  async run(statement: Statement): Promise<Result> {
    return this.execute({ statements: [statement], parts: [statement], script: false })
  }

  compileOne(fragment: Fragment): Statement {
    const { statements, script } = this.session.source.compiler.compile(fragment)
    if (script) throw invalid('A condition or an order may not hold a second statement')
    return statements[0] as Statement
  }

  assertAtomic(what: string): void {
    const { source } = this.session
    if (!this.capabilities.transactions && !source.ignoresTransactions) throw source.unsupported(what)
  }

  async atomically<T>(work: () => Promise<T>, parts: Command['parts'] = [{ effect: 'write' }]): Promise<T> {
    const writes = parts.filter((part) => !onlyReads(part))
    for (const part of writes) admitWrite(this.session, part)
    return this.#atomically(writes.length > 0, work)
  }

  onRollback(undo: () => void): void {
    if (this.inTransaction) this.session.stack.top.onRollback(undo)
  }

  /** Runs a command as one atomic unit, wherever the engine allows that. Returns a promise only if it has to wait. */
  execute(command: Command): Awaitable<Result> {
    const { parts, script } = command
    if (admit(this.session, parts, this.#options)) return this.#betweenTransactions(command)
    const writes = !parts.every(onlyReads)
    const wrapped =
      (script && writes && this.#options?.atomic !== false && this.#canWrapScript(command)) ||
      this.#needsTransaction(command)
    if (wrapped) return this.#atomically(writes, () => this.#sendAll(command))
    return script ? this.#sendAll(command) : this.#send(command.statements[0] as Statement, writes)
  }

  /** Warns if a call's last statement makes a setting on a connection that the pool is about to take back. */
  warnIfSettingIsDropped(statement: Statement | undefined): void {
    const { kind, stack, source, events } = this.session
    if (!statement?.changesSession || kind === 'session' || stack.top.depth > 0) return
    if (outlineOfSetting(statement, source.dialect.syntax) === undefined) return
    const problem = 'A setting that is made on the data source ends with its call'
    events.warn('SETTING_DROPPED', `${problem}. Make it in onConnect for every connection, or on a session`)
  }

  #atomically<T>(writes: boolean, work: () => Promise<T>): Promise<T> {
    const { lockWait, priority, deadline } = this
    const { isolation, timeout } = this.#options ?? {}
    return atomically(this.session, { writes, isolation, timeout, lockWait, priority, deadline }, work)
  }

  /** Commits the open transaction, runs the command in auto-commit, and starts the next one on the same handle. */
  async #betweenTransactions(command: Command): Promise<Result> {
    const { session } = this
    const root = session.stack.top
    await flushLevel(session, root)
    await commitTop(session, 'later', this.deadline)
    try {
      return await this.#sendAll(command)
    } catch (error) {
      const message = 'The transaction was committed first, as allowed, but the statement failed'
      throw consequence('IMPLICIT_COMMIT', message, coded(error))
    } finally {
      await startAgain(session, root, 'committed')
    }
  }

  #canWrapScript({ parts }: Command): boolean {
    // Where a call can commit, wrapping it would turn a procedure that keeps its own transaction into an error.
    const mayCommit = this.capabilities.ddl === 'commits' && parts.some(({ effect }) => effect === 'opaque')
    return fitsInTransaction(this.session, parts) && (this.inTransaction || !mayCommit)
  }

  /** Whether an auto-commit command has settings that only a transaction can carry. */
  #needsTransaction({ parts }: Command): boolean {
    const { session, capabilities } = this
    const isolation = this.#options?.isolation ?? session.settings.isolation
    const readOnly = session.settings.access === 'read-only'
    if ((!isolation && !readOnly) || session.stack.top.depth > 0 || !fitsInTransaction(session, parts)) return false
    if (readOnly || !isolation || (this.#options?.atomic === false && !this.#options.isolation)) return readOnly
    // A session can change its connection's own level, so only one that has not can rely on the default.
    const isDefault = chooseLevel(capabilities, isolation) === capabilities.isolation.default
    return !isDefault || (session.connection.dirty && capabilities.isolation.levels.length > 1)
  }

  #send(statement: Statement, writes: boolean): Awaitable<Result> {
    const { connection } = this.session
    this.#check()
    if (connection.inTransaction) return send(this.session, statement, this.#transport)
    const waiting = connection.acquire(writes ? 'write' : 'read', this, this.deadline)
    return isThenable(waiting) ? waiting.then(() => this.#sendChecked(statement)) : this.#sendChecked(statement)
  }

  #sendChecked(statement: Statement): Awaitable<Result> {
    this.#check()
    return send(this.session, statement, this.#transport)
  }

  #check(): void {
    this.session.assertUsable()
    if (this.deadline?.reason) throw this.deadline.reason
  }

  async #sendAll({ statements, parts }: Command): Promise<Result> {
    const writes = !parts.every(onlyReads)
    const unprotected = !this.inTransaction
    const results: Result[] = []
    try {
      for (const statement of statements) results.push(await this.#send(statement, writes))
    } catch (thrown) {
      const error = coded(thrown)
      const stand = this.#options?.atomic === false && statements.length > 1 ? { results } : undefined
      if (!unprotected || isBreach(error) || statements.slice(0, results.length).every(onlyReads)) {
        throw Object.assign(error, stand)
      }
      const done = `The script is not one transaction here: its first ${results.length} statement(s) are committed`
      throw Object.assign(consequence('IMPLICIT_COMMIT', `${done}, and the next failed`, error), stand)
    }
    return resultOf(
      results.flatMap((result) => result.resultSets),
      results.reduce((sum, result) => sum + result.rowsAffected, 0),
      results.findLast((result) => result.insertId !== undefined)?.insertId,
    )
  }
}

/**
 * Flushes a level's pending edits up to `upTo`, as a begin or commit does first, for the call that has the session.
 * Returns a promise only if there may be something to flush.
 */
export function flushLevel(
  session: SessionCore,
  level: Level,
  upTo = Infinity,
  limits: CallOptions = {},
): Promise<void> | undefined {
  const { edits } = session.levels
  const last = Math.min(edits?.lastOf(level) ?? 0, upTo)
  if (!edits?.changes.size || last === 0) return void edits?.changes.warnOfAssignments()
  if (edits.changes.doubt) return Promise.reject(doubted(edits.changes.doubt))
  const { timeout = Infinity, signal, lockWait, priority } = limits
  const deadline = new Deadline('statement', Math.min(timeout, level.settings.statementTimeout ?? Infinity), signal)
  return flush(new Call(session, { lockWait, priority }, deadline), last).finally(() => deadline.dispose())
}

export async function flush(running: Call, upTo: number, only?: object): Promise<void> {
  const { levels, events } = running.session
  const rows = await levels.edits?.changes.flush(running, upTo, only)
  if (rows) events.emit('flush', { rows })
}

function doubted(doubt: ProvisoError): ProvisoError {
  const advice = 'The pending changes may be stored already. Look, and then cancel() them or flush() them again'
  return consequence('IN_DOUBT', advice, doubt)
}
