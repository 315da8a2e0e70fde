import type { Column, MessageSink, ResultSet, Row } from 'proviso/provider'
import { DONE_IN_PROCEDURE, type Forms, type ServerError } from './tokens.js'

const MORE = 0x01
const FAILED = 0x02 | 0x100
const COUNTED = 0x10
const ATTENTION = 0x20

/** The commands whose count is of rows written: SELECT INTO, INSERT, DELETE, UPDATE, BULK INSERT and MERGE. */
const WRITES = new Set([0xc2, 0xc3, 0xc4, 0xc5, 0xf0, 0x117])

/** The commands that change nothing: a condition, SELECT and PRINT. */
const HARMLESS = new Set([0xc0, 0xc1, 0xf7])

/** What the server has answered to one request. */
export class Reply {
  readonly forms: Forms
  readonly messages: MessageSink | undefined
  readonly resultSets: ResultSet[] = []
  readonly errors: ServerError[] = []
  /** The rows written by the batch's own statements, by those in a procedure or trigger, and by the last of those. */
  readonly written = { outer: 0, inner: 0, lastInner: 0 }
  /** Whether any write reported a count. */
  wrote = false
  /** Whether a write reported a count after the last error. */
  wroteAfterError = false
  /** Whether a statement that may change something succeeded: one of the batch's own, or an inner one. */
  readonly completed = { outer: false, inner: false }
  /** Whether the server marked the request as failed, which it may do without an error. */
  failed = false
  /** Whether the request ran to its end, as opposed to being stopped. */
  finished = false
  /** Whether the server was asked to stop, and whether it has confirmed that. */
  attention: 'sent' | 'confirmed' | undefined
  #rows: Row[] = []
  /** Whether the server has said that nothing more follows. */
  #over = false

  constructor(forms: Forms = {}, messages?: MessageSink) {
    this.forms = forms
    this.messages = messages
  }

  columns(columns: Column[]): void {
    this.#checkInStep()
    this.#rows = []
    this.resultSets.push({ columns, rows: this.#rows })
  }

  row(row: Row): void {
    this.#rows.push(row)
  }

  error(error: ServerError): void {
    this.#checkInStep()
    this.errors.push(error)
    this.wroteAfterError = false
  }

  done(token: number, status: number, command: number, count: number): void {
    const inner = token === DONE_IN_PROCEDURE
    this.#checkInStep()
    if (status & ATTENTION && !this.attention) throw new Error('The server confirmed a cancel that nobody asked for')
    this.#over = !inner && !(status & MORE)
    if (!(status & (FAILED | ATTENTION)) && !HARMLESS.has(command)) this.completed[inner ? 'inner' : 'outer'] = true
    if (status & COUNTED && WRITES.has(command)) {
      this.wrote = true
      this.wroteAfterError ||= this.errors.length > 0 && (count > 0 || !(status & FAILED))
      this.written[inner ? 'inner' : 'outer'] += count
      if (inner) this.written.lastInner = count
    }
    if (status & ATTENTION) this.attention = 'confirmed'
    // A procedure's statement may fail and be caught, so only the outer ones decide.
    else if (!inner && status & FAILED) this.failed = true
    else if (!inner && !(status & MORE)) this.finished = true
  }

  /** The server's message is over. Unless it said so itself, the rest would be taken for the next reply. */
  end(): void {
    if (!this.#over && !this.attention) throw new Error('The server ended its reply too early')
  }

  /** Takes the rows that have come since the last call. */
  takeRows(): Row[] {
    const rows = this.resultSets.flatMap((set) => set.rows.splice(0))
    this.resultSets.splice(0, this.resultSets.length - 1)
    return rows
  }

  #checkInStep(): void {
    if (this.#over && !this.attention) throw new Error('The server sent a reply that nobody asked for')
  }
}
