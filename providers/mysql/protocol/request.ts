import { HEADER } from './constants.js'
import type { DriverError, OutgoingPacket, Packet } from './driver.js'

/** One message to the server, and afterwards what the server answered. */
export abstract class Request implements OutgoingPacket {
  readonly buffer: Buffer
  /** The number that the first packet of the reply will have. */
  sequenceId = 0
  error: DriverError | undefined
  /** The server's status flags. An error has none. */
  status: number | undefined
  /** The reply said that the session has changed. */
  sessionChanged = false

  constructor(buffer: Buffer) {
    this.buffer = buffer
  }

  /** Takes the next packet of the reply, which is not an error, and returns true if that was the last. */
  abstract read(packet: Packet, summaries: boolean): boolean

  length(): number {
    return this.buffer.length
  }

  writeHeader(sequenceId: number): void {
    this.buffer.writeUIntLE(this.buffer.length - HEADER, 0, 3)
    this.buffer[3] = sequenceId
  }
}

/** The packet for a command whose argument is text. */
export function textPacket(command: number, text: string): Buffer {
  const buffer = Buffer.allocUnsafe(HEADER + 1 + Buffer.byteLength(text))
  buffer[HEADER] = command
  buffer.write(text, HEADER + 1)
  return buffer
}

export const unasked = (): Error => new Error('the server sent a reply that was not asked for')
