import type { Client, DatabaseError } from 'pg'
import type { MessageSink, NotificationSink, ProvisoError } from 'proviso/provider'
import { connectionLost, isFatal, statementError } from '../errors.js'
import { messageOf, type Notice } from '../messages.js'
import { Types } from '../types.js'
import { Reply } from './reply.js'
import { type Answer, Request } from './request.js'
import { type Field, type RawRow, Shape } from './shape.js'

/** What ReadyForQuery says of the transaction: idle, in one, or in a failed one. */
type Status = 'I' | 'T' | 'E'

const NO_TRANSACTION = '25P01'

/** The other messages that pg knows, and would pass over or even answer. */
const NEVER_ASKED = `copyData copyDone replicationStart backendKeyData authenticationOk authenticationCleartextPassword
  authenticationMD5Password authenticationSASL authenticationSASLContinue authenticationSASLFinal`.split(/\s+/)

/**
 * One request and its reply at a time, on a connection that pg has opened. pg still parses the server's messages, but
 * its queries are bypassed: they allow one statement a round trip, and fail before the transaction's state is known.
 */
export class Wire {
  readonly types = new Types()
  status: Status = 'I'
  /** A cancel was sent for the request in flight. */
  cancelled = false
  readonly #socket: Client['connection']['stream']
  #loss: { cause: unknown } | undefined
  #reply: Reply | undefined
  /** The reply that the chunk in hand has completed, which its caller has yet to see. */
  #justSettled: Reply | undefined
  #answered = 0
  #notifications: NotificationSink | undefined
  #resolve: ((reply: Reply) => void) | undefined

