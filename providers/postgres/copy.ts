import { setImmediate } from 'node:timers/promises'
import type { Result, Statement } from 'proviso/provider'
import { invalid, unsent } from './errors.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'
import type { Runner } from './runner.js'

/** Data is gathered into messages of this size, however the source cuts it. */
const MESSAGE_BYTES = 64 * 1024

/**
 * One COPY FROM STDIN. The Sync that commits it in auto-commit is sent only once the server has taken every row, so a
 * connection that is lost before then leaves nothing in doubt.
 */
export class Copy {
  readonly #wire: Wire
  readonly #runner: Runner
  #answered = false
  #interrupted = false
  /** Ends the wait that is under way. A race with a lasting promise would keep every chunk in memory. */
  #wake: (() => void) | undefined

  constructor(wire: Wire, runner: Runner) {
    this.#wire = wire
    this.#runner = runner
  }

  async run(statement: Statement, data: AsyncIterable<Uint8Array>, lockWait: number | undefined): Promise<Result> {
    if (statement.values.length > 0) throw invalid('COPY takes no parameters')
    const runner = this.#runner
    let feeding: Promise<{ thrown: unknown } | undefined> | undefined
    const request = runner.openCopy(statement, lockWait).holdForData(() => {
      feeding ??= this.#feed(data)
    })
    const reply = await this.#wire.send(request)
    this.#answered = true
    this.#wake?.()
    const failure = await feeding
    runner.follow(statement, reply)
    if (reply.error) throw failure && !this.#wire.lost ? failure.thrown : unsent(reply.error)

    const end = await this.#wire.send(runner.finish(new Request(), statement))
    runner.follow(statement, end)
    if (end.error) throw end.error
    return reply.result()
  }

  /** A server that is waiting for data does not act on a request to cancel, so the data must stop too. */
  interrupt(): void {
    this.#interrupted = true
    this.#wake?.()
  }

  get #stopped(): boolean {
    return this.#answered || this.#interrupted
  }

  /** Sends the data and its end, and resolves to what the source threw, if it did. */
  async #feed(data: AsyncIterable<Uint8Array>): Promise<{ thrown: unknown } | undefined> {
    let failure: { thrown: unknown } | undefined
    try {
      await this.#pump(data[Symbol.asyncIterator]())
    } catch (thrown) {
      failure = { thrown }
    }
    if (this.#answered) return failure
    const whole = !failure && !this.#interrupted
    void this.#wire.write(whole ? new Request().copyDone().hold() : new Request().copyFail('the client stopped'))
    return failure
  }

  async #pump(source: AsyncIterator<Uint8Array>): Promise<void> {
    const gathered = Buffer.allocUnsafe(MESSAGE_BYTES)
    let length = 0
    try {
      while (!this.#stopped) {
        const next = await this.#unlessStopped(source.next())
        if (!next) return
        if (next.done) return await this.#send(gathered.subarray(0, length))
        const chunk = next.value
        if (!ArrayBuffer.isView(chunk)) throw invalid('The data of a COPY must be bytes')
        for (let at = 0; at < chunk.length && !this.#stopped; ) {
          const piece = chunk.subarray(at, at + MESSAGE_BYTES - length)
          gathered.set(piece, length)
          at += piece.length
          length = (length + piece.length) % MESSAGE_BYTES
          if (length === 0) await this.#send(gathered)
        }
      }
    } finally {
      // This is not awaited, as a source that has stalled would not answer.
      Promise.resolve(source.return?.()).catch(() => {})
    }
  }

  async #send(bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0 || this.#stopped) return
    await this.#unlessStopped(this.#wire.write(new Request().copyData(bytes)))
    // A source that never waits would otherwise keep timers, and the server's error, from being heard.
    await setImmediate()
  }

  #unlessStopped<T>(work: Promise<T>): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      this.#wake = () => resolve(undefined)
      Promise.resolve(work).then(resolve, reject)
    })
  }
}
