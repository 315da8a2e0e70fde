// Random sequences of calls on one session, which mean the same whether or not each is awaited.
import fc from 'fast-check'
import { SCHEDULED } from './stage.js'

const ignore = () => {}

const KINDS = ['write', 'write', 'write', 'edit', 'edit', 'edit', 'flush', 'fail', 'begin', 'begin', 'begin', 'begin']
const ENDS = ['commit', 'commit', 'commit', 'abort']
const FLAWS = [undefined, undefined, undefined, undefined, undefined, undefined, 'options', 'timeout']

export const scripts = fc.array(
  fc.record({
    kind: fc.constantFrom(...KINDS, ...ENDS),
    wait: fc.constantFrom('no', 'no', 'no', 'a little', 'for it'),
    retain: fc.constantFrom(false, false, false, true),
    flaw: fc.constantFrom(...FLAWS),
  }),
  { minLength: 6, maxLength: 24 },
)

/** Like a careful application, it stops once it has heard that a begin or an end failed, and aborts what is open. */
export async function playScript(stage, steps) {
  const session = await stage.db.session()
  const rowset = await session.rowset(stage.table, { limit: 0 })
  const levels = []
  let stopped = false
  const stop = (error) => {
    stopped = true
    throw error
  }
  const control = (work, outcome) => stage.track(() => work().catch(stop), outcome)
  const end = (action, retain) => {
    const level = levels.pop()
    if (retain) levels.push({})
    return control(() => session[action]({ retain }), action === 'commit' ? level : {})
  }
  const actions = {
    write: () => stage.write(levels, (id) => stage.insert(session, id)),
    edit: () => stage.write(levels, (id) => rowset.insert({ id, n: 0 })),
    flush: () => stage.track(() => session.flush()),
    fail: () => stage.track(() => stage.insert(session, null)),
    begin({ flaw }) {
      levels.push({})
      return control(() => session.begin({ options: { isolation: 'none' }, timeout: { timeout: SCHEDULED } }[flaw]))
    },
    commit: ({ retain }) => levels.length > 0 && end('commit', retain),
    abort: ({ retain }) => levels.length > 0 && end('abort', retain),
  }

  for (const step of steps) {
    if (stopped) break
    const call = Promise.resolve(actions[step.kind](step)).catch(ignore)
    if (step.wait !== 'no') await (step.wait === 'for it' ? call : stage.pause())
  }
  while (levels.length > 0 && !stopped) end('commit', false).catch(ignore)
  await stage.drain()
  while (session.level > 0) await session.abort()
  await session.flush()
  await session.close()
}
