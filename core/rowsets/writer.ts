// Sends steps, and keeps each entry's draft at what the database then holds. Nothing else in memory changes.
import type { Row } from '../contract/statement.js'
import { claimsOf } from './claims.js'
import { draftOf } from './drafts.js'
import type { Edit } from './entry.js'
import type { Workspace } from './host.js'
import { sendInserts } from './inserting.js'
import type { Step } from './plan.js'
import { bySheet, isConflict, readByKeys, readLatest } from './reading.js'
import type { Sheet } from './sheet.js'
import { Mismatch, sendWrites } from './updating.js'

/**
 * A `cautious` attempt tells a conflict from what the flush's own triggers and cascades do. It locks and checks every
 * row beforehand, and looks at each again just before writing it. It needs steps of one update or delete.
 */
export async function send(workspace: Workspace, steps: readonly Step[], cautious: boolean): Promise<void> {
  // A trigger on one table may change the rows that another step writes, in any column.
  const effects = cautious || steps.some(({ sheet }) => sheet.layout.table.triggers)
  const surveyed: Edit[] = []
  for (const { kind, edits } of steps) {
    const all = cautious || (effects && kind === 'update')
    for (const edit of edits) {
      const { entry } = edit
      entry.startDraft()
      if (entry.stored && (all || isClaimed(edit))) surveyed.push(edit)
    }
  }
  await survey(workspace, surveyed, cautious)
  const sheets = [...new Set(steps.map(({ sheet }) => sheet))]
  const isRivalled = ({ layout }: Sheet) =>
    sheets.filter((other) => other.layout.table.name === layout.table.name).length > 1
  let afterDelete = false
  for (const step of steps) {
    if (step.kind === 'insert') await sendInserts(workspace, step)
    else {
      await reread(workspace, [step])
      await sendWrites(workspace, step, cautious ? { afterDelete, rivalled: isRivalled(step.sheet) } : undefined)
    }
    afterDelete ||= step.kind === 'delete'
  }
  if (effects) {
    for (const { sheet, edits } of steps) for (const edit of edits) draftOf(edit).doubt(sheet.layout.table.columns)
  }
  await reread(workspace, steps)
}

/** Whether the row was attached, and has values that no read has confirmed. */
const isClaimed = ({ entry }: Edit) => Boolean(claimsOf(entry.stored as Row)?.length)

/**
 * Locks the rows, and notes what others have changed in them, so that whatever changes next is the flush's doing. This
 * is where an attached row is checked, and gets the exact forms that its statement checks again.
 */
async function survey(workspace: Workspace, edits: readonly Edit[], cautious: boolean): Promise<void> {
  for (const [layout, group] of bySheet(edits, ({ entry }) => entry.sheet.layout)) {
    const originals = group.map(({ entry }) => entry.stored as Row)
    const currents = await readLatest(workspace, layout, originals)
    group.forEach((edit, i) => {
      const current = currents[i]
      if ((cautious || isClaimed(edit)) && isConflict(edit, current)) throw new Mismatch([edit])
      if (current) draftOf(edit).surveyed(current)
    })
  }
}

async function reread(workspace: Workspace, steps: readonly Step[]): Promise<void> {
  const stale: Edit[] = []
  for (const { edits } of steps) for (const edit of edits) if (draftOf(edit).stale) stale.push(edit)
  for (const [layout, group] of bySheet(stale, ({ entry }) => entry.sheet.layout)) {
    const drafts = [...new Set(group.map(draftOf))]
    const written = drafts.map(({ row }) => row)
    const currents = await readByKeys(workspace, layout, written, 'none')
    for (const [i, draft] of drafts.entries()) draft.reread(currents[i])
  }
}
