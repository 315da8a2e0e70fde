import { ddlBehaviour } from '../../capabilities/ddl.js'
import type { ScriptClient } from '../contract/script.js'
import { invalid, ProvisoError } from '../errors.js'
import { BEGIN } from '../options/validation.js'
import { onlyReads } from '../session/admission.js'
import type { Call } from '../session/call.js'
import { abortLevel, commitTop } from '../session/end.js'
import type { Level, LevelOptions } from '../session/level.js'
import { assertMayStart, planLevel, start } from '../session/start.js'
import type { Verdict } from '../sql/scanner.js'
import type { Control, Modes } from './control.js'

/** A transaction of the script's. It has no level until its first statement, since SET TRANSACTION may still come. */
interface Open {
  readonly line: number
  modes: Modes
  /** Its own level, and then those of its savepoints. */
  readonly levels: { readonly level: Level; readonly name?: string | undefined }[]
  /** How many COMMITs it takes to end it. */
  count: number
  /** A `statement` starts one while auto-commit is off. */
  readonly startedBy: 'begin' | 'savepoint' | 'statement'
  wrote: boolean
}

/** Locks, and configuration that is the session's own, count as DDL, but leave nothing in the database. */
const storesNothing = (part: Verdict) =>
  onlyReads(part) || part.operation === 'lock-table' || (part.operation === 'configuration' && part.changesSession)

/** Makes a script's transactions and savepoints levels of its session, and knows what they have committed. */
export class Transactions {
  /** Whether the script runs inside a transaction of the application's. */
  readonly nested: boolean
  readonly #call: Call
  #open: Open | undefined
  #autoCommit = true
  #nextModes: Modes = {}
  #committed = false
  /** Whether it has written outside its own transactions. */
  #wroteOutside = false
  /** The line whose statement committed a transaction that the script has yet to end. */
  #cutShortAt: number | undefined

  constructor(call: Call) {
    this.#call = call
    this.nested = call.session.stack.top.depth > 0
  }

  /** Whether the script has committed anything that may have written. */
  get committed(): boolean {
    return this.#committed && !this.nested
  }

  /** The line at which the open transaction began. */
  get openSince(): number | undefined {
    return this.#open?.line
  }

  setAutoCommit(on: boolean): void {
    this.#autoCommit = on
  }

  async control(control: Control, line: number, client: ScriptClient): Promise<void> {
    switch (control.action) {
      case 'begin':
        return this.#begin(control.modes, line, client.secondBegin)
      case 'set':
        return this.#set(control.modes)
      case 'savepoint':
        return this.#savepoint(control.name, line, client.ignoresLoneSavepoint)
      case 'release':
        return this.#commitFrom(this.#indexOf(control.name))
      case 'return':
        return this.#returnTo(control.name)
      default:
        return this.#end(control.action, control.chain, line)
    }
  }

