// One lot of a bulk load, as a COPY in text format. Each value is the very text that its parameter would be.
import { ProvisoError, type Result, type Statement, type Table, type TableColumn } from 'proviso/provider'
import type { PostgresColumn } from './columns.js'
import { CopyText } from './copy-text.js'
import { quote } from './names.js'
import { isBytes, typedText } from './parameters.js'
import type { Wire } from './protocol/wire.js'
import type { Runner } from './runner.js'
import type { Type } from './types.js'

/** The line of a failure's context that names the row. The words between are in the server's language. */
const LINE = /^COPY .*?, \p{L}+ (\d+)(?:[,:]|$)/mu

/** Failures that come of other transactions, of time or of the server, whichever row it had got to. */
const NOT_OF_A_ROW = /^(?:08|40|5[3578])/

/** The COPY of these rows, or undefined if a column or a value would fare otherwise than in an insert. */
export function copyOf(
  table: Table,
  columns: readonly TableColumn[],
  rows: readonly (readonly unknown[])[],
): Statement | undefined {
  const types = columns.map((column) => (column as PostgresColumn).copiedAs)
  if (!types.every((type) => type !== undefined)) return undefined
  const data = new CopyText()
  let done = 0
  try {
    for (const row of rows) {
      for (let i = 0; i < types.length; i++) if (!write(data, row[i], types[i] as Type)) return undefined
      data.endRow()
      done++
    }
  } catch (error) {
    throw error instanceof ProvisoError ? withRow(error, done + 1) : error
  }
  const text = `copy ${table.name} (${columns.map(({ name }) => quote(name)).join(', ')}) from stdin`
  return { text, values: [], effect: 'write', bulk: data.bytes }
}

/** Writes a value, and says whether it could. */
function write(data: CopyText, value: unknown, type: Type): boolean {
  if (typeof value === 'string' || value === null) data.field(value)
  else if (typeof value === 'number' && value > 0 && value === (value | 0)) data.digits(value)
  else if (!isBytes(value)) data.field(typedText(value, type))
  else if (type.kind === 'binary') data.field(`\\x${Buffer.from(value).toString('hex')}`)
  // Bytes are bound as bytea, which another type takes by a cast of its own or not at all.
  else return false
  return true
}

/** Sends the statement and its data in one write, so that the server is at work while the next lot is made. */
export async function load(wire: Wire, runner: Runner, statement: Statement, lockWait?: number): Promise<Result> {
  const request = runner.openCopy(statement, lockWait).withData(statement.bulk as Uint8Array)
  const reply = await wire.send(runner.finish(request, statement))
  runner.follow(statement, reply)
  const { error } = reply
  if (!error) return reply.result()
  const line = LINE.exec((error.cause as { where?: string } | undefined)?.where ?? '')?.[1]
  throw line && !NOT_OF_A_ROW.test(error.sqlState ?? '') ? withRow(error, Number(line)) : error
}

function withRow(error: ProvisoError, row: number): ProvisoError {
  return new ProvisoError(error.code, error.message, { ...error, cause: error.cause, row })
}
