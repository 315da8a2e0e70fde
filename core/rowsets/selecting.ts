import type { LockMode } from '../../capabilities/declaration.js'
import type { Row } from '../contract/statement.js'
import { join, sql } from '../sql/fragment.js'
import { runner } from './catalog.js'
import { conditionOf, type OrderBy, orderOf, type Where } from './conditions.js'
import type { Workspace } from './host.js'
import type { Layout } from './layout.js'
import { Statements } from './statements.js'

/** Which rows a rowset holds. */
export interface Selection {
  readonly where?: Where | undefined
  readonly orderBy?: OrderBy | undefined
  readonly limit?: number | undefined
  readonly lock?: LockMode | undefined
}

/** Marks where the application's part of the select begins. */
const LEAD = 'select 1'

export async function select(
  workspace: Workspace,
  layout: Layout,
  { where, orderBy, limit, lock }: Selection,
): Promise<Row[]> {
  const condition = where && typedCondition(workspace, layout, where)
  const order =
    orderBy &&
    orderOf(
      orderBy,
      (name) => layout.has(name),
      (name) => layout.column(name),
    )
  const rest = sql`select 1${condition ? sql` where ${condition}` : sql``}${order ? sql` order by ${order}` : sql``}`
  const { text, values } = workspace.compileOne(rest)
  const statement = new Statements(workspace.dialect, layout).select(
    `${text.slice(LEAD.length)}\n`,
    lock ?? workspace.lock,
    limit,
  )
  return (await runner(workspace, 'read')(statement, values)).rows
}

/** Reads the row that has this one's key, if it meets the rowset's condition. */
export async function selectWithin(
  workspace: Workspace,
  layout: Layout,
  row: Row,
  lock: LockMode,
): Promise<Row | undefined> {
  const key = Object.fromEntries(layout.key.map(({ name }) => [name, [row[name]]]))
  const conditions = [key, layout.where ?? {}].flatMap((where) => typedCondition(workspace, layout, where) ?? [])
  return (await select(workspace, layout, { where: join(conditions, ' and '), lock }))[0]
}

const typedCondition = ({ dialect }: Workspace, layout: Layout, where: Where) =>
  conditionOf(where, { dialect, column: (name) => layout.column(name) })
