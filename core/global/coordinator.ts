import { lackOfTwoPhase } from '../../capabilities/requests.js'
import { isInTransaction, runEnlisting } from '../ambient.js'
import { invalid, ProvisoError, repeated } from '../errors.js'
import { DataSource } from '../handles/data-source.js'
import { CALL, checked, checkFunction, flag, isRecord, limit, rule } from '../options/validation.js'
import { DEFAULT_TIMEOUT } from '../session/clocks.js'
import { failedAfterCommit, verdictOf } from '../session/verdict.js'
import { Global, type GlobalTransactionOptions, type Setup } from './global.js'
import { GlobalTransaction } from './global-transaction.js'
import { coordinatorName } from './ids.js'
import { DecisionLog } from './log.js'
import { addressOf, formatSites, MAX_DETAIL } from './log-format.js'
import { openTable } from './log-table.js'
import { Recovery, type RecoveryReport } from './recovery.js'

/** Options of `openCoordinator`. */
export interface CoordinatorOptions {
  /** Tells its prepared transactions from all others. Processes that share it must share the log and participants. */
  readonly name: string
  /** The data sources that may take part, under names that the log records. */
  readonly participants: Readonly<Record<string, DataSource>>
  /** Holds the table of decisions. It may be a participant, and is the only one that can do without `twoPhase`. */
  readonly log: DataSource
  /** The `timeout` of transactions that name none. The default is 360 000 ms. */
  readonly timeout?: number | undefined
  /** Whether to set up the log if no coordinator has used it yet. The default is true. */
  readonly createLog?: boolean | undefined
}

/** Options of `recover`. */
export interface RecoverOptions {
  /** Changes nothing, and reports what would be done. */
  readonly dryRun?: boolean | undefined
}

const closed = () => new ProvisoError('CLOSED', 'The coordinator is closed')

const COORDINATOR = {
  name: coordinatorName,
  participants: rule(
    'an object of one or more data sources',
    (value) =>
      isRecord(value) && Object.keys(value).length > 0 && Object.values(value).every((db) => db instanceof DataSource),
  ),
  log: rule('a data source', (value) => value instanceof DataSource),
  timeout: limit,
  createLog: flag,
}

/** Checks that the participants can commit as one, and opens the decision log. It does not recover by itself. */
export async function openCoordinator(options: CoordinatorOptions): Promise<Coordinator> {
  const { name, participants, log, timeout, createLog } = checked(options, COORDINATOR, 'a coordinator') ?? {}
  if (!name || !participants || !log) throw invalid('A coordinator needs a name, participants and a log')
  const named = new Map(Object.entries(participants))
  assertAtomic(named, log)
  const decisions = new DecisionLog(log, name, await openTable(log, createLog ?? true))
  return new Coordinator(decisions, named, timeout ?? DEFAULT_TIMEOUT)
}

function assertAtomic(participants: ReadonlyMap<string, DataSource>, log: DataSource): void {
  const { size } = participants
  if (new Set(participants.values()).size < size) throw invalid('One data source is listed as two participants')
  for (const db of [log, ...participants.values()]) {
    if (!db.capabilities.transactions)
      throw DataSource.sourceOf(db).unsupported('transactions, which a coordinator needs')
  }
  const preparing = size > 1 ? [...participants].filter(([, db]) => db !== log) : []
  for (const [participant, db] of preparing) {
    const lack = lackOfTwoPhase(db.capabilities)
    const remedy = `${JSON.stringify(participant)} can take part only if it holds the log`
    if (lack) throw DataSource.sourceOf(db).unsupported(`${lack}, so ${remedy}`)
  }
  const sites = preparing.map(([participant, db]) => ({ branch: size, participant, address: addressOf(db) }))
  if (formatSites(sites).length > MAX_DETAIL) {
    throw invalid(`The participants' names and addresses must fit in the log's record, of ${MAX_DETAIL} characters`)
  }
}

/** Runs transactions over several data sources, all or nothing, and finishes those that a crash left half done. */
export class Coordinator implements AsyncDisposable {
  readonly #setup: Setup
  readonly #participants: ReadonlyMap<string, DataSource>
  readonly #timeout: number
  #closed = false

  /** @internal */
  constructor(log: DecisionLog, participants: ReadonlyMap<string, DataSource>, timeout: number) {
    const names = new Map([...participants].map(([name, db]) => [DataSource.sourceOf(db), name]))
    this.#setup = { log, participants: names, open: new Set() }
    this.#participants = participants
    this.#timeout = timeout
  }

  /** Runs `callback` in a global transaction, which each participant joins when the callback first uses it. */
  async transaction<T>(
    callback: (global: GlobalTransaction) => T | PromiseLike<T>,
    options?: GlobalTransactionOptions,
  ): Promise<T> {
    checkFunction(callback, 'transaction()')
    if ([...this.#setup.participants.keys()].some(isInTransaction)) {
      throw new ProvisoError(
        'UNSUPPORTED',
        'A global transaction cannot be nested in another on one of its participants',
      )
    }
    const global = this.#start(options)
    let value: T
    try {
      value = await new Promise<T>((resolve, reject) => {
        global.onAbandon(reject)
        Promise.resolve(runEnlisting(global, () => callback(new GlobalTransaction(global)))).then(resolve, reject)
      })
    } catch (error) {
      await global.abort()
      throw global.state === 'committed' ? failedAfterCommit(error) : verdictOf(global.breach, error)
    }
    await (global.ending ?? global.commit())
    if (global.state === 'committed') return value
    if (global.failure) throw repeated(global.failure)
    throw new ProvisoError('TRANSACTION_ABORTED', 'The global transaction was aborted before its callback returned')
  }

  /** Starts a global transaction, to be enlisted in and ended by hand. */
  async begin(options?: GlobalTransactionOptions): Promise<GlobalTransaction> {
    return new GlobalTransaction(this.#start(options))
  }

  /** Finishes what crashes and outages have left prepared under this name. It is safe beside live coordinators. */
  async recover(options?: RecoverOptions): Promise<RecoveryReport> {
    const { dryRun = false } = checked(options, { dryRun: flag }, 'recover()') ?? {}
    this.#assertOpen()
    return await new Recovery(this.#setup.log, this.#participants, dryRun).run()
  }

  /** Aborts the transactions that are still open, and waits for those that are ending. The data sources stay open. */
  async close(): Promise<void> {
    this.#closed = true
    await Promise.allSettled([...this.#setup.open].map((global) => global.shutDown(closed())))
    await this.#setup.log.prune()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #assertOpen(): void {
    if (this.#closed) throw closed()
  }

  #start(options: GlobalTransactionOptions | undefined): Global {
    this.#assertOpen()
    return new Global(this.#setup, { timeout: this.#timeout, ...checked(options, CALL, 'a global transaction') })
  }
}
