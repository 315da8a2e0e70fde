import type { Syntax } from '../sql/syntax.js'

import type { CallRequest, CallResult } from './procedures.js'
import type { ScriptClient, ScriptHost } from './script.js'
import type { Tables } from './tables.js'

/** How an engine spells SQL. */
export interface Dialect {
  /** Quotes one identifier, whatever characters it holds. */
  quote(name: string): string
  /** The placeholder for the value at `index`, counted from 0. */
  placeholder(index: number): string
  /** The most values that one statement can take. */
  readonly maxParameters: number
  /**
   * Whether the provider learns each parameter's type from the server. It is then also given arrays that hold bigints,
   * bytes or infinities, and must refuse those (`INVALID_ARGUMENT`) where it would have to send them as JSON.
   */
  readonly typedParameters?: boolean
  /** What stands in the text for a value from `sql.typed`. The default is `cast(placeholder as type)`. */
  typed?(placeholder: string, type: string): string
  /** For `commands.procedures`: calls one. A name or an argument that does not fit is `INVALID_ARGUMENT`. */
  call?(request: CallRequest): Promise<CallResult>
  /** Its catalog and set-based statements. Without them there are no rowsets. */
  readonly tables?: Tables
  /** Where its SQL differs from the standard. */
  readonly syntax?: Syntax
  /** Makes what reads one script as the engine's own client would. Without it, a script is plain SQL. */
  client?(host: ScriptHost): ScriptClient
}
