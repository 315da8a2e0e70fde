/** A string, a quoted name, a line comment, the start of a block comment, a word, or any other character. */
const TOKEN = /'[^']*'|"[^"]*"|\[[^\]]*(?:\]\][^\]]*)*\]|--[^\r\n]*|\/\*|[\p{L}\p{N}_@#$]+|\S/gu

export interface Token {
  /** Its text, in lower case. A string or a quoted name keeps its quotes, so it is never taken for a keyword. */
  readonly word: string
  readonly at: number
}

/** The tokens of some SQL, without its comments. */
export function* wordsOf(sql: string): Generator<Token> {
  const tokens = new RegExp(TOKEN)
  for (let token = tokens.exec(sql); token; token = tokens.exec(sql)) {
    if (token[0] === '/*') tokens.lastIndex = endOfComment(sql, tokens.lastIndex)
    else if (!token[0].startsWith('--')) yield { word: token[0].toLowerCase(), at: token.index }
  }
}

function endOfComment(sql: string, start: number): number {
  const marks = /\/\*|\*\//g
  marks.lastIndex = start
  for (let depth = 1; depth > 0; ) {
    const mark = marks.exec(sql)
    if (!mark) return sql.length
    depth += mark[0] === '/*' ? 1 : -1
  }
  return marks.lastIndex
}
