import { setImmediate } from 'node:timers/promises'
import { runFeeding } from '../ambient.js'
import { unlessStopped } from '../commands/feed.js'
import type { ScriptClient, ScriptHost, ScriptStatement } from '../contract/script.js'
import type { Result, Row, Statement } from '../contract/statement.js'
import type { Deadline } from '../deadline.js'
import { coded, invalid, ProvisoError } from '../errors.js'
import type { ScriptOptions } from '../options/types.js'
import type { Link } from '../pool/link.js'
import type { Call } from '../session/call.js'
import { verdictOf } from '../session/verdict.js'
import { Scanner, type Verdict } from '../sql/scanner.js'
import { controlOf } from './control.js'
import { faultIn } from './encoding.js'
import { doubtIfLeftOpen, failureOf } from './failure.js'
import { type Input, linesIn } from './input.js'
import { Piece } from './piece.js'
import { Reader } from './reader.js'
import { Transactions } from './transactions.js'

/** What a script did. */
export interface ScriptResult {
  /** How many of its statements or batches ran. */
  readonly statements: number
  /** The rows that they matched or copied, those that the script itself rolled back included. */
  readonly rowsAffected: number
}

type RunOptions = Parameters<ScriptHost['run']>[1]
type Effects = { readonly parts: readonly Verdict[]; readonly verdict: Verdict }

/** An embedded engine never waits, so a script lets timers and other work run after this many ms. */
const TURN = 20

/** One run of a script, for the call that has the session. */
export class Run implements ScriptHost {
  readonly #call: Call
  readonly #input: Input
  readonly #onProgress: ScriptOptions['onProgress']
  readonly #client: ScriptClient
  readonly #reader: Reader
  readonly #transactions: Transactions
  #link: Link | undefined
  /** The statement that is running, the data that it reads, and the line of a fault that was found in either. */
  #piece: Piece | undefined
  #data: AsyncIterable<Uint8Array> | undefined
  #faultLine: number | undefined
  #ran = false
  #statements = 0
  #rowsAffected = 0
  #turnEnds = 0

