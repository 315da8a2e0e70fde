import type { ProvisoError } from 'proviso/provider'
import { connectionLost, endsConnection } from '../errors.js'
import { Status } from './constants.js'
import type { DriverCommand, DriverConnection, DriverError, Packet } from './driver.js'
import type { Extensions } from './extensions.js'
import { Close } from './prepare.js'
import { type Request, unasked } from './request.js'

/** An open connection, on which several requests can share one round trip. */
export class Wire {
  readonly extensions: Extensions
  readonly #driver: DriverConnection
  readonly #pipelining: boolean
  readonly #command: DriverCommand = {
    execute: (packet) => {
      // This runs in the socket's listener, where an error could end the process.
      try {
        return packet ? this.#receive(packet) : this.#write()
      } catch (error) {
        this.close(error as Error)
        return false
      }
    },
    onResult: (error) => this.close(error),
  }
  #sessionChanges = 0
  #status: number = Status.autocommit
  #lost: { cause: DriverError | undefined } | undefined
  #unwanted: Close[] = []
  #requests: readonly Request[] | undefined
  #written = 0
  #answered = 0
  #resolve: (() => void) | undefined
  #reject: ((error: ProvisoError) => void) | undefined

  constructor(driver: DriverConnection, pipelining: boolean, extensions: Extensions) {
    this.extensions = extensions
    this.#driver = driver
    // With compression the server builds its replies in the buffer that would hold the next request.
    this.#pipelining = pipelining && !driver.config.compress
    driver.on('error', (error) => this.close(error))
    // With compression only the outer packets are numbered in order, and the driver warns of one that is not.
    if (driver.config.compress) driver.on('warn', (warning) => 'expected' in warning && this.close(unasked()))
    driver.on('end', () => this.close())
  }

  /** The id that KILL takes. */
  get id(): number {
    return this.#driver.threadId
  }

  get lost(): boolean {
    return this.#lost !== undefined
  }

  /** As of the last reply that was not an error. With auto-commit off, true only once a transactional table is used. */
  get inTransaction(): boolean {
    return (this.#status & Status.inTransaction) !== 0
  }

  /** As of the last reply that was not an error. */
  get autocommit(): boolean {
    return (this.#status & Status.autocommit) !== 0
  }

  /** How many replies have said that the session changed. After an error, MySQL says so in the next reply. */
  get sessionChanges(): number {
    return this.#sessionChanges
  }

  /**
   * Sends requests and reads their replies. Each one runs even if an earlier one failed, and is left with its own
   * `error`: the promise rejects only with `CONNECTION_LOST`.
   */
  send(requests: readonly Request[]): Promise<void> {
    if (this.#lost) return Promise.reject(connectionLost(this.#lost.cause))
    if (requests.length === 0) return Promise.resolve()
    return new Promise((resolve, reject) => {
      this.#requests = requests
      this.#written = this.#answered = 0
      this.#resolve = resolve
      this.#reject = reject
      this.#driver.addCommand(this.#command)
    })
  }

  /** Frees a prepared statement, together with the next request. */
  discard(statementId: number): void {
    this.#unwanted.push(new Close(statementId))
  }

  /** Stops reading, once what has already arrived is read. */
  pause(): void {
    this.#driver.stream.pause()
  }

  resume(): void {
    this.#driver.stream.resume()
  }

  close(cause?: DriverError): void {
    if (this.#lost) return
    this.#lost = { cause }
    // Without a goodbye the server logs an aborted connection.
    if (!this.#requests && !cause && this.#driver.stream.writable) this.#driver.end()
    this.#driver.stream.destroy()
    if (this.#requests) this.#reject?.(connectionLost(cause))
  }

  #write(): false {
    const requests = this.#requests as readonly Request[]
    const until = this.#pipelining ? requests.length : this.#written + 1
    const several = until - this.#written + this.#unwanted.length > 1
    if (several) this.#driver.stream.cork()
    while (this.#unwanted.length > 0) this.#writeOne(this.#unwanted.pop() as Close)
    while (this.#written < until) this.#writeOne(requests[this.#written++] as Request)
    if (several) this.#driver.stream.uncork()
    this.#driver.sequenceId = (requests[this.#answered] as Request).sequenceId
    return false
  }

  #writeOne(request: Request): void {
    const driver = this.#driver
    driver.sequenceId = driver.compressedSequenceId = 0
    driver.writePacket(request)
    request.sequenceId = driver.sequenceId
  }

  /** The driver has counted the packet already, and only warns if it has another number than the next. */
  #isDue({ sequenceId, numPackets }: Packet): boolean {
    return ((sequenceId + numPackets) & 0xff) === this.#driver.sequenceId || Boolean(this.#driver.config.compress)
  }

  #receive(packet: Packet): boolean {
    if (this.#lost) return false
    const requests = this.#requests as readonly Request[]
    const request = requests[this.#answered] as Request
    if (!this.#isDue(packet)) {
      this.close(packet.isError() ? packet.asError('utf8') : unasked())
    } else if (packet.isError()) {
      request.error = packet.asError('utf8')
      if (endsConnection(request.error)) this.close(request.error)
    } else if (request.read(packet, this.extensions.summaries)) this.#status = request.status ?? this.#status
    else return false

    if (this.#lost) return false
    if (request.sessionChanged) this.#sessionChanges++
    if (++this.#answered < requests.length) return this.#write()
    this.#requests = undefined
    this.#resolve?.()
    return true
  }
}
