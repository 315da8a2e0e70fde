// What sqlcmd does with a script, besides sending its batches.
import {
  type ClientCommand,
  ProvisoError,
  type ScriptClient,
  type ScriptHost,
  type ScriptStatement,
} from 'proviso/provider'
import { syntax } from './syntax.js'

const GO = /^\s*go(?:\s+(\d+))?\s*;?\s*(?=--|\/\*|$)/i
const COMMAND = /^\s*(:[a-z]+|:?!!)/i

const TRAN = 'TRAN(?:SACTION)?'
const IF_OPEN = String.raw`IF (?:\( )?@@TRANCOUNT (?:>|< >|! =) 0 (?:\) )?`
const NAME = '(?:[^@ ;]+ )'

/** The statements that the script's session carries out, as the standard spells them. */
const CONTROL: readonly (readonly [form: RegExp, standard: string])[] = [
  [new RegExp(`^BEGIN ${TRAN} ${NAME}?$`), 'BEGIN'],
  [new RegExp(`^(?:${IF_OPEN})?COMMIT (?:WORK |${TRAN} ${NAME}?)?$`), 'COMMIT'],
  [new RegExp(`^(?:${IF_OPEN})?ROLLBACK (?:WORK |${TRAN} ${NAME}?)?$`), 'ROLLBACK'],
  [new RegExp(`^SAVE ${TRAN} ${NAME}$`), 'SAVEPOINT'],
  [/^SET TRANSACTION ISOLATION LEVEL \w+ (?:\w+ )?$/, 'ISOLATION'],
  [/^SET IMPLICIT_TRANSACTIONS (?:ON|OFF) $/, 'IMPLICIT'],
]

const controlOf = (outline: string) => CONTROL.find(([form]) => form.test(outline))?.[1]

/** An outline has 0 for every number, but only a comparison with 0 itself asks whether a transaction is open. */
function outlineOf(statement: ScriptStatement): string {
  const { outline, text } = statement
  if (!outline.includes('@@TRANCOUNT ')) return outline
  return statement.tokens
    .map(({ token, start, end }) => (token === '0' && text.slice(start, end) !== '0' ? '1 ' : `${token} `))
    .join('')
}

export class SqlServerScript implements ScriptClient {
  readonly delimiter = null
  readonly secondBegin = 'counts'
  readonly #host: ScriptHost
  /** The names of transactions, which a ROLLBACK gives as it would a savepoint's. */
  readonly #names = new Set<string>()
  /** Here SET TRANSACTION holds for every later transaction. */
  #isolation = ''

  constructor(host: ScriptHost) {
    this.#host = host
  }

  command(text: string): ClientCommand | undefined {
    const go = GO.exec(text)
    if (go && Number(go[1]) === 0) throw new ProvisoError('INVALID_ARGUMENT', 'The count after GO must be 1 or more')
    if (go)
      return { sends: Number(go[1] ?? 1), length: text.startsWith('/*', go[0].length) ? go[0].length : text.length }
    if (/^\s*:on\s+error\s+exit\s*$/i.test(text)) return {}
    if (/^\s*:?(?:exit|quit)\s*$/i.test(text)) return { quits: true }
    const name = COMMAND.exec(text)?.[1]
    if (name) throw new ProvisoError('UNSUPPORTED', `${name} is a command of sqlcmd's that Proviso does not run`)
    return undefined
  }

  /** Cuts out each statement that controls the transaction, unless the batch would then mean something else. */
  cuts(batch: ScriptStatement): number[] {
    const outline = outlineOf(batch)
    if (!/\b(?:TRAN|TRANSACTION|COMMIT|ROLLBACK|IMPLICIT_TRANSACTIONS) /.test(outline)) return []
    const edges = edgesOfControl(outline)
    if (edges.length === 0 || / (?:RETURN|GOTO) /.test(outline) || sharesVariables(outline, edges)) return []
    const wanted = new Set(edges)
    let at = 0
    return batch.tokens.flatMap(({ token, start }) => {
      const cut = at > 0 && wanted.has(at)
      at += token.length + 1
      return cut ? [start] : []
    })
  }

