import { runAsHook } from '../ambient.js'
import { messageOf } from '../errors.js'
import type { Hold } from '../shutdown.js'
import type { Source } from '../source.js'
import type { Hook } from './aftermath.js'
import type { Announcer } from './announcer.js'

/** Runs hooks in order, outside any transaction. It never fails, and `hold` keeps the data source open for them. */
export async function runHooks(hooks: readonly Hook[], source: Source, hold: Hold, events: Announcer): Promise<void> {
  for (const { run } of hooks) {
    try {
      await runAsHook(source, hold, run)
    } catch (cause) {
      events.warn('HOOK_FAILED', `A hook failed after its transaction ended: ${messageOf(cause)}`, cause)
    }
  }
  hold.release()
}
