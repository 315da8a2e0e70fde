// The order in which edits go out, and which of them share a statement.
import type { Edit } from './entry.js'
import type { Shape } from './layout.js'
import type { Sheet } from './sheet.js'

/** Edits of one kind to one rowset, which can go out together. */
export interface Step {
  readonly sheet: Sheet
  readonly kind: Edit['kind']
  /** What the edits have in common: the columns that an update names, or the key columns that an insert gives. */
  readonly shape: Shape
  /** The columns that an update changes. */
  readonly set: Shape
  readonly edits: Edit[]
}

/**
 * As few steps as possible. An edit moves up to join an earlier one of its kind only where that could do no worse
 * than break a constraint, which the engine reports. Where order could matter in silence, it is kept.
 */
export function grouped(edits: readonly Edit[], sheets: readonly Sheet[], inOrder = false): Step[] {
  const tables = sheets.map((sheet) => sheet.layout.table)
  const overlap = new Set(tables.map(({ name }) => name)).size < tables.length
  const keepOrder = inOrder || overlap || tables.some((table) => table.triggers || table.singly?.length)
  const cascades = tables.some((table) => table.cascaded)
  const phaseOf = (step: Step) =>
    step.kind === 'delete' ? 'delete' : step.kind === 'update' && setsKey(step) ? step : 'write'

  const steps: Step[] = []
  let open: Step[] = []
  let last: Step | undefined
  for (const edit of edits) {
    if (last && fits(last, edit)) {
      last.edits.push(edit)
      continue
    }
    const step = stepFor(edit)
    if (keepOrder || (cascades && last && phaseOf(last) !== phaseOf(step))) open = []
    last = open.find((other) => fits(other, edit))
    if (last) {
      last.edits.push(edit)
      continue
    }
    last = step
    steps.push(step)
    // Generated keys should rise in the order of the inserts, so those never overtake one another.
    open = [
      ...open.filter((other) => !(edit.kind === 'insert' && other.kind === 'insert' && other.sheet === step.sheet)),
      step,
    ]
  }
  // A reference must see a key as it was when the reference was made.
  const movesKey = steps.some((step) => step.kind === 'update' && setsKey(step))
  return movesKey && !keepOrder && edits.some((edit) => edit.refers) ? grouped(edits, sheets, true) : steps
}

/** Every edit in its place. Only neighbouring inserts share a step, as engines take those in order. */
export function oneByOne(edits: readonly Edit[]): Step[] {
  const steps: Step[] = []
  for (const edit of edits) {
    const last = steps.at(-1)
    if (last && edit.kind === 'insert' && fits(last, edit)) last.edits.push(edit)
    else steps.push(stepFor(edit))
  }
  return steps
}

function stepFor(edit: Edit): Step {
  const { entry, kind } = edit
  const shape = kind === 'insert' ? edit.shape.filter((column) => entry.sheet.layout.key.includes(column)) : edit.shape
  return { sheet: entry.sheet, kind, shape, set: edit.set, edits: [edit] }
}

function fits(step: Step, edit: Edit): boolean {
  if (step.sheet !== edit.entry.sheet || step.kind !== edit.kind) return false
  if (edit.kind !== 'insert') return step.shape === edit.shape && step.set === edit.set
  if (step.edits.at(-1)?.shape === edit.shape) return true
  return step.sheet.layout.key.every((column) => step.shape.includes(column) === edit.shape.includes(column))
}

function setsKey({ sheet, set }: Step): boolean {
  return sheet.layout.hasKeyIn(set)
}
