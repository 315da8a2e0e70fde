import { columnOfType } from '../column-types.js'
import type { Column } from '../contract/statement.js'
import type { ListedTable, TableColumn } from '../contract/tables.js'
import type { CallOptions } from '../options/types.js'
import { findTable, readingsOf, runner, type TableName } from '../rowsets/catalog.js'
import { call } from '../session/call.js'
import type { Target } from '../session/session.js'

/** A column of a table. */
export interface DescribedColumn extends Column {
  readonly nullable: boolean
  /** `identity`: the engine fills it in on insert. `computed`: it does on every write. */
  readonly generated?: 'identity' | 'computed'
}

/** A table or a view. */
export interface DescribedTable {
  readonly columns: DescribedColumn[]
  /** The columns of its primary key, in order. */
  readonly key: string[]
}

export function listTables(target: Target, options: CallOptions | undefined): Promise<ListedTable[]> {
  const { source } = target.session
  const { tables } = source.dialect
  if (!tables?.list) throw source.unsupported('listing its tables')
  return call(target, false, options, (running) => tables.list?.(runner(running, 'read')) ?? [])
}

export function describe(
  target: Target,
  name: TableName,
  options: CallOptions | undefined,
): Promise<DescribedTable | undefined> {
  readingsOf(name)
  return call(target, false, options, async (running) => {
    const table = await findTable(running, name)
    return table && { columns: table.columns.map(describedOf), key: [...table.key] }
  })
}

function describedOf({ name, type, described, nullable, generated }: TableColumn): DescribedColumn {
  return { ...(described ?? columnOfType(name, type)), name, nullable, ...(generated && { generated }) }
}
