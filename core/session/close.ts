import { type ProvisoError, repeated } from '../errors.js'
import { abortLevel } from './end.js'
import type { SessionCore } from './session.js'
import { detach } from './two-phase.js'

/** Cancels and aborts what is open, and gives the connection back. Later calls are refused with `reason`. */
export function closeSession(session: SessionCore, reason: ProvisoError): Promise<void> {
  return session.upkeep(async () => {
    const { stack, levels } = session
    const { root } = stack
    const known = root?.breach
    let breach: ProvisoError | undefined
    session.calls.close(reason)
    dropWork(session)
    if (root?.state === 'prepared') await detach(session)
    else if (root) {
      levels.fail(reason)
      for (const level of stack.levels()) level.abandon(repeated(reason))
      breach = await abortLevel(session, root)
    }
    session.source.shutdown.forget(session)
    await session.release()
    if (breach && !known) throw repeated(breach)
  })
}

/** Cancels the pending changes of a session that is going away, and warns of all that goes with it. */
function dropWork({ stack, levels, events }: SessionCore): void {
  const { root } = stack
  const rows = levels.pendingRows
  const lost = []
  if (root && !root.outcome && root.state !== 'prepared') lost.push('its transaction was aborted')
  if (rows > 0) lost.push(`pending changes to ${rows} row(s) were cancelled`)
  if (lost.length > 0) events.warn('CLOSED_WITH_WORK', `A session was closed, so ${lost.join(' and ')}`)
  levels.announceCancel(levels.edits?.changes.discard(0, Infinity))
}
