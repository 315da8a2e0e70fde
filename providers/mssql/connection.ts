import {
  type BeginOptions,
  type Connection,
  type ConnectionState,
  type Description,
  type MessageSink,
  ProvisoError,
  type Result,
  type Row,
  resultOf,
  type Statement,
} from 'proviso/provider'
import { unsafeTable } from './babelfish-errors.js'
import { isCall } from './calls.js'
import { describe } from './capabilities.js'
import { cancelled, failUnsent, failureOf } from './errors.js'
import type { Client, Driver } from './protocol/driver.js'
import { Reply } from './protocol/reply.js'
import { batch, type Request } from './protocol/request.js'
import { Wire } from './protocol/wire.js'
import { failedInAutoCommit, fateOfStopped, remainsOfFailed } from './remains.js'
import { type Ask, SessionSettings } from './session.js'
import { requestFor, rowsAffectedBy } from './statements.js'
import { streamRows } from './stream.js'
import { tableParameters } from './table-parameters.js'
import { PROBE, Transaction } from './transaction.js'
import { checkTyped, type Measure, measureIn } from './typed.js'

/** Row counts are how a write is known to have matched. A server can start sessions with them off, and so can a script. */
const PREPARE = 'set nocount off'
/** What the server's own reset is not documented to undo. The driver's statements see to the isolation level. */
const RESET = 'set lock_timeout -1; set deadlock_priority normal'

/** The settings under which a statement succeeds without being run. */
const SUSPENDS = /\b(?:noexec|parseonly|fmtonly)\b|showplan_/i

async function read(wire: Wire, request: Request): Promise<Row[]> {
  const reply = new Reply()
  await wire.send(request, reply)
  const failure = failureOf(reply)
  if (failure) throw failure
  return reply.resultSets[0]?.rows ?? []
}

const ask = async (wire: Wire, request: Request): Promise<Row> => (await read(wire, request))[0] ?? {}

export class SqlServerConnection implements Connection {
  readonly #client: Client
  readonly #wire: Wire
  readonly #babelfish: boolean
  readonly #collation: Buffer
  readonly #measure: Measure
  readonly #messages: MessageSink | undefined
  readonly #transaction: Transaction
  readonly #ask: Ask = (sql) => ask(this.#wire, batch(sql))
  #settings = new SessionSettings(this.#ask)
  /** The application's statement in flight. Only that can be cancelled: a commit is never cut short. */
  #running: { readonly reply: Reply; cancelled: boolean } | undefined

  /** Takes over a client that has logged in. */
  static async start(driver: Driver, client: Client, messages?: MessageSink): Promise<SqlServerConnection> {
    const wire = new Wire(driver, client)
    const { banner } = await ask(wire, batch(`${PREPARE}; select @@version as banner`))
    return new SqlServerConnection(driver, client, wire, String(banner).startsWith('Babelfish'), messages)
  }

  private constructor(driver: Driver, client: Client, wire: Wire, babelfish: boolean, messages?: MessageSink) {
    this.#client = client
    this.#wire = wire
    this.#babelfish = babelfish
    this.#collation = client.databaseCollation?.toBuffer() ?? Buffer.alloc(5)
    this.#measure = measureIn(client.databaseCollation?.codepage ?? 'utf8', driver)
    this.#messages = messages
    this.#transaction = new Transaction(wire, this.#ask, babelfish)
  }

  get state(): ConnectionState {
    return this.#wire.loss ? 'lost' : this.#transaction.state
  }

  get changed(): boolean {
    return this.#wire.changed
  }

