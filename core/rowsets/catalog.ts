import type { Effect } from '../contract/statement.js'
import type { RunSql, Table, TableColumn } from '../contract/tables.js'
import { invalid, ProvisoError } from '../errors.js'
import type { Workspace } from './host.js'

/** A table's name, qualified with dots or given in parts. */
export type TableName = string | readonly string[]

export function runner(workspace: Workspace, effect: Effect): RunSql {
  return (text, values = []) => workspace.run({ text, values, effect })
}

/** What a name may mean, the most literal first: a dot may be part of it. */
export function readingsOf(name: unknown, kind = 'table'): (readonly string[])[] {
  const parts: unknown[] = [name].flat()
  if (parts.length === 0 || !parts.every((part) => typeof part === 'string' && part !== '' && !part.includes('\0'))) {
    throw invalid(`A ${kind}'s name must be a string that is not empty, or an array of them`)
  }
  const split = typeof name === 'string' ? name.split('.') : []
  return split.length > 1 && !split.includes('') ? [parts as string[], split] : [parts as string[]]
}

export async function describeTable(workspace: Workspace, name: TableName): Promise<Table> {
  const table = await findTable(workspace, name)
  if (!table) throw invalid(`There is no table ${JSON.stringify(name)}`)
  return table
}

export async function findTable(workspace: Workspace, name: TableName): Promise<Table | undefined> {
  const { tables } = workspace.dialect
  if (!tables) {
    throw new ProvisoError(
      'UNSUPPORTED',
      `The provider ${workspace.provider} does not support rowsets; it offers statements`,
    )
  }
  for (const parts of readingsOf(name)) {
    const table = await tables.describe(parts, runner(workspace, 'read'))
    if (table) return table
  }
  return undefined
}

/** The refusal to write these columns in a transaction, if the declaration calls for one. */
export function refusalToWrite(
  { provider, capabilities }: Workspace,
  columns: readonly TableColumn[],
): ProvisoError | undefined {
  const column = columns.find(({ type }) => capabilities.nonTransactionalTypes.includes(type))
  if (!column) return undefined
  const lack = `writing the ${column.type} column ${JSON.stringify(column.name)} in a transaction`
  return new ProvisoError(
    'UNSUPPORTED',
    `The provider ${provider} does not support ${lack}; write it alone, in auto-commit`,
  )
}
