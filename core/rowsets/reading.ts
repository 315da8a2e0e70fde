import type { LockMode } from '../../capabilities/declaration.js'
import type { Row } from '../contract/statement.js'
import { ProvisoError, type RowConflict } from '../errors.js'
import { runner } from './catalog.js'
import { claimsOf } from './claims.js'
import type { Edit } from './entry.js'
import type { Workspace } from './host.js'
import type { Layout } from './layout.js'
import { parcelsOf } from './parcels.js'
import { selectWithin } from './selecting.js'
import { ORDINAL, Statements } from './statements.js'

/** What the database now holds under the key of each row: undefined where it holds nothing. */
export async function readByKeys(
  workspace: Workspace,
  layout: Layout,
  rows: readonly Row[],
  lock: LockMode,
): Promise<(Row | undefined)[]> {
  const statements = new Statements(workspace.dialect, layout)
  const names = layout.key.map((column) => layout.exactName(column))
  const run = runner(workspace, 'read')
  const found: (Row | undefined)[] = rows.map(() => undefined)
  const byKey: number[] = []
  for (const [i, row] of rows.entries()) {
    // An attached key may come from anyone's form, so it must not reach a row outside the rowset's condition.
    if (layout.where && layout.hasKeyIn(claimsOf(row) ?? []))
      found[i] = await selectWithin(workspace, layout, row, lock)
    else byKey.push(i)
  }
  const keyOf = (ordinal: number) => [ordinal, ...names.map((name) => rows[ordinal]?.[name])]
  const isPlain = (key: unknown[]) => statements.takesPlain && !statements.sharesMatch(layout.key, key, 1)
  for (const parcel of parcelsOf(byKey, keyOf, { ...statements.limits(names.length + 1), isPlain })) {
    const [[ordinal, ...key] = []] = parcel.rows
    const { text, values } = parcel.plain
      ? statements.selectByKey(key, lock)
      : statements.selectByKeys(parcel.rows, lock)
    for (const row of (await run(text, values)).rows) found[Number(parcel.plain ? ordinal : row[ORDINAL.name])] = row
  }
  return found
}

/** Reads the rows that are about to be written. A plain read may see an old snapshot, where a write sees the latest. */
export function readLatest(workspace: Workspace, layout: Layout, rows: readonly Row[]): Promise<(Row | undefined)[]> {
  const { inTransaction, capabilities } = workspace
  const locks = inTransaction && capabilities.locks.modes.includes('exclusive') && layout.table.lockable !== false
  return readByKeys(workspace, layout, rows, locks ? 'exclusive' : 'none')
}

/** Whether the row is gone, or has changed in a column that the edit must check. */
export function isConflict({ entry, kind, shape }: Edit, current: Row | undefined): boolean {
  const { layout } = entry.sheet
  const stored = entry.stored as Row
  const claimed = claimsOf(stored)
  // A delete names all that was attached. The key counts too, as an engine may find 7 by '7x'.
  const checked = claimed
    ? [...layout.key, ...layout.checked(kind === 'delete' ? claimed : shape)]
    : layout.checked(shape)
  return !current || checked.some((column) => layout.differ(column, current, stored))
}

export function bySheet<T>(items: readonly T[], layoutOf: (item: T) => Layout): Map<Layout, T[]> {
  const groups = new Map<Layout, T[]>()
  for (const item of items) {
    const layout = layoutOf(item)
    const group = groups.get(layout)
    if (group) group.push(item)
    else groups.set(layout, [item])
  }
  return groups
}

/** Compares the edited rows with the database. With `all`, lists even those that match. */
export async function findConflicts(workspace: Workspace, edits: readonly Edit[], all = false): Promise<RowConflict[]> {
  const found: RowConflict[] = []
  const writes = edits.filter(({ entry }) => entry.stored)
  for (const [layout, group] of bySheet(writes, ({ entry }) => entry.sheet.layout)) {
    const originals = group.map(({ entry }) => entry.stored as Row)
    const currents = await readLatest(workspace, layout, originals)
    group.forEach((edit, i) => {
      if (all || isConflict(edit, currents[i])) found.push(conflictOf(edit, currents[i]))
    })
  }
  return found
}

export function conflictOf({ entry, kind, values }: Edit, current: Row | undefined): RowConflict {
  const { layout, name } = entry.sheet
  const original = layout.visible(entry.stored ?? layout.blank)
  const edited = kind === 'delete' ? undefined : { ...original, ...values }
  return { table: name, row: entry.row, original, edited, current: current && layout.visible(current) }
}

export function conflictError(conflicts: readonly RowConflict[]): ProvisoError {
  const tables = [...new Set(conflicts.map(({ table }) => JSON.stringify(table)))].join(', ')
  const message = `${conflicts.length} row(s) of ${tables} changed in the database after being read. Nothing was flushed`
  return new ProvisoError('ROW_CONFLICT', message, { conflicts })
}
