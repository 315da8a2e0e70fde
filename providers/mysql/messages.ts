import type { MessageSink, ProvisoError } from 'proviso/provider'
import { firstError } from './errors.js'
import { type Query, query } from './protocol/query.js'
import type { Wire } from './protocol/wire.js'
import { SHOW_WARNINGS } from './rollback.js'

/**
 * Passes on the warnings and notes of the statement that has just been answered. Returns the error with which Galera
 * tells whatever comes next that the transaction was aborted.
 */
export async function tellWarnings(wire: Wire, answered: Query, sink: MessageSink): Promise<ProvisoError | undefined> {
  const request = query(SHOW_WARNINGS)
  // The statement's own answer stands, even if the connection is lost now.
  await wire.send([request]).catch(() => {})
  answered.sessionChanged ||= request.sessionChanged
  for (const { Level, Code, Message } of request.rows) {
    const severity = Level === 'Note' ? 'notice' : 'warning'
    if (Level !== 'Error') sink.tell({ message: String(Message), severity, number: Number(Code) })
  }
  const error = firstError([request])
  return error?.retryable ? error : undefined
}
