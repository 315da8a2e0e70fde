import type { IsolationLevel } from 'proviso/provider'
import { firstError } from './errors.js'
import { type Query, query } from './protocol/query.js'
import type { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'
import { isAtLeast, type Server } from './server.js'

/** The variables that a statement may borrow, each as SQL. */
type Variables = Record<(typeof BORROWED)[number], string>

const BORROWED = ['innodb_lock_wait_timeout', 'lock_wait_timeout', 'net_write_timeout', 'time_zone'] as const
const UTC = "'+00:00'"
/** The longest timeout that the server takes, in seconds. */
const YEAR = 31_536_000

export const TRACK_CHANGES = 'session_track_state_change = ON'

/** What a statement needs of the session. */
export interface Needs {
  readonly autocommit: boolean
  /** In ms. */
  readonly lockWait?: number | undefined
  /** It sends or returns an instant, which the server would shift by the session's time zone. */
  readonly utc?: boolean
  /** Its reader may pause for longer than the server would otherwise wait. */
  readonly streaming?: boolean
}

/** A SET, and what the session will have borrowed once it has run. */
interface Change {
  readonly request: Query
  readonly variables: Variables
  readonly loan: number
}

/**
 * The session's settings. What a statement borrows, auto-commit included, stays as it is until another statement
 * needs something else: a run of statements with the same needs then costs no SET at all.
 */
export class Session {
  /** A statement may have changed the settings since they were read. */
  stale = true
  isolation: IsolationLevel = 'repeatable-read'
  database: string | null = null
  role: unknown
  sqlMode = ''
  /** Counts the times that the settings may have changed. Any of them could decide what a statement's text means. */
  version = 0
  readonly #wire: Wire
  readonly #server: Server
  readonly #collation: string | undefined
  #collationInUse = ''
  #own = {} as Variables
  #current: Variables | undefined
  /** One number for the needs that are met now, so that they are quick to compare. Undefined if that is not known. */
  #loan: number | undefined
  #change: Change | undefined

  constructor(wire: Wire, server: Server, collation: string | undefined) {
    this.#collation = collation
    this.#wire = wire
    this.#server = server
  }

  get inUtc(): boolean {
    return this.#own.time_zone === UTC
  }

  /** Gives a new or newly reset session its settings, in one round trip with whatever comes `first`. */
  async setUp(first: Request[] = []): Promise<void> {
    const settings = [
      `NAMES utf8mb4${this.#collation ? ` COLLATE ${this.#collation}` : ''}`,
      `time_zone = ${UTC}`,
      'autocommit = 1',
    ]
    if (this.#server.tracksSession) {
      // One flag stands for all that is tracked, so what changes with every transaction is left out.
      settings.push(
        TRACK_CHANGES,
        "session_track_system_variables = 'autocommit'",
        'session_track_transaction_info = OFF',
      )
      if (this.#server.tracksCommits) settings.push('session_track_gtids = OFF')
    }
    this.#own = await this.#read([...first, query(`SET ${settings.join(', ')}`)])
    this.#current = this.#own
  }

  async refresh(): Promise<void> {
    // Text is always sent and read as UTF-8, so another character set could only corrupt it. Nothing but SET NAMES gives
    // MariaDB's parameters the connection's collation.
    const names = (collation: string) => query(`SET NAMES utf8mb4 COLLATE ${collation}`)
    const chosen = query('SELECT CAST(@@collation_connection AS BINARY) AS c LIMIT 1')
    let found = await this.#read([chosen, names(this.#collationInUse)])
    const collation = String(Object.values(chosen.rows[0] ?? {})[0])
    if (collation !== this.#collationInUse && /^utf8mb4_\w+$/.test(collation))
      found = await this.#read([names(collation)])
    // A value that is still the borrowed one is not the session's own.
    const changed = BORROWED.filter((name) => this.#current && this.#current[name] !== found[name])
    this.#own = { ...this.#own, ...Object.fromEntries(changed.map((name) => [name, found[name]])) }
    this.#current = found
  }

  /** Sets character sets, which the refresh before the next statement takes back. */
  async setForOneStatement(assignments: string): Promise<void> {
    const requests = [query(`SET ${assignments}`)]
    this.stale = true
    await this.#wire.send(requests)
    const error = firstError(requests)
    if (error) throw error
  }

  /** The SET that meets these needs, if one is due. Once it has been sent, call `adjusted`. */
  adjustment({ autocommit, lockWait, utc, streaming }: Needs): Query | undefined {
    const seconds = lockWait === undefined ? undefined : Math.min(Math.ceil(lockWait / 1000), YEAR)
    const loan = (seconds === undefined ? 0 : 4 * (seconds + 1)) + (utc ? 2 : 0) + (streaming ? 1 : 0)
    const toggle = autocommit !== this.#wire.autocommit
    if (loan === this.#loan && !toggle) return undefined

    const variables = { ...this.#own }
    if (seconds !== undefined) variables.innodb_lock_wait_timeout = variables.lock_wait_timeout = String(seconds)
    if (utc) variables.time_zone = UTC
    if (streaming) variables.net_write_timeout = String(YEAR)
    const settings = BORROWED.filter((name) => variables[name] !== this.#current?.[name]).map(
      (name) => `${name} = ${variables[name]}`,
    )
    if (toggle) settings.push(`autocommit = ${Number(autocommit)}`)
    if (settings.length === 0) {
      this.#loan = loan
      return undefined
    }
    this.#change = { request: query(`SET ${settings.join(', ')}`), variables, loan }
    return this.#change.request
  }

  adjusted(): void {
    const change = this.#change
    if (!change) return
    this.#change = undefined
    // A SET that was interrupted may have taken effect all the same.
    this.#current = change.request.error ? undefined : change.variables
    this.#loan = change.request.error ? undefined : change.loan
  }

  async #read(first: Request[]): Promise<Variables> {
    const role = isAtLeast(this.#server, '10.0.5', '8') ? 'CURRENT_ROLE()' : 'NULL'
    const select = query(
      `SELECT ${BORROWED.map((name) => `@@${name} AS ${name}`).join(', ')}, @@${this.#server.isolationVariable} AS i,
        @@sql_mode AS m, @@collation_connection AS c, DATABASE() AS d, ${role} AS r LIMIT 1`,
    )
    const requests = [...first, select]
    await this.#wire.send(requests)
    const error = firstError(requests)
    if (error) throw error

    const [row = {}] = select.rows
    this.isolation = String(row.i).toLowerCase() as IsolationLevel
    this.database = row.d as string | null
    this.role = row.r
    this.sqlMode = String(row.m ?? '')
    this.#collationInUse = String(row.c)
    this.version++
    this.stale = false
    this.#loan = undefined
    const variables = Object.fromEntries(BORROWED.map((name) => [name, String(row[name])])) as Variables
    return { ...variables, time_zone: `'${variables.time_zone.replaceAll("'", "''")}'` }
  }
}
