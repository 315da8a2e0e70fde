// A parameter needs a type, and none converts to all others: an nvarchar is refused by a varbinary column, an int by a
// date. So a null is written as NULL, which does, except in the places where T-SQL refuses that word.
import { startsStatement } from './syntax.js'
import { type Token, wordsOf } from './words.js'

/** Functions that take the type of their result from their first argument, or that refuse a bare NULL there. */
const TYPED_FIRST = new Set(
  'nullif min max count count_big substring format string_agg json_modify lag lead first_value last_value'.split(' '),
)
/** Functions that refuse a bare NULL as any argument. */
const TYPED_ALL = new Set(
  `checksum binary_checksum hashbytes compress contains containstable freetext freetexttable isjson json_value
  json_query openjson string_split string_escape exec execute`.split(/\s+/),
)
/** Expressions that choose among results, of which one must have a type. This is the first argument that is a result. */
const FIRST_RESULT = new Map(Object.entries({ coalesce: 0, iif: 1, choose: 1 }))

/** What is between two parentheses, or between CASE and END. */
interface Group {
  /** The word before the parenthesis, or `case`. */
  readonly head: string
  readonly closer: ')' | 'end'
  /** What its commas or keywords set apart, each with the word that opened it. */
  readonly parts: { readonly opener: string; readonly tokens: Token[] }[]
}

const groupOf = (head: string, closer: Group['closer']): Group => ({
  head,
  closer,
  parts: [{ opener: '', tokens: [] }],
})

/** Each part's only token, if it has just one. */
const loneTokens = ({ parts }: Group) => parts.map(({ tokens }) => (tokens.length === 1 ? tokens[0] : undefined))

/** The arguments of `group` that are nothing but a null, and may not be a bare NULL. */
function needingType(group: Group, nulls: ReadonlySet<string>): Token[] {
  const { head, parts } = group
  const lone = loneTokens(group)
  const bound = (token: Token | undefined): token is Token => token !== undefined && nulls.has(token.word)
  if (TYPED_ALL.has(head)) return lone.filter(bound)
  if (TYPED_FIRST.has(head)) return lone.slice(0, 1).filter(bound)
  const results =
    head === 'case'
      ? lone.filter((_, i) => /^(then|else)$/.test(parts[i]?.opener ?? ''))
      : lone.slice(FIRST_RESULT.get(head) ?? lone.length)
  return results.every((token) => token?.word === 'null' || bound(token)) ? results.filter(bound) : []
}

/** The placeholders of `nulls` that must stay in the text as they are. */
function keptAmong(tokens: readonly Token[], nulls: ReadonlySet<string>): Set<Token> {
  const kept = new Set<Token>()
  const open = [groupOf('', ')')]
  // The first statement of a batch may call a procedure without EXEC.
  let calling = true
  for (const [i, token] of tokens.entries()) {
    const { word } = token
    const group = open.at(-1) as Group
    if (startsStatement(word) || word === 'with') calling = word.startsWith('exec')
    if (word === '(') open.push(groupOf(tokens[i - 1]?.word ?? '', ')'))
    else if (word === 'case') open.push(groupOf('case', 'end'))
    else if (open.length > 1 && word === group.closer) {
      open.pop()
      for (const typed of needingType(group, nulls)) kept.add(typed)
      // A null in parentheses of its own is still a null.
      const inner = group.parts.length === 1 ? loneTokens(group)[0] : undefined
      open
        .at(-1)
        ?.parts.at(-1)
        ?.tokens.push(inner ?? token)
    } else if (/^(,|when|then|else)$/.test(word)) group.parts.push({ opener: word, tokens: [] })
    else group.parts.at(-1)?.tokens.push(token)

    // In a call, what comes before = is the name of the procedure's own parameter.
    const next = tokens[i + 1]?.word
    if (nulls.has(word) && (next === 'collate' || (calling && next === '='))) kept.add(token)
  }
  return kept
}

/** Writes NULL for the placeholders in `nulls`. Those in `typed` are still in the text, and need a parameter. */
export function spellOutNulls(sql: string, nulls: ReadonlySet<string>): { sql: string; typed: Set<string> } {
  const tokens = [...wordsOf(sql)]
  const kept = keptAmong(tokens, nulls)
  let spelt = ''
  let copied = 0
  for (const token of tokens) {
    if (!nulls.has(token.word) || kept.has(token)) continue
    spelt += `${sql.slice(copied, token.at)}NULL`
    copied = token.at + token.word.length
  }
  return { sql: spelt + sql.slice(copied), typed: new Set([...kept].map(({ word }) => word)) }
}
