import { ProvisoError } from 'proviso/provider'
import type { Client, Driver } from './driver.js'
import type { Reply } from './reply.js'
import { BULK_LOAD, type Request, TRANSACTION_OFFSET } from './request.js'
import { type TokenListener, TokenReader } from './tokens.js'

const ATTENTION = 0x06
const FATAL = 20
const NO_TRANSACTION = Buffer.alloc(8)

/** The types of environment change. */
const DATABASE = 1
const LANGUAGE = 2
const BEGUN = 8
const COMMITTED = 9
const ROLLED_BACK = 10
const ENDED = 17

/** One logged-in socket. It carries one request at a time, and is never reconnected. */
export class Wire {
  /** Each way in which the server has said that a transaction ended, in order. Its owner clears this. */
  readonly endings: ('committed' | 'rolled-back')[] = []
  /** Whether the server has reported another database or language. Its owner clears this. */
  changed = false
  readonly #client: Client
  readonly #tokens: TokenReader
  #loss: ProvisoError | undefined
  /** The server's name for the open transaction, which every request must quote. */
  #transaction: Buffer = NO_TRANSACTION
  #flight: { readonly reply: Reply; readonly fail: (error: ProvisoError) => void } | undefined

  constructor(driver: Driver, client: Client) {
    this.#client = client
    this.#tokens = new TokenReader(driver)
    // An answer that came just before the end is still an answer: give it the time to be read.
    const lose = (cause?: Error) => {
      this.#markLost(cause)
      setImmediate(() => this.close())
    }
    client.socket.setNoDelay(true)
    client.socket
      .prependListener('error', lose)
      .prependListener('end', lose)
      .prependListener('close', () => lose())
      .on('data', () => this.#refuseUnasked())
  }

  /** Why the connection is gone, once it is. */
  get loss(): ProvisoError | undefined {
    this.#refuseUnasked()
    return this.#loss
  }

  get inTransaction(): boolean {
    return this.#transaction !== NO_TRANSACTION
  }

  /** Sends a request and fills `reply`. Rejects only if the connection is lost. Reading waits for `onChunk`. */
  send(request: Request, reply: Reply, onChunk?: () => Promise<void> | undefined): Promise<void> {
    return new Promise((resolve, fail) => {
      if (this.loss) return fail(this.loss)
      this.#flight = { reply, fail }
      if (request.type !== BULK_LOAD) this.#transaction.copy(request.bytes, TRANSACTION_OFFSET)
      this.#client.messageIo.sendMessage(request.type, request.bytes, request.resets)
      this.#receive(reply, onChunk).then(resolve, (cause) => this.close(cause))
    })
  }

  /** Asks the server to stop the request that fills `reply`, if it is still in flight. */
  interrupt(reply: Reply): void {
    if (this.#flight?.reply !== reply || reply.attention || this.loss) return
    reply.attention = 'sent'
    this.#client.messageIo.sendMessage(ATTENTION)
  }

  close(cause?: Error): void {
    const loss = this.#markLost(cause ?? this.#flight?.reply.errors.at(-1))
    this.#client.close()
    this.#flight?.fail(loss)
    this.#flight = undefined
  }

  /** Whatever arrives with no request in flight would be read as the answer to the next one. */
  #refuseUnasked(): void {
    if (this.#flight || this.#loss) return
    const { readableLength, bl } = this.#client.messageIo.incomingMessageStream
    if (readableLength > 0 || bl.length > 0) this.close(new Error('The server sent a reply that nobody asked for'))
  }

  #markLost(cause: (Error & { number?: number }) | undefined): ProvisoError {
    const message = `The connection to the server was lost${cause ? `: ${cause.message}` : ''}`
    this.#loss ??= new ProvisoError('CONNECTION_LOST', message, { cause, number: cause?.number })
    return this.#loss
  }

  async #receive(reply: Reply, onChunk: (() => Promise<void> | undefined) | undefined): Promise<void> {
    const listener: TokenListener = {
      forms: reply.forms,
      message: (message) => reply.messages?.tell(message),
      columns: (columns) => reply.columns(columns),
      row: (row) => reply.row(row),
      done: (token, status, command, count) => reply.done(token, status, command, count),
      error: (error) => {
        if (error.class >= FATAL) throw error
        reply.error(error)
      },
      environment: (type, value) => this.#note(type, value),
    }
    // The confirmation of an attention ends the response, or follows in a message of its own.
    do {
      for await (const chunk of await this.#client.messageIo.readMessage()) {
        this.#tokens.push(chunk, listener)
        if (onChunk) await onChunk()
      }
      this.#tokens.end(listener)
    } while (reply.attention === 'sent')
    reply.end()
    this.#flight = undefined
    this.#refuseUnasked()
  }

  #note(type: number, value: Buffer): void {
    if (type === DATABASE || type === LANGUAGE) this.changed = true
    else if (type === BEGUN) this.#transaction = Buffer.from(value)
    else if (type === COMMITTED || type === ROLLED_BACK || type === ENDED) {
      this.#transaction = NO_TRANSACTION
      this.endings.push(type === COMMITTED ? 'committed' : 'rolled-back')
    }
  }
}
