import { LOCK_MODES, type LockMode } from '../../capabilities/declaration.js'
import type { Row } from '../contract/statement.js'
import type { CallOptions } from '../options/types.js'
import { CALL, count, isRecord, oneOf, rule } from '../options/validation.js'
import { Fragment } from '../sql/fragment.js'
import { describeTable, readingsOf, type TableName } from './catalog.js'
import { copyOfOrder, type OrderBy, type Where, whereOf } from './conditions.js'
import type { RowsetHost } from './host.js'
import { type Concurrency, Layout } from './layout.js'
import { fill } from './loading.js'
import { Rowset } from './rowset.js'
import { Sheet } from './sheet.js'

/** Which rows a rowset holds, and how it writes them back. */
export interface RowsetOptions<R = Row> extends CallOptions {
  /** The columns to read and write, to which the key and the version are added. The default is all. */
  readonly columns?: readonly string[] | undefined
  readonly where?: Where<R> | undefined
  readonly orderBy?: OrderBy | undefined
  /** The most rows to read. 0 makes a rowset that is only for inserting and attaching. */
  readonly limit?: number | undefined
  /** The lock to take on the rows that are read. */
  readonly lock?: LockMode | undefined
  /** The columns that identify a row, instead of the primary key. */
  readonly key?: string | readonly string[] | undefined
  /** The default is `changed`: the edited columns. */
  readonly concurrency?: Concurrency | undefined
}

const isNames = (value: unknown) =>
  [value].flat().length > 0 && [value].flat().every((name) => typeof name === 'string')

const ROWSET = {
  ...CALL,
  columns: rule('an array of columns', (value) => Array.isArray(value) && isNames(value)),
  where: rule('an object of columns and values, or a fragment of the sql tag', isRecord),
  orderBy: rule('a column, an array of columns or a fragment', (value) => value instanceof Fragment || isNames(value)),
  limit: count(0),
  lock: oneOf(...LOCK_MODES),
  key: rule('a column or an array of columns', isNames),
  concurrency: rule(
    'changed, all, key or { version: column }',
    (value) =>
      oneOf('changed', 'all', 'key').accepts(value) ||
      (isRecord(value) && Object.keys(value).length === 1 && typeof value.version === 'string'),
  ),
}

export function openRowset<R extends object>(
  host: RowsetHost,
  name: TableName,
  given: RowsetOptions<R> | undefined,
): Promise<Rowset<R>> {
  try {
    return read(host, name, given)
  } catch (error) {
    return host.refuse(error)
  }
}

/** Throws at once for a bad name or option. */
function read<R extends object>(
  host: RowsetHost,
  name: TableName,
  given: RowsetOptions<R> | undefined,
): Promise<Rowset<R>> {
  readingsOf(name)
  const options = host.accept(given as RowsetOptions | undefined, ROWSET, 'a rowset') ?? {}
  const { columns, where, orderBy, key, concurrency = 'changed' } = options
  const selection = { ...options, where: where && whereOf(where), orderBy: orderBy && copyOfOrder(orderBy) }
  const choices = {
    columns: columns && [...columns],
    key: key === undefined ? undefined : [key].flat(),
    concurrency,
    where: selection.where,
  }
  return host.open(options, async (workspace) => {
    const layout = new Layout(await describeTable(workspace, name), choices)
    const sheet = new Sheet([name].flat().join('.'), layout)
    await fill(workspace, sheet, selection)
    return new Rowset<R>(host, sheet, selection)
  })
}
