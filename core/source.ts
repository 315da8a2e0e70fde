import type { Capabilities } from '../capabilities/declaration.js'
import { lackOf, type Request } from '../capabilities/requests.js'
import type { Description, ServerInfo } from './contract/connection.js'
import type { Dialect } from './contract/dialect.js'
import { ProvisoError } from './errors.js'
import { Listeners } from './events.js'
import { Notifications } from './listen/notifications.js'
import type { Defaults } from './options/types.js'
import { checked, type Rule } from './options/validation.js'
import type { Pool } from './pool/pool.js'
import type { Place } from './session/session.js'
import { Shutdown } from './shutdown.js'
import { Compiler } from './sql/compiler.js'

export interface SourceOptions {
  readonly provider: string
  readonly defaults: Defaults
  readonly ignoresTransactions: boolean
  readonly ambient: boolean
  readonly connectTimeout: number
  readonly cancelTimeout: number
}

/** What the sessions of one data source share. */
export class Source {
  readonly provider: string
  readonly server: ServerInfo
  readonly capabilities: Capabilities
  readonly dialect: Dialect
  readonly compiler: Compiler
  readonly pool: Pool
  readonly defaults: Defaults
  readonly ignoresTransactions: boolean
  /** Whether its calls join the transaction whose callback they are made in. */
  readonly ambient: boolean
  /** How long to wait for the answer to a call that has no deadline of the application's. */
  readonly replyTimeout: number
  readonly listeners = new Listeners()
  readonly notifications: Notifications = new Notifications(this)
  readonly shutdown: Shutdown
  /** The open transactions whose ids have been given out. */
  readonly transactions = new Map<string, Place>()
  #handle: object | undefined

  constructor({ server, capabilities, dialect }: Description, pool: Pool, options: SourceOptions) {
    this.provider = options.provider
    this.server = server
    this.capabilities = capabilities
    this.dialect = dialect
    this.compiler = new Compiler(dialect)
    this.pool = pool
    this.defaults = options.defaults
    this.ignoresTransactions = options.ignoresTransactions
    this.ambient = options.ambient
    this.replyTimeout = options.connectTimeout
    this.shutdown = new Shutdown(this, options.cancelTimeout)
  }

  /** Its public face. */
  get handle(): object | undefined {
    return this.#handle
  }

  unsupported(lack: string): ProvisoError {
    return new ProvisoError('UNSUPPORTED', `The provider ${this.provider} does not support ${lack}`)
  }

  /** Checks options against their rules and against the declaration. */
  accept<T extends Request>(options: T | undefined, rules: Record<string, Rule>, owner: string): T | undefined {
    if (options === undefined) return undefined
    const copy = checked(options, rules, owner) as T
    const lack = lackOf(this.capabilities, copy)
    if (lack) throw this.unsupported(lack)
    return copy
  }

  assertOpen(): void {
    this.shutdown.assertOpen()
  }

  /** Names its public face. */
  show(handle: object): void {
    this.#handle = handle
  }
}