  constructor(call: Call, input: Input, onProgress: ScriptOptions['onProgress']) {
    this.#call = call
    this.#input = input
    this.#onProgress = onProgress
    this.#transactions = new Transactions(call)
    this.#client = call.dialect.client?.(this) ?? {}
    this.#reader = new Reader(input, this.#client, call.dialect.syntax ?? {})
    input.readThrough((read) => {
      const reading = runFeeding(call.session, read)
      // While a statement reads its data, it is that statement which a deadline stops.
      return this.#data ? reading : unlessStopped(reading, call.deadline as Deadline)
    })
    call.sendBy((link, statement) => link.call(() => this.#transmit(link, statement), call.deadline))
  }

  async toEnd(): Promise<ScriptResult> {
    const call = this.#call
    const { connection } = call.session
    const { nested } = this.#transactions
    if (!connection.inTransaction) await connection.acquire(undefined, call, call.deadline)
    this.#link = connection.link
    await (nested ? call.atomically(() => this.#accounted(), []) : this.#accounted())
    return { statements: this.#statements, rowsAffected: this.#rowsAffected }
  }

  async run(statement: ScriptStatement | string, options?: RunOptions): Promise<void> {
    const line = this.#piece?.line ?? this.#reader.line
    const piece = typeof statement === 'string' ? new Piece(statement, line, this.#reader.syntax) : (statement as Piece)
    const control = controlOf(piece)
    if (control && !options?.mayControl) return this.#transactions.control(control, line, this.#client)
    this.#checkEncoding(piece.text, line)
    const { parts, verdict } = this.#effectsOf(piece, options?.mayControl === true)
    const sent = { ...verdict, text: piece.text.trimEnd(), values: options?.values ?? [], note: options?.note }
    const send = () => this.#call.execute({ statements: [sent], parts, script: false })
    const { rowsAffected } = await this.#transactions.around(parts, line, send).catch(doubtIfLeftOpen)
    this.#rowsAffected += rowsAffected
  }

  async copy(statement: ScriptStatement, end: string): Promise<void> {
    if (!this.#link?.connection.copy) throw this.#call.session.source.unsupported('data in a script')
    this.#data = this.#dataUntil(end)
    try {
      await this.run(statement)
    } finally {
      this.#data = undefined
    }
  }

  async ask(text: string): Promise<Row[]> {
    return (await this.#call.run({ text, values: [], effect: 'read', unannounced: true })).rows
  }

  setAutoCommit(on: boolean): void {
    this.#transactions.setAutoCommit(on)
  }

  async #accounted(): Promise<void> {
    const transactions = this.#transactions
    try {
      await this.#client.start?.()
      await this.#steps()
      await transactions.finish()
    } catch (thrown) {
      const error = coded(thrown)
      const { openSince, committed, nested } = transactions
      const piece = this.#piece
      const start = piece?.line ?? Math.max(this.#reader.line, 1)
      const line = this.#faultLine ?? start + ((piece && this.#client.linesTo?.(error, piece)) ?? 0)
      const cause = verdictOf(await transactions.abandon(), error)
      throw failureOf(cause, { line, start, nested, committed, openSince, ran: this.#ran })
    }
  }

  async #steps(): Promise<void> {
    for (let step = await this.#reader.next(); step && !step.command?.quits; step = await this.#reader.next()) {
      const { piece, command } = step
      for (let times = piece ? (command?.sends ?? 1) : 0; times > 0; times--) {
        for (const part of this.#partsOf(piece as Piece)) if (!part.empty) await this.#statement(part)
      }
      if (command?.run) await command.run()
    }
  }

  #partsOf(piece: Piece): Piece[] {
    return piece.syntax.batch ? piece.cutAt(this.#client.cuts?.(piece) ?? []) : piece.statements()
  }

  async #statement(piece: Piece): Promise<void> {
    this.#piece = piece
    if (performance.now() > this.#turnEnds) {
      await setImmediate()
      this.#turnEnds = performance.now() + TURN
    }
    this.#check()
    await (this.#client.run ? this.#client.run(piece) : this.run(piece))
    this.#statements++
    this.#ran = true
    this.#report()
    this.#ran = false
    this.#piece = undefined
  }

  #effectsOf(piece: Piece, mayControl: boolean): Effects {
    const { text, lexer, syntax } = piece
    try {
      const { statements, parts } = new Scanner(syntax).read(lexer, text.length)
      if (statements.length > 1) throw invalid('A comment that holds SQL may hold only one statement')
      const { effect, operation, changesSession, callsFunctions } = statements[0] as Verdict
      return { parts, verdict: { effect, operation, changesSession, callsFunctions } }
    } catch (error) {
      if (coded(error).code !== 'TRANSACTION_CONTROL') throw error
      const effect = controlOf(piece)?.action === 'set' ? 'setting' : 'opaque'
      const verdict = { effect, operation: undefined, changesSession: true } as const
      if (mayControl && !this.#transactions.nested) return { parts: [verdict], verdict }
      const [words] = coded(error).message.split(' is transaction control')
      const where = mayControl ? "inside the application's transaction, which it could end" : 'in this form'
      throw new ProvisoError('TRANSACTION_CONTROL', `A script cannot run ${words} ${where}`)
    }
  }

  #transmit(link: Link, statement: Statement): Promise<Result> | Result {
    // Another connection would lack the script's variables, temporary tables and locks.
    if (link !== this.#link) throw lost()
    const { connection } = link
    const { lockWait } = this.#call
    if (this.#data && connection.copy) return connection.copy(statement, this.#data, lockWait)
    return connection.execute(statement, lockWait)
  }

  async *#dataUntil(end: string): AsyncGenerator<Uint8Array, void> {
    for await (const { text, line } of this.#input.until(end)) {
      this.#checkEncoding(text, line)
      yield Buffer.from(text)
      this.#report()
    }
  }

  #checkEncoding(text: string, line: number): void {
    const fault = faultIn(text)
    if (!fault) return
    this.#faultLine = line + linesIn(text, fault.at)
    throw fault.error
  }

  #check(): void {
    const { session, deadline } = this.#call
    session.assertUsable()
    if (deadline?.reason) throw deadline.reason
    if (this.#link?.lost) throw lost()
  }

  #report(): void {
    const { line, bytes } = this.#input
    try {
      this.#onProgress?.({ statements: this.#statements, line, bytes })
    } catch (cause) {
      throw new ProvisoError('CANCELLED', `The script was stopped by onProgress: ${coded(cause).message}`, { cause })
    }
  }
}

const lost = () => new ProvisoError('CONNECTION_LOST', 'The connection to the server was lost', { unsent: true })
