import { withRoom } from './room.js'
import type { Forms, RawRow } from './shape.js'

/** What the server sends in answer to one of a request's messages. `done` may have rows ahead of it. */
export type Answer = 'parsed' | 'bound' | 'closed' | 'parameters' | 'columns' | 'done' | 'ready'

/** A parameter as it travels: text, raw bytes for `bytea`, or null. */
export type Parameter = string | Uint8Array | null

type Listener = (row: RawRow) => void

const NONE: readonly never[] = []

/**
 * Messages of the extended query protocol, gathered for one write. After an error the server skips all that follows,
 * up to the Sync, so a statement never runs unless everything ahead of it did.
 *
 * A request has at most one statement whose rows are wanted. Its commands are the provider's own SQL around that.
 */
export class Request {
  /** How many commands complete before the statement's values are bound. */
  bindsAfter = -1
  /** How many commands complete before the statement runs. */
  runsAfter = -1
  /** Whether it ends without a Sync, which would commit an auto-commit statement and close its portal. */
  held = false
  /** Called when the server is ready for the data of a COPY. */
  onCopy: (() => void) | undefined
  /** Present if the statement is the application's. */
  forms: Forms | undefined
  /** What the server must answer, in order, unless it fails. */
  readonly answers: Answer[] = []
  #listeners: Map<number, Listener> | undefined
  #commands = 0
  #buffer = Buffer.allocUnsafe(256)
  #length = 0
  #start = 0

  /** How many commands it has so far, the statement included. */
  get commands(): number {
    return this.#commands
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length)
  }

  /** Says that its statement is the application's, and how that wants its rows. */
  for(forms: Forms): this {
    this.forms = forms
    return this
  }

  /** Runs SQL that has no parameters. A portal with a name leaves the unnamed one as it is. */
  command(text: string, portal = ''): this {
    this.parse('', text).#bind(portal, '', NONE).#execute(portal, 0)
    this.#commands++
    return portal ? this.close('P', portal) : this
  }

  /** Runs a command whose row goes to `listener` as it arrives. */
  ask(text: string, listener: Listener): this {
    return this.#listen(listener).command(text)
  }

  /** Runs the bound statement, and then asks by a prepared command. That is bound first, as the statement may free it. */
  executeAndAsk(name: string, listener: Listener): this {
    this.#bind(name, name, NONE).execute().#listen(listener).#execute(name, 0)
    this.#commands++
    return this.close('P', name)
  }

  /** Who asked for the row of the command that this many complete before. */
  listenerAfter(completed: number): Listener | undefined {
    return this.#listeners?.get(completed)
  }

  /** Makes SQL of the provider's own the request's statement. */
  query(text: string, parameters: readonly Parameter[] = NONE): this {
    return this.parse('', text).describe('').bind('', parameters).execute()
  }

  /** The server infers the type of each parameter that `types` leaves out or gives as 0. */
  parse(name: string, text: string, types: readonly number[] = NONE): this {
    this.answers.push('parsed')
    this.#open('P').#string(name).#string(text).#int16(types.length)
    for (const type of types) this.#int32(type)
    return this.#end()
  }

  /** Asks for a statement's parameter types and columns. */
  describe(name: string): this {
    this.answers.push('parameters', 'columns')
    return this.#open('D').#string(`S${name}`).#end()
  }

  /** Asks for the columns alone. */
  describePortal(portal: string): this {
    this.answers.push('columns')
    return this.#open('D').#string(`P${portal}`).#end()
  }

  bind(name: string, parameters: readonly Parameter[], portal = ''): this {
    this.bindsAfter = this.#commands
    return this.#bind(portal, name, parameters)
  }

  /** Runs the bound statement, or resumes it, for at most `limit` rows. 0 is no limit. */
  execute(portal = '', limit = 0): this {
    this.runsAfter = this.#commands++
    return this.#execute(portal, limit)
  }

  /** Frees a statement or a portal. It is no error if there is none by that name. */
  close(kind: 'S' | 'P', name: string): this {
    this.answers.push('closed')
    return this.#open('C')
      .#string(kind + name)
      .#end()
  }

  sync(): this {
    this.answers.push('ready')
    return this.#open('S').#end()
  }

  /** A last command, which returns no rows, and the Sync. By itself it goes as a simple query, which is less work for both sides. */
  endWith(text: string): this {
    if (this.#length > 0) return this.command(text).sync()
    this.answers.push('done', 'ready')
    return this.#open('Q').#string(text).#end()
  }

  hold(): this {
    this.held = true
    return this.#open('H').#end()
  }

  /** Ends a request whose statement is a COPY FROM STDIN. */
  holdForData(onCopy: () => void): this {
    this.onCopy = onCopy
    return this.hold()
  }

  /** Follows a COPY FROM STDIN with all its data. Should the COPY not start, the server passes over that. */
  withData(bytes: Uint8Array): this {
    this.onCopy = () => {}
    return this.copyData(bytes).copyDone()
  }

  copyData(bytes: Uint8Array): this {
    this.#open('d').#bytes(bytes)
    return this.#end()
  }

  copyDone(): this {
    return this.#open('c').#end()
  }

  copyFail(reason: string): this {
    return this.#open('f').#string(reason).#end()
  }

  terminate(): this {
    return this.#open('X').#end()
  }

  #listen(listener: Listener): this {
    this.#listeners ??= new Map()
    this.#listeners.set(this.#commands, listener)
    return this
  }

  #bind(portal: string, name: string, parameters: readonly Parameter[]): this {
    this.answers.push('bound')
    this.#open('B').#string(portal).#string(name).#int16(parameters.length)
    for (const parameter of parameters) this.#int16(parameter === null || typeof parameter === 'string' ? 0 : 1)
    this.#int16(parameters.length)
    for (const parameter of parameters) {
      if (parameter === null) {
        this.#int32(-1)
        continue
      }
      const at = this.#int32(0).#length
      if (typeof parameter === 'string') this.#text(parameter)
      else this.#bytes(parameter)
      this.#buffer.writeInt32BE(this.#length - at, at - 4)
    }
    return this.#int16(0).#end()
  }

  #execute(portal: string, limit: number): this {
    this.answers.push('done')
    return this.#open('E').#string(portal).#int32(limit).#end()
  }

  #open(code: string): this {
    this.#reserve(5)[this.#length] = code.charCodeAt(0)
    this.#start = this.#length + 1
    this.#length += 5
    return this
  }

  #end(): this {
    this.#buffer.writeInt32BE(this.#length - this.#start, this.#start)
    return this
  }

  #int16(value: number): this {
    this.#length = this.#reserve(2).writeUInt16BE(value, this.#length)
    return this
  }

  #int32(value: number): this {
    this.#length = this.#reserve(4).writeInt32BE(value, this.#length)
    return this
  }

  #string(text: string): this {
    if (text) this.#text(text)
    this.#reserve(1)[this.#length++] = 0
    return this
  }

  #text(text: string): void {
    // Three bytes are the most that a UTF-16 unit takes. Only long texts are worth measuring.
    const buffer = this.#reserve(text.length < 1024 ? text.length * 3 : Buffer.byteLength(text))
    this.#length += buffer.write(text, this.#length)
  }

  #bytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length).set(bytes, this.#length)
    this.#length += bytes.length
  }

  #reserve(size: number): Buffer {
    this.#buffer = withRoom(this.#buffer, this.#length, size)
    return this.#buffer
  }
}
