import type { Row } from '../contract/statement.js'
import { type Entry, NO_EDITS } from './entry.js'
import type { Workspace } from './host.js'
import { readByKeys } from './reading.js'
import { type Selection, select } from './selecting.js'
import type { Sheet } from './sheet.js'

/** Reads the rows into a new sheet. Should the transaction be undone, they have no earlier values to go back to. */
export async function fill(workspace: Workspace, sheet: Sheet, selection: Selection): Promise<void> {
  for (const row of await select(workspace, sheet.layout, selection)) sheet.set(sheet.create(), row, NO_EDITS)
}

/**
 * Reads the rows again. A row that the sheet has already keeps its object, and its edits up to `discardUpTo` go.
 * `asked` is the last edit that was made before the application asked for this.
 */
export async function load(
  workspace: Workspace,
  sheet: Sheet,
  selection: Selection,
  discardUpTo: number,
  asked: number,
): Promise<void> {
  const { layout } = sheet
  const rows = await select(workspace, layout, selection)
  const editsOf = (entry: Entry) => entry.editsAfter(discardUpTo)
  const names = layout.key.map((column) => layout.exactName(column))
  const idOf = (row: Row) =>
    JSON.stringify(names.map((name) => (typeof row[name] === 'bigint' ? `${row[name]}` : row[name])))

  const old = [...sheet.entries()]
  const known = new Map(
    old.flatMap((entry) => (entry.stored && names.length > 0 ? [[idOf(entry.stored), entry] as const] : [])),
  )
  const fresh = new Map<Entry, Row | undefined>()
  for (const row of rows) {
    const entry = known.size > 0 ? known.get(idOf(row)) : undefined
    fresh.set(entry && !fresh.has(entry) ? entry : sheet.create(), row)
  }

  // An edited row that no longer meets the condition stays, or its edit would be dropped.
  const strays = old.filter((entry) => !fresh.has(entry) && entry.stored && editsOf(entry).length > 0)
  const found = await readByKeys(
    workspace,
    layout,
    strays.map((entry) => entry.stored as Row),
    'none',
  )
  strays.forEach((entry, i) => {
    fresh.set(entry, found[i] ?? (entry.status === 'deleted' ? undefined : entry.stored))
  })
  for (const entry of old) if (!fresh.has(entry)) fresh.set(entry, editsOf(entry).length > 0 ? entry.stored : undefined)

  // A later edit was worked out from the old values, so it is still those that it must be checked against.
  for (const entry of old) if (entry.editsAfter(asked).length > 0) fresh.set(entry, entry.stored)

  // What a transaction rereads may be its own work.
  const before = [...fresh.keys()].map((entry) => [entry, entry.stored, entry.position] as const)
  workspace.onRollback(() => {
    for (const [entry, stored, position] of before) {
      sheet.move(entry, position)
      sheet.set(entry, stored, entry.edits)
    }
  })
  for (const [entry, stored] of fresh) {
    sheet.move(entry)
    sheet.set(entry, stored, editsOf(entry))
  }
}
