// Calls of procedures. The server goes on after an error in one, and under SET NOCOUNT ON does not say what it wrote.
import type { ProvisoError, Statement } from 'proviso/provider'
import { isMissingProcedure } from './babelfish-errors.js'
import type { ServerError } from './protocol/tokens.js'
import { startsStatement } from './syntax.js'
import { wordsOf } from './words.js'

/** There is no such procedure, or the arguments do not suit it. Each of these messages names the procedure. */
const BAD_CALL = new Set([201, 2812, 8144, 8145, 8146])
/** At line 0 of a procedure, it is an argument that could not be converted. */
const BAD_CONVERSION = 8114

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
export function neverStarted({ text, note }: Statement, errors: readonly ServerError[]): boolean {
  const [error, ...others] = errors
  // A statement that `call` made has the procedure's name as its note.
  return error !== undefined && others.length === 0 && turnsDown(error, note ?? procedureOf(text))
}

/** Whether an error says that the arguments did not suit this procedure, and nothing else. */
export function isBadCall({ code, cause }: ProvisoError, procedure: string): boolean {
  return code === 'DATABASE_ERROR' && cause instanceof Error && turnsDown(cause as ServerError, procedure)
}

function turnsDown(error: ServerError, procedure: string | undefined): boolean {
  const name = procedure?.toLowerCase() ?? null
  if (error.number === BAD_CONVERSION) {
    return error.lineNumber === 0 && error.procName.toLowerCase().split('.').at(-1) === name
  }
  if (!BAD_CALL.has(error.number) && !isMissingProcedure(error)) return false
  // The name ends at a quote, a parenthesis, a space or the full stop, and has a schema in some messages.
  const named = /(?:procedure|function) '?(?:[^\s.']*\.)*([^\s.'(]+)/i.exec(error.message.replace(' or function', ''))
  return named?.[1]?.toLowerCase() === name
}
