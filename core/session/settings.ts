import type { BeginOptions } from '../contract/connection.js'
import type { Statement } from '../contract/statement.js'
import type { Deadline } from '../deadline.js'
import { coded, consequence, ProvisoError } from '../errors.js'
import type { Link } from '../pool/link.js'
import type { Source } from '../source.js'
import { isRepeatable, subjectOf } from '../sql/settings.js'

/** Past this many, settings that a later one has replaced are forgotten. */
const MOST = 1000

/** One statement that made a setting. */
export class Setting {
  readonly statement: Statement
  readonly outline: string
  #undone = false

  constructor(statement: Statement, outline: string) {
    this.statement = statement
    this.outline = outline
  }

  /** Whether the level that it was made in was rolled back. On some engines that undoes it, and on others not. */
  get undone(): boolean {
    return this.#undone
  }

  undo(): void {
    this.#undone = true
  }
}

/** The settings that a session has made, in order, so that a new connection can be brought to where the lost one was. */
export class Settings {
  readonly #source: Source
  #made: Setting[] = []
  /** Why they cannot be made again, if they cannot. */
  #obstacle: string | undefined

  constructor(source: Source) {
    this.#source = source
  }

  add(statement: Statement, outline: string): Setting {
    const setting = new Setting(statement, outline)
    if (!isRepeatable(statement, outline, this.#source.dialect.syntax)) {
      this.#giveUp('one of them was computed, or was made by a statement that did other work too')
    }
    if (!this.#obstacle) this.#made.push(setting)
    return setting
  }

  /** Bounds their number. It must be called between transactions, when no setting can be undone any more. */
  compact(): void {
    if (this.#made.length <= MOST) return
    const subjects = this.#made.map(({ statement, outline }) => subjectOf(statement, outline))
    // A setting with no plain subject may read the others, so those before it are all still needed.
    const first = subjects.lastIndexOf(undefined)
    const latest = new Map(this.#made.flatMap(({ undone }, i) => (undone ? [] : [[subjects[i], i] as const])))
    this.#made = this.#made.filter((_, i) => i <= first || i >= (latest.get(subjects[i]) ?? 0))
    if (this.#made.length > MOST / 2) this.#giveUp('there were too many to keep')
  }

  /** Makes them on a new connection. If that fails, the connection is dropped, so that nothing runs on it. */
  async restore(link: Link, deadline: Deadline | undefined): Promise<void> {
    const problem = 'The session lost its connection, and its settings could not be made again'
    if (this.#obstacle) throw new ProvisoError('CONNECTION_LOST', `${problem}: ${this.#obstacle}. Open a new session`)
    link.markChanged()
    try {
      for (const setting of this.#made) await this.#repeat(setting, link, deadline)
    } catch (error) {
      await link.close()
      throw deadline?.reason ?? consequence('CONNECTION_LOST', problem, coded(error))
    }
  }

  /** A setting that was rolled back is made and rolled back again, which leaves the engine to do as it did before. */
  async #repeat({ statement, undone }: Setting, link: Link, deadline: Deadline | undefined): Promise<void> {
    if (deadline?.reason) throw deadline.reason
    const { isolation, readOnly } = this.#source.capabilities
    const options = { isolation: isolation.default, readOnly } as BeginOptions
    if (undone) await link.call((connection) => connection.begin(options), deadline)
    await link.call((connection) => connection.execute(statement), deadline)
    if (undone) await link.call((connection) => connection.rollback(), deadline)
  }

  #giveUp(obstacle: string): void {
    this.#obstacle ??= obstacle
    this.#made = []
  }
}
