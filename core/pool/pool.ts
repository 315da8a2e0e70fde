import type { ProvisoError } from '../errors.js'
import type { Dialer } from './dialer.js'
import type { Holder } from './holder.js'
import type { Link } from './link.js'
import type { Links } from './links.js'
import type { Scheduler } from './scheduler.js'

/** How a data source's connections are being used. */
export interface PoolStatistics {
  /** Open connections. */
  readonly total: number
  /** Places that are taken, by a connection in use or one that is being opened or reset. */
  readonly used: number
  readonly idle: number
  /** Callers that wait for a connection or for their turn. */
  readonly waiting: number
}

/** A data source's connections, and the scheduler that says who gets one. It takes back only clean ones. */
export class Pool {
  readonly scheduler: Scheduler
  readonly links: Links
  readonly #dialer: Dialer

  constructor(scheduler: Scheduler, links: Links, dialer: Dialer) {
    this.scheduler = scheduler
    this.links = links
    this.#dialer = dialer
  }

  get statistics(): PoolStatistics {
    const { used, waiting } = this.scheduler
    return { total: this.links.size, used, idle: this.links.idle, waiting }
  }

  get borrowers(): object[] {
    return this.links.all().flatMap((link) => link.borrower ?? [])
  }

  /** Takes back all that a holder has. Returns a promise, which never rejects, if the connection needs work. */
  takeBack(holder: Holder, link: Link | undefined): Promise<void> | undefined {
    link?.giveBack()
    if (link && (link.dirty || link.lost || link.retired || link.connection.state !== 'idle')) {
      this.scheduler.release(holder, 'later')
      return this.#mend(link).finally(() => this.scheduler.freePlace())
    }
    if (link) this.links.give(link)
    if (holder.placed) this.scheduler.release(holder, 'now')
    return undefined
  }

  /** Opens a connection that takes no place, and that the caller must close. */
  dialApart(): Promise<Link> {
    return this.#dialer.dial()
  }

  retireAll(): void {
    this.links.retireAll()
  }

  refuseWaiters(error: () => ProvisoError): void {
    this.scheduler.refuseAll(error)
  }

  async close(): Promise<void> {
    await this.links.close()
    await this.#dialer.close()
  }

  async #mend(link: Link): Promise<void> {
    const { state, reset } = link.connection
    if (!reset || state !== 'idle' || link.lost || link.retired) return this.links.discard(link)
    try {
      await this.#dialer.reset(link)
      this.links.give(link)
    } catch {
      await this.links.discard(link)
    }
  }
}
