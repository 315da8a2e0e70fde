import type { Row } from '../contract/statement.js'
import { after, type Deadline } from '../deadline.js'
import type { ProvisoError } from '../errors.js'

/** How many times in one idle limit the reader is looked at. */
const LOOKS = 4

/** Where a streaming statement and its reader meet: each waits for the other. */
export class OpenStream {
  readonly #deadline: Deadline
  #reader: ((rows: Row[] | undefined) => void) | undefined
  /** Set while the statement waits for the reader. */
  #statement: ((wanted: boolean) => void) | undefined
  #left = false
  #ended = false
  /** How many looks in a row have found that the reader had not moved. */
  #idleLooks = 0
  #idleTimer: NodeJS.Timeout | undefined

  constructor(deadline: Deadline) {
    this.#deadline = deadline
  }

  /** Whether the connection is held up by the reader, and not by the server. */
  get paused(): boolean {
    return this.#statement !== undefined
  }

  /** Resolves, once the reader has had the rows, to whether it wants more. */
  offer(rows: Row[]): Promise<boolean> {
    return new Promise((resolve) => {
      if (this.#left || this.#deadline.reason) return resolve(false)
      this.#deadline.onStop(() => this.#resume(false))
      this.#statement = resolve
      this.#reader?.(rows)
    })
  }

  /** Resolves to the next rows, or to nothing once the statement has ended. */
  take(): Promise<Row[] | undefined> {
    return new Promise((resolve) => {
      if (this.#ended) return resolve(undefined)
      this.#reader = resolve
      this.#resume(true)
    })
  }

  /** The reader has taken a row. Counting is far cheaper than restarting a timer for each. */
  touch(): void {
    this.#idleLooks = 0
  }

  /** Calls `onIdle` if the reader stays away for `limit` ms. */
  watch(limit: number, onIdle: () => void): void {
    this.#idleTimer = after(limit / LOOKS, () => {
      if (this.paused && ++this.#idleLooks > LOOKS) onIdle()
      else this.watch(limit, onIdle)
    })
  }

  /** Closes the stream. The reader gets `reason` when it next asks for a row. */
  stop(reason: ProvisoError): void {
    this.#deadline.stop(reason)
  }

  leave(): void {
    this.#left = true
    this.#resume(false)
  }

  end(): void {
    clearTimeout(this.#idleTimer)
    this.#ended = true
    this.#reader?.(undefined)
  }

  #resume(wanted: boolean): void {
    this.#statement?.(wanted)
    this.#statement = undefined
  }
}
