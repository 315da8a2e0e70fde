import { ProvisoError } from 'proviso'
import type {
  Awaitable,
  BeginOptions,
  Connection,
  ConnectionState,
  DdlOperation,
  Result,
  Statement,
} from 'proviso/provider'
import { Mismatch, NotTested } from '../probe.js'
import { closeQuietly, type Target } from '../target.js'
import { lacksPrivilege } from './privileges.js'
import { show, type Trace } from './trace.js'
import { settlesWithin } from './waiting.js'

export interface RunOptions extends Partial<Omit<Statement, 'text'>> {
  readonly lockWait?: number | undefined
}

/** One of the provider's connections, driven directly, with every call recorded. */
export class Actor {
  /** Whether the provider answered the last call without a promise, so that nothing could have interrupted it. */
  answeredDirectly = false
  readonly connection: Connection
  readonly #name: string
  readonly #target: Target
  readonly #trace: Trace
  readonly #calls = new Set<Promise<unknown>>()
  #changed = false
  #retired = false

  constructor(name: string, connection: Connection, target: Target, trace: Trace) {
    this.connection = connection
    this.#name = name
    this.#target = target
    this.#trace = trace
  }

  get state(): ConnectionState {
    return this.connection.state
  }

  /** Makes any call, off the record if it has no label. A failure is a `ProvisoError`, unless it ends the check. */
  async call<T>(label: string, work: (connection: Connection) => Awaitable<T>, told = (_: T) => ''): Promise<T> {
    if (this.#retired) throw new NotTested('the check is over')
    const record = label ? this.#trace.add(this.#name, label) : () => {}
    let pending: Promise<T> | undefined
    try {
      const reply = work(this.connection)
      this.answeredDirectly = typeof (reply as Promise<T> | undefined)?.then !== 'function'
      pending = Promise.resolve(reply)
      this.#calls.add(pending)
      const answer = await pending
      record(told(answer))
      return answer
    } catch (error) {
      const described = this.#target.describeError(error)
      record(`[${this.state}] ${described}`)
      if (!(error instanceof ProvisoError)) throw new Mismatch(`a failure that is no ProvisoError: ${described}`)
      throw lacksPrivilege(error) ? new NotTested(`a privilege is missing: ${error.message}`) : error
    } finally {
      if (pending) this.#calls.delete(pending)
    }
  }

  /** Runs a statement, which unless `effect` says otherwise is a read if it selects, and else a write. */
  run(text: string, { lockWait, values = [], ...details }: RunOptions = {}): Promise<Result> {
    const statement: Statement = { text, values, effect: text.startsWith('select') ? 'read' : 'write', ...details }
    if (statement.changesSession) this.#changed = true
    const bound = values.length > 0 ? ` with ${show(values)}` : ''
    const label = `${text}${bound}${lockWait === undefined ? '' : ` (lockWait ${lockWait})`}`
    const told = (result: Result) => (statement.effect === 'read' ? show(result?.rows) : '')
    return this.call(label, (connection) => connection.execute(statement, lockWait), told)
  }

  ddl(text: string, operation: DdlOperation, changesSession = operation === 'temporary-table'): Promise<Result> {
    return this.run(text, { effect: 'ddl', operation, changesSession })
  }

  /** The first column of a query, as numbers: how values are decoded has checks of its own. */
  async numbers(text: string, options?: RunOptions): Promise<number[]> {
    return (await this.run(text, options)).rows.map((row) => Number(Object.values(row)[0]))
  }

  ids(table: string): Promise<number[]> {
    return this.numbers(`select id from ${table} order by id`)
  }

  insert(table: string, id: number, options?: RunOptions): Promise<Result> {
    return this.run(`insert into ${table} values (${id}, 0)`, options)
  }

  /** What `begin` takes, with the declared default level. */
  beginOptions(given: Partial<BeginOptions> = {}): BeginOptions {
    const isolation = given.isolation ?? this.#target.description.capabilities.isolation.default
    if (!isolation) throw new NotTested('it needs transactions')
    return { readOnly: false, ...given, isolation }
  }

  async begin(given?: Partial<BeginOptions>): Promise<void> {
    const options = this.beginOptions(given)
    const { isolation, readOnly, lockWait, xid } = options
    const details = [isolation, readOnly && 'read-only', lockWait !== undefined && `lockWait ${lockWait}`, xid]
    await this.call(`begin(${details.filter(Boolean).join(', ')})`, (connection) => connection.begin(options))
  }

  commit(): Promise<void> {
    return this.call('commit()', (connection) => connection.commit())
  }

  rollback(): Promise<void> {
    return this.call('rollback()', (connection) => connection.rollback())
  }

  close(): Promise<void> {
    return this.call('close()', (connection) => connection.close())
  }

  /**
   * Refuses further calls and closes, but only after the call in flight: it may be creating what must be removed. If
   * it is still `trusted`, an idle connection that nothing has changed goes back instead.
   */
  async retire(trusted: boolean): Promise<void> {
    const limit = 5 * this.#target.patience
    this.#retired = true
    if (this.#calls.size > 0) {
      const cancelled = (async () => this.connection.cancel?.())()
      await settlesWithin(Promise.allSettled([cancelled, ...this.#calls]), limit)
    } else if (trusted && !this.#changed && this.state === 'idle') return this.#target.giveBack(this.connection)
    await settlesWithin(closeQuietly(this.connection), limit)
  }
}
