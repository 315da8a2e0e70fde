// The application's calls on pending changes.
import type { CallOptions } from '../options/types.js'
import { call, flush } from './call.js'
import type { SessionCore, Target } from './session.js'
import { WRITES } from './ticket.js'

/** Makes a call that will flush the edits made so far. They cannot be taken back while it waits in the queue. */
export function withEdits<T>({ levels }: SessionCore, make: (lastEdit: number) => Promise<T>): Promise<T> {
  const changes = levels.edits?.changes
  return changes?.size ? changes.reserve(changes.lastOrder, make) : make(changes?.lastOrder ?? 0)
}

/** Sends the edits made so far, of one rowset or of all. */
export function flushAt(target: Target, options: CallOptions | undefined, only?: object): Promise<void> {
  return withEdits(target.session, (upTo) => call(target, false, options, (running) => flush(running, upTo, only)))
}

/** Throws unless an edit that is made now will be flushed in its own level, or cancelled with it. */
export function admitEdit(target: Target): void {
  const { session, level } = target
  session.levels.pollClocks()
  session.admit(session.ticket(target, 'edit', WRITES))
  session.levels.edits?.madeIn(level)
  session.levels.touchClocks()
}

/** Whether edits may be taken back now. If the level has ended, those that are pending are another's. */
export function admitCancel(target: Target): boolean {
  const { session } = target
  return session.levels.pendingRows > 0 && session.admit(session.ticket(target, 'cancel'))
}

/** Forgets the pending edits, of one rowset or of all. */
export function cancel(target: Target, only?: object): void {
  const { levels } = target.session
  if (admitCancel(target)) levels.announceCancel(levels.edits?.changes.cancel(only))
}
