import type { RunSql, Table, TableColumn } from '../contract/tables.js'
import type { Workspace } from '../rowsets/host.js'

/** What one batch has looked up. A table that is not found is left for the engine to report. */
export class BatchCatalog {
  readonly workspace: Workspace
  readonly #tables = new Map<string, Table | undefined>()
  readonly #columns = new Map<string, readonly TableColumn[] | undefined>()
  readonly #run: RunSql = (text, values = []) => this.workspace.run({ text, values, effect: 'read', unannounced: true })

  constructor(workspace: Workspace) {
    this.workspace = workspace
  }

  table(name: readonly string[]): Promise<Table | undefined> {
    const { dialect } = this.workspace
    return once(this.#tables, name, () => dialect.tables?.describe(name, this.#run))
  }

  columns(name: readonly string[]): Promise<readonly TableColumn[] | undefined> {
    const { dialect } = this.workspace
    return once(this.#columns, name, () => dialect.tables?.columns?.(name, this.#run))
  }

  forget(): void {
    this.#tables.clear()
    this.#columns.clear()
  }
}

async function once<T>(known: Map<string, T>, name: readonly string[], find: () => Promise<T> | T): Promise<T> {
  const id = JSON.stringify(name)
  if (!known.has(id)) known.set(id, await find())
  return known.get(id) as T
}

/** The column that the engine would take a name for: some engines ignore its case. */
export function columnNamed(columns: readonly TableColumn[], name: string): TableColumn | undefined {
  const folded = name.toLowerCase()
  return (
    columns.find((column) => column.name === name) ?? columns.find((column) => column.name.toLowerCase() === folded)
  )
}
