import { ProvisoError, type Statement } from 'proviso/provider'
import { OUTSIDE_TRANSACTIONS } from './capabilities.js'
import { invalid } from './errors.js'
import type { Settings } from './settings.js'

const WITH_CLIENT = /\b(?:from|to)\s+std(?:in|out)\b/i
const COPY = /^(?:[\s;]|--[^\n]*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*copy\b/i

const unsupported = (message: string) => new ProvisoError('UNSUPPORTED', message)

export function checkNul(text: string): void {
  if (text.includes('\0')) throw invalid('PostgreSQL does not accept the character U+0000 in SQL')
}

/** Refuses a text that the server would misread, or answer with a transfer that nobody takes part in. */
export function checkText(text: string): void {
  checkNul(text)
  if (WITH_CLIENT.test(text) && COPY.test(text)) {
    throw unsupported('COPY FROM STDIN and COPY TO STDOUT are not supported. Use load() to write, or stream() to read')
  }
}

/** Refuses what cannot work where each transaction may run in another session. */
export function checkPooled(statement: Statement, lockWait: number | undefined, { pgbouncer }: Settings): void {
  const { text, effect, operation, changesSession } = statement
  if (lockWait !== undefined && operation && operation in OUTSIDE_TRANSACTIONS) {
    throw unsupported(
      'This statement takes its lockWait from a session setting, which prepare=false and pgbouncer=true rule out. ' +
        'Run it without lockWait, or on a direct connection',
    )
  }
  // A procedure only may change the session, and most do not.
  if (pgbouncer && changesSession && effect !== 'opaque' && !/\bon\s+commit\s+drop\b/i.test(text)) {
    throw unsupported(
      'With pgbouncer=true, what this statement leaves in the session would reach other clients. In a transaction, ' +
        'use SET LOCAL, pg_advisory_xact_lock or ON COMMIT DROP; for a lasting setting, use ALTER ROLE',
    )
  }
}
