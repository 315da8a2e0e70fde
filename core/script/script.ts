import { Deadline } from '../deadline.js'
import type { ProvisoError } from '../errors.js'
import type { ScriptOptions } from '../options/types.js'
import { Call, deadlineFor } from '../session/call.js'
import type { Target } from '../session/session.js'
import { WRITES } from '../session/ticket.js'
import { Input, type ScriptSource } from './input.js'
import { Run, type ScriptResult } from './run.js'

export type { ScriptResult, ScriptSource }

/** A script is one call, so nothing else that is asked of its session can land inside its transactions. */
export function runScript(target: Target, source: ScriptSource, options?: ScriptOptions): Promise<ScriptResult> {
  const { session, level } = target
  const input = new Input(source)
  const ticket = session.ticket(target, 'statement', WRITES)
  const deadline = deadlineFor(level, options) ?? new Deadline('statement')
  const work = () => {
    const run = new Run(Call.admitted(session, ticket, options, deadline), input, options?.onProgress)
    // It waits for its source, so an abort, a close or a time limit must be able to stop that wait.
    const open = { paused: false, stop: (reason: ProvisoError) => deadline.stop(reason) }
    return session.calls.streaming(open, () => run.toEnd())
  }
  return session.run(ticket, deadline, work).finally(() => input.close())
}
