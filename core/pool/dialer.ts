import type { Description } from '../contract/connection.js'
import type { Connector, MessageSink } from '../contract/provider.js'
import { type Result, resultOf } from '../contract/statement.js'
import { after } from '../deadline.js'
import { coded, invalid, messageOf, ProvisoError } from '../errors.js'
import type { NewConnection, OpenOptions, Password } from '../options/types.js'
import { Compiler } from '../sql/compiler.js'
import { Link } from './link.js'

export interface DialerOptions {
  readonly password: Password | undefined
  readonly onConnect?: OpenOptions['onConnect']
  readonly connectTimeout: number
  readonly cancelTimeout: number
}

/** Makes connections ready for their first borrower, and ready again after one that changed them. */
export class Dialer {
  readonly #connector: Connector
  readonly #options: DialerOptions
  #compiler: Compiler | undefined

  constructor(connector: Connector, options: DialerOptions) {
    this.#connector = connector
    this.#options = options
  }

  async dial(): Promise<Link> {
    const { password, connectTimeout, cancelTimeout } = this.#options
    let link: Link
    let dialled: Link | undefined
    const messages: MessageSink = {
      get wanted() {
        return dialled?.borrower?.events.hears('message') === true
      },
      tell: (message) => dialled?.borrower?.events.emit('message', message),
    }
    try {
      const secret = typeof password === 'function' ? await password() : password
      if (typeof password === 'function' && typeof secret !== 'string') {
        throw invalid('The password function must return a string')
      }
      const timeout = Math.min(connectTimeout, 2 ** 31 - 1)
      link = new Link(await this.#connector.connect({ password: secret, timeout, messages }), cancelTimeout)
      dialled = link
    } catch (error) {
      throw coded(error, 'CONNECTION_FAILED')
    }
    await this.#orClose(link, () => this.#setUp(link))
    return link
  }

  describe(link: Link): Promise<Description> {
    return this.#orClose(link, async () => link.call((connection) => connection.describe()))
  }

  reset(link: Link): Promise<void> {
    return this.#orClose(link, async () => {
      await link.call((connection) => connection.reset?.())
      await this.#setUp(link)
    })
  }

  async close(): Promise<void> {
    await this.#connector.close?.()
  }

  async #orClose<T>(link: Link, work: () => Promise<T>): Promise<T> {
    const timer = after(this.#options.connectTimeout, () => link.close())
    try {
      return await work()
    } catch (cause) {
      await link.close()
      throw new ProvisoError('CONNECTION_FAILED', `Could not set up the connection: ${messageOf(cause)}`, { cause })
    } finally {
      clearTimeout(timer)
    }
  }

  async #setUp(link: Link): Promise<void> {
    const { onConnect } = this.#options
    if (onConnect) await this.#runOnConnect(link, onConnect)
    if (link.connection.state !== 'idle') throw new Error(`its state is ${link.connection.state}, not idle`)
    link.markClean()
  }

  async #runOnConnect(link: Link, onConnect: (connection: NewConnection) => unknown): Promise<void> {
    this.#compiler ??= new Compiler((await link.call((connection) => connection.describe())).dialect)
    const compiler = this.#compiler
    let open = true
    let last: Promise<unknown> = Promise.resolve()
    const run = async <R>(...call: Parameters<NewConnection['query']>) => {
      if (!open) throw new ProvisoError('CLOSED', 'This connection was only lent for onConnect')
      const { statements } = compiler.compile(...call)
      const running = last.then(async () => {
        let result = resultOf([])
        for (const statement of statements) result = await link.call((connection) => connection.execute(statement))
        return result as Result<R>
      })
      last = running.catch(() => {})
      return running
    }
    try {
      await onConnect({ query: run, execute: run })
    } finally {
      open = false
      await last
    }
  }
}
