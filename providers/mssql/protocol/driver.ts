// All that this provider uses of tedious, the client beneath the mssql package: logging in, TLS, packets and the
// decoding of most values. Its requests are not used, for they read decimals as doubles, do not tell of a commit, and
// call a request cancelled even when it ran to its end.
import type { EventEmitter } from 'node:events'
import { createRequire } from 'node:module'
import type { Socket } from 'node:net'
import { loadDriver } from 'proviso/provider'

export interface Client extends EventEmitter {
  readonly socket: Socket
  readonly databaseCollation: { readonly codepage: string | undefined; toBuffer(): Buffer } | undefined
  readonly messageIo: {
    readonly tlsNegotiationComplete: boolean
    /** Holds what has arrived and was not read: whole or begun messages, and bytes short of a packet. */
    readonly incomingMessageStream: { readonly readableLength: number; readonly bl: { readonly length: number } }
    sendMessage(type: number, data?: Buffer, resetConnection?: boolean): void
    readMessage(): Promise<AsyncIterable<Buffer>>
  }
  connect(done: (error?: Error) => void): void
  close(): void
  sendLogin7Packet(): void
  /** The SET statements that follow a login. */
  getInitialSql(): string
}

export interface Metadata {
  readonly type: { readonly name: string; readonly hasTableName?: boolean }
  readonly userType: number
  readonly flags: number
  readonly udtInfo: { readonly typeName: string } | undefined
  readonly precision: number | undefined
  readonly scale: number | undefined
  readonly dataLength: number | undefined
  readonly collation: { readonly codepage: string | undefined } | undefined
}

interface Decoded<T> {
  readonly value: T
  readonly offset: number
}

export interface Driver {
  readonly Connection: new (config: object) => Client
  readonly RequestError: new (message: string, code: string) => Error
  readonly NotEnoughDataError: new (needed: number) => object
  readMetadata(bytes: Buffer, offset: number, options: object): Decoded<Metadata>
  readValue(bytes: Buffer, offset: number, metadata: Metadata, options: object): Decoded<unknown>
  /** Whether a column's values come in chunks: the (max) types, xml and CLR types. */
  isPLPStream(metadata: Metadata): boolean | undefined
  decodeText(bytes: Buffer, codepage: string, options: { stripBOM: boolean }): string
  encodeText(text: string, codepage: string): Buffer
}

export function loadTedious(): Promise<Driver> {
  return loadDriver('mssql', async () => {
    const require = createRequire(createRequire(import.meta.resolve('mssql')).resolve('tedious'))
    const { Connection, RequestError } = require('./tedious.js')
    const { NotEnoughDataError } = require('./token/helpers.js')
    const { readMetadata } = require('./metadata-parser.js')
    const { readValue, isPLPStream } = require('./value-parser.js')
    const { decode: decodeText, encode: encodeText } = require('iconv-lite')
    const driver = {
      Connection,
      RequestError,
      NotEnoughDataError,
      readMetadata,
      readValue,
      isPLPStream,
      decodeText,
      encodeText,
    }
    const { sendLogin7Packet, getInitialSql } = Connection.prototype
    if ([...Object.values(driver), sendLogin7Packet, getInitialSql].some((part) => typeof part !== 'function')) {
      throw new Error('its version of tedious is not one that Proviso knows')
    }
    return driver
  })
}
