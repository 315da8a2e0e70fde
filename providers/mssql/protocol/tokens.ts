// Reads the tokens of a response, as section 2.2.7 of [MS-TDS] lays them out.
import type { Column, Message, Row, Statement } from 'proviso/provider'
import { describeColumn } from '../kinds.js'
import { readerFor, type ValueReader } from '../values.js'
import { Cursor } from './cursor.js'
import type { Driver } from './driver.js'

const RETURN_STATUS = 0x79
const COLUMNS = 0x81
const ERROR = 0xaa
const INFO = 0xab
const ROW = 0xd1
const ROW_WITH_NULLS = 0xd2
const ENVIRONMENT_CHANGE = 0xe3
const DONE = 0xfd
const DONE_PROCEDURE = 0xfe
export const DONE_IN_PROCEDURE = 0xff
/** Table names, column details and ordering. Each starts with its length. */
const SKIPPED = new Set([0xa4, 0xa5, 0xa9])
const FIRST_USER_NUMBER = 50_000

/** An error that the server raised. */
export interface ServerError extends Error {
  readonly number: number
  /** Its severity. From 20 up, the server closes the connection. */
  readonly class: number
  readonly procName: string
  readonly lineNumber: number
}

/** How rows are to be read. */
export type Forms = Pick<Statement, 'rowMode' | 'timestamps'>

export interface TokenListener {
  readonly forms: Forms
  columns(columns: Column[]): void
  row(row: Row): void
  done(token: number, status: number, command: number, count: number): void
  error(error: ServerError): void
  message(message: Message): void
  environment(type: number, value: Buffer): void
}

export class TokenReader {
  readonly #cursor: Cursor
  #columns: { readonly name: string; readonly read: ValueReader }[] = []
  #asArrays = false
  /** What has come and not been read, starting with a token. */
  #unread: Buffer[] = []
  #unreadLength = 0
  #retryAt = 0

  constructor(driver: Driver) {
    this.#cursor = new Cursor(driver)
  }

  push(chunk: Buffer, listener: TokenListener): void {
    this.#unread.push(chunk)
    this.#unreadLength += chunk.length
    if (this.#unreadLength >= this.#retryAt) this.#readAll(listener)
  }

  /** The message is over. */
  end(listener: TokenListener): void {
    if (this.#unreadLength > 0) this.#readAll(listener)
    if (this.#unreadLength > 0) throw new Error('The response ends within a token')
  }

  #readAll(listener: TokenListener): void {
    const cursor = this.#cursor
    cursor.bytes = this.#unread.length === 1 ? (this.#unread[0] as Buffer) : Buffer.concat(this.#unread)
    let start = 0
    try {
      for (cursor.at = 0; start < cursor.bytes.length; start = cursor.at) this.#read(listener)
    } catch (error) {
      if (!cursor.isShort(error)) throw error
    }
    this.#unreadLength = cursor.bytes.length - start
    this.#unread = this.#unreadLength > 0 ? [cursor.bytes.subarray(start)] : []
    // A cut token is read again from its start. Waiting for twice the bytes keeps a huge value linear in time.
    this.#retryAt = this.#unreadLength * 2
    cursor.release()
  }

  #read(listener: TokenListener): void {
    const cursor = this.#cursor
    const token = cursor.unsigned(1)
    if (token === ROW) listener.row(this.#readRow())
    else if (token === ROW_WITH_NULLS) listener.row(this.#readRow(cursor.take(Math.ceil(this.#columns.length / 8))))
    else if (token === DONE || token === DONE_PROCEDURE || token === DONE_IN_PROCEDURE) {
      const done = cursor.take(12)
      listener.done(token, done.readUInt16LE(0), done.readUInt16LE(2), done.readUIntLE(4, 6))
    } else if (token === COLUMNS) listener.columns(this.#readColumns(listener.forms))
    else if (token === ENVIRONMENT_CHANGE) {
      const change = cursor.take(cursor.unsigned(2))
      listener.environment(change.readUInt8(0), change.subarray(2, 2 + change.readUInt8(1)))
    } else if (token === ERROR) listener.error(this.#readError())
    else if (token === INFO) listener.message(this.#readMessage())
    else if (token === RETURN_STATUS) cursor.skip(4)
    else if (SKIPPED.has(token)) cursor.skip(cursor.unsigned(2))
    else throw new Error(`The response holds the unknown token 0x${token.toString(16)}`)
  }

  #readColumns({ rowMode, timestamps }: Forms): Column[] {
    const cursor = this.#cursor
    const columns: Column[] = []
    this.#asArrays = rowMode === 'array'
    this.#columns = Array.from({ length: cursor.unsigned(2) }, () => {
      const metadata = cursor.metadata()
      if (metadata.type.hasTableName) for (let parts = cursor.unsigned(1); parts > 0; parts--) cursor.text(2)
      const name = cursor.text(1)
      columns.push(describeColumn(name, metadata))
      return { name, read: readerFor(cursor, metadata, timestamps) }
    })
    return columns
  }

  #readRow(nulls?: Buffer): Row {
    const row = (this.#asArrays ? [] : {}) as Row
    let index = 0
    for (const { name, read } of this.#columns) {
      const value = nulls && (nulls[index >> 3] as number) & (1 << (index & 7)) ? null : read(this.#cursor)
      if (this.#asArrays) row[index] = value
      else if (name !== '__proto__') row[name] = value
      else Object.defineProperty(row, name, { value, enumerable: true, writable: true, configurable: true })
      index++
    }
    return row
  }

  #readError(): ServerError {
    const { message, ...details } = this.#readNotice()
    return Object.assign(new this.#cursor.driver.RequestError(message, 'EREQUEST'), details)
  }

  /** The server gives its warnings the severity of a PRINT, so only their first word tells them apart. */
  #readMessage(): Message {
    const { message, number } = this.#readNotice()
    const warns = number > 0 && number < FIRST_USER_NUMBER && /^warning\b/i.test(message)
    return { message, severity: warns ? 'warning' : 'info', ...(number > 0 && { number }) }
  }

  #readNotice() {
    const cursor = this.#cursor
    cursor.skip(2)
    const head = { number: cursor.unsigned(4), state: cursor.unsigned(1), class: cursor.unsigned(1) }
    const message = cursor.text(2)
    const place = { serverName: cursor.text(1), procName: cursor.text(1), lineNumber: cursor.unsigned(4) }
    return { ...head, message, ...place }
  }
}
