import type { InsertRequest, TableColumn } from '../contract/tables.js'
import { ProvisoError } from '../errors.js'
import { runner } from './catalog.js'
import { draftOf, resolved } from './drafts.js'
import { type Edit, type Entry, KeyReference } from './entry.js'
import type { Workspace } from './host.js'
import type { Layout, Shape } from './layout.js'
import { type Parcel, parcelsOf, plainInserts } from './parcels.js'
import type { Step } from './plan.js'
import { readByKeys } from './reading.js'
import { Statements } from './statements.js'

export async function sendInserts(workspace: Workspace, step: Step): Promise<void> {
  const { layout } = step.sheet
  const columns = columnsFor(layout, [...new Set(step.edits.map(({ shape }) => shape))])
  const rowOf = ({ values }: Edit) =>
    columns.map((column) =>
      Object.hasOwn(values, column.name) ? resolved(values[column.name]) : absent(layout, column),
    )
  const limits = new Statements(workspace.dialect, layout).limits(columns.length)
  const rules = { ...limits, isPlain: plainInserts(layout.table, columns), inOrder: true }

  for (const wave of waves(step.edits)) {
    for (const parcel of parcelsOf(wave, rowOf, rules)) {
      const [edit] = parcel.items as [Edit]
      if (!parcel.plain) await insert(workspace, step, columns, parcel)
      else {
        // A plain statement names no column for the sake of its neighbours.
        const own = columnsFor(layout, [edit.shape])
        const row = own.map((column) => parcel.rows[0]?.[columns.indexOf(column)])
        await insert(workspace, step, own, { ...parcel, rows: [row] })
      }
    }
  }
}

async function insert(workspace: Workspace, step: Step, columns: Shape, parcel: Parcel<Edit>): Promise<void> {
  const { items: edits, rows, plain } = parcel
  const { layout } = step.sheet
  const { table, key } = layout
  const filledIn = table.columns.some(
    (column) => !columns.includes(column) && !key.includes(column) && fillsItself(column),
  )
  let keyKnown = step.shape.length === key.length && !table.triggers
  edits.forEach((edit, n) => {
    const draft = draftOf(edit)
    const row = rows[n] as unknown[]
    draft.inserted()
    if (filledIn) draft.doubt(table.columns)
    for (let i = 0; i < row.length; i++) {
      const column = columns[i] as TableColumn
      if (draft.wrote(column, row[i])) continue
      draft.doubt(table.columns)
      if (key.includes(column)) keyKnown = false
    }
  })

  const statements = new Statements(workspace.dialect, layout)
  const statement: InsertRequest['statement'] = (some, clause) => statements.insert(columns, some, plain, clause)
  const run = runner(workspace, 'write')
  const sendOnly = ({ text, values } = statement(rows)) => run(text, values)
  const keys = keyKnown
    ? undefined
    : await statements.insertForKeys({ table, columns, rows, key, plain, statement, run })
  const inserted = keys?.length ?? (await sendOnly()).rowsAffected
  if (inserted === 0 && edits.length === 1 && table.triggers) return seek(workspace, edits[0] as Edit)
  if (inserted !== edits.length) {
    const problem = `${table.name} took ${inserted} of ${edits.length} rows: a trigger or rule dropped some`
    throw new ProvisoError('DATABASE_ERROR', problem)
  }
  for (const [i, found] of keys?.entries() ?? []) draftOf(edits[i] as Edit).gotKey(found)
}

/** A trigger has skipped the row, or stored it by other means. It stays in the rowset if its key finds it. */
async function seek(workspace: Workspace, edit: Edit): Promise<void> {
  const draft = draftOf(edit)
  const [found] = await readByKeys(workspace, edit.entry.sheet.layout, [draft.row], 'none')
  if (!found) draft.deleted()
}

/** The columns that an insert of rows with these shapes names. */
function columnsFor({ table, counter }: Layout, shapes: readonly Shape[]): Shape {
  const named = table.columns.filter(
    (column) => (column === counter && !column.default) || shapes.some((shape) => shape.includes(column)),
  )
  // With nothing to name, any column will do that can be told to take its default.
  const spare = table.columns.find((column) => !column.generated) ?? (table.columns[0] as TableColumn)
  return named.length > 0 ? named : [spare]
}

const fillsItself = (column: TableColumn) =>
  column.default !== undefined || column.generated !== undefined || !column.nullable

/** What an insert that leaves the column out sends: undefined asks for its default. */
function absent({ counter }: Layout, column: TableColumn): unknown {
  if (column.default !== undefined) return undefined
  return column === counter ? 1 : null
}

/** Splits inserts where one refers to the key of another that would share its statement. */
function waves(edits: readonly Edit[]): (readonly Edit[])[] {
  if (!edits.some((edit) => edit.refers)) return [edits]
  const all: Edit[][] = [[]]
  const sent = new Set<Entry>()
  for (const edit of edits) {
    if (Object.values(edit.values).some((value) => value instanceof KeyReference && sent.has(value.entry))) {
      all.push([])
      sent.clear()
    }
    all.at(-1)?.push(edit)
    sent.add(edit.entry)
  }
  return all
}
