// Holds a statement to the declaration, the access and the mode.
import { ddlBehaviour } from '../../capabilities/ddl.js'
import { invalid, ProvisoError } from '../errors.js'
import type { StatementOptions } from '../options/types.js'
import type { Command } from '../sql/compiler.js'
import type { SessionCore } from './session.js'

type Part = Command['parts'][number]

export const onlyReads = ({ effect }: Part): boolean => effect === 'read' || effect === 'setting'

/** Throws if the command may not run where the session now is. Says whether it must run between two transactions. */
export function admit(session: SessionCore, parts: readonly Part[], options: StatementOptions | undefined): boolean {
  if (options?.isolation && session.stack.visibleTop.depth > 0) {
    throw invalid('A statement can set its isolation only in auto-commit. Give it to the transaction instead')
  }
  let needsCommit = false
  for (const part of parts) {
    if (onlyReads(part)) continue
    admitWrite(session, part)
    if (session.connection.inTransaction && part.effect !== 'write' && admitDdl(session, part, options)) {
      needsCommit = true
    }
  }
  return needsCommit
}

export function admitWrite({ stack, settings, levels, connection }: SessionCore, { effect }: Part): void {
  const { top } = stack
  if (settings.mode === 'manual' && stack.visibleTop.depth === 0) {
    const advice = levels.pendingRows ? 'cancel() the pending changes, and edit after begin()' : 'begin one first'
    throw new ProvisoError('TRANSACTION_REQUIRED', `A session in manual mode writes only in a transaction: ${advice}`)
  }
  // A call may well only read, so it is let through wherever the server is there to judge it.
  const judged = effect === 'opaque' && (top.depth === 0 || connection.readOnly)
  if (top.settings.access === 'read-only' && !judged) {
    throw new ProvisoError('READ_ONLY', 'The statement may write, and access is read-only here')
  }
}

function admitDdl(session: SessionCore, { effect, operation }: Part, options: StatementOptions | undefined): boolean {
  const { source, stack, events } = session
  const { capabilities } = source
  const allowed = options?.allowImplicitCommit === true
  if (effect === 'opaque' && !(allowed && capabilities.ddl === 'commits')) return false

  const behaviour = ddlBehaviour(capabilities, operation)
  const subject = `On ${source.provider}, this statement${operation && operation !== 'other' ? ` (${operation})` : ''}`
  const refuse = (why: string) => new ProvisoError('DDL_IN_TRANSACTION', `${subject} ${why}. Nothing was sent`)
  if (behaviour === 'forbidden') throw refuse('cannot run in a transaction')
  if (behaviour === 'ignored') {
    events.warn('DDL_IGNORED', `${subject} takes effect at once, and an abort will not undo it`)
  }
  if (behaviour !== 'commits') return false
  if (!allowed) throw refuse('would commit the transaction: run it outside, or pass allowImplicitCommit')
  const { top } = stack
  if (top.depth > 1 || top.options?.xid !== undefined || top.owner === 'coordinator') {
    throw refuse('would commit the transaction, which a nested, two-phase or global one cannot allow')
  }
  return true
}

/** Whether wrapping the command in a transaction would make it all or nothing, without changing what it does. */
export function fitsInTransaction({ source: { capabilities } }: SessionCore, parts: readonly Part[]): boolean {
  return (
    capabilities.transactions &&
    parts.every(
      ({ effect, operation }) => effect !== 'ddl' || ddlBehaviour(capabilities, operation) === 'transactional',
    )
  )
}
