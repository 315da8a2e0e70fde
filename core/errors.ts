import { inspect } from 'node:util'
import type { Result } from './contract/statement.js'

/** Why a call failed. The same cause has the same code on every engine. */
export type ErrorCode =
  // The promise could not be kept; the message says what is, or may be, committed.
  | 'IMPLICIT_COMMIT'
  | 'INCOMPLETE_ROLLBACK'
  | 'IN_DOUBT'
  | 'CANNOT_RETAIN'
  // Refused before anything was sent.
  | 'INVALID_ARGUMENT'
  | 'UNSUPPORTED'
  | 'DDL_IN_TRANSACTION'
  | 'TRANSACTION_CONTROL'
  | 'TRANSACTION_REQUIRED'
  | 'TRANSACTION_CLOSED'
  | 'NO_TRANSACTION'
  | 'SESSION_BUSY'
  | 'POOL_EXHAUSTED'
  | 'CLOSED'
  // The transaction, or the wait, is over.
  | 'TRANSACTION_ABORTED'
  | 'TRANSACTION_TIMEOUT'
  | 'STATEMENT_TIMEOUT'
  | 'CANCELLED'
  | 'POOL_TIMEOUT'
  | 'ROW_CONFLICT'
  // Reported by the engine or its driver.
  | 'UNIQUE_VIOLATION'
  | 'FOREIGN_KEY_VIOLATION'
  | 'NOT_NULL_VIOLATION'
  | 'CHECK_VIOLATION'
  | 'DEADLOCK'
  | 'SERIALIZATION_FAILURE'
  | 'LOCK_TIMEOUT'
  | 'READ_ONLY'
  | 'CONNECTION_FAILED'
  | 'CONNECTION_LOST'
  | 'DATABASE_ERROR'

/** A row that someone else changed or deleted after a rowset read it. */
export interface RowConflict<R = Record<string, unknown>> {
  readonly table: string
  /** The row itself, as `rows` and `pending` have it. */
  readonly row: Readonly<R>
  /** The values that the rowset read. */
  readonly original: R
  /** The values that it meant to write; undefined if it meant to delete the row. */
  readonly edited: R | undefined
  /** The values in the database; undefined if the row is gone. */
  readonly current: R | undefined
}

/** What a `ProvisoError` may carry besides its code and message. */
export interface ErrorDetails {
  readonly cause?: unknown
  /** The engine's own error number. */
  readonly number?: number | undefined
  readonly sqlState?: string | undefined
  readonly conflicts?: readonly RowConflict[]
  /** Which of the statement's rows it is about, counted from 1. */
  readonly row?: number | undefined
  /** The connection was lost before the statement or commit itself went out, so nothing is in doubt. */
  readonly unsent?: boolean | undefined
}

/** Every failure of Proviso's or of an engine's. */
export class ProvisoError extends Error {
  readonly code: ErrorCode
  /** Whether the transaction lost a race with another, so that running all of it again may succeed. */
  readonly retryable: boolean
  /** The engine's own error number, if it gave one. */
  declare readonly number?: number
  /** The SQLSTATE, if the engine gave one. */
  declare readonly sqlState?: string
  /** With `ROW_CONFLICT`: each row that no longer matches. */
  declare readonly conflicts?: readonly RowConflict[]
  /** From `load`: which row it is about, counted from 1, where the engine tells. */
  declare readonly row?: number
  /** @internal */
  declare readonly unsent?: true
  /** From a batch or script that is not atomic: the results of the commands that ran before this failure, and stand. */
  declare readonly results?: readonly Result[]
  /** From a script: the line at which it failed, counted from 1. */
  declare readonly line?: number

  constructor(
    code: ErrorCode,
    message: string,
    { cause, number, sqlState, conflicts, row, unsent }: ErrorDetails = {},
  ) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.retryable =
      code === 'DEADLOCK' ||
      code === 'SERIALIZATION_FAILURE' ||
      (code === 'TRANSACTION_ABORTED' && cause instanceof ProvisoError && cause.retryable)
    if (number !== undefined) this.number = number
    if (sqlState !== undefined) this.sqlState = sqlState
    if (conflicts !== undefined) this.conflicts = conflicts
    if (row !== undefined) this.row = row
    if (unsent) this.unsent = true
  }
}
ProvisoError.prototype.name = 'ProvisoError'

export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message
  return typeof error === 'string' ? error : inspect(error, { depth: 0 })
}

/** Gives a code to whatever a provider let through without one. */
export function coded(error: unknown, code: ErrorCode = 'DATABASE_ERROR'): ProvisoError {
  return error instanceof ProvisoError ? error : new ProvisoError(code, messageOf(error), { cause: error })
}

/** A new error with the consequence of `cause`, which keeps the engine's numbers. */
export function consequence(code: ErrorCode, message: string, cause: ProvisoError): ProvisoError {
  return new ProvisoError(code, `${message}: ${cause.message}`, {
    cause,
    number: cause.number,
    sqlState: cause.sqlState,
  })
}

export function invalid(message: string): ProvisoError {
  return new ProvisoError('INVALID_ARGUMENT', message)
}

export function dataSourceClosed(): ProvisoError {
  return new ProvisoError('CLOSED', 'The data source is closed')
}

/** The same failure as a new error, so that each caller gets a stack of its own. */
export function repeated(error: ProvisoError): ProvisoError {
  return new ProvisoError(error.code, error.message, error)
}

/** An error made in a driver's callback has no caller in its stack. From an async function V8 can follow the awaits. */
export function withCallerStack(error: unknown): unknown {
  if (error instanceof ProvisoError) Error.captureStackTrace(error, withCallerStack)
  return error
}
