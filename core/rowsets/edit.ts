import type { Row } from '../contract/statement.js'
import { invalid } from '../errors.js'
import { isRecord } from '../options/validation.js'
import { snapshot } from '../sql/parameters.js'
import { assertAttached } from './attaching.js'
import { claimsOf, submitted } from './claims.js'
import { type Edit, type Entry, KeyReference } from './entry.js'
import { copyOf } from './values.js'

/** Checks the values that the application gave for an edit, and works out which of them change anything. */
export function contentOf(entry: Entry, kind: Edit['kind'], given: object): Omit<Edit, 'entry' | 'kind' | 'order'> {
  if (!isRecord(given)) throw invalid(`${kind}() needs an object of columns and values`)
  const { layout } = entry.sheet
  const { stored } = entry
  const isAttached = stored !== undefined && claimsOf(stored) !== undefined
  const values: Row = { ...given }
  const named = layout.shapeOf(Object.keys(values))
  let refers = false
  for (const column of named) {
    const { name } = column
    const value = values[name]
    // What was read can be handed back, even if it could not be bound.
    const handedBack = kind === 'update' && entry.holds(column, value)
    if (value instanceof KeyReference) refers = true
    else if (handedBack) values[name] = copyOf(stored ? stored[name] : value)
    else {
      const copy = snapshot(value, name, column.array)
      values[name] = isAttached ? submitted(column, copy) : copy
    }
    if (kind === 'update' ? !handedBack && !layout.isUpdatable(column) : column.generated === 'computed') {
      throw invalid(
        `The column ${JSON.stringify(name)} is generated, and cannot be ${kind === 'update' ? 'updated' : 'given'}`,
      )
    }
  }
  if (kind !== 'update') return { values, shape: named, set: named, refers }
  const shape = layout.narrowed(named, (column) => layout.isUpdatable(column))
  if (isAttached) assertAttached(stored, layout.checked(shape))
  return { values, shape, set: layout.narrowed(shape, (column) => !entry.holds(column, values[column.name])), refers }
}
