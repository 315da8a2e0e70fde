// Writes requests, as section 2.2.6 of [MS-TDS] lays them out.
import type { Parameter } from '../parameters.js'

export interface Request {
  readonly type: number
  readonly bytes: Buffer
  /** Whether the server is to reset the session first. */
  readonly resets?: boolean
}

const BATCH = 0x01
const PROCEDURE_CALL = 0x03
/** The rows of a bulk copy. They have no headers. */
export const BULK_LOAD = 0x07

/** Their length, then one header: its length and type, room for the transaction, and one outstanding request. */
const HEADERS = Buffer.from([22, 0, 0, 0, 18, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0])
export const TRANSACTION_OFFSET = 10

/** The procedure by its number, and no flags. */
const SP_EXECUTESQL = Buffer.from([0xff, 0xff, 10, 0, 0, 0])

/** SQL that runs in the session's own scope, so that its settings and temporary tables last. */
export function batch(text: string): Request {
  const bytes = Buffer.allocUnsafe(HEADERS.length + text.length * 2)
  bytes.write(text, HEADERS.copy(bytes), 'utf16le')
  return { type: BATCH, bytes }
}

/** A call of sp_executesql: the statement and the declarations, which have no names, and then the values. */
export function executeSql(parameters: readonly (readonly [name: string, value: Parameter])[]): Request {
  const parts: Uint8Array[] = [HEADERS, SP_EXECUTESQL]
  for (const [name, { encoded }] of parameters) {
    // The last byte, left at zero, marks it as input.
    const head = Buffer.alloc(name.length * 2 + 2)
    head[0] = name.length
    head.write(name, 1, 'utf16le')
    parts.push(head, ...encoded)
  }
  return { type: PROCEDURE_CALL, bytes: Buffer.concat(parts) }
}
