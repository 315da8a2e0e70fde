// Values as they are sent. Each kind has one declaration whatever its size, so that the server reuses its plans.
import { types } from 'node:util'
import { ProvisoError } from 'proviso/provider'
import { DAY, EPOCH_DAYS } from './values.js'

export interface Parameter {
  /** Its type in T-SQL. */
  readonly type: string
  /** Its type and value in the protocol. */
  readonly encoded: readonly Uint8Array[]
}

const SHORT_BYTES = 8000
const NULL_LENGTH = 0xffff
const LAST_DAY = 3_652_058
const NOTHING = Buffer.alloc(0)
const NO_MORE_CHUNKS = Buffer.alloc(4)

/** A type, then a length and a value of that length, which `write` puts at `at`. */
function fixed(type: string, info: number[], length: number, write: (bytes: Buffer, at: number) => void): Parameter {
  const bytes = Buffer.allocUnsafe(info.length + 1 + length)
  bytes.set(info)
  bytes[info.length] = length
  write(bytes, info.length + 1)
  return { type, encoded: [bytes] }
}

function variable(names: [short: string, long: string], id: number, collation: Buffer, data: Uint8Array): Parameter {
  const short = data.length <= SHORT_BYTES
  const head = Buffer.allocUnsafe(3 + collation.length + (short ? 2 : 12))
  head[0] = id
  head.writeUInt16LE(short ? SHORT_BYTES : 0xffff, 1)
  const at = 3 + collation.copy(head, 3)
  if (short) head.writeUInt16LE(data.length, at)
  else head.writeUInt32LE(data.length, head.writeBigUInt64LE(BigInt(data.length), at))
  return short ? { type: names[0], encoded: [head, data] } : { type: names[1], encoded: [head, data, NO_MORE_CHUNKS] }
}

export function text(value: string, collation: Buffer): Parameter {
  return variable(['nvarchar(4000)', 'nvarchar(max)'], 0xe7, collation, Buffer.from(value, 'utf16le'))
}

export function nullText(collation: Buffer): Parameter {
  const { type, encoded } = text('', collation)
  const head = encoded[0] as Buffer
  head.writeUInt16LE(NULL_LENGTH, head.length - 2)
  return { type, encoded }
}

function integer(value: bigint): Parameter {
  if (BigInt.asIntN(32, value) === value) return number(Number(value))
  if (BigInt.asIntN(64, value) === value) {
    return fixed('bigint', [0x26, 8], 8, (bytes, at) => bytes.writeBigInt64LE(value, at))
  }
  const size = value < 0n ? -value : value
  if (size >= 10n ** 38n) throw unfit('an integer of more than 38 digits')
  return fixed('decimal(38, 0)', [0x6a, 17, 38, 0], 17, (bytes, at) => {
    bytes[at] = value < 0n ? 0 : 1
    bytes.writeBigUInt64LE(size >> 64n, bytes.writeBigUInt64LE(BigInt.asUintN(64, size), at + 1))
  })
}

function number(value: number): Parameter {
  if ((value | 0) === value) return fixed('int', [0x26, 4], 4, (bytes, at) => bytes.writeInt32LE(value, at))
  if (Number.isSafeInteger(value)) return integer(BigInt(value))
  if (!Number.isFinite(value)) throw unfit(String(value))
  return fixed('float', [0x6d, 8], 8, (bytes, at) => bytes.writeDoubleLE(value, at))
}

function timestamp(time: number): Parameter {
  const days = Math.floor(time / DAY)
  if (days < -EPOCH_DAYS || days + EPOCH_DAYS > LAST_DAY) throw unfit('a date outside the years 1 to 9999')
  return fixed('datetime2(3)', [0x2a, 3], 7, (bytes, at) => {
    bytes.writeUIntLE(days + EPOCH_DAYS, bytes.writeUInt32LE(time - days * DAY, at), 3)
  })
}

function unfit(what: string): ProvisoError {
  return new ProvisoError('INVALID_ARGUMENT', `A parameter is ${what}, which SQL Server cannot hold`)
}

/** Any value but null. */
export function parameterOf(value: unknown, collation: Buffer): Parameter {
  if (typeof value === 'string') return text(value, collation)
  if (typeof value === 'number') return number(value)
  if (typeof value === 'bigint') return integer(value)
  if (typeof value === 'boolean') return fixed('bit', [0x68, 1], 1, (bytes, at) => bytes.writeUInt8(Number(value), at))
  if (types.isDate(value)) return timestamp(Date.prototype.getTime.call(value))
  if (types.isUint8Array(value)) return variable(['varbinary(8000)', 'varbinary(max)'], 0xa5, NOTHING, value)
  return text(JSON.stringify(value), collation)
}
