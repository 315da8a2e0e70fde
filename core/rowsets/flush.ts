import type { Row } from '../contract/statement.js'
import { coded, consequence, type ProvisoError } from '../errors.js'
import { refusalToWrite } from './catalog.js'
import type { Edit, Entry } from './entry.js'
import type { Workspace } from './host.js'
import { grouped, oneByOne, type Step } from './plan.js'
import { conflictError, conflictOf, findConflicts } from './reading.js'
import type { Sheet } from './sheet.js'
import { Mismatch } from './updating.js'
import { send } from './writer.js'

/**
 * Whether a failure may come of the order of the statements, and not of the edits themselves. A constraint that has no
 * code of its own, such as an exclusion constraint, is known by the standard's class 23.
 */
const dependsOnOrder = ({ code, sqlState }: ProvisoError) =>
  code === 'UNIQUE_VIOLATION' ||
  code === 'FOREIGN_KEY_VIOLATION' ||
  (code === 'DATABASE_ERROR' && sqlState?.startsWith('23'))

const byOrder = (a: Edit, b: Edit) => a.order - b.order

/** Sends the sheets' edits up to `upTo`, all or nothing, and returns how many rows they changed. */
export async function flushSheets(workspace: Workspace, sheets: readonly Sheet[], upTo: number): Promise<number> {
  const entries: Entry[] = []
  const edits: Edit[] = []
  // A large flush is bound by memory, so each pass over its rows counts.
  let inOrder = true
  for (const sheet of sheets) {
    for (const entry of sheet.edited) {
      if (!entry.editedBy(upTo)) continue
      entries.push(entry)
      const edit = entry.merged(upTo)
      if (!edit) continue
      inOrder &&= edit.order > (edits.at(-1)?.order ?? 0)
      edits.push(edit)
    }
  }
  if (!inOrder) edits.sort(byOrder)
  try {
    if (edits.length > 0 && needsNoTransaction(workspace, edits)) {
      await sendSingly(workspace, edits, upTo)
      settle(
        workspace,
        entries.filter((entry) => entry.editedBy(upTo)),
        upTo,
      )
    } else {
      if (edits.length > 0) await sendAtomically(workspace, sheets, edits, upTo)
      // Other rows may have been edited meanwhile.
      if (sheets.reduce((sum, { edited }) => sum + edited.size, 0) === entries.length) {
        for (const sheet of sheets) sheet.releaseEdited()
      }
      settle(workspace, entries, upTo)
    }
    return edits.length
  } catch (error) {
    for (const entry of entries) entry.dropDraft()
    throw error
  }
}

/** Refuses what cannot be done all or nothing, and says whether the rest has to do without a transaction. */
function needsNoTransaction(workspace: Workspace, edits: readonly Edit[]): boolean {
  const { transactions, nonTransactionalTypes } = workspace.capabilities
  if (!transactions) {
    if (edits.length > 1) workspace.assertAtomic('flushing several rows all or nothing')
    return true
  }
  if (nonTransactionalTypes.length === 0) return false
  const refusal = refusalToWrite(workspace, [...new Set(edits.map(({ shape }) => shape))].flat())
  if (refusal && (workspace.inTransaction || edits.length > 1)) throw refusal
  return refusal !== undefined
}

/**
 * Tries the set-based plan. Only the engine knows its constraints, so if it objects, the plan is undone and the rows
 * go one by one in their order; and failing that, every edit just as it was made, since merging may have skipped a
 * value that made room for another row. Triggers and cascades make a count of matched rows no proof of a conflict, so
 * where there are any, those later attempts are cautious.
 */
async function sendAtomically(
  workspace: Workspace,
  sheets: readonly Sheet[],
  edits: readonly Edit[],
  upTo: number,
): Promise<void> {
  const asMade = () => edits.flatMap(({ entry }) => entry.edits.filter(({ order }) => order <= upTo)).sort(byOrder)
  const attempt = (steps: readonly Step[], cautious: boolean) =>
    workspace
      .atomically(() => send(workspace, steps, cautious))
      .then(
        () => undefined,
        (error) => coded(error),
      )
  const effects = sheets.some(({ layout: { table } }) => table.triggers || table.cascaded)
  const mayBeOrder = (error: ProvisoError) => dependsOnOrder(error) || (effects && error instanceof Mismatch)

  if (workspace.inTransaction && !workspace.capabilities.savepoints) {
    // There is one try, and its failure ends the transaction, so conflicts are looked for beforehand.
    const conflicts = await findConflicts(workspace, edits)
    if (conflicts.length > 0) throw conflictError(conflicts)
    const error = await attempt(oneByOne(asMade()), effects)
    if (error)
      throw error instanceof Mismatch ? conflictError(error.edits.map((edit) => conflictOf(edit, undefined))) : error
    return
  }

  let error = await attempt(grouped(edits, sheets), false)
  if (error && mayBeOrder(error) && (edits.length > 1 || error instanceof Mismatch) && workspace.usable) {
    error = await attempt(oneByOne(edits), effects)
  }
  if (error && mayBeOrder(error) && asMade().length > edits.length && workspace.usable) {
    const again = await attempt(oneByOne(asMade()), effects)
    if (!again || !mayBeOrder(again)) error = again
  }
  if (error) throw await explained(workspace, error, edits)
}

async function sendSingly(workspace: Workspace, edits: readonly Edit[], upTo: number): Promise<void> {
  for (const [done, edit] of edits.entries()) {
    try {
      await send(workspace, oneByOne([edit]), edit.entry.sheet.layout.table.triggers)
    } catch (thrown) {
      const error = await explained(workspace, coded(thrown), [edit])
      if (done === 0 || error.code === 'IN_DOUBT') throw error
      throw consequence(
        'INCOMPLETE_ROLLBACK',
        `${done} row(s) are written for good, and the rest are still pending`,
        error,
      )
    }
    settle(workspace, [edit.entry], upTo)
  }
}

async function explained(workspace: Workspace, error: ProvisoError, edits: readonly Edit[]): Promise<ProvisoError> {
  if (!(error instanceof Mismatch)) return error
  const conflicts = await findConflicts(workspace, edits)
  // None shows if the row has since changed back, or if it was this flush's own trigger that changed it.
  return conflictError(conflicts.length > 0 ? conflicts : await findConflicts(workspace, error.edits, true))
}

/** Takes the drafts as stored, and leaves pending only the later edits. */
function settle(workspace: Workspace, entries: readonly Entry[], upTo: number): void {
  const before: (Row | undefined)[] = []
  for (const entry of entries) {
    before.push(entry.stored)
    const { draft } = entry
    const later = entry.editsAfter(upTo)
    // A row that the engine skipped stays if it has been edited since, so that the next flush reports that edit.
    entry.sheet.set(entry, draft?.gone && later.length === 0 ? undefined : draft?.row, later)
    entry.dropDraft()
  }
  workspace.onRollback(() => {
    entries.forEach((entry, i) => {
      entry.sheet.set(entry, before[i], entry.editsOver(before[i]))
    })
  })
}
