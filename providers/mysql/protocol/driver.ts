// The part of mysql2 that the provider uses. The driver connects, encrypts, authenticates, frames and compresses.
// Its own query commands cannot be pipelined in a transaction, hide the status flags of a result, and end the
// connection over a column named __proto__, so the provider queues commands of its own.
import type { Socket } from 'node:net'

export interface Driver {
  createConnection(config: object): DriverConnection
}

export interface DriverConnection {
  readonly threadId: number
  readonly stream: Socket
  readonly config: { readonly compress: unknown }
  /** At first, the login. */
  readonly _command?: Login | null
  sequenceId: number
  compressedSequenceId: number
  addCommand(command: DriverCommand): void
  writePacket(packet: OutgoingPacket): void
  end(): void
  on(event: 'connect' | 'end', listener: () => void): void
  on(event: 'error' | 'warn', listener: (error: DriverError) => void): void
}

export interface Login {
  clientFlags?: number
  mariadbExtendedClientFlags?: number
  readonly handshake?: { readonly mariadbExtendedCapabilityFlags?: number } | null
}

export interface DriverCommand {
  /** Called with no packet to start, and then with each one that arrives. Returns true when it expects no more. */
  execute(packet: Packet | undefined): boolean
  /** Called if the connection fails. */
  onResult(error: DriverError): void
}

export interface DriverError extends Error {
  readonly code?: string
  readonly errno?: number
  readonly sqlState?: string
}

/** Its buffer starts with four bytes that are kept for the header. */
export interface OutgoingPacket {
  readonly buffer: Buffer
  length(): number
  writeHeader(sequenceId: number): void
}

/** A cursor over one packet from the server. The driver reuses it for the next. */
export interface Packet {
  readonly buffer: Buffer
  readonly end: number
  readonly sequenceId: number
  /** A payload of 16 MB or more arrives in several packets, which the driver joins. */
  readonly numPackets: number
  offset: number
  clone(): Packet
  isError(): boolean
  asError(encoding: 'utf8'): DriverError
  readInt8(): number
  readInt16(): number
  readInt32(): number
  readSInt8(): number
  readSInt16(): number
  readSInt32(): number
  /** Beyond the safe integers, these two and `readLengthCodedNumber` return text. */
  readInt64(): number | string
  readSInt64(): number | string
  readFloat(): number
  readDouble(): number
  readLengthCodedNumber(): number | string
  readLengthCodedString(encoding: 'utf8' | 'latin1'): string
  readLengthCodedBuffer(): Buffer
  readDateTimeString(decimals: number, separator: string, type: number): string
  readTimeString(asMilliseconds: false, decimals: number): string
}
