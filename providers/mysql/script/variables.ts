import { ProvisoError, type ScriptHost, type ScriptStatement } from 'proviso/provider'
import { type Edit, edited } from './edits.js'

type Tokens = ScriptStatement['tokens']

const HELD = '(AUTOCOMMIT|CHARACTER_SET_CLIENT|CHARACTER_SET_CONNECTION|COLLATION_CONNECTION)'
const SYSTEM = String.raw`@@(?:(?:SESSION|LOCAL) \. ")?`
const ASSIGNMENT = new RegExp(`^(?:(?:SESSION |LOCAL )?"?|${SYSTEM})${HELD} :?= `)
const NAMES = /^(?:NAMES|CHARSET|CHARACTER SET) /
const READING = new RegExp(`^${SYSTEM}${HELD} `)

const outlineOf = (tokens: Tokens) => tokens.map(({ token }) => `${token} `).join('')
const countOf = (outline: string) => outline.split(' ').length - 1

/**
 * The variables that the connection keeps for itself, as the script believes them to be. Auto-commit belongs to the
 * session's transactions, and text always travels as utf8mb4.
 */
export class Variables {
  readonly #host: ScriptHost
  #autoCommit = true
  /** Each is undefined while it is of utf8mb4, as the server then has it too. */
  #client: string | undefined
  #collation: string | undefined

  constructor(host: ScriptHost) {
    this.#host = host
  }

  /** The assignments under which a routine or a view must be defined, as the server stores them with it. */
  get characterSets(): string | undefined {
    const client = this.#client && `character_set_client = '${this.#client}'`
    const collation = this.#collation && `collation_connection = '${this.#collation}'`
    return [client, collation].filter(Boolean).join(', ') || undefined
  }

  /** Under another character set, the same bytes may be that set's text, or a file that was since converted. */
  checkEncoding(text: string): void {
    if (!this.#client || /^(?:utf8|binary)/.test(this.#client) || !/[\u0080-\uffff]/.test(text)) return
    const advice = 'Dump with --default-character-set=utf8mb4, or convert the file to UTF-8 and have it say utf8mb4'
    throw new ProvisoError('INVALID_ARGUMENT', `The script says that its encoding is ${this.#client}. ${advice}`)
  }

  /** Runs a SET. */
  async set(statement: ScriptStatement): Promise<void> {
    const { text } = statement
    if (!/autocommit|character|charset|collation|names/i.test(text)) return this.#host.run(statement)
    const edits: Edit[] = []
    const assigned = new Map<string, string>()
    for (const tokens of assignmentsOf(statement.tokens)) {
      const outline = outlineOf(tokens)
      const [head = '', name] = ASSIGNMENT.exec(outline) ?? NAMES.exec(outline) ?? []
      const value = tokens.slice(countOf(head))
      if (name) assigned.set(name, await this.#valueOf(text, value))
      else if (head) {
        const set = await this.#valueOf(text, value.slice(0, 1))
        assigned.set('CHARACTER_SET_CLIENT', set).set('CHARACTER_SET_CONNECTION', head === 'NAMES ' ? set : 'default')
        if (value[2]) assigned.set('COLLATION_CONNECTION', await this.#valueOf(text, value.slice(2)))
      }
      if (name === 'AUTOCOMMIT') edits.push({ ...spanOf(tokens), text: '@proviso_ignored = 0' })
      else edits.push(...this.#readingsIn(value))
    }
    const autoCommit = assigned.has('AUTOCOMMIT') ? flagOf(assigned.get('AUTOCOMMIT')) : this.#autoCommit
    await this.#host.run(edited(text, edits))
    await this.#takeCharacterSets(assigned)
    if (autoCommit && !this.#autoCommit) await this.#host.run('COMMIT')
    this.#autoCommit = autoCommit
    this.#host.setAutoCommit(autoCommit)
  }

  /** The server has accepted these names, so they are safe to write into SQL. */
  async #takeCharacterSets(assigned: ReadonlyMap<string, string>): Promise<void> {
    const foreign = (name?: string) => (name && /^(?!utf8mb4|default$)[a-z]\w*$/.test(name) ? name : undefined)
    if (assigned.has('CHARACTER_SET_CLIENT')) this.#client = foreign(assigned.get('CHARACTER_SET_CLIENT'))
    if (assigned.has('COLLATION_CONNECTION')) this.#collation = foreign(assigned.get('COLLATION_CONNECTION'))
    else if (assigned.has('CHARACTER_SET_CONNECTION')) {
      const set = foreign(assigned.get('CHARACTER_SET_CONNECTION'))
      this.#collation = set && (await this.#evaluate(`COLLATION(CONVERT('' USING ${set}))`))
    }
  }

  /** Puts what the script believes in place of each held variable that an expression reads. */
  #readingsIn(tokens: Tokens): Edit[] {
    const believed: Record<string, string | undefined> = {
      AUTOCOMMIT: String(Number(this.#autoCommit)),
      CHARACTER_SET_CLIENT: this.#client && `'${this.#client}'`,
      CHARACTER_SET_CONNECTION: this.#collation && `'${this.#collation.split('_')[0]}'`,
      COLLATION_CONNECTION: this.#collation && `'${this.#collation}'`,
    }
    return tokens.flatMap((_, i) => {
      const [found = '', name = ''] = READING.exec(outlineOf(tokens.slice(i, i + 3))) ?? []
      const text = believed[name]
      return text ? [{ ...spanOf(tokens.slice(i, i + countOf(found))), text }] : []
    })
  }

  async #valueOf(text: string, tokens: Tokens): Promise<string> {
    const { start, end } = spanOf(tokens)
    const plain = /^(['"`]?)(\w*)\1$/.exec(text.slice(start, end))?.[2]
    return plain?.toLowerCase() ?? this.#evaluate(edited(text.slice(0, end), this.#readingsIn(tokens)).slice(start))
  }

  async #evaluate(expression: string): Promise<string> {
    const [row] = await this.#host.ask(`SELECT CAST((${expression}) AS CHAR) AS value LIMIT 1`)
    return String(row?.value).toLowerCase()
  }
}

const spanOf = (tokens: Tokens) => ({ start: tokens[0]?.start ?? 0, end: tokens.at(-1)?.end ?? 0 })

function flagOf(value: string | undefined): boolean {
  if (/^(?:1|on|true|default|0|off|false)$/.test(value ?? '')) return !/^(?:0|off|false)$/.test(value ?? '')
  throw new ProvisoError('INVALID_ARGUMENT', 'autocommit can only be set to 0 or 1')
}

/** The tokens of each assignment of a SET. */
function assignmentsOf(tokens: Tokens): Tokens[] {
  const assignments: Tokens[number][][] = [[]]
  let depth = 0
  for (const each of tokens.slice(1)) {
    depth += each.token === '(' ? 1 : each.token === ')' ? -1 : 0
    if (each.token === ',' && depth === 0) assignments.push([])
    else assignments.at(-1)?.push(each)
  }
  return assignments
}
