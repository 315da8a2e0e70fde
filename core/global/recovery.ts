import { coded, invalid, type ProvisoError } from '../errors.js'
import { DataSource } from '../handles/data-source.js'
import { type Decision, finishPrepared, onAnySession } from '../session/two-phase.js'
import { type BranchId, formatXid, parseXid } from './ids.js'
import type { DecisionLog } from './log.js'
import { addressOf, type DecisionRecord } from './log-format.js'

/** How many branches are worked on at once, so that one which waits holds up few others, and the pools are not drained. */
const WORKERS = 4

/** A prepared transaction that recovery found. */
export interface RecoveredBranch {
  readonly participant: string
  readonly xid: string
}

/** What a recovery did or, in a dry run, would do. Run it again while `pending` or `unreachable` is not empty. */
export interface RecoveryReport {
  readonly committed: RecoveredBranch[]
  readonly aborted: RecoveredBranch[]
  /** Branches that could not be finished now, as when a live coordinator has them. */
  readonly pending: (RecoveredBranch & { readonly error: ProvisoError })[]
  /** Participants that could not be asked, and `log` if it could not be pruned. */
  readonly unreachable: { readonly participant: string; readonly error: ProvisoError }[]
  /** Where the log says that branches were prepared, and this coordinator has no participant. Their decisions stay. */
  readonly missing: { readonly participant: string; readonly address: string }[]
  /** How many finished decisions were removed from the log. */
  readonly pruned: number
}

type Found = RecoveredBranch & BranchId & { readonly db: DataSource }

/** One pass: finishes the coordinator's prepared branches as the log says, and removes the decisions that are done. */
export class Recovery {
  readonly #log: DecisionLog
  readonly #participants: ReadonlyMap<string, DataSource>
  readonly #dryRun: boolean
  readonly #report: RecoveryReport = {
    committed: [],
    aborted: [],
    pending: [],
    unreachable: [],
    missing: [],
    pruned: 0,
  }
  /** By xid, as two participants on one server may both list a branch. */
  readonly #found = new Map<string, Found>()
  /** The addresses of the participants that answered. */
  readonly #asked = new Set<string>()
  readonly #decisions = new Map<string, Promise<Decision>>()
  readonly #aborted = new Set<string>()
  readonly #unfinished = new Set<string>()

  constructor(log: DecisionLog, participants: ReadonlyMap<string, DataSource>, dryRun: boolean) {
    this.#log = log
    this.#participants = participants
    this.#dryRun = dryRun
  }

  async run(): Promise<RecoveryReport> {
    // Read before the servers are asked: all the branches of these were prepared by then, so one not listed is finished.
    const records = await this.#log.records()
    for (const { id, decision } of records) this.#decisions.set(id, Promise.resolve(decision))
    const lists = await Promise.all([...this.#participants].map(([participant, db]) => this.#list(participant, db)))
    for (const branch of lists.flat()) if (!this.#found.has(branch.xid)) this.#found.set(branch.xid, branch)

    const queue = this.#found.values()
    const work = async () => {
      for (const branch of queue) await this.#finish(branch)
    }
    await Promise.all(Array.from({ length: WORKERS }, work))
    return { ...this.#report, pruned: await this.#prune(records) }
  }

  async #list(participant: string, db: DataSource): Promise<Found[]> {
    if (!db.capabilities.twoPhase) return []
    try {
      const xids = await db.prepared()
      this.#asked.add(addressOf(db))
      return xids.flatMap((xid) => {
        const branch = parseXid(xid)
        return branch?.coordinator === this.#log.coordinator ? [{ ...branch, participant, xid, db }] : []
      })
    } catch (error) {
      this.#report.unreachable.push({ participant, error: coded(error) })
      return []
    }
  }

  async #finish({ participant, xid, db, log, id }: Found): Promise<void> {
    try {
      if (log !== this.#log.id) throw invalid('Its decision is in another log than this one')
      const decision = await this.#decide(id)
      const source = DataSource.sourceOf(db)
      if (this.#dryRun || (await onAnySession(source, (session) => finishPrepared(session, xid, decision)))) {
        this.#report[decision === 'commit' ? 'committed' : 'aborted'].push({ participant, xid })
      }
      if (decision === 'abort' && !this.#dryRun) this.#aborted.add(id)
    } catch (error) {
      this.#unfinished.add(id)
      this.#report.pending.push({ participant, xid, error: coded(error) })
    }
  }

  #decide(id: string): Promise<Decision> {
    const log = this.#log
    const decision =
      this.#decisions.get(id) ?? (this.#dryRun ? log.lookUp(id).then((found) => found ?? 'abort') : log.decide(id))
    this.#decisions.set(id, decision)
    return decision
  }

  async #prune(records: readonly DecisionRecord[]): Promise<number> {
    const done = new Set([
      ...records.filter((record) => this.#accountedFor(record)).map(({ id }) => id),
      ...this.#aborted,
    ])
    const ids = [...done].filter((id) => !this.#unfinished.has(id))
    try {
      if (!this.#dryRun) await this.#log.remove(ids)
      return ids.length
    } catch (error) {
      this.#report.unreachable.push({ participant: 'log', error: coded(error) })
      return 0
    }
  }

  /**
   * Whether each branch that a record names was found, or looked for at its own address. A commit that was removed on
   * the word of some other server would turn into an abort. An abort names none, as it is presumed anyway.
   */
  #accountedFor({ id, sites }: DecisionRecord): boolean {
    const { coordinator, id: log } = this.#log
    const { missing } = this.#report
    const unseen = sites.filter(
      ({ branch, address }) =>
        !this.#asked.has(address) && !this.#found.has(formatXid({ coordinator, log, id, branch })),
    )
    for (const { participant, address } of unseen) {
      const known = [...this.#participants.values()].some((db) => db.capabilities.twoPhase && addressOf(db) === address)
      if (!known && !missing.some((site) => site.address === address)) missing.push({ participant, address })
    }
    return unseen.length === 0
  }
}
