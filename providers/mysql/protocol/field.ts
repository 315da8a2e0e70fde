import type { Packet } from './driver.js'

const BINARY_CHARSET = 63
const NOT_NULL_FLAG = 0x1
const UNSIGNED_FLAG = 0x20
const BINARY_FLAG = 0x80
const ENUM_FLAG = 0x100
const SET_FLAG = 0x800
/** The length of the fixed part that ends a definition, with the byte that announces it. */
const TAIL = 13
/** An entry of MariaDB's extended metadata: format (1), four bytes long. */
const JSON_FORMAT = '\x01\x04json'
/** After the length of that metadata, the entry for a type's name (0) with its own length. */
const TYPE_NAME = /^.\0.(\w+)/s

/** The server's definition of one column of a result. */
export class Field {
  readonly name: string
  readonly type: number
  readonly width: number
  readonly decimals: number
  readonly unsigned: boolean
  readonly nullable: boolean
  /** For a type that travels as another, such as an ENUM, or MariaDB's UUID. */
  readonly typeName: string | undefined
  /** Holds bytes, and not text. */
  readonly binary: boolean
  /** It names no database: it is an expression, or has passed through a union or a derived table. */
  readonly computed: boolean
  /** Set on a type of bytes. MariaDB also sets it on a BIT that it does not send straight from a table. */
  readonly binaryFlag: boolean
  /** MariaDB's JSON is a text type, with a note in the metadata. */
  readonly json: boolean
  readonly #definition: Buffer

  constructor(packet: Packet) {
    const { buffer, end } = packet
    this.#definition = Buffer.from(buffer.subarray(packet.offset, end))
    // The catalog, the schema, the table's alias and its name come before the column's alias and its name.
    skipString(packet)
    this.computed = buffer[packet.offset] === 0
    for (let i = 0; i < 3; i++) skipString(packet)
    this.name = packet.readLengthCodedString('utf8')
    skipString(packet)
    const extended = buffer.toString('latin1', packet.offset, end - TAIL)
    this.json = extended.includes(JSON_FORMAT)
    packet.offset = end - TAIL + 1
    this.binary = packet.readInt16() === BINARY_CHARSET
    this.width = packet.readInt32()
    this.type = packet.readInt8()
    const flags = packet.readInt16()
    this.unsigned = (flags & UNSIGNED_FLAG) !== 0
    this.nullable = (flags & NOT_NULL_FLAG) === 0
    this.typeName = flags & ENUM_FLAG ? 'enum' : flags & SET_FLAG ? 'set' : TYPE_NAME.exec(extended)?.[1]
    this.binaryFlag = (flags & BINARY_FLAG) !== 0
    this.decimals = packet.readInt8()
  }

  /** Whether the packet defines this very column again, as it does each time that a statement is run. */
  isDefinedBy({ buffer, offset, end }: Packet): boolean {
    const definition = this.#definition
    if (definition.length !== end - offset) return false
    for (let i = 0; i < definition.length; i++) if (definition[i] !== buffer[offset + i]) return false
    return true
  }
}

function skipString(packet: Packet): void {
  const length = Number(packet.readLengthCodedNumber())
  packet.offset += length
}
