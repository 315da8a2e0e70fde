import { ProvisoError } from '../errors.js'
import { isBreach } from '../session/states.js'

/** Where a script was when it failed. */
export interface Standing {
  /** The line of the fault, and the line on which its statement starts. */
  readonly line: number
  readonly start: number
  /** Whether it ran inside a transaction of the application's. */
  readonly nested: boolean
  readonly committed: boolean
  /** Whether the statement itself had succeeded. */
  readonly ran: boolean
  /** The line at which the transaction that it had open began. */
  readonly openSince: number | undefined
}

/** The error of a script: it names the line, and says what is committed. It keeps its code only if nothing is. */
export function failureOf(cause: ProvisoError, standing: Standing): ProvisoError {
  const { line, start, committed } = standing
  const place = line === start ? `Line ${line}` : `Line ${line}, in the statement that starts at line ${start}`
  const sentences = [`${place}: ${cause.message.replace(/\.$/, '')}`, ...remainsOf(standing, isBreach(cause))]
  const code = committed && !isBreach(cause) ? 'IMPLICIT_COMMIT' : cause.code
  // A cause of its own would hide from `retryable` that an aborted transaction lost a race.
  const details = { ...cause, cause: code === 'TRANSACTION_ABORTED' ? (cause.cause ?? cause) : cause }
  return Object.assign(new ProvisoError(code, sentences.join('. '), details), { line })
}

/** After a breach, the cause itself says what became of its own statement or transaction. */
function remainsOf({ nested, committed, ran, openSince }: Standing, breach: boolean): string[] {
  if (nested) return breach ? [] : ['Nothing of the script is committed, or stays in the transaction']
  if (!committed) return breach ? [] : ['Nothing is committed']
  if (ran && openSince === undefined) return ['This statement and what the script did before it are committed']
  const point = openSince === undefined ? 'this statement' : `the transaction that began at line ${openSince}`
  return [`What the script did before ${point} is committed${breach ? '' : ', and nothing from there on'}`]
}

/** For a statement that was sent. If it left a transaction of its own open, it may have written before it began that. */
export function doubtIfLeftOpen(cause: unknown): never {
  if (!(cause instanceof ProvisoError) || cause.code !== 'TRANSACTION_CONTROL') throw cause
  const message = 'The statement left a transaction open, which was rolled back. What it did before may be committed'
  throw new ProvisoError('IN_DOUBT', message, { cause })
}
