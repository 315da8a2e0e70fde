// A comment that begins with ! or M! is run, so it is not skipped.
const COMMENT_OR_WORD = /\s*(?:\/\*(?!M?!)[\s\S]*?\*\/|(?:--|#)[^\n]*|\(|(\w+))/y

/** A statement's first word in lower case, if it has one, and the text after it. */
export function verbOf(text: string): { verb: string; rest: string } {
  COMMENT_OR_WORD.lastIndex = 0
  for (let match = COMMENT_OR_WORD.exec(text); match; match = COMMENT_OR_WORD.exec(text))
    if (match[1]) return { verb: match[1].toLowerCase(), rest: text.slice(COMMENT_OR_WORD.lastIndex) }
  return { verb: '', rest: text }
}

const SINGLE = new Set([
  'select',
  'with',
  'values',
  'table',
  'insert',
  'replace',
  'update',
  'delete',
  'do',
  'get',
  'show',
])

/** Whether the server undoes all of this statement if it fails. Of a procedure it undoes only the step that failed. */
export function isSingle(text: string): boolean {
  const { verb, rest } = verbOf(text)
  return SINGLE.has(verb) || (verb === 'set' && /^\s*@/.test(rest))
}
