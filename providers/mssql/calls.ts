// Calls of procedures. The server goes on after an error in one, and under SET NOCOUNT ON does not say what it wrote.
import type { Statement } from 'proviso/provider'
import { isMissingProcedure } from './babelfish.js'
import type { ServerError } from './protocol/tokens.js'
import { startsStatement } from './syntax.js'
import { wordsOf } from './words.js'

/** There is no such procedure, or the arguments do not suit it. Each of these messages names the procedure. */
const BAD_CALL = new Set([201, 2812, 8144, 8145, 8146])

const isExec = (word: string) => word === 'exec' || word === 'execute'
const wordsIn = (text: string) => Array.from(wordsOf(text), ({ word }) => word)

/** Whether the statement runs a procedure or dynamic SQL. The first statement of a batch may do so without EXEC. */
export function isCall({ text, effect }: Statement): boolean {
  if (effect !== 'opaque') return false
  const words = wordsIn(text)
  const fitsBareCall = (word: string) => !startsStatement(word) && !/^(from|where|into|\(|\*)$/.test(word)
  return words.some(isExec) || words.every(fitsBareCall)
}

/** The procedure's own name, if the text starts with its only call. */
function procedureOf(text: string): string | undefined {
  const words = wordsIn(text)
  let at = isExec(words[0] ?? '') ? 1 : 0
  if (words.includes('exec', 1) || words.includes('execute', 1)) return undefined
  while (words[at] === '.' || words[at + 1] === '.') at++
  return words[at]?.replace(/^["[]|["\]]$/g, '')
}

/** Whether the server turned the call down, as opposed to one that the procedure made after it had started. */
export function neverStarted({ text }: Statement, errors: readonly ServerError[]): boolean {
  const [error, ...others] = errors
  if (!error || others.length > 0 || !(BAD_CALL.has(error.number) || isMissingProcedure(error))) return false
  // The name ends at a quote, a parenthesis, a space or the full stop, and has a schema in some messages.
  const named = /(?:procedure|function) '?(?:[^\s.']*\.)*([^\s.'(]+)/i.exec(error.message.replace(' or function', ''))
  return named?.[1]?.toLowerCase() === (procedureOf(text) ?? null)
}
