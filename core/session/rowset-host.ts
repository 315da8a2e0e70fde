import type { RowsetHost } from '../rowsets/host.js'
import { call } from './call.js'
import { admitCancel, admitEdit, cancel, flushAt } from './pending.js'
import type { Target } from './session.js'

/** A rowset is read where it was asked for. After that it belongs to the session, and its calls go where those do. */
export function hostOf(origin: Target): RowsetHost {
  const { session } = origin
  // A session that was made for one transaction ends with it.
  const home = session.kind === 'session' ? session.stack.base : origin.level.root
  const target = () => session.here(home)
  return {
    accept: (options, rules, owner) => session.source.accept(options, rules, owner),
    pending: (create) => session.levels.trackEdits(create).changes as ReturnType<typeof create>,
    admitEdit: () => admitEdit(target()),
    admitUndo: () => admitCancel(target()),
    refuse: (error) => session.refuse(session.ticket(origin, 'statement'), error),
    open: (options, work) => call(origin, false, options, work),
    call: (options, work) => call(target(), false, options, work),
    flush: (rowset, options) => flushAt(target(), options, rowset),
    cancel: (rowset) => cancel(target(), rowset),
    warn: (code, message) => session.events.warn(code, message),
  }
}
