/** The changes of schema that are made through one data source, on any of its connections. */
export class Schema {
  #version = 0
  readonly #changers = new Set<object>()
  readonly #prepared = new Set<string>()

  /** Goes up whenever a change may have been committed. */
  get version(): number {
    return this.#version
  }

  /** Whether another's change is under way, so that a statement may wait for its locks and then meet a new schema. */
  isChangingBeside(connection: object): boolean {
    return this.#changers.size > 0 && (this.#changers.size > 1 || !this.#changers.has(connection))
  }

  begin(connection: object): void {
    this.#changers.add(connection)
  }

  end(connection: object): void {
    if (this.#changers.size > 0 && this.#changers.delete(connection)) this.#version++
  }

  /** The change of a prepared transaction shows only when that is resolved, which any connection may do. */
  prepare(connection: object, xid: string): void {
    if (this.#changers.has(connection)) this.#prepared.add(xid)
  }

  resolved(xid: string): void {
    if (this.#prepared.delete(xid)) this.#version++
  }
}