  async run(statement: ScriptStatement): Promise<void> {
    const outline = outlineOf(statement).replace(/(?:; ){1,9}$/, '')
    const control = controlOf(outline)
    if (!control) return this.#runBatch(statement)
    const last = statement.tokens.findLast(({ token }) => token !== ';')
    const name = statement.text.slice(last?.start, last?.end)
    if (control === 'IMPLICIT') return this.#host.setAutoCommit(outline.endsWith('OFF '))
    if (control === 'ISOLATION') this.#isolation = outline.slice('SET TRANSACTION '.length)
    if (control === 'ISOLATION') return this.#host.run(outline, { mayControl: true })
    const named = / TRAN(?:SACTION)? \S+ $/.test(outline)
    if (control === 'BEGIN' && named) this.#names.add(name)
    if (control === 'SAVEPOINT') this.#names.delete(name)
    if (control === 'SAVEPOINT') return this.#host.run(`SAVEPOINT ${name}`)
    if (control === 'ROLLBACK' && named && !this.#names.has(name)) return this.#host.run(`ROLLBACK TO ${name}`)
    return this.#host.run(control === 'BEGIN' ? `BEGIN ${this.#isolation}` : control)
  }

  linesTo(error: ProvisoError): number | undefined {
    let cause: unknown = error
    while (cause instanceof ProvisoError) cause = cause.cause
    const { lineNumber, procName } = Object(cause) as { lineNumber?: number; procName?: string }
    return lineNumber && !procName ? lineNumber - 1 : undefined
  }

  async #runBatch(batch: ScriptStatement): Promise<void> {
    const { outline } = batch
    const statements = Array.from(syntax.batch?.(outline) ?? [], ({ start, end }) => outline.slice(start, end))
    // Any other setting that the scanner takes for transaction control stays refused.
    const mayControl = !statements.some((each) => /^SET .*(?:_TRANSACTIONS|ANSI_DEFAULTS) /.test(each))
    try {
      await this.#host.run(batch, { mayControl })
    } catch (error) {
      if (
        !(error instanceof ProvisoError) ||
        error.code !== 'IMPLICIT_COMMIT' ||
        !statements.some((each) => each.startsWith('ROLLBACK '))
      )
        throw error
      // The server counts the rows that a batch writes, but does not say which of them the batch rolled back.
      const { message } = error.cause instanceof ProvisoError ? error.cause : error
      const problem = 'The batch failed, and what its own ROLLBACK has not undone is committed'
      throw new ProvisoError('IN_DOUBT', `${problem}: ${message}`, { cause: error, number: error.number })
    }
  }
}

/** Where, in an outline, each control statement that no condition or block holds starts and ends. */
function edgesOfControl(outline: string): number[] {
  const edges: number[] = []
  let depth = 0
  let previous = { start: 0, end: 0 }
  let guardIsFree = false
  for (const span of syntax.batch?.(outline) ?? []) {
    const between = outline.slice(previous.end, span.start)
    for (const word of between.split(' ')) depth += word === 'BEGIN' ? 1 : word === 'END' ? -1 : 0
    const guarded = between === '' && /^(?:IF|WHILE) /.test(outline.slice(previous.start, previous.end))
    const free: boolean = depth === 0 && !guarded && !between.endsWith('ELSE ')
    const start = guarded ? previous.start : span.start
    const alone = (guarded ? guardIsFree : free) && !/^(?:; )?ELSE /.test(outline.slice(span.end))
    if (alone && controlOf(outline.slice(start, span.end))) {
      edges.push(start, span.end + (outline.startsWith('; ', span.end) ? 2 : 0))
    }
    previous = span
    guardIsFree = free
  }
  return edges
}

/** Whether a variable is used on both sides of a cut. It would end with its part of the batch. */
function sharesVariables(outline: string, edges: readonly number[]): boolean {
  const parts = new Map<string, number>()
  let part = 0
  for (const { 0: name, index } of outline.matchAll(/(?<= )@[^@ ]+/g)) {
    while (index >= (edges[part] ?? Infinity)) part++
    if ((parts.get(name) ?? part) !== part) return true
    parts.set(name, part)
  }
  return false
}
