import { type BeginOptions, type ConnectionState, ProvisoError, type Statement } from 'proviso/provider'
import type { Context } from './context.js'
import { invalid } from './errors.js'
import { changeLockWait, type LockWait, limitLockWait } from './lock-wait.js'
import type { Reply } from './protocol/reply.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'

interface Savepoint {
  readonly name: string
  /** Its name on the server, never used twice: should it fail to be set, no older one can stand in for it. */
  readonly id: string
  readonly lockWait: LockWait | undefined
}

/** The transaction on a connection. Beginning it, and setting or releasing a savepoint, wait for its next statement. */
export class Transaction {
  /** Changes whenever locks may have been given up or the schema changed. */
  epoch = 0
  readonly #wire: Wire
  readonly #context: Context
  #options: BeginOptions | undefined
  #unsent: string[] = []
  #lastSent: string[] = []
  #savepoints: Savepoint[] = []
  #savepointCount = 0
  #lockWait: LockWait | undefined

  constructor(wire: Wire, context: Context) {
    this.#wire = wire
    this.#context = context
  }

  get state(): ConnectionState {
    const { lost, status } = this.#wire
    if (lost) return 'lost'
    if (status === 'E') return 'doomed'
    return status === 'T' || this.#options ? 'active' : 'idle'
  }

  get xid(): string | undefined {
    return this.#options?.xid
  }

  begin(options: BeginOptions): void {
    if (this.#wire.lost) throw this.#wire.lossError
    this.#options = options
    this.#unsent = [beginning(options)]
  }

  /** Puts into a request what has to run ahead of the next statement. Its reply must go to `follow`. */
  lead(request: Request, lockWait: number | undefined): void {
    if (this.#unsent.length > 0) {
      for (const command of this.#unsent) request.command(command)
      this.#lastSent = this.#unsent
      this.#unsent = []
    }
    if (this.state !== 'idle') this.#lockWait = changeLockWait(request, this.#lockWait, lockWait)
    else if (lockWait !== undefined) limitLockWait(request, lockWait)
  }

  follow(reply: Reply, { effect, changesSession, callsFunctions }: Statement): void {
    if (this.#wire.status === 'I' && (reply.error || !reply.request.held)) {
      this.#forget()
      return
    }
    if (callsFunctions || (effect !== 'read' && effect !== 'write')) this.epoch++
    if (this.#lockWait) this.#lockWait.own ??= reply.shown
    if (changesSession) {
      this.epoch++
      this.#lockWait &&= { ...this.#lockWait, ms: Number.NaN }
    }
  }

  /** Undoes a failed request that began the transaction, so that the next one begins it again. */
  async restart(): Promise<void> {
    await this.#wire.run(new Request().command('rollback').sync())
    this.#unsent = this.#lastSent
    this.#lockWait = undefined
  }

  savepoint(action: 'set' | 'release' | 'rollback', name: string): Promise<void> | undefined {
    this.#mustBeOpen()
    if (action !== 'rollback' && this.#wire.status === 'E') {
      throw new ProvisoError('TRANSACTION_ABORTED', 'The transaction has failed, and can only roll back')
    }
    if (action === 'set') {
      const id = `proviso_${++this.#savepointCount}`
      this.#savepoints.push({ name, id, lockWait: this.#lockWait })
      this.#unsent.push(`savepoint ${id}`)
      return
    }
    const depth = this.#savepoints.findLastIndex((savepoint) => savepoint.name === name)
    const savepoint = this.#savepoints[depth]
    if (!savepoint) throw invalid(`There is no savepoint named ${name}`)
    this.#savepoints.length = depth
    const unsentAt = this.#unsent.indexOf(`savepoint ${savepoint.id}`)
    if (unsentAt >= 0) this.#unsent.length = unsentAt
    else if (action === 'release') this.#unsent.push(`release ${savepoint.id}`)
    else return this.#rollBackTo(savepoint)
  }

  /** Commits, and with `next` begins again in the same request. */
  commit(next?: BeginOptions): Promise<void> | undefined {
    this.#mustBeOpen()
    if (this.#wire.status !== 'I')
      return this.conclude('commit', 'COMMIT', this.#wire.status === 'T' ? next : undefined)
    this.#forget()
    if (next) this.begin(next)
  }

  /** Ends the transaction by COMMIT or PREPARE TRANSACTION. A failed one answers both with success, and rolls back. */
  async conclude(command: string, done: string, next?: BeginOptions): Promise<void> {
    this.#mustBeOpen()
    const request = new Request()
    // Deferred constraints are checked now, and may wait for locks.
    if (this.#wire.status !== 'E') this.lead(request, this.#options?.lockWait)
    if ((await this.#end(request, command, done, next)) === 'ROLLBACK') {
      throw new ProvisoError('TRANSACTION_ABORTED', 'The server rolled the transaction back, as a statement had failed')
    }
  }

  /** Rolls back, and with `next` begins again in the same request. */
  async rollback(next?: BeginOptions): Promise<void> {
    if (this.#wire.status !== 'I') return void (await this.#end(new Request(), 'rollback', 'ROLLBACK', next))
    this.#forget()
    if (next) this.begin(next)
  }

  /** Sends the command that ends the transaction, and resolves to its tag: `done`, or else ROLLBACK. */
  async #end(request: Request, command: string, done: string, next: BeginOptions | undefined): Promise<string> {
    const wire = this.#wire
    const position = request.commands
    // AND CHAIN would do for `next`, but older servers lack it, and after a failure it forgets the options.
    const { error, tags, foundNoTransaction } = await wire.send(
      next ? request.command(command).endWith(beginning(next)) : request.endWith(command),
    )
    this.#forget()
    const tag = tags[position]
    const shown = tag === 'ROLLBACK' || (tag === done && !foundNoTransaction)
    if (error && next && tag === done && shown) {
      const message = `The ${tag} succeeded, but the next transaction could not begin: ${error.message}`
      throw new ProvisoError('CANNOT_RETAIN', message, { cause: error, sqlState: error.sqlState })
    }
    if (error && (tag === undefined || wire.lost)) throw error
    if (error || !shown || wire.status !== (next ? 'T' : 'I')) {
      wire.close(new Error(`The server's answer to ${done} does not show that it was carried out`))
      throw wire.lossError
    }
    this.#options = next
    return tag
  }

  async #rollBackTo({ id, lockWait }: Savepoint): Promise<void> {
    // Whatever is unsent concerns the savepoints inside this one.
    this.#unsent = []
    this.#lockWait = lockWait
    this.epoch++
    this.#context.undone()
    await this.#wire.run(new Request().command(`rollback to ${id}`).command(`release ${id}`).sync())
  }

  #mustBeOpen(): void {
    if (this.#wire.lost) throw this.#wire.lossError
    if (this.state === 'idle') throw new ProvisoError('NO_TRANSACTION', 'No transaction is open on the connection')
  }

  #forget(): void {
    this.epoch++
    this.#context.ended()
    this.#options = this.#lockWait = undefined
    this.#unsent.length = this.#savepoints.length = 0
  }
}

/** READ WRITE goes unsaid: it would override a `default_transaction_read_only`, and fail on a standby. */
function beginning({ isolation, readOnly }: BeginOptions): string {
  const level = isolation === 'snapshot' ? 'repeatable read' : isolation.replace('-', ' ')
  return `begin isolation level ${level}${readOnly ? ' read only' : ''}`
}
