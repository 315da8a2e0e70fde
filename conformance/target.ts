import { type ConnectionInput, ProvisoError, resolveConnection } from 'proviso'
import type { Connection, ConnectOptions, Connector, Description, Provider } from 'proviso/provider'

/** Options of `openKit`. */
export interface KitOptions {
  /** The provider to test, if it is not a built-in one. */
  readonly provider?: Provider | undefined
  /** Stops the check that is running, which cleans up and rejects, as all later ones do. */
  readonly signal?: AbortSignal | undefined
  /**
   * In ms, how long a call must go unanswered to count as waiting, where the engine cannot say so itself. A check
   * fails after 30 times as long. The default is 2000.
   */
  readonly patience?: number | undefined
}

const CONNECT_TIMEOUT = 15_000
const MAX_PATIENCE = 600_000

function checkOptions(options: KitOptions): void {
  const refuse = (problem: string) => new ProvisoError('INVALID_ARGUMENT', `openKit(): ${problem}`)
  if (typeof options !== 'object' || options === null) throw refuse('the options must be an object')
  const { provider: _, signal, patience = 1, ...rest } = options
  const [unknown] = Object.keys(rest)
  if (unknown) throw refuse(`there is no option ${JSON.stringify(unknown)}, only provider, signal and patience`)
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw refuse('signal must be an AbortSignal')
  if (typeof patience !== 'number' || !(patience >= 1 && patience <= MAX_PATIENCE))
    throw refuse(`patience must be from 1 to ${MAX_PATIENCE} ms`)
}

export const closeQuietly = (connection: Connection | undefined) => (async () => connection?.close())().catch(() => {})

/** The provider under test, opened on one database. */
export class Target {
  readonly name: string
  readonly patience: number
  /** What the kit made and could not remove. While there is any, it makes nothing more. */
  readonly leftovers: string[] = []
  description!: Description
  readonly #stop = new AbortController()
  readonly #secrets = new Set<string>()
  readonly #spares: Connection[] = []
  readonly #password: () => unknown
  readonly #unlisten: () => void
  #connector: Connector | undefined
  #sample!: Connection

  private constructor(name: string, password: unknown, { signal, patience = 2000 }: KitOptions) {
    this.name = name
    this.patience = patience
    this.#password = typeof password === 'function' ? (password as () => unknown) : () => password
    if (typeof password === 'string') this.#keepSecret(password)
    const stop = () => this.stop(new ProvisoError('CANCELLED', 'The kit was stopped', { cause: signal?.reason }))
    if (signal?.aborted) stop()
    signal?.addEventListener('abort', stop)
    this.#unlisten = () => signal?.removeEventListener('abort', stop)
  }

  static async open(input: ConnectionInput, options: KitOptions): Promise<Target> {
    checkOptions(options)
    const { provider, settings, password } = await resolveConnection(input, options.provider)
    const target = new Target(provider.name, password, options)
    try {
      target.signal.throwIfAborted()
      target.#connector = await provider.open(settings)
      const connection = await target.connect()
      target.#sample = connection
      target.giveBack(connection)
      target.description = await connection.describe()
      return target
    } catch (error) {
      await target.close()
      throw target.#discreet(error)
    }
  }

  get signal(): AbortSignal {
    return this.#stop.signal
  }

  /** Whether its connections have an optional method. */
  has(method: keyof Connection): boolean {
    return typeof this.#sample[method] === 'function'
  }

  async connect(options?: ConnectOptions): Promise<Connection> {
    try {
      const password = (await this.#password()) as string | undefined
      if (password) this.#keepSecret(password)
      return await (this.#connector as Connector).connect({ ...options, password, timeout: CONNECT_TIMEOUT })
    } catch (error) {
      throw this.#discreet(error, 'CONNECTION_FAILED')
    }
  }

  /** A connection that an earlier check left clean, or else a new one: a login can take longer than a check. */
  async borrow(): Promise<Connection> {
    for (let spare = this.#spares.pop(); spare; spare = this.#spares.pop()) {
      if (spare.state === 'idle' && !spare.changed) return spare
      await closeQuietly(spare)
    }
    return await this.connect()
  }

  giveBack(connection: Connection): void {
    this.#spares.push(connection)
  }

  /** Closes a spare connection, if there is one, so that a new one does not add to their number. */
  async replace(): Promise<Connection> {
    await closeQuietly(this.#spares.pop())
    return await this.connect()
  }

  /** Makes a provider's or a server's words fit to print: one line, with no password and no terminal controls. */
  redact(text: string): string {
    const hidden = [...this.#secrets].reduce((rest, secret) => rest.replaceAll(secret, '***'), text)
    return hidden.replace(/\s*\p{Cc}[\s\p{Cc}]*/gu, ' ')
  }

  describeError(error: unknown): string {
    return this.redact(error instanceof ProvisoError ? `${error.code}: ${error.message}` : String(error))
  }

  stop(reason: ProvisoError): void {
    this.#stop.abort(reason)
  }

  async close(): Promise<void> {
    this.#unlisten()
    await Promise.all(this.#spares.splice(0).map(closeQuietly))
    await this.#connector?.close?.()
  }

  #keepSecret(password: string): void {
    if (password) this.#secrets.add(encodeURIComponent(Buffer.from(password).toString())).add(password)
  }

  /** The provider is not yet trusted to keep the password out of its errors, so the cause is left behind. */
  #discreet(error: unknown, code = error instanceof ProvisoError ? error.code : 'CONNECTION_FAILED'): ProvisoError {
    return new ProvisoError(code, this.redact(error instanceof Error ? error.message : String(error)))
  }
}
