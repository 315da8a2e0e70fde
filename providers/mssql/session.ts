import type { BeginOptions, IsolationLevel, Priority, Row } from 'proviso/provider'

/** Runs a batch of the provider's own, and returns its first row, or an empty one. */
export type Ask = (sql: string) => Promise<Row>

/** In the order of the server's numbers for them, from 1. */
export const LEVELS: readonly IsolationLevel[] = [
  'read-uncommitted',
  'read-committed',
  'repeatable-read',
  'serializable',
  'snapshot',
]

/** `normal` leaves the connection's own priority. */
const DEADLOCK_PRIORITIES: Partial<Record<Priority, number>> = { idle: -10, background: -5, foreground: 5, highest: 10 }
const LONGEST_WAIT = 2 ** 31 - 1

const setLevel = (level: IsolationLevel) => `set transaction isolation level ${level.replace('-', ' ')}`

/**
 * The settings that transactions and statements override. On SQL Server each lasts for the session, so this keeps the
 * connection's own values and puts them back.
 */
export class SessionSettings {
  readonly #ask: Ask
  /** Undefined when a statement may have changed them. */
  #own: { readonly level: IsolationLevel; readonly priority: number } | undefined
  /** The connection's own lock timeout, and the one in force, which stays until a statement wants another. */
  #lockTimeout = { own: -1, set: -1, known: false }

  constructor(ask: Ask) {
    this.#ask = ask
  }

  forget(): void {
    this.#own = undefined
    this.#lockTimeout.known = false
  }

  async own(): Promise<{ readonly level: IsolationLevel; readonly priority: number }> {
    if (this.#own) return this.#own
    const { level, priority } = await this.#ask(
      'select transaction_isolation_level as level, deadlock_priority as priority from sys.dm_exec_sessions where session_id = @@spid',
    )
    this.#own = { level: LEVELS[Number(level) - 1] ?? 'read-committed', priority: Number(priority ?? 0) }
    return this.#own
  }

  /** The statements that apply a transaction's options, and those that take them back. */
  async override({ isolation, priority = 'normal' }: BeginOptions): Promise<{ apply: string[]; restore: string[] }> {
    const own = await this.own()
    const apply = [setLevel(isolation)]
    const restore = [setLevel(own.level)]
    if (priority in DEADLOCK_PRIORITIES) {
      apply.push(`set deadlock_priority ${DEADLOCK_PRIORITIES[priority]}`)
      restore.push(`set deadlock_priority ${own.priority}`)
    }
    return { apply, restore }
  }

  /** Puts a statement's lock wait in force. Returns a promise only if that takes a round trip. */
  useLockWait(lockWait: number | undefined): Promise<void> | undefined {
    const { own, set, known } = this.#lockTimeout
    const ready = lockWait === undefined ? set === own : known && set === timeoutOf(lockWait)
    return ready ? undefined : this.#setLockTimeout(lockWait)
  }

  async #setLockTimeout(lockWait: number | undefined): Promise<void> {
    const timeout = this.#lockTimeout
    if (!timeout.known) {
      const found = Number((await this.#ask('select @@lock_timeout as timeout')).timeout ?? timeout.set)
      // A value that this class did not set is the application's.
      if (found !== timeout.set) timeout.own = timeout.set = found
      timeout.known = true
    }
    const wanted = lockWait === undefined ? timeout.own : timeoutOf(lockWait)
    if (wanted !== timeout.set) await this.#ask(`set lock_timeout ${wanted}`)
    timeout.set = wanted
  }
}

const timeoutOf = (lockWait: number) => (lockWait > LONGEST_WAIT ? -1 : Math.ceil(lockWait))
