import { Lru, type Result, type Statement } from 'proviso/provider'
import type { Basis, Context } from './context.js'
import type { Runner } from './runner.js'
import type { Types } from './types.js'

const CAPACITY = 256

/** Settles whether an array in `IN (?)` is a list, or one value for a parameter that is itself an array or JSON. */
export class Lists {
  readonly #runner: Runner
  readonly #context: Context
  readonly #types: Types
  /**
   * The texts whose arrays are all lists. The other answer is not remembered: if another's DDL outdated it, an array
   * would be compared as one text, and NOT IN would match every row.
   */
  readonly #plain = new Lru<string, Basis>(CAPACITY)

  constructor(runner: Runner, context: Context, types: Types) {
    this.#runner = runner
    this.#context = context
    this.#types = types
  }

  async execute(statement: Statement, lockWait: number | undefined): Promise<Result> {
    if (!statement.lists) return this.#runner.execute(statement, lockWait)
    const key = keyOf(statement.lists)
    const basis = this.#plain.get(key)
    try {
      const settled = basis && this.#context.holds(basis) ? statement : await this.settle(statement, lockWait)
      return await this.#runner.execute(settled, lockWait)
    } catch (error) {
      this.#plain.delete(key)
      throw error
    }
  }

  /** Asks the server, and resolves to the statement as it is to be sent. */
  async settle(statement: Statement, lockWait: number | undefined): Promise<Statement> {
    const { lists } = statement
    if (!lists) return statement
    const { types, basis } = await this.#runner.describe(lists.whole, lockWait)
    const plain = lists.positions.filter((position) => {
      const { kind } = this.#types.get(types[position])
      return kind !== 'array' && kind !== 'json'
    })
    if (plain.length < lists.positions.length) return lists.spread(plain)
    if (basis) this.#plain.set(keyOf(lists), basis)
    return statement
  }
}

const keyOf = ({ positions, whole }: NonNullable<Statement['lists']>) => `${positions} ${whole.text}`
