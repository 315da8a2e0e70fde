// One lot of a bulk load, as a COPY in text format. Each value is the very text that its parameter would be.
import { ProvisoError, type Result, type Statement, type Table, type TableColumn } from 'proviso/provider'
import type { PostgresColumn } from './columns.js'
import { quote } from './names.js'
import { isBytes, typedText } from './parameters.js'
import type { Wire } from './protocol/wire.js'
import type { Runner } from './runner.js'
import type { Type } from './types.js'

const SPECIAL = /[\\\t\n\r]/
const EACH_SPECIAL = new RegExp(SPECIAL, 'g')
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' }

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
  let data = ''
  let done = 0
  try {
    for (const row of rows) {
      for (let i = 0; i < types.length; i++) {
        const field = fieldOf(row[i], types[i] as Type)
        if (field === undefined) return undefined
        data += i === 0 ? field : `\t${field}`
      }
      data += '\n'
      done++
    }
  } catch (error) {
    throw error instanceof ProvisoError ? withRow(error, done + 1) : error
  }
  const text = `copy ${table.name} (${columns.map(({ name }) => quote(name)).join(', ')}) from stdin`
  return { text, values: [], effect: 'write', bulk: Buffer.from(data) }
}

function fieldOf(value: unknown, type: Type): string | undefined {
  if (typeof value === 'string') return escaped(value)
  if (value === null) return '\\N'
  if (typeof value === 'number' && value !== 0) return `${value}`
  if (!isBytes(value)) return escaped(typedText(value, type))
  // Bytes are bound as bytea, which another type takes by a cast of its own or not at all.
  return type.kind === 'binary' ? `\\\\x${Buffer.from(value).toString('hex')}` : undefined
}

function escaped(text: string): string {
  return SPECIAL.test(text) ? text.replace(EACH_SPECIAL, (special) => ESCAPES[special] as string) : text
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