  async describe(): Promise<Description> {
    return describe(this.#ask, (await this.#settings.own()).level, this.#babelfish)
  }

  execute(statement: Statement, lockWait?: number): Promise<Result> {
    return statement.bulk ? this.#copy(statement, lockWait) : this.#run(statement, lockWait, this.#replyTo(statement))
  }

  stream(statement: Statement, lockWait?: number): AsyncIterable<Row[]> {
    const reply = this.#replyTo(statement)
    const abandon = () => {
      // Stopping would undo a write, and under XACT_ABORT the whole transaction. Those are read to their end.
      const harmless = statement.effect === 'read' && this.state === 'idle'
      if (harmless) this.#wire.interrupt(reply)
      return harmless
    }
    return streamRows(reply, (onChunk) => this.#run(statement, lockWait, reply, onChunk), abandon)
  }

  begin(options: BeginOptions): Promise<void> {
    return this.#transaction.begin(options, this.#settings)
  }

  commit(): Promise<void> {
    return this.#transaction.commit()
  }

  rollback(): Promise<void> {
    return this.#transaction.rollback()
  }

  savepoint(action: 'set' | 'release' | 'rollback', name: string): Promise<void> {
    return this.#transaction.savepoint(action, name)
  }

  /** The statement settles only when the server has confirmed the attention, so it cannot hit a later one. */
  cancel(): void {
    if (!this.#running) return
    this.#running.cancelled = true
    this.#wire.interrupt(this.#running.reply)
  }

  async reset(): Promise<void> {
    await this.rollback()
    const request = batch(`${this.#client.getInitialSql()}; ${PREPARE}; ${RESET}; ${PROBE}`)
    const { depth } = await ask(this.#wire, { ...request, resets: true })
    if (depth !== 0) throw new ProvisoError('DATABASE_ERROR', 'The server did not show that it had reset the session')
    this.#settings = new SessionSettings(this.#ask)
    this.#wire.changed = false
  }

  close(): void {
    this.#wire.close()
  }

  /** The statement only announces the rows. It writes nothing, so it can be stopped as a read can. */
  async #copy(statement: Statement, lockWait: number | undefined): Promise<Result> {
    await this.#run({ text: statement.text, values: [], effect: 'read' }, lockWait, new Reply())
    return this.#run(statement, lockWait, this.#replyTo(statement))
  }

  #replyTo(statement: Statement): Reply {
    return new Reply(statement, statement.unannounced ? undefined : this.#messages)
  }

  async #run(
    statement: Statement,
    lockWait: number | undefined,
    reply: Reply,
    onChunk?: () => Promise<void> | undefined,
  ): Promise<Result> {
    if (statement.types) checkTyped(statement, this.#measure)
    this.#transaction.checkUsable()
    const autoCommit = this.state === 'idle'
    const running = { reply, cancelled: false }
    this.#running = running
    try {
      const tables = statement.types && (await this.#tablesOf(statement))
      const request = requestFor(statement, this.#collation, tables)
      const setting = this.#settings.useLockWait(lockWait)
      if (setting) await setting.catch(failUnsent)
      const guarded = !autoCommit && isCall(statement) && (await this.#transaction.guardCall().catch(failUnsent))
      if (running.cancelled) throw cancelled()
      if (statement.changesSession) this.#settings.forget()
      await this.#wire.send(request, reply, onChunk)
      const stopped = reply.attention !== undefined && reply.errors.length === 0
      const failure = stopped ? this.#failureOfStopped(reply, statement, autoCommit) : failureOf(reply)
      const remains = failure && !stopped ? remainsOfFailed(statement, reply, this.#wire.endings) : 'nothing'
      const review = this.#review(statement, failure !== undefined)
      if (review) await review
      if (failure && autoCommit) throw failedInAutoCommit(failure, remains)
      if (remains !== 'nothing') await this.#transaction.discardRemains(guarded)
      if (failure) throw failure
      return resultOf(reply.resultSets, rowsAffectedBy(statement, reply))
    } catch (cause) {
      // The state can only say `lost` now, which would pass for a rollback.
      if (!this.#wire.loss || this.#transaction.state !== 'committed') throw cause
      const message = 'The statement committed the transaction, and then the connection was lost'
      throw new ProvisoError('IMPLICIT_COMMIT', message, { cause })
    } finally {
      this.#running = undefined
    }
  }

  #tablesOf(statement: Statement) {
    const collation = this.#collation
    const lookUp = async (query: Statement) => {
      if (this.#babelfish) throw unsafeTable()
      try {
        return await read(this.#wire, requestFor(query, collation))
      } catch (error) {
        await this.#transaction.review('read', true)
        return failUnsent(error as ProvisoError)
      }
    }
    return tableParameters(statement, { collation, measure: this.#measure, read: lookUp })
  }

  /** Finds what a statement did to the transaction and the session. Returns a promise only if that takes asking. */
  #review({ text, effect, changesSession }: Statement, failed: boolean): Promise<unknown> | undefined {
    // Babelfish obeys a SET PARSEONLY even in the body of a procedure that is being defined.
    const suspends = (changesSession || effect === 'ddl') && SUSPENDS.test(text)
    if (suspends) this.#wire.changed = true
    const review = this.#transaction.review(effect, failed || suspends)
    if (!changesSession || !/\bnocount\b/i.test(text)) return review
    return Promise.resolve(review).then(() => this.#ask(PREPARE))
  }

  #failureOfStopped(reply: Reply, { effect, atomic, text }: Statement, autoCommit: boolean): ProvisoError | undefined {
    // Such a script, like a procedure, may have written without a count.
    const silent = atomic === false && effect === 'write' && /\bnocount\b/i.test(text)
    const fate = fateOfStopped(reply, silent ? 'opaque' : effect)
    if (fate === 'unknown' && autoCommit) {
      return new ProvisoError('IN_DOUBT', 'The statement was cancelled, but some or all of its writes may be committed')
    }
    if (fate === 'unknown') this.#transaction.doom()
    return fate === 'ran' ? undefined : cancelled()
  }
}
