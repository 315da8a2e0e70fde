import type { ResultSet, Row } from 'proviso/provider'
import { exact } from '../values.js'
import { Command, HEADER, Status } from './constants.js'
import type { Packet } from './driver.js'
import { Field } from './field.js'
import { checkReaders, unfitDriver } from './fitness.js'
import { Request, textPacket, unasked } from './request.js'
import { type Form, PLAIN, Shape } from './shape.js'

/** Takes rows as they arrive. */
export interface Sink {
  push(row: Row): unknown
}

const END = 0xfe
/** A row that begins with the same byte as an end does is at least this long. */
const FULL_PACKET = 0xffffff

const isEnd = ({ buffer, offset, end }: Packet) => buffer[offset] === END && end - offset < FULL_PACKET

/** A request that is answered by any number of result sets, and by a summary unless there is exactly one. */
export class Query extends Request {
  readonly resultSets: ResultSet[] = []
  affectedRows = 0
  insertId: number | bigint = 0
  warnings = 0
  /** The summary's remarks, such as "Records: 3  Duplicates: 1", followed by what changed in the session. */
  remarks = ''
  /** The shape of the last result set. If the next has the same, it is not worked out again. */
  shape: Shape | undefined
  readonly #sink: Sink | undefined
  readonly #form: Form
  #expected: 'start' | 'fields' | 'end of fields' | 'rows' = 'start'
  #fieldCount = 0
  #fields: Field[] = []
  #rows: Sink | undefined
  /** The rows are a procedure's OUT parameters. A summary follows them, though MySQL may not say so. */
  #outParameters = false

  constructor(packet: Buffer, sink?: Sink, shape?: Shape, form = PLAIN) {
    super(packet)
    this.#sink = sink
    this.#form = form
    this.shape = shape
  }

  get rows(): Row[] {
    return this.resultSets[0]?.rows ?? []
  }

  /** If the server has kept the rows in a cursor, the request that takes them all, and stands for this one. */
  fetch(): Query | undefined {
    if (!((this.status ?? 0) & Status.cursor)) return undefined
    const packet = textPacket(Command.fetch, '\0'.repeat(8)).fill(0xff, HEADER + 5)
    // Both requests begin with the statement's id.
    this.buffer.copy(packet, HEADER + 1, HEADER + 1, HEADER + 5)
    const fetch = new Query(packet, this.#sink, this.shape)
    fetch.sessionChanged = this.sessionChanged
    fetch.#startRows(this.shape as Shape)
    return fetch
  }

  read(packet: Packet, summaries: boolean): boolean {
    switch (this.#expected) {
      case 'rows':
        if (isEnd(packet)) return this.#endRows(packet, summaries)
        this.takeRow(packet)
        return false
      case 'fields':
        this.#readField(packet)
        if (this.#fields.length < this.#fieldCount) return false
        if (summaries) this.#startRows(this.#shapeOfFields())
        else this.#expected = 'end of fields'
        return false
      case 'end of fields':
        return this.#endFields(packet)
      default:
        return packet.buffer[packet.offset] === 0
          ? this.#endResult(this.#readSummary(packet))
          : this.#startFields(packet)
    }
  }

  protected takeRow(packet: Packet, shape = this.shape as Shape): void {
    this.#rows?.push(shape.row(packet))
  }

  /** Called at the end of each result set, with the server's flags. */
  protected rowsEnded(_status: number): void {}

  #startFields(packet: Packet): false {
    if (isEnd(packet)) throw unasked()
    this.#fieldCount = Number(packet.readLengthCodedNumber())
    // This is how a server asks for a local file, which the handshake told it not to do.
    if (this.#fieldCount === 0) throw new Error('The server asked for a local file')
    if (packet.offset !== packet.end) throw unfitDriver('it asks for results without their columns')
    this.#fields = []
    this.#expected = 'fields'
    return false
  }

  #readField(packet: Packet): void {
    const known = this.shape?.fields[this.#fields.length]
    if (known?.isDefinedBy(packet)) this.#fields.push(known)
    else {
      this.#fields.push(new Field(packet))
      this.shape = undefined
    }
  }

  #endFields(packet: Packet): boolean {
    if (!isEnd(packet)) throw unfitDriver('it asks for results without their end-of-columns packet')
    const status = packet.buffer.readUInt16LE(packet.offset + 3)
    this.#outParameters = (status & Status.outParameters) !== 0
    this.#startRows(this.#shapeOfFields())
    return (status & Status.cursor) !== 0 && this.#endRows(packet, false)
  }

  #shapeOfFields(): Shape {
    const { shape } = this
    if (shape?.fields.length === this.#fieldCount && shape.has(this.#form)) return shape
    return new Shape(this.#fields, this.buffer[HEADER] === Command.execute, this.#form)
  }

  #startRows(shape: Shape): void {
    const rows: Row[] = []
    this.shape = shape
    this.resultSets.push({ rows, columns: shape.columns })
    this.#rows = this.#sink ?? rows
    this.#expected = 'rows'
  }

  #endRows(packet: Packet, summaries: boolean): boolean {
    this.#expected = 'start'
    const status = summaries ? this.#readSummary(packet) : this.#readEnd(packet)
    this.rowsEnded(status)
    return this.#endResult(status)
  }

  #readEnd(packet: Packet): number {
    packet.offset++
    this.warnings = packet.readInt16()
    return packet.readInt16() | (this.#outParameters ? Status.outParameters | Status.moreResults : 0)
  }

  /** Returns the server's flags. */
  #readSummary(packet: Packet): number {
    packet.offset++
    this.affectedRows = Number(packet.readLengthCodedNumber())
    this.insertId = exact(packet.readLengthCodedNumber())
    const status = packet.readInt16()
    this.warnings = packet.readInt16()
    if (packet.offset < packet.end) {
      packet.readLengthCodedNumber()
      this.remarks += packet.buffer.toString('latin1', packet.offset, packet.end)
    }
    return status
  }

  #endResult(status: number): boolean {
    this.sessionChanged ||= (status & Status.sessionChanged) !== 0
    if (status & Status.moreResults) return false
    this.status = status
    return true
  }
}

/** A statement with no values, sent as text. */
export function query(text: string, sink?: Sink, form?: Form): Query {
  return new Query(textPacket(Command.query, text), sink, undefined, form)
}

/** The first query on a connection, which tries the driver out. */
export class FirstQuery extends Query {
  #tried = false

  constructor(text: string) {
    super(textPacket(Command.query, text))
  }

  override read(packet: Packet, summaries: boolean): boolean {
    if (!this.#tried) checkReaders(packet)
    this.#tried = true
    return super.read(packet, summaries)
  }
}
