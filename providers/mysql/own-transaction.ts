// The counters cannot tell a write before a procedure's START TRANSACTION, which is committed, from one after it, which
// is rolled back. The text can, for procedures of the usual shape.
import { BUILT_IN } from './syntax.js'

const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|`[^`]*`|\/\*[\s\S]*?\*\/|(?:--\s|#)[^\n]*/g
/** What would make the pattern above misread the text: an escaped quote, or a comment that is run. */
const UNCLEAR = /\\['"]|\/\*M?!/

const MAY_WRITE_OR_REPEAT = /\b(?:INSERT|(?<!FOR )UPDATE|DELETE|REPLACE|LOAD|LOOP|WHILE|REPEAT|DO|GOTO)\b/
const NOT_A_FUNCTION =
  /^(?:\w*(?:INT|TEXT|BLOB|BINARY)|BIT|ENUM|NUMERIC|FLOAT|DOUBLE|IN|EXISTS|AND|OR|NOT|ELSEIF|WHERE)$/
const HANDLER = /\b(EXIT|CONTINUE) HANDLER FOR (?!NOT FOUND\b(?! ?,))/g
const ROLLBACK_THAT_GOES_ON = /\bROLLBACK\b(?! TO\b)(?!(?: WORK)? ?; ?(?:RE)?SIGNAL\b)/

/** Whether a procedure that failed, having started one transaction and committed none, can have written only in that. */
export function writesOnlyInOwnTransaction(definition: string): boolean {
  if (UNCLEAR.test(definition) || /autocommit/i.test(definition)) return false
  const text = definition.replace(QUOTED_OR_COMMENT, ' ? ').replace(/\s+/g, ' ').toUpperCase()
  const [before = '', inside, ...more] = text.slice(text.search(/\bBEGIN\b/)).split(/\bSTART TRANSACTION\b/)
  if (inside === undefined || more.length > 0 || /\b(?:CALL|EXECUTE)\b/.test(text)) return false

  const callsFunction = [...before.matchAll(/([\w$?]+) ?\(/g)].some(
    ([, name = '']) => !BUILT_IN.test(name) && !NOT_A_FUNCTION.test(name),
  )
  if (MAY_WRITE_OR_REPEAT.test(before) || callsFunction) return false

  // Once the transaction has ended, by a ROLLBACK or by a deadlock, the procedure must not go on.
  const [handler, ...others] = [...text.matchAll(HANDLER)]
  const passesOn = !handler || (handler[1] === 'EXIT' && /\bHANDLER\b.*SIGNAL\b/.test(before) && others.length === 0)
  return passesOn && !ROLLBACK_THAT_GOES_ON.test(inside)
}
