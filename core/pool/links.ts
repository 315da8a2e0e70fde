import { Pool as TarnPool, TimeoutError } from 'tarn'
import type { Awaitable } from '../contract/connection.js'
import { after, type Deadline, waitAtMost } from '../deadline.js'
import { coded, ProvisoError } from '../errors.js'
import type { Link } from './link.js'

export interface LinksOptions {
  readonly min: number
  readonly max: number
  readonly connectTimeout: number
  readonly cancelTimeout: number
  readonly idleTimeout: number
  readonly maxAge: number
}

/** Tarn's timers take no `Infinity`. */
const finite = (ms: number) => Math.ceil(Math.min(ms, 2 ** 31 - 1))

class LinkPool extends TarnPool<Link> {
  override _startReaping(): void {
    super._startReaping()
    this.interval?.unref()
  }

  // Tarn goes on from a failed validation by a timer, which fake timers never fire. So it never sees an unfit link.
  override _tryAcquireOrCreate(): void {
    this.free = this.free.filter((free) => {
      if (this.validate(free.resource)) return true
      free.settle()
      void this._destroy(free.resource)
      return false
    })
    super._tryAcquireOrCreate()
  }
}

/**
 * The open connections. Tarn makes them and closes the idle ones. Its acquire costs more than a point read does, so
 * a connection that comes back stays at hand for a moment before tarn gets it.
 */
export class Links {
  readonly #options: LinksOptions
  readonly #tarn: LinkPool
  readonly #all = new Set<Link>()
  readonly #atHand: Link[] = []
  readonly #handBackDelay: number
  #handBackTimer: NodeJS.Timeout | undefined

  constructor(options: LinksOptions, create: () => Promise<Link>) {
    this.#options = options
    this.#handBackDelay = Math.ceil(Math.min(1000, options.idleTimeout / 4))
    this.#tarn = new LinkPool({
      create: async () => {
        const link = await create()
        this.#all.add(link)
        return link
      },
      destroy: (link) => this.#close(link),
      validate: (link) => this.#usable(link, Date.now()),
      min: options.min,
      max: options.max,
      // The scheduler admits no more callers than there are places, so tarn's only wait is for a new connection.
      acquireTimeoutMillis: finite(options.connectTimeout),
      createTimeoutMillis: finite(options.connectTimeout),
      idleTimeoutMillis: finite(options.idleTimeout),
      reapIntervalMillis: this.#handBackDelay,
      createRetryIntervalMillis: 1,
      propagateCreateError: true,
    })
  }

  get size(): number {
    return this.#all.size
  }

  get idle(): number {
    return this.all().filter((link) => !link.borrower && !link.dirty).length
  }

  all(): Link[] {
    return [...this.#all]
  }

  /** `now` is the time of day. Reading it is a noticeable part of a point read, so the caller shares its own. */
  take(now: number, deadline?: Deadline): Awaitable<Link> {
    for (let link = this.#atHand.pop(); link; link = this.#atHand.pop()) {
      if (this.#usable(link, now)) return link
      void this.discard(link)
    }
    return this.#acquire(deadline)
  }

  give(link: Link): void {
    this.#atHand.push(link)
    this.#handBackTimer ??= after(this.#handBackDelay, () => this.#handBack())
  }

  discard(link: Link): Promise<void> {
    const closed = this.#close(link)
    this.#tarn.release(link)
    return closed
  }

  /** Replaces every connection as it next comes up, for when they all lead to the wrong server. */
  retireAll(): void {
    for (const link of this.#all) link.retire()
  }

  async close(): Promise<void> {
    this.#handBack()
    const closed = Promise.all(this.all().map((link) => this.discard(link)))
    await waitAtMost(this.#options.cancelTimeout, Promise.all([closed, this.#tarn.destroy()]))
  }

  #usable(link: Link, now: number): boolean {
    const { min, maxAge, idleTimeout } = this.#options
    // Tarn closes idle connections by a timer, which has not run if the process was frozen.
    return !link.lost && !link.retired && !link.outlived(now, maxAge, this.#all.size > min ? idleTimeout : Infinity)
  }

  #close(link: Link): Promise<void> {
    this.#all.delete(link)
    return link.close()
  }

  #handBack(): void {
    clearTimeout(this.#handBackTimer)
    this.#handBackTimer = undefined
    for (const link of this.#atHand.splice(0)) this.#tarn.release(link)
  }

  async #acquire(deadline: Deadline | undefined): Promise<Link> {
    if (deadline?.reason) throw deadline.reason
    const { promise } = this.#tarn.acquire()
    try {
      return await new Promise<Link>((resolve, reject) => {
        deadline?.onStop(reject)
        promise.then(resolve, reject)
      })
    } catch (error) {
      // Tarn may have chosen a connection already, so the request is never withdrawn: what it brings is given back.
      promise.then(
        (link) => this.#tarn.release(link),
        () => {},
      )
      if (!(error instanceof TimeoutError)) throw coded(error, 'CONNECTION_FAILED')
      throw new ProvisoError('CONNECTION_FAILED', `Could not connect in ${this.#options.connectTimeout} ms`)
    } finally {
      deadline?.onStop(undefined)
    }
  }
}
