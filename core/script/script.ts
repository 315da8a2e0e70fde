import type { ScriptOptions } from '../options/types.js'
import { call } from '../session/call.js'
import type { Target } from '../session/session.js'
import { Input, type ScriptSource } from './input.js'
import { Run, type ScriptResult } from './run.js'

export type { ScriptResult, ScriptSource }

/** A script is one call, so nothing else that is asked of its session can land inside its transactions. */
export function runScript(target: Target, source: ScriptSource, options?: ScriptOptions): Promise<ScriptResult> {
  const input = new Input(source)
  const { onProgress, ...limits } = options ?? {}
  return call(target, true, limits, (running) => new Run(running, input, onProgress).toEnd()).finally(() =>
    input.close(),
  )
}
