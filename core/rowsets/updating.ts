// Sends updates and deletes, which must find their rows unchanged.
import type { BoundSql, TableColumn } from '../contract/tables.js'
import { invalid, ProvisoError } from '../errors.js'
import { integerOf } from '../values.js'
import { runner } from './catalog.js'
import { draftOf, resolved } from './drafts.js'
import type { Edit } from './entry.js'
import type { Workspace } from './host.js'
import { type Shape, union } from './layout.js'
import { parcelsOf } from './parcels.js'
import type { Step } from './plan.js'
import { readByKeys, readLatest } from './reading.js'
import { Statements, type Write } from './statements.js'

/** A statement matched fewer rows than it was meant to. */
export class Mismatch extends ProvisoError {
  readonly edits: readonly Edit[]

  constructor(edits: readonly Edit[]) {
    super('ROW_CONFLICT', 'A row changed in the database after being read')
    this.edits = edits
  }
}

/** Says that the step's one row is locked, and that no one else had changed it. */
export interface Caution {
  /** Whether the flush has deleted a row by now, which may have taken others with it. */
  readonly afterDelete: boolean
  /** Whether the flush writes the table through another rowset too, which counts as another writer. */
  readonly rivalled: boolean
}

export async function sendWrites(workspace: Workspace, step: Step, caution: Caution | undefined): Promise<void> {
  const { kind, edits } = step
  const { layout } = step.sheet
  const { table, key, counter } = layout
  const write = writeOf(step)
  const { checked, set } = write
  const matched = [...key, ...checked]
  const names = matched.map((column) => layout.exactName(column))
  const statements = new Statements(workspace.dialect, layout)
  const movesKey = layout.hasKeyIn(set)
  if (caution && !(await catchUp(workspace, edits[0] as Edit, caution))) return

  const rowOf = (edit: Edit) => {
    const before = draftOf(edit).row
    const row = names.map((name) => before[name])
    for (const column of set) {
      const given = edit.set === set || edit.set.includes(column) ? resolved(edit.values[column.name]) : undefined
      row.push(column === counter ? following(before[column.name], given) : given)
    }
    return row
  }
  // In one statement, a row's new key could be matched by the next row, or cascade into it.
  const allPlain = table.singly?.includes(kind) || movesKey
  const shares = (row: unknown[]) =>
    statements.sharesMatch(matched, row) &&
    set.every((column, i) => column.shares?.(row[names.length + i], 'set') !== false)
  const isPlain = (row: unknown[]) => statements.takesPlain && (allPlain || !shares(row))
  const rules = { ...statements.limits(names.length + set.length), isPlain }
  const unsure = union(set, layout.volatile)

  for (const { items, rows, plain } of parcelsOf(edits, rowOf, rules)) {
    const statement = plain ? statements.writeOne(write, rows[0] as unknown[]) : statements.write(write, rows)
    const { count, found } = await run(workspace, step, statement, plain && (movesKey || table.triggers))
    if (count > items.length)
      throw invalid(`The key of the rowset on ${table.name} is not unique: it matched several rows`)
    // A trigger can skip a row, or write it by other means, and the engine then counts neither.
    if (count < items.length && !(caution && table.triggers && statements.takesPlain)) throw new Mismatch(items)
    if (count === 0 && (await stayed(workspace, items[0] as Edit))) continue
    items.forEach((edit, n) => {
      if (kind === 'delete') draftOf(edit).deleted()
      else note(edit, set, rows[n] as unknown[], unsure)
      if (found) draftOf(edit).gotKey(found)
    })
  }
}

function writeOf({ sheet: { layout }, kind, shape, set }: Step): Write {
  const { counter, key, version } = layout
  const checked = layout.checked(shape)
  if (kind === 'delete') return { checked, set, touched: [] }
  // The engine would change a volatile column that was handed back, unless it is assigned. A version must change.
  const touched = shape.filter((column) => column.volatile && column !== version && !set.includes(column))
  if (counter) return { checked, set: union(set, [counter]), touched }
  if (set.length + touched.length > 0) return { checked, set, touched }
  // With nothing to set, the row is still to be checked and locked.
  return { checked, set, touched: [shape.find((column) => !key.includes(column)) ?? (shape[0] as TableColumn)] }
}

/** Resolves to how many rows matched, and with `forKey` to the key that an update stored, if the engine tells. */
async function run(workspace: Workspace, { sheet, kind }: Step, statement: BoundSql, forKey: boolean) {
  const { table, key } = sheet.layout
  const send = runner(workspace, 'write')
  const keys = kind === 'update' && forKey ? await table.updateForKeys?.(statement, key, send) : undefined
  return { count: keys?.length ?? (await send(statement.text, statement.values)).rowsAffected, found: keys?.[0] }
}

/** Records an update in the draft. The values that it set are the last of its `row`. */
function note(edit: Edit, set: Shape, row: readonly unknown[], unsure: Shape): void {
  const draft = draftOf(edit)
  const first = row.length - set.length
  let sure = edit.entry.sheet.layout.volatile.length === 0
  for (let i = 0; i < set.length; i++) sure = draft.wrote(set[i] as TableColumn, row[first + i]) && sure
  if (!sure) draft.doubt(unsure)
}

/**
 * Brings the draft up to date with what the flush has done to the row so far, and says whether there is still
 * something to send. To overwrite a column that it has changed would lose that change, so that is a conflict.
 */
async function catchUp(workspace: Workspace, edit: Edit, { afterDelete, rivalled }: Caution): Promise<boolean> {
  const { layout } = edit.entry.sheet
  const draft = draftOf(edit)
  const [current] = await readLatest(workspace, layout, [draft.row])
  if (!current && edit.kind === 'delete' && afterDelete && !rivalled) {
    draft.deleted()
    return false
  }
  const checked = layout.checked(edit.shape)
  const guarded = rivalled || checked.length === 0 ? checked : edit.set
  if (!current || guarded.some((column) => layout.differ(column, current, draft.row))) throw new Mismatch([edit])
  draft.doubt(layout.table.columns)
  draft.reread(current)
  return true
}

/** For a write that the engine did not count: whether the row is still under its old key. If so, it is read again. */
async function stayed(workspace: Workspace, edit: Edit): Promise<boolean> {
  const { layout } = edit.entry.sheet
  const draft = draftOf(edit)
  const [current] = await readByKeys(workspace, layout, [draft.row], 'none')
  if (!current) return false
  for (const column of edit.set) draft.wrote(column, current[column.name])
  draft.doubt(layout.table.columns)
  draft.reread(current)
  return true
}

/** The next version. One that is given counts only if it is later: an old one would let its other readers overwrite. */
function following(version: unknown, given: unknown): unknown {
  const next = BigInt((version as number | bigint | null) ?? 0) + 1n
  return given !== undefined && (given as number) > next ? given : integerOf(next)
}
