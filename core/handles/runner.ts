import { type BatchCommand, runBatch } from '../batch.js'
import type { Result, Row } from '../contract/statement.js'
import { invalid } from '../errors.js'
import type { BatchOptions, StatementOptions, TransactionOptions } from '../options/types.js'
import { BATCH, checkFunction, STATEMENT, TRANSACTION } from '../options/validation.js'
import { onlyReads } from '../session/admission.js'
import { independentOf, isIndependent } from '../session/begin.js'
import { call } from '../session/call.js'
import { runManaged } from '../session/managed.js'
import type { Place, Target } from '../session/session.js'
import { stream } from '../session/stream.js'
import type { Source } from '../source.js'
import { Fragment, type Parameters } from '../sql/fragment.js'
import type { Transaction } from './transaction.js'

/** The calls that have one shape on a data source, a session and a transaction. */
export abstract class Runner {
  /** @internal */
  protected abstract get source(): Source
  /** @internal Where a call that is made now goes. */
  protected abstract target(): Target
  /** @internal */
  protected abstract handleOf(place: Place): Transaction

  /** Runs a statement for its rows. Placeholders are `?` with an array, or `:name` with an object. */
  query<R = Row>(text: string, parameters?: Parameters, options?: StatementOptions): Promise<Result<R>>
  /** Runs a statement made with the `sql` tag, for its rows. */
  query<R = Row>(fragment: Fragment, options?: StatementOptions): Promise<Result<R>>
  query(sql: string | Fragment, second?: object, third?: StatementOptions): Promise<Result> {
    return this.#run(sql, second, third)
  }

  /** Runs a statement for its effect. Placeholders are `?` with an array, or `:name` with an object. */
  execute<R = Row>(text: string, parameters?: Parameters, options?: StatementOptions): Promise<Result<R>>
  /** Runs a statement made with the `sql` tag, for its effect. */
  execute<R = Row>(fragment: Fragment, options?: StatementOptions): Promise<Result<R>>
  execute(sql: string | Fragment, second?: object, third?: StatementOptions): Promise<Result> {
    return this.#run(sql, second, third)
  }

  /** Yields a statement's rows as fast as they are read. It has the connection until the loop ends or is left. */
  stream<R = Row>(text: string, parameters?: Parameters, options?: StatementOptions): AsyncGenerator<R, void>
  /** Yields the rows of a statement made with the `sql` tag. */
  stream<R = Row>(fragment: Fragment, options?: StatementOptions): AsyncGenerator<R, void>
  stream(sql: string | Fragment, second?: object, third?: StatementOptions): AsyncGenerator<Row, void> {
    try {
      return stream(this.target(), this.#compile(sql, second), this.#options(sql, second, third))
    } catch (error) {
      return failing(error)
    }
  }

  /** Runs commands in order, all or nothing unless `atomic` is false, and resolves to a result for each. */
  batch(commands: readonly BatchCommand[], options?: BatchOptions): Promise<Result[]> {
    try {
      return runBatch(this.target(), commands, this.source.accept(options, BATCH, 'a batch'))
    } catch (error) {
      return this.refuse(error)
    }
  }

  /**
   * Runs `callback` in a transaction, nested if one is open. If it returns, the transaction commits and this resolves
   * to its value. If it throws, the transaction aborts and this rejects with that error.
   */
  transaction<T>(callback: (transaction: Transaction) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T> {
    try {
      checkFunction(callback, 'transaction()')
      const accepted = this.source.accept(options, TRANSACTION, 'a transaction')
      const target = this.target()
      const run = (where: Target) => runManaged(where, accepted, (own) => callback(this.handleOf(own)))
      return isIndependent(target, accepted) ? independentOf(target).then(run) : run(target)
    } catch (error) {
      return this.refuse(error)
    }
  }

  /** @internal A call that is refused for its arguments has failed in its level, as any other may. */
  protected async refuse(error: unknown): Promise<never> {
    let target: Target
    try {
      target = this.target()
    } catch {
      throw error
    }
    return await target.session.refuse(target.session.ticket(target, 'statement'), error)
  }

  // This is not async, because on this path every promise counts.
  #run(sql: string | Fragment, second: object | undefined, third: StatementOptions | undefined): Promise<Result> {
    try {
      const command = this.#compile(sql, second)
      const options = this.#options(sql, second, third)
      return call(this.target(), !command.parts.every(onlyReads), options, (running) => {
        running.warnIfSettingIsDropped(command.statements.at(-1))
        return running.execute(command)
      })
    } catch (error) {
      return this.refuse(error)
    }
  }

  #compile(sql: string | Fragment, second: object | undefined) {
    return this.source.compiler.compile(sql, sql instanceof Fragment ? undefined : second)
  }

  #options(sql: string | Fragment, second: object | undefined, third: StatementOptions | undefined) {
    const tagged = sql instanceof Fragment
    if (tagged && third !== undefined) throw invalid('A fragment holds its own values, so its options come second')
    return this.source.accept<StatementOptions>(tagged ? second : third, STATEMENT, 'a statement')
  }
}

async function* failing(error: unknown): AsyncGenerator<never, void> {
  yield Promise.reject(error)
}
