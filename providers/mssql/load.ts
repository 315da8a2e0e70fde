// One lot of a bulk load, as a bulk copy: an INSERT BULK statement, and then its rows in a message of their own.
import type { Statement, Tables } from 'proviso/provider'
import type { SqlServerTable } from './catalog.js'
import type { SqlServerColumn } from './columns.js'
import { quote } from './names.js'
import { BulkRows, type Field } from './protocol/bulk.js'

/** The statement for these rows, or undefined unless they are sure to fare as they would in inserts. */
export const load: NonNullable<Tables['load']> = (table, columns, rows): Statement | undefined => {
  // An insert of one row saves a round trip, and its error has the row.
  if (rows.length < 2 || !(table as SqlServerTable).copies) return undefined
  const fields = columns.map((column) => (column as SqlServerColumn).copiedAs)
  if (!fields.every((field): field is Field => field !== undefined)) return undefined
  // KEEP_NULLS may also keep a column that is left out from its default. Without it, a null takes the default.
  const keepsNulls = table.columns.every((column) => !column.default || column.generated || columns.includes(column))
  const takesNull = columns.map((column) => column.nullable && (keepsNulls || !column.default))
  const bulk = new BulkRows(fields)
  for (const row of rows) {
    if (row.some((value, i) => value === null && !takesNull[i]) || !bulk.add(row)) return undefined
  }
  const declared = fields.map(({ name, declared }) => `${quote(name)} ${declared}`).join(', ')
  const options = `check_constraints, fire_triggers${keepsNulls ? ', keep_nulls' : ''}`
  return { text: `insert bulk ${table.name} (${declared}) with (${options})`, values: [], effect: 'write', bulk }
}
