import { type ErrorCode, ProvisoError } from 'proviso/provider'
import { babelfishCode } from './babelfish-errors.js'
import type { Reply } from './protocol/reply.js'
import type { ServerError } from './protocol/tokens.js'

const CODES: Record<number, ErrorCode> = {
  515: 'NOT_NULL_VIOLATION',
  1205: 'DEADLOCK',
  1222: 'LOCK_TIMEOUT',
  2601: 'UNIQUE_VIOLATION',
  2627: 'UNIQUE_VIOLATION',
  3906: 'READ_ONLY',
  // Under snapshot isolation: a row, or a table's definition, has changed since the transaction began.
  3960: 'SERIALIZATION_FAILURE',
  3961: 'SERIALIZATION_FAILURE',
  // The conflicts of memory-optimized tables.
  41301: 'SERIALIZATION_FAILURE',
  41302: 'SERIALIZATION_FAILURE',
  41305: 'SERIALIZATION_FAILURE',
  41325: 'SERIALIZATION_FAILURE',
  41839: 'SERIALIZATION_FAILURE',
}

/** Foreign keys and checks share this number. The kind is named before the constraint, and is not translated. */
const CONSTRAINT_CONFLICT = 547

function codeOf(error: ServerError): ErrorCode {
  if (error.number !== CONSTRAINT_CONFLICT) return CODES[error.number] ?? babelfishCode(error) ?? 'DATABASE_ERROR'
  const kind = /\b(CHECK|FOREIGN KEY|REFERENCE)\b/i.exec(error.message.replace(/"[^"]*"/g, ''))?.[0]
  return kind?.toUpperCase() === 'CHECK' ? 'CHECK_VIOLATION' : 'FOREIGN_KEY_VIOLATION'
}

/** Why a request failed, if it did. Of several errors the first counts, unless a later one is a lost race. */
export function failureOf({ errors, failed }: Reply): ProvisoError | undefined {
  if (errors.length === 0) {
    return failed
      ? new ProvisoError('DATABASE_ERROR', 'The server failed the statement, and gave no reason')
      : undefined
  }
  const main = errors.find((error) => /DEADLOCK|SERIALIZATION/.test(codeOf(error))) ?? (errors[0] as ServerError)
  const messages = [main, ...errors.filter((error) => error !== main)].slice(0, 5).map(({ message }) => message)
  return new ProvisoError(codeOf(main), messages.join(' '), { cause: main, number: main.number })
}

/** For a failure of what leads up to a statement: a connection lost then leaves nothing in doubt. */
export function failUnsent(error: ProvisoError): never {
  if (error.code !== 'CONNECTION_LOST') throw error
  throw new ProvisoError(error.code, error.message, { cause: error.cause, number: error.number, unsent: true })
}

export const cancelled = () => new ProvisoError('CANCELLED', 'The statement was cancelled')

/** The driver wraps some reasons in an AggregateError that has no message. */
export function connectionFailed(cause: unknown, number: number | undefined): ProvisoError {
  const reasons: Error[] = cause instanceof AggregateError ? cause.errors : [cause]
  const message = `Could not connect to SQL Server: ${reasons.map((reason) => reason.message).join(' ')}`
  return new ProvisoError('CONNECTION_FAILED', message, { cause, number })
}
