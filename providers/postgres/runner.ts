import type { Result, Statement } from 'proviso/provider'
import { decodeWithNewTypes, learnTypes } from './catalog.js'
import { type Basis, type Context, mayHideChanges, PROBE } from './context.js'
import { unsent } from './errors.js'
import { fitIsCertain, valuesFit } from './fit.js'
import type { Formats } from './formats.js'
import { encode, needsType, statedTypes } from './parameters.js'
import type { Reply } from './protocol/reply.js'
import { type Parameter, Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'
import { checkNul, checkText } from './refusals.js'
import { keyOf, MAX_DESCRIBED, type Prepared, type Statements } from './statements.js'
import type { Transaction } from './transaction.js'

/**
 * What a stale statement can raise: its columns changed (0A), a value or the text no longer suits its parameter types
 * (22, 23, 42), it was deallocated (26), or one of its types was dropped (XX).
 */
const STALE = /^(?:0A|22|23|26|42|XX)/

/** Failures that come of other rows, of other transactions or of time, and cast no doubt on the statement. */
const INNOCENT = /^(?:2350[35]|25|40|55P03|57)/

/** The savepoint around a Bind, and the portal in which it is released while the statement waits in the other. */
const GUARD = 'proviso_bind'

/** FETCH and the like are not kept: their columns can change with no error to say so. */
const KEPT_TAG = /^(?:SELECT|INSERT|UPDATE|DELETE|MERGE) /

const TYPES_OF = 'select parameter_types::pg_catalog.oid[] from pg_catalog.pg_prepared_statements where name = $1'

/** Runs the application's statements, each in one round trip where it can. */
export class Runner {
  readonly #wire: Wire
  readonly #transaction: Transaction
  readonly #statements: Statements
  readonly #formats: Formats
  readonly #context: Context
  readonly #probeName: string

  constructor(wire: Wire, transaction: Transaction, statements: Statements, formats: Formats, context: Context) {
    this.#wire = wire
    this.#transaction = transaction
    this.#statements = statements
    this.#formats = formats
    this.#context = context
    this.#probeName = statements.newName()
  }

  execute(statement: Statement, lockWait: number | undefined): Promise<Result> {
    const key = keyOf(statement)
    const prepared = this.#statements.get(key)
    const parameters = prepared && this.#parametersFor(prepared, statement)
    if (parameters) return this.#reuse(prepared, parameters, statement, lockWait)
    if (prepared) this.#statements.drop(key, prepared)
    return this.#parseAndRun(statement, lockWait)
  }

  /** A request that parses a statement under `name` and binds its values to `portal`. Its reply must go to `follow`. */
  async open(statement: Statement, lockWait: number | undefined, name: string, portal = '') {
    const { text, values } = statement
    checkText(text)
    // Only the server knows whether an array is meant as JSON, so it is asked first.
    const types = values.some(needsType) ? (await this.describe(statement, lockWait)).types : []
    const parameters = encode(values, types, this.#wire.types)
    const request = this.#lead(statement, lockWait).for(statement)
    this.#formats.watch(statement)
    const basis = name ? this.#context.basis(request) : undefined
    request.parse(name, text, statedTypes(values))
    if (values.length <= MAX_DESCRIBED) request.describe(name).bind(name, parameters, portal)
    else request.bind(name, parameters, portal).describePortal(portal)
    return { request, basis }
  }

  /** A request that starts a COPY FROM STDIN. Its reply must go to `follow`. */
  openCopy(statement: Statement, lockWait: number | undefined): Request {
    checkNul(statement.text)
    return this.#lead(statement, lockWait).for(statement).query(statement.text)
  }

  /** Asks for the types of a statement's parameters, and looks up those that are new to the connection. */
  async describe(statement: Statement, lockWait: number | undefined) {
    const { text, values } = statement
    checkText(text)
    const request = this.#lead(statement, lockWait)
    const basis: Basis | undefined = this.#statements.mayKeep(statement) ? this.#context.basis(request) : undefined
    const name = values.length > MAX_DESCRIBED ? this.#statements.newName() : ''
    request.parse(name, text, statedTypes(values))
    const reply = await this.#wire.send(
      (name ? request.query(TYPES_OF, [name]).close('S', name) : request.describe('')).sync(),
    )
    this.follow(statement, reply)
    try {
      if (reply.error) throw reply.error
      const types = name ? (reply.rows[0]?.parameter_types as number[]) : reply.parameterTypes
      await learnTypes(this.#wire, types)
      return { types, basis }
    } catch (error) {
      throw unsent(error)
    }
  }

  /** Ends the request in which a statement completes. */
  finish(request: Request, statement: Statement, probed = mayHideChanges(statement)): Request {
    if (probed && this.#statements.enabled) request.ask(PROBE, this.#context.heedProbe)
    return request.sync()
  }

  follow(statement: Statement, reply: Reply): void {
    this.#context.follow(reply, statement)
    this.#transaction.follow(reply, statement)
    if (reply.tag !== 'DEALLOCATE ALL' && reply.tag !== 'DISCARD ALL') return
    this.#statements.forget()
    this.#context.forget()
  }

  /** The statement's values, encoded, if `prepared` would do with them just what the text parsed anew would. */
  #parametersFor({ basis, parameterTypes }: Prepared, { values }: Statement): Parameter[] | undefined {
    if (!this.#context.holds(basis)) return undefined
    const { types } = this.#wire
    try {
      const parameters = encode(values, parameterTypes, types)
      return valuesFit(parameterTypes, values, parameters, types, this.#formats.utc) ? parameters : undefined
    } catch {
      // The values are refused only if they do not suit the types of today either.
      return undefined
    }
  }

  async #parseAndRun(statement: Statement, lockWait: number | undefined): Promise<Result> {
    const name = this.#statements.mayKeep(statement) ? this.#statements.newName() : ''
    const probed = mayHideChanges(statement)
    const { request, basis } = await this.open(statement, lockWait, name)
    // The probe is prepared anew with each statement that needs it, so it is there whenever that statement is.
    if (name && probed) request.close('S', this.#probeName).parse(this.#probeName, PROBE)
    const soundIn = this.#transaction.epoch
    const reply = await this.#wire.send(this.finish(request.execute(), statement, probed))
    this.follow(statement, reply)
    let kept = false
    try {
      if (reply.error) throw reply.error
      const committed = statement.effect !== 'read' && this.#wire.status === 'I'
      if (reply.shape?.unknownTypes.length) await decodeWithNewTypes(this.#wire, reply, reply.shape, committed)
      const { parameterTypes, shape, tag } = reply
      if (basis && KEPT_TAG.test(tag) && !shape?.unknownTypes.length) {
        this.#statements.keep(keyOf(statement), { name, basis, probed, parameterTypes, shape, soundIn })
        kept = true
      }
      return reply.result()
    } finally {
      if (!kept) this.#statements.discard(name)
    }
  }

  /**
   * A statement that another's ALTER TABLE has made stale fails when it is bound, before it does anything, and is then
   * parsed again. In the middle of a transaction a savepoint around the Bind alone keeps that failure from dooming it.
   * As nothing is written under it, it costs no transaction id. The locks that Bind takes make it needless next time.
   */
  async #reuse(prepared: Prepared, parameters: Parameter[], statement: Statement, lockWait?: number): Promise<Result> {
    const { name, parameterTypes } = prepared
    const wire = this.#wire
    const { epoch } = this.#transaction
    const underWay = wire.status !== 'I'
    const guarded = underWay && prepared.soundIn !== epoch
    const request = this.#lead(statement, lockWait).for(statement)
    if (guarded) request.command(`savepoint ${GUARD}`).bind(name, parameters).command(`release ${GUARD}`, GUARD)
    else request.bind(name, parameters)
    if (prepared.probed) request.executeAndAsk(this.#probeName, this.#context.heedProbe)
    else request.execute()
    const reply = await wire.send(request.sync(), prepared.shape)
    this.follow(statement, reply)
    if (!reply.error) {
      if (wire.status === 'T' && fitIsCertain(parameterTypes)) prepared.soundIn = epoch
      return reply.result()
    }

    const { sqlState = '' } = reply.error
    const stale = reply.stoppedAtBind && STALE.test(sqlState)
    if (stale || !INNOCENT.test(sqlState)) this.#statements.drop(keyOf(statement), prepared)
    if (!stale) throw reply.error
    if (guarded) await wire.run(new Request().command(`rollback to ${GUARD}`).command(`release ${GUARD}`).sync())
    else if (underWay) throw reply.error
    else if (wire.status === 'E') await this.#transaction.restart()
    return this.#parseAndRun(statement, lockWait)
  }

  #lead(statement: Statement, lockWait: number | undefined): Request {
    const request = new Request()
    this.#statements.closeUnwanted(request)
    this.#transaction.lead(request, lockWait)
    this.#formats.lead(request, statement)
    this.#context.lead(statement)
    return request
  }
}
