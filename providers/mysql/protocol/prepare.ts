import { Command, HEADER } from './constants.js'
import type { Packet } from './driver.js'
import { Field } from './field.js'
import { Request, textPacket, unasked } from './request.js'

/** Prepares a statement on the server. */
export class Prepare extends Request {
  id = 0
  parameters = 0
  /** The types that the server expects of the parameters, if `typed` asked for them. */
  readonly parameterFields: Field[] = []
  /** The columns that it will return, as far as the server can tell beforehand. */
  readonly fields: Field[] = []
  readonly #typed: boolean
  #columns = 0
  /** The packets still to come; undefined before the first. */
  #left: number | undefined

  constructor(text: string, typed: boolean) {
    super(textPacket(Command.prepare, text))
    this.#typed = typed
  }

  read(packet: Packet, summaries: boolean): boolean {
    // The parameters and then the columns are defined one to a packet, and each list may have a packet that ends it.
    const packetsFor = (count: number) => (summaries || count === 0 ? count : count + 1)
    if (this.#left === undefined) {
      if (packet.readInt8() !== 0 || packet.end - packet.offset < 9) throw unasked()
      this.id = packet.readInt32()
      this.#columns = packet.readInt16()
      this.parameters = packet.readInt16()
      this.#left = packetsFor(this.parameters) + packetsFor(this.#columns)
    } else if (--this.#left < packetsFor(this.#columns)) {
      if (this.fields.length < this.#columns) this.fields.push(new Field(packet))
    } else if (this.#typed && this.parameterFields.length < this.parameters) {
      this.parameterFields.push(new Field(packet))
    }
    return this.#left === 0
  }
}

/** Frees a prepared statement. The server does not answer. */
export class Close extends Request {
  constructor(id: number) {
    super(textPacket(Command.close, '\0\0\0\0'))
    this.buffer.writeUInt32LE(id, HEADER + 1)
  }

  read(): boolean {
    return true
  }
}