  /** Runs a statement that does these things, in the transaction that the engine's own client would run it in. */
  async around<T>(parts: readonly Verdict[], line: number, send: () => Promise<T> | T): Promise<T> {
    const { capabilities } = this.#call
    const commits = parts.some(
      (part) => part.effect === 'ddl' && ddlBehaviour(capabilities, part.operation) === 'commits',
    )
    if (commits && !this.nested) await this.#commitAhead(line)
    // What SET TRANSACTION has asked for goes to the next transaction, even that of one statement.
    const starts = !this.#open && !commits && parts.some(({ effect }) => effect !== 'setting')
    const alone = starts && this.#autoCommit && Object.keys(this.#nextModes).length > 0
    if (alone || (starts && !this.#autoCommit)) this.#open = this.#plan(line, 'statement')
    const open = this.#open
    if (open?.levels.length === 0) await this.#push(open)
    const result = await send()
    if (!parts.every(storesNothing)) {
      if (open) open.wrote = true
      else this.#committed = this.#wroteOutside = true
    }
    if (alone) await this.#commitFrom(0)
    return result
  }

  /** The script has ended. A client would drop an open transaction in silence. */
  async finish(): Promise<void> {
    const { startedBy, wrote } = this.#open ?? {}
    // In the application's transaction, a savepoint need not be released.
    if (startedBy === 'begin' || (wrote && !(this.nested && startedBy === 'savepoint'))) {
      throw new ProvisoError('TRANSACTION_ABORTED', 'The script ends inside a transaction, with no COMMIT')
    }
    await this.#commitFrom(0)
  }

  /** Undoes the open transaction, and resolves to the error that says what stays of it, if anything does. */
  async abandon(): Promise<ProvisoError | undefined> {
    const level = this.#open?.levels[0]?.level
    this.#open = undefined
    return !level || level.closed ? level?.breach : await abortLevel(this.#call.session, level)
  }

  #plan(line: number, startedBy: Open['startedBy'], modes?: Modes): Open {
    const open = { line, modes: { ...this.#nextModes, ...modes }, levels: [], count: 1, startedBy, wrote: false }
    this.#nextModes = {}
    this.#cutShortAt = undefined
    return open
  }

  async #begin(modes: Modes, line: number, second: ScriptClient['secondBegin']): Promise<void> {
    const open = this.#open
    if (open && second === 'ignored') return
    if (open && second === 'counts') return void open.count++
    if (open && second !== 'commits') throw invalid('BEGIN comes inside a transaction')
    await this.#commitFrom(0)
    this.#open = this.#plan(line, 'begin', modes)
  }

  #set(modes: Modes): void {
    const open = this.#open
    if (open?.levels.length) throw invalid("SET TRANSACTION must come before the transaction's first statement")
    if (open) open.modes = { ...open.modes, ...modes }
    else this.#nextModes = { ...this.#nextModes, ...modes }
  }

  async #end(action: 'commit' | 'rollback', chain: boolean, line: number): Promise<void> {
    const open = this.#open
    if (action === 'rollback' && this.#cutShortAt !== undefined) {
      const message = `ROLLBACK can undo nothing: the statement at line ${this.#cutShortAt} committed its transaction`
      throw new ProvisoError('IMPLICIT_COMMIT', message)
    }
    if (action === 'rollback' && this.nested && this.#wroteOutside && (!open || open.startedBy === 'savepoint')) {
      throw new ProvisoError(
        'TRANSACTION_CONTROL',
        "A ROLLBACK with no BEGIN cannot undo the application's transaction",
      )
    }
    this.#cutShortAt = undefined
    if (action === 'commit' && open && open.count > 1) return void open.count--
    const breach = action === 'commit' ? await this.#commitFrom(0) : await this.abandon()
    if (breach) throw breach
    if (chain) this.#open = this.#plan(line, 'begin', open?.modes)
  }

  async #commitAhead(line: number): Promise<void> {
    const explicit = this.#open?.startedBy === 'begin'
    await this.#commitFrom(0)
    if (explicit && this.#autoCommit) this.#cutShortAt = line
  }

  async #savepoint(name: string, line: number, ignoredAlone = false): Promise<void> {
    const starts = !this.#open && this.#autoCommit
    if (starts && ignoredAlone && !this.nested) return
    this.#open ??= this.#plan(line, starts ? 'savepoint' : 'statement')
    if (!starts && this.#open.levels.length === 0) await this.#push(this.#open)
    await this.#push(this.#open, name)
  }

  async #returnTo(name: string): Promise<void> {
    const index = this.#indexOf(name)
    const open = this.#open as Open
    const breach = await abortLevel(this.#call.session, open.levels.splice(index)[0]?.level as Level)
    if (breach) throw breach
    await this.#push(open, name)
  }

  #indexOf(name: string): number {
    const index = this.#open?.levels.findLastIndex((each) => each.name === name) ?? -1
    if (index < 0) throw invalid(`The script has no savepoint named ${JSON.stringify(name)} here`)
    return index
  }

  async #push({ levels, modes }: Open, name?: string): Promise<void> {
    const { session, deadline, lockWait, priority } = this.#call
    const { top } = session.stack
    // A dump may take hours, so only a limit that the application has chosen applies.
    const limits = { timeout: top.settings.timeout ?? Infinity, lockWait, priority }
    const wanted = top.depth > 0 ? { nesting: 'savepoint', ...(levels.length === 0 && modes) } : { ...limits, ...modes }
    const level = planLevel(session, top, 'script', session.source.accept(wanted as LevelOptions, BEGIN, 'BEGIN'))
    session.assertUsable()
    assertMayStart(session, level)
    await start(session, level, deadline)
    levels.push({ level, name })
  }

  /** Commits the levels from this index on. From 0, that ends the transaction. */
  async #commitFrom(index: number): Promise<undefined> {
    const open = this.#open
    if (!open) return
    for (; open.levels.length > index; open.levels.pop())
      await commitTop(this.#call.session, false, this.#call.deadline)
    if (index > 0) return
    this.#committed ||= open.wrote
    this.#open = undefined
  }
}
