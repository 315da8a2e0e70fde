import { type Capabilities, type DataSource, open } from 'proviso'
import type { Connection, ConnectOptions, Dialect } from 'proviso/provider'
import { failureOf, Mismatch, NotTested } from '../probe.js'
import type { Target } from '../target.js'
import { Actor } from './actor.js'
import { Belongings } from './belongings.js'
import { Trace } from './trace.js'
import { settlesWithin } from './waiting.js'

const PING = { text: 'select 1 as one', values: [], effect: 'read' } as const

/** What one check works with: connections and tables of its own, all gone when it ends. */
export class Lab {
  readonly trace = new Trace()
  readonly belongings: Belongings
  readonly capabilities: Capabilities
  readonly dialect: Dialect
  readonly patience: number
  readonly #target: Target
  readonly #actors: Promise<Actor>[] = []
  #witness: Promise<Actor> | undefined
  #session: Promise<unknown> | undefined
  #asked: Promise<unknown> = Promise.resolve()
  #over = false

  constructor(target: Target) {
    this.#target = target
    this.belongings = new Belongings(target)
    this.capabilities = target.description.capabilities
    this.dialect = target.description.dialect
    this.patience = target.patience
  }

  has(method: keyof Connection): boolean {
    return this.#target.has(method)
  }

  /** A connection, under the name that the trace shows. */
  connect(name = 'A'): Promise<Actor> {
    return this.#enlist(name, () => this.#target.borrow())
  }

  /** A connection that no check has used. */
  connectAnew(name = 'A'): Promise<Actor> {
    return this.#enlist(name, () => this.#target.replace())
  }

  /** The connection that sets up and judges. It stays in auto-commit. */
  witness(): Promise<Actor> {
    this.#witness ??= this.connect('W')
    return this.#witness
  }

  /** The ids that are committed. Ask only when no transaction has the table: an engine that locks would wait. */
  committed(table: string): Promise<number[]> {
    return this.#ask((witness) => witness.ids(table))
  }

  /** One round trip to the server. */
  async ping(): Promise<void> {
    await this.#ask((witness) => witness.call('', (connection) => connection.execute(PING)))
  }

  /** Creates a table, with `rows` (as after `values`) if there are any. */
  async table(rows = '', columns = 'n int'): Promise<string> {
    const witness = await this.witness()
    const name = this.belongings.name('table')
    try {
      const error = await failureOf(
        witness.ddl(`create table ${name} (id int primary key, ${columns})`, 'create-table'),
      )
      if (error) throw error.code === 'READ_ONLY' ? new NotTested(`it cannot create a table: ${error.message}`) : error
    } catch (error) {
      if (witness.state !== 'lost' && !this.#over) this.belongings.disown(name)
      throw error
    }
    if (rows) await witness.run(`insert into ${name} values ${rows}`)
    return name
  }

  /** For the little that only the session layer can drive: a data source on the same connector. */
  withDataSource(work: (db: DataSource) => Promise<void>): Promise<void> {
    if (this.#over) throw new NotTested('the check is over')
    const provider = {
      name: this.#target.name,
      open: () => ({ connect: (options: ConnectOptions) => this.#target.connect(options) }),
    }
    const session = open({ provider }).then((db) => work(db).finally(() => db.close()))
    this.#session = session
    return session
  }

  /** Runs `work`, but gives up on it at the time limit, or when the kit is stopped. */
  within<T>(work: () => Promise<T>): Promise<T> {
    const { signal } = this.#target
    const limit = 30 * this.patience
    return new Promise<T>((resolve, reject) => {
      signal.throwIfAborted()
      const end =
        <V>(settle: (value: V) => void) =>
        (value: V) => {
          clearTimeout(timer)
          signal.removeEventListener('abort', stop)
          settle(value)
        }
      const stop = () => end(reject)(signal.reason)
      const timer = setTimeout(end(reject), limit, new Mismatch(`no result in ${limit} ms`))
      signal.addEventListener('abort', stop)
      work().then(end(resolve), end(reject))
    })
  }

  /** After a failure the connections are not `trusted`, so that one fault is not reported by later checks too. */
  async cleanUp(trusted: boolean): Promise<void> {
    this.#over = true
    const retirements = this.#actors.map(async (actor) => (await actor).retire(trusted))
    await Promise.allSettled([...retirements, this.#session && settlesWithin(this.#session, 5 * this.patience)])
    await this.belongings.remove()
  }

  #enlist(name: string, connect: () => Promise<Connection>): Promise<Actor> {
    if (this.#over) throw new NotTested('the check is over')
    const actor = connect().then((connection) => new Actor(name, connection, this.#target, this.trace))
    this.#actors.push(actor)
    return actor
  }

  /** Two sides of a conflict may ask at once, and a connection takes one call at a time. */
  #ask<T>(question: (witness: Actor) => Promise<T>): Promise<T> {
    const answer = this.#asked.then(() => this.witness()).then(question)
    this.#asked = answer
    return answer
  }
}
