import type {
  BeginOptions,
  Connection,
  ConnectionState,
  NotificationSink,
  Receiver,
  Result,
  Row,
  Statement,
} from 'proviso/provider'
import type { Canceller } from './cancel.js'
import { describe } from './capabilities.js'
import { Context } from './context.js'
import { Copy } from './copy.js'
import { executeWithCursors, hasCursors } from './cursors.js'
import { invalid, unsent } from './errors.js'
import type { Formats } from './formats.js'
import { Lists } from './lists.js'
import { load } from './load.js'
import { withSessionLockWait } from './lock-wait.js'
import { receive } from './notifications.js'
import { accountingFor, mayCommit } from './procedures.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'
import { checkPooled } from './refusals.js'
import { Runner } from './runner.js'
import type { Schema } from './schema.js'
import type { Settings } from './settings.js'
import { Statements } from './statements.js'
import { stream } from './stream.js'
import { Transaction } from './transaction.js'
import { preparedXids, preparing, resolve } from './two-phase.js'

export class PostgresConnection implements Connection {
  /** Absent behind a pooler, where it would reset some other client's session and leave ours. */
  readonly reset?: () => Promise<void>
  readonly #wire: Wire
  readonly #formats: Formats
  readonly #settings: Settings
  readonly #canceller: Canceller
  readonly #transaction: Transaction
  readonly #schema: Schema
  readonly #context: Context
  readonly #runner: Runner
  readonly #lists: Lists
  #copy: Copy | undefined

  constructor(wire: Wire, formats: Formats, settings: Settings, canceller: Canceller, schema: Schema) {
    const statements = new Statements(settings.maxPreparedStatements)
    this.#wire = wire
    this.#formats = formats
    this.#settings = settings
    this.#canceller = canceller
    this.#schema = schema
    this.#context = new Context(wire, formats, schema)
    this.#transaction = new Transaction(wire, this.#context)
    this.#runner = new Runner(wire, this.#transaction, statements, formats, this.#context)
    this.#lists = new Lists(this.#runner, this.#context, wire.types)
    if (settings.pooled) return
    this.reset = async () => {
      await this.rollback()
      statements.forget()
      this.#context.forget()
      await formats.establish(wire, false, new Request().command('discard all'))
    }
  }

  get state(): ConnectionState {
    return this.#transaction.state
  }

  get changed(): boolean {
    return this.#formats.changed
  }

  set changed(changed: boolean) {
    if (changed) this.#formats.changed = true
    else this.#formats.accept()
  }

  describe() {
    return describe(this.#wire, this.#settings.pooled)
  }

  execute(statement: Statement, lockWait?: number): Promise<Result> {
    const wait = this.#admit(statement, lockWait)
    if (wait === undefined || !this.#maySpanTransactions(statement)) return this.#run(statement, wait)
    return withSessionLockWait(this.#wire, wait, () => this.#run(statement, undefined))
  }

  async *stream(statement: Statement, lockWait?: number): AsyncGenerator<Row[], void> {
    const wait = this.#admit(statement, lockWait)
    const spans = this.#mayCommit(statement) || (wait !== undefined && this.#maySpanTransactions(statement))
    if (spans) yield (await this.execute(statement, wait)).rows
    else yield* stream(this.#wire, this.#runner, await this.#lists.settle(statement, wait), wait)
  }

  async copy(statement: Statement, data: AsyncIterable<Uint8Array>, lockWait?: number): Promise<Result> {
    this.#copy = new Copy(this.#wire, this.#runner)
    try {
      return await this.#copy.run(statement, data, this.#admit(statement, lockWait))
    } finally {
      this.#copy = undefined
    }
  }

  receive(sink: NotificationSink): Receiver {
    return receive(this.#wire, sink)
  }

  begin(options: BeginOptions): void {
    this.#transaction.begin(options)
  }

  commit(): Promise<void> | undefined {
    return this.#transaction.commit()
  }

  rollback(): Promise<void> {
    return this.#transaction.rollback()
  }

  commitRetaining(options: BeginOptions): Promise<void> | undefined {
    return this.#transaction.commit(options)
  }

  rollbackRetaining(options: BeginOptions): Promise<void> {
    return this.#transaction.rollback(options)
  }

  savepoint(action: 'set' | 'release' | 'rollback', name: string): Promise<void> | undefined {
    return this.#transaction.savepoint(action, name)
  }

  async prepare(): Promise<void> {
    const { xid } = this.#transaction
    if (xid === undefined) throw invalid('Only a transaction that was begun with an xid can be prepared')
    this.#schema.prepare(this.#context, xid)
    await this.#transaction.conclude(preparing(xid), 'PREPARE TRANSACTION')
  }

  prepared(): Promise<string[]> {
    return preparedXids(this.#wire)
  }

  resolve(xid: string, outcome: 'commit' | 'abort'): Promise<boolean> {
    return resolve(this.#wire, xid, outcome).finally(() => this.#schema.resolved(xid))
  }

  async cancel(): Promise<void> {
    if (!this.#wire.busy) return
    this.#wire.cancelled = true
    this.#copy?.interrupt()
    if (!(await this.#canceller.send())) this.#wire.close(new Error('The server did not confirm a request to cancel'))
  }

  close(): void {
    this.#wire.close()
    this.#canceller.close()
    this.#context.ended()
  }

  #run(statement: Statement, lockWait: number | undefined): Promise<Result> {
    return this.#mayCommit(statement) ? this.#runProcedure(statement, lockWait) : this.#send(statement, lockWait)
  }

  #send(statement: Statement, lockWait: number | undefined): Promise<Result> {
    if (statement.bulk) return load(this.#wire, this.#runner, statement, lockWait)
    if (hasCursors(statement)) return executeWithCursors(this.#wire, this.#runner, statement, lockWait)
    return (statement.lists ? this.#lists : this.#runner).execute(statement, lockWait)
  }

  async #runProcedure(statement: Statement, lockWait: number | undefined): Promise<Result> {
    const { pooled } = this.#settings
    // From version 18 on, a procedure cannot commit if another command comes ahead of it in its request.
    if (!pooled) await this.#formats.correct(this.#wire).catch((error) => Promise.reject(unsent(error)))
    return accountingFor(this.#wire, statement.text, pooled, () => this.#send(statement, lockWait))
  }

  #mayCommit(statement: Statement): boolean {
    return mayCommit(statement) && this.state === 'idle'
  }

  /** Returns the lock wait to run the statement with. A setting gets none, as it may be setting that very thing. */
  #admit(statement: Statement, lockWait: number | undefined): number | undefined {
    if (this.#settings.pooled) checkPooled(statement, lockWait, this.#settings)
    return statement.effect === 'setting' && !/\bconstraints\b/i.test(statement.text) ? undefined : lockWait
  }

  /** Whether it may commit on its way, as VACUUM or a procedure can, and so outlast a setting local to a transaction. */
  #maySpanTransactions({ effect, changesSession }: Statement): boolean {
    const mayEnd = effect === 'ddl' || (effect === 'opaque' && changesSession === true)
    return mayEnd && this.state === 'idle' && !this.#settings.pooled
  }
}