  constructor(client: Client, messages: MessageSink | undefined) {
    const { connection } = client
    this.#socket = connection.stream
    client.on('error', (error) => this.close(error))
    const listen = <Message>(event: string, handle: (message: Message) => void) =>
      connection.removeAllListeners(event).on(event, handle)
    const on = <Message>(event: string, answer: Answer, handle?: (reply: Reply, message: Message) => void) =>
      listen(event, (message: Message) => {
        const reply = this.#reply
        if (reply?.take(answer)) handle?.(reply, message)
        else this.#unasked(event, answer)
      })

    on('parseComplete', 'parsed')
    on('bindComplete', 'bound', (reply) => reply.bound++)
    on('closeComplete', 'closed')
    on('parameterDescription', 'parameters', (reply, { dataTypeIDs }: { dataTypeIDs: number[] }) => {
      reply.parameterTypes = dataTypeIDs
    })
    on('noData', 'columns')
    on('rowDescription', 'columns', (reply, { fields }: { fields: Field[] }) => {
      reply.shape = new Shape(fields, this.types)
    })
    listen('dataRow', ({ fields, length }: { fields: RawRow; length: number }) => {
      if (!this.#reply?.add(fields, length)) this.#unasked('dataRow')
    })
    on('commandComplete', 'done', (reply, { text }: { text: string }) => this.#completed(reply, text))
    on('emptyQuery', 'done', (reply) => this.#completed(reply, ''))
    on('portalSuspended', 'done', (reply) => {
      if (!reply.request.held) return this.#unasked('portalSuspended')
      reply.suspended = true
      this.#settle(reply)
    })
    on('readyForQuery', 'ready', (reply, { status }: { status: Status }) => {
      this.status = status
      this.#answered++
      this.#settle(reply)
    })
    listen('errorMessage', (error: DatabaseError) => this.#failed(error))
    listen('notice', (notice: Notice) => {
      const reply = this.#reply
      if (notice.code === NO_TRANSACTION && reply) reply.foundNoTransaction = true
      // Other notices may come of the application's code even then, as from a trigger that is deferred to the commit.
      const ours = notice.code === NO_TRANSACTION && !reply?.request.forms
      if (!ours && messages?.wanted) messages.tell(messageOf(notice))
    })
    listen('notification', ({ channel, payload }: { channel: string; payload: string }) => {
      if (!this.#loss) this.#notifications?.notify(channel, payload)
    })
    for (const event of NEVER_ASKED) listen(event, () => this.#unasked(event))
    const refuseCopy = () => this.close(new Error('COPY to or from the client is not supported'))
    listen('copyInResponse', () => (this.#reply?.request.onCopy ?? refuseCopy)())
    listen('copyOutResponse', refuseCopy)
    connection.on('parameterStatus', ({ parameterName, parameterValue }) => {
      // Going on would garble text in both directions.
      if (parameterName === 'client_encoding' && !/^(?:UTF8|UNICODE)$/.test(parameterValue)) {
        this.close(new Error('client_encoding must stay UTF8'))
      }
    })
    this.#catchParserErrors()
  }

  get lost(): boolean {
    return this.#loss !== undefined
  }

  get busy(): boolean {
    return this.#reply !== undefined
  }

  /** How many requests the server has answered to their end. */
  get answered(): number {
    return this.#answered
  }

  get lossError(): ProvisoError {
    return connectionLost(this.#loss?.cause)
  }

  notify(sink: NotificationSink): void {
    this.#notifications = sink
  }

  /** Never rejects: a failure is the reply's `error`. `shape` decodes the rows if the request asks for no description. */
  send(request: Request, shape?: Shape): Promise<Reply> {
    const reply = new Reply(request, shape)
    if (this.#loss) return Promise.resolve(Object.assign(reply, { error: this.lossError }))
    this.#reply = reply
    this.cancelled = false
    this.#socket.write(request.bytes)
    return new Promise((resolve) => {
      this.#resolve = resolve
    })
  }

  /** Sends a request, and throws if it fails. */
  async run(request: Request): Promise<Reply> {
    const reply = await this.send(request)
    if (reply.error) throw reply.error
    return reply
  }

  /** Sends more for the request in flight, and resolves once the socket has taken it or has closed. */
  write({ bytes }: Request): Promise<void> {
    return new Promise((resolve) => this.#socket.write(bytes, () => resolve()))
  }

  /** Ends the connection at once, and with it the request in flight. The first cause is kept. */
  close(cause?: unknown): void {
    if (this.#loss) return
    const reply = this.#reply
    // A FATAL error in another language is only known for one when the socket closes.
    this.#loss = { cause: reply?.error?.cause ?? cause }
    if (!reply && this.#socket.writable) this.#socket.write(new Request().terminate().bytes)
    this.#socket.destroy()
    this.#notifications?.lost(this.lossError)
    if (!reply) return
    reply.error = this.lossError
    this.#settle(reply)
  }

  #completed(reply: Reply, tag: string): void {
    if (reply.tags.push(tag) === reply.request.runsAfter + 1 && reply.request.held) this.#settle(reply)
  }

  #failed(error: DatabaseError): void {
    const reply = this.#reply
    // An error with no SQLSTATE is pg's own, for a message that it does not know.
    if (!reply || !error.code || isFatal(error)) {
      if (reply) reply.error = statementError(error, this.cancelled)
      this.close(error)
    } else if (!reply.error) {
      reply.error = statementError(error, this.cancelled)
      if (reply.request.held) this.#socket.write(new Request().sync().bytes)
    }
  }

  /** After a message that nobody asked for, there is no telling which reply is whose. */
  #unasked(event: string, answer?: Answer): void {
    if (this.#loss) return
    const [pending, settled] = [this.#reply, this.#justSettled]
    if (pending) pending.error = undefined
    this.close(new Error(`The server sent ${event} unasked`))
    // If this could begin the answer to the last request, then what was taken for that answer may be another's.
    if (!pending && settled && answer === settled.request.answers[0]) settled.error = this.lossError
  }

  #settle(reply: Reply): void {
    const resolve = this.#resolve
    this.#reply = this.#resolve = undefined
    if (!this.#loss) this.#justSettled = reply
    resolve?.(reply)
  }

  /** pg parses inside the socket's listener, where a value too long for a string would end the process. */
  #catchParserErrors(): void {
    for (const parse of this.#socket.listeners('data') as ((chunk: Buffer) => void)[]) {
      this.#socket.off('data', parse).on('data', (chunk) => {
        try {
          parse(chunk)
        } catch (error) {
          this.close(error)
        }
        this.#justSettled = undefined
      })
    }
  }
}
