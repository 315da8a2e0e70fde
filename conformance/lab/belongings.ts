import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Connection } from 'proviso/provider'
import { NotTested } from '../probe.js'
import { closeQuietly, type Target } from '../target.js'
import { settlesWithin } from './waiting.js'

type Kind = 'table' | 'view' | 'procedure' | 'type' | 'prepared transaction'

/** The names that one check has made up. Nothing else on the server is ever changed or removed. */
export class Belongings {
  readonly #target: Target
  readonly #prefix = `proviso_kit_${randomBytes(6).toString('hex')}`
  readonly #owned: { readonly kind: Kind; readonly name: string }[] = []
  #count = 0

  constructor(target: Target) {
    this.#target = target
  }

  /** A new name, which needs no quotes. With a `kind`, whatever comes to have it is removed afterwards. */
  name(kind?: Kind): string {
    if (this.#target.leftovers.length > 0) throw new NotTested('the kit could not remove what it made earlier')
    const name = `${this.#prefix}_${++this.#count}`
    if (kind) this.#owned.push({ kind, name })
    return name
  }

  /** For a name that the server has refused to create anything under. */
  disown(name: string): void {
    const at = this.#owned.findIndex((owned) => owned.name === name)
    if (at >= 0) this.#owned.splice(at, 1)
  }

  /** Removes everything, newest first. What stays is added to the target's leftovers. */
  async remove(): Promise<void> {
    if (this.#owned.length === 0) return
    let connection: Connection | undefined
    for (const { kind, name } of this.#owned.splice(0).reverse()) {
      try {
        connection ??= await this.#target.borrow()
        const removal = kind === 'prepared transaction' ? abort(connection, name) : drop(connection, kind, name)
        if (!(await settlesWithin(removal, Math.max(15 * this.#target.patience, 30_000)))) throw new Error('no answer')
        await removal
      } catch (error) {
        await closeQuietly(connection)
        connection = undefined
        this.#target.leftovers.push(`the ${kind} ${name} (${this.#target.describeError(error)})`)
      }
    }
    if (connection) this.#target.giveBack(connection)
  }
}

async function drop(connection: Connection, kind: Kind, name: string): Promise<void> {
  const operation = kind === 'table' ? 'drop-table' : 'other'
  await connection.execute({ text: `drop ${kind} if exists ${name}`, values: [], effect: 'ddl', operation })
}

async function abort(connection: Connection, xid: string): Promise<void> {
  // A server may keep it for its connection until it has noticed the close.
  while (!(await connection.resolve?.(xid, 'abort')) && (await connection.prepared?.())?.includes(xid)) await sleep(20)
}
