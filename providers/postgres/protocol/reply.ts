import { type ProvisoError, type Result, type Row, resultOf } from 'proviso/provider'
import type { Answer, Request } from './request.js'
import type { RawRow, Shape } from './shape.js'

const WRITE_TAG = /^(?:INSERT \d+|UPDATE|DELETE|MERGE|COPY) (\d+)$/

/** What the server has answered to one request. */
export class Reply {
  readonly request: Request
  /** The statement's columns, if it returns rows. */
  shape: Shape | undefined
  parameterTypes: readonly number[] = []
  readonly rows: Row[] = []
  /** The rows that wait for the types of their columns to be looked up. */
  readonly undecoded: RawRow[] = []
  /** The size of the rows on the wire. */
  bytes = 0
  /** The first value that a command returned. */
  shown: string | undefined
  /** The tags of the statement and commands that completed. */
  readonly tags: string[] = []
  /** How many of them were bound. */
  bound = 0
  /** The server warned that a command which needs a transaction found none. */
  foundNoTransaction = false
  /** The statement has more rows than were asked for. */
  suspended = false
  error: ProvisoError | undefined
  #answered = 0

  constructor(request: Request, shape: Shape | undefined) {
    this.request = request
    this.shape = shape
  }

  /** The statement's tag, once it has completed. */
  get tag(): string {
    const { runsAfter } = this.request
    return (runsAfter >= 0 && this.tags[runsAfter]) || ''
  }

  /** Whether the request got as far as the statement's Bind and no further, so that the statement did nothing. */
  get stoppedAtBind(): boolean {
    return this.tags.length === this.request.bindsAfter && this.bound === this.tags.length
  }

  /** Takes the next answer, and says whether it was due. After an error the server skips to the Sync. */
  take(answer: Answer): boolean {
    return answer === (this.error ? 'ready' : this.request.answers[this.#answered++])
  }

  /** Takes a row, and says whether one like it was due. */
  add(row: RawRow, size: number): boolean {
    const { request, shape, tags } = this
    if (this.error || request.answers[this.#answered] !== 'done') return false
    this.bytes += size
    if (tags.length !== request.runsAfter) {
      const listener = request.listenerAfter(tags.length)
      if (listener) listener(row)
      else this.shown ??= row[0] ?? undefined
    } else if (row.length !== shape?.fields.length) return false
    else if (shape.unknownTypes.length === 0) this.rows.push(shape.decode(row, request.forms))
    else this.undecoded.push(row)
    return true
  }

  decodeAs(shape: Shape): void {
    this.shape = shape
    for (const row of this.undecoded.splice(0)) this.rows.push(shape.decode(row, this.request.forms))
  }

  result(): Result {
    const sets = this.shape ? [{ rows: this.rows, columns: this.shape.columns }] : []
    return resultOf(sets, Number(WRITE_TAG.exec(this.tag)?.[1] ?? 0))
  }
}
