import type { Row } from '../contract/statement.js'
import { invalid } from '../errors.js'
import { isRecord } from '../options/validation.js'
import { snapshot } from '../sql/parameters.js'
import { revived, withClaims } from './claims.js'
import { type Layout, NO_COLUMNS, type Shape } from './layout.js'

/** Checks the values of a row that was read earlier, and makes what a rowset stores for it. */
export function attached(layout: Layout, given: unknown): Row {
  if (!isRecord(given)) throw invalid('attach() needs an object of columns and values')
  const shape = layout.shapeOf(Object.keys(given))
  const fields = shape.flatMap((column) => {
    const value = revived(column, snapshot(given[column.name], column.name, column.array))
    return [column.name, layout.exactName(column)].map((name) => [name, value])
  })
  const stored: Row = Object.fromEntries(fields)
  const lacking = layout.key.find((column) => !shape.includes(column) || stored[column.name] === null)
  if (lacking) throw invalid(`attach() needs a value for ${JSON.stringify(lacking.name)}, which is in the key`)
  assertAttached(stored, layout.checked(NO_COLUMNS))
  return withClaims(stored, shape)
}

/** To write without the check that was asked for could lose another's change, so the value as it was read is needed. */
export function assertAttached(stored: Row, checked: Shape): void {
  const lacking = checked.find(({ name }) => !Object.hasOwn(stored, name))
  if (!lacking) return
  throw invalid(
    `The column ${JSON.stringify(lacking.name)} must be checked for a conflict, so give attach() the value that was read`,
  )
}
