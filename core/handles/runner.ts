import { type BatchCommand, runBatch } from '../batch.js'
import { asArrays, needsArrays, withForms } from '../commands/forms.js'
import { load } from '../commands/load.js'
import { callProcedure } from '../commands/procedures.js'
import { type DescribedTable, describe, listTables } from '../commands/schema.js'
import type { CallResult } from '../contract/procedures.js'
import type { Result, Row } from '../contract/statement.js'
import type { ListedTable } from '../contract/tables.js'
import { invalid } from '../errors.js'
import type {
  BatchOptions,
  CallOptions,
  ProcedureOptions,
  ScriptOptions,
  StatementOptions,
  TransactionOptions,
} from '../options/types.js'
import { BATCH, CALL, checkFunction, PROCEDURE, SCRIPT, STATEMENT, TRANSACTION } from '../options/validation.js'
import { runScript, type ScriptResult, type ScriptSource } from '../script/script.js'
import { onlyReads } from '../session/admission.js'
import { independentOf, isIndependent } from '../session/begin.js'
import { call } from '../session/call.js'
import { runManaged } from '../session/managed.js'
import type { Place, Target } from '../session/session.js'
import { stream } from '../session/stream.js'
import type { Source } from '../source.js'
import { Fragment, type Parameters } from '../sql/fragment.js'
import type { Transaction } from './transaction.js'

type AsArrays = StatementOptions & { readonly rowMode: 'array' }

/** The calls that have one shape on a data source, a session and a transaction. */
export abstract class Runner {
  /** @internal */
  protected abstract get source(): Source
  /** @internal Where a call that is made now goes. */
  protected abstract target(): Target
  /** @internal */
  protected abstract handleOf(place: Place): Transaction

  /** Runs a statement for its rows, each an array in the order of `columns`. */
  query<R = unknown[]>(text: string, parameters: Parameters | undefined, options: AsArrays): Promise<Result<R>>
  /** Runs a statement made with the `sql` tag for its rows, each an array in the order of `columns`. */
  query<R = unknown[]>(fragment: Fragment, options: AsArrays): Promise<Result<R>>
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

  /** Yields a statement's rows, each an array. */
  stream<R = unknown[]>(text: string, parameters: Parameters | undefined, options: AsArrays): AsyncGenerator<R, void>
  /** Yields the rows of a statement made with the `sql` tag, each an array. */
  stream<R = unknown[]>(fragment: Fragment, options: AsArrays): AsyncGenerator<R, void>
  /** Yields a statement's rows as fast as they are read. It has the connection until the loop ends or is left. */
  stream<R = Row>(text: string, parameters?: Parameters, options?: StatementOptions): AsyncGenerator<R, void>
  /** Yields the rows of a statement made with the `sql` tag. */
  stream<R = Row>(fragment: Fragment, options?: StatementOptions): AsyncGenerator<R, void>
  stream(sql: string | Fragment, second?: object, third?: StatementOptions): AsyncGenerator<Row, void> {
    try {
      const options = this.#options(sql, second, third)
      if (needsArrays(options, this.source)) throw this.source.unsupported('streaming rows as arrays')
      return stream(this.target(), withForms(this.#compile(sql, second), options, this.source), options)
    } catch (error) {
      return failing(error)
    }
  }

  /** Runs commands in order, all or nothing unless `atomic` is false, and resolves to a result for each. */
  batch(commands: readonly BatchCommand[], options?: BatchOptions): Promise<Result[]> {
    return this.#make((target) => runBatch(target, commands, this.source.accept(options, BATCH, 'a batch')))
  }

  /** Calls a stored procedure. Its parameters go by name in an object or by position in an array: see `sql.out`. */
  call<R = Row>(
    procedure: string | readonly string[],
    parameters: Parameters = [],
    options?: ProcedureOptions,
  ): Promise<CallResult<R>> {
    const calling = this.#make((target) =>
      callProcedure(target, procedure, parameters, this.source.accept(options, PROCEDURE, 'call()')),
    )
    return calling as Promise<CallResult<R>>
  }

  /** Inserts rows by the engine's fastest safe way, all or nothing, reading them no faster than it takes them. */
  load(
    table: string | readonly string[],
    rows: Iterable<object> | AsyncIterable<object>,
    options?: CallOptions,
  ): Promise<{ rowsAffected: number }> {
    return this.#make((target) => load(target, table, rows, this.source.accept(options, CALL, 'load()')))
  }

  /** The application's tables and views, by schema and name. */
  tables(options?: CallOptions): Promise<ListedTable[]> {
    return this.#make((target) => listTables(target, this.source.accept(options, CALL, 'tables()')))
  }

  /** The columns and the key of a table or view, or undefined if there is none of that name. */
  describe(table: string | readonly string[], options?: CallOptions): Promise<DescribedTable | undefined> {
    return this.#make((target) => describe(target, table, this.source.accept(options, CALL, 'describe()')))
  }

  /**
   * Runs a migration or a dump as the engine's own client would, up to its first failure. In a transaction it is all
   * or nothing, and its own transactions nest.
   */
  script(source: ScriptSource, options?: ScriptOptions): Promise<ScriptResult> {
    return this.#make((target) => runScript(target, source, this.source.accept(options, SCRIPT, 'a script')))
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
      // This awaits, because under zone.js a `then` callback runs in the async context of some other caller.
      const runApart = async () => run(await independentOf(target))
      return isIndependent(target, accepted) ? runApart() : run(target)
    } catch (error) {
      return this.refuse(error)
    }
  }

  /** @internal Where a statement goes that is queued at once, and that keeps no hold on its session afterwards. */
  protected targetOfStatement(): Target {
    return this.target()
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

  #make<T>(make: (target: Target) => Promise<T>): Promise<T> {
    try {
      return make(this.target())
    } catch (error) {
      return this.refuse(error)
    }
  }

  // This is not async, because on this path every promise counts.
  #run(sql: string | Fragment, second: object | undefined, third: StatementOptions | undefined): Promise<Result> {
    try {
      const { source } = this
      const compiled = this.#compile(sql, second)
      const options = this.#options(sql, second, third)
      const command = options ? withForms(compiled, options, source) : compiled
      return call(this.targetOfStatement(), !command.parts.every(onlyReads), options, (running) => {
        running.warnIfSettingIsDropped(command.statements.at(-1))
        if (!needsArrays(options, source)) return running.execute(command)
        const converted = async () => asArrays(await running.execute(command), source)
        // The refusal comes only with the result, and must not leave a write behind.
        return command.parts.every(onlyReads) ? converted() : running.atomically(converted, command.parts)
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
