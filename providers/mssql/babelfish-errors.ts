// The errors that only Babelfish gives rise to. It tells its own apart by their text.
import { type ErrorCode, ProvisoError } from 'proviso/provider'
import type { ServerError } from './protocol/tokens.js'

/** The one number that it gives to every error without a counterpart in SQL Server. */
const UNMAPPED = 33_557_097

export function babelfishCode({ number, message }: ServerError): ErrorCode | undefined {
  if (number !== UNMAPPED) return undefined
  if (message.startsWith('could not serialize access')) return 'SERIALIZATION_FAILURE'
  return message.startsWith('canceling statement due to lock timeout') ? 'LOCK_TIMEOUT' : undefined
}

export const isMissingProcedure = ({ number, message }: ServerError): boolean =>
  number === UNMAPPED && /^procedure \S+\(.*\) does not exist/.test(message)

/** It pastes a table parameter's text into an INSERT of its own, with no escaping. */
export const unsafeTable = () =>
  new ProvisoError('UNSUPPORTED', 'Babelfish cannot take a table-valued parameter safely. Pass JSON, and use OPENJSON')
