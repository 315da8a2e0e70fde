// A dump writes binary values as strings of raw bytes, which cannot travel as text.
import type { ScriptHost, ScriptStatement } from 'proviso/provider'
import { type Edit, edited } from './edits.js'

type Tokens = ScriptStatement['tokens']

/** A value this long goes as a parameter, since in hex the statement might outgrow `max_allowed_packet`. */
const LONG = 512
const BINARY_TYPE = /^(?:\w*blob|\w*binary|bit|geom\w+|\w*point|\w*linestring|\w*polygon|vector)\b/i
const INSERT =
  /^((?:INSERT|REPLACE) (?:(?:LOW_PRIORITY|HIGH_PRIORITY|DELAYED|IGNORE|INTO) )*)((?:\S+ \. )?\S+ )(\([^()]*\) )?VALUES? /
const ESCAPES: Record<string, string> = { 0: '\0', b: '\b', n: '\n', r: '\r', t: '\t', Z: '\x1a', '%': '\\%', _: '\\_' }

const countOf = (outline = '') => outline.split(' ').length - 1

/**
 * The statement with its binary strings in another form. A string counts only if it is marked `_binary`, or is a value
 * for a binary column: elsewhere such bytes are text in another encoding, which the server would garble in silence.
 */
export async function withBinaryStrings(statement: ScriptStatement, host: ScriptHost, escapes: boolean) {
  const { text, tokens } = statement
  const edits: Edit[] = []
  const values: Buffer[] = []
  let binaryValues: Set<number> | undefined
  for (const [i, span] of tokens.entries()) {
    if (span.token[0] !== "'" || text.slice(span.start, span.end).isWellFormed()) continue
    const mark = tokens[i - 1]?.token === '_BINARY' ? tokens[i - 1] : undefined
    if (!mark && !isBinaryDefault(tokens, i)) {
      binaryValues ??= await valuesOfBinaryColumns(statement, host)
      if (!binaryValues.has(i)) continue
    }
    const bytes = unquoted(statement.bytes(span), escapes)
    // Only an insert is sure to take parameters.
    const apart = bytes.length >= LONG && /^(?:INSERT|REPLACE) /.test(statement.outline)
    if (apart) values.push(bytes)
    edits.push({
      start: (mark ?? span).start,
      end: span.end,
      text: apart ? ' ?' : ` _binary X'${bytes.toString('hex')}'`,
    })
  }
  return { text: edited(text, edits), values }
}

/** Whether this is the default of a column such as `binary(2) NOT NULL`. */
function isBinaryDefault(tokens: Tokens, i: number): boolean {
  const before = tokens.slice(Math.max(0, i - 8), i).map(({ token }) => token)
  return / (?:\w*BLOB|\w*BINARY) (?:\( \S+ \) )?(?:NOT )?(?:NULL )?DEFAULT$/.test(before.join(' '))
}

function unquoted(literal: Buffer, escapes: boolean): Buffer {
  const quote = literal.toString('latin1', 0, 1)
  const inside = literal.toString('latin1', 1, literal.length - 1)
  if (!escapes) return Buffer.from(inside.replaceAll(quote + quote, quote), 'latin1')
  const pairs = quote === "'" ? /\\(.)|''/gs : /\\(.)|""/gs
  return Buffer.from(
    inside.replace(pairs, (_, char?: string) => (char ? (ESCAPES[char] ?? char) : quote)),
    'latin1',
  )
}

/** The positions of the tokens that are by themselves a value for a binary column, if the statement is an insert. */
async function valuesOfBinaryColumns(
  { outline, text, tokens }: ScriptStatement,
  host: ScriptHost,
): Promise<Set<number>> {
  const found = new Set<number>()
  const [head, verb, table, list] = INSERT.exec(outline) ?? []
  if (!head) return found
  const source = (some: Tokens) => text.slice(some[0]?.start, some.at(-1)?.end)
  const afterTable = countOf(verb) + countOf(table)
  const name = source(tokens.slice(countOf(verb), afterTable))
  if (!name.isWellFormed()) return found
  const columns = await host.ask(`SHOW COLUMNS FROM ${name}`)
  const listed = tokens.slice(afterTable, afterTable + countOf(list)).filter((_, i) => i % 2 === 1)
  const named = (token: Tokens[number]) => {
    const wanted = source([token]).replace(/^([`"])(.*)\1$/s, (_, quote, inside) =>
      inside.replaceAll(quote + quote, quote),
    )
    return columns.find(({ Field }) => String(Field).toLowerCase() === wanted.toLowerCase())
  }
  const targets = list ? listed.map(named) : columns.filter(({ Extra }) => !/invisible/i.test(String(Extra)))
  const binary = targets.map((column) => BINARY_TYPE.test(String(column?.Type)))

  let depth = 0
  let column = 0
  for (let i = countOf(head); i < tokens.length; i++) {
    const token = tokens[i]?.token
    if (token === '(' && depth++ === 0) column = 0
    else if (token === ')') depth--
    else if (token === ',' && depth === 1) column++
    else if (depth === 0 && token !== ',') break
    else if (depth === 1 && binary[column] && isAlone(tokens, i)) found.add(i)
  }
  return found
}

function isAlone(tokens: Tokens, i: number): boolean {
  const [before, after] = [tokens[i - 1]?.token, tokens[i + 1]?.token]
  return (before === '(' || before === ',') && (after === ')' || after === ',')
}
