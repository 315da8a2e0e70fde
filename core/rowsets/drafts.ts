// What the edits of a flush need of its drafts.
import type { TableColumn } from '../contract/tables.js'
import { ProvisoError } from '../errors.js'
import type { Draft } from './draft.js'
import { type Edit, KeyReference } from './entry.js'

/** Only for an edit that is being sent. */
export const draftOf = ({ entry }: Edit) => entry.draft as Draft

/** The value to bind: for a reference, the key as it is at this point of the flush. */
export function resolved(value: unknown): unknown {
  if (!(value instanceof KeyReference)) return value
  const { draft, stored, sheet } = value.entry
  const row = draft && !draft.gone ? draft.row : stored
  const key = row?.[sheet.layout.exactName(sheet.layout.key[0] as TableColumn)]
  if (key !== undefined && key !== null) return key
  const { name } = sheet.layout.table
  const problem = row ? `a row whose key ${name} did not tell` : `the key of a row that is not in ${name}`
  throw new ProvisoError('FOREIGN_KEY_VIOLATION', `An edit refers to ${problem}`)
}
