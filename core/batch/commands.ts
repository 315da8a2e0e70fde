// Checks the commands of a batch, and turns each into statements.
import type { Dialect } from '../contract/dialect.js'
import type { Row } from '../contract/statement.js'
import type { Table, TableColumn } from '../contract/tables.js'
import { invalid } from '../errors.js'
import { isRecord } from '../options/validation.js'
import { readingsOf, type TableName } from '../rowsets/catalog.js'
import { conditionOf, type Typing, type Where, whereOf } from '../rowsets/conditions.js'
import { limitsOf, parcelsOf, plainInserts } from '../rowsets/parcels.js'
import { insertOf } from '../rowsets/spelling.js'
import type { Command } from '../sql/compiler.js'
import { copyOfOperand } from '../sql/copy.js'
import { Fragment, join, sql } from '../sql/fragment.js'
import { type BatchCatalog, columnNamed } from './catalog.js'

/** One command of a batch. A table is named as for a rowset, and a condition may not be empty. */
export type BatchCommand =
  | { readonly insert: TableName; readonly values: Row | readonly Row[] }
  | { readonly update: TableName; readonly set: Row; readonly where: Where }
  | { readonly delete: TableName; readonly where: Where }
  | Fragment

/** A command that has been checked, with its values copied. */
export interface Prepared {
  /** As far as it can be spelt without the catalog. For an insert, that is its first row. */
  readonly command: Command
  /** The table and the columns that it writes, where it says. */
  readonly writes?: { readonly table: TableName; readonly columns: readonly string[] }
  /** Its statements, to suit the table as it then is. The application's own SQL has none. */
  refine?(catalog: BatchCatalog): Promise<Command[]>
}

type Compile = (fragment: Fragment) => Command

const FIELDS = { insert: ['insert', 'values'], update: ['update', 'set', 'where'], delete: ['delete', 'where'] }

export function prepare(command: unknown, dialect: Dialect, compile: Compile): Prepared {
  if (command instanceof Fragment) return { command: compile(command) }
  const [verb, fields] = Object.entries(FIELDS).find(([name]) => isRecord(command) && name in command) ?? []
  if (!isRecord(command) || !verb || Object.keys(command).some((field) => !fields?.includes(field))) {
    throw invalid(
      'it must be { insert, values }, { update, set, where }, { delete, where } or a fragment of the sql tag',
    )
  }
  const table = command[verb] as TableName
  const name = readingsOf(table).at(-1) as string[]
  if (verb === 'delete') return conditional(sql`delete from ${sql.id(...name)}`, name, command.where, compile)

  const given: unknown[] = verb === 'insert' ? [command.values].flat() : [command.set]
  const columns = isRecord(given[0]) ? Object.keys(given[0]) : []
  const alike = (row: unknown): row is Row =>
    isRecord(row) && Object.keys(row).length === columns.length && columns.every((column) => Object.hasOwn(row, column))
  if (columns.length === 0 || !given.every(alike)) {
    throw invalid(
      verb === 'insert' ? 'values must be a row with columns, or rows with the same ones' : 'set must name a column',
    )
  }
  const taken = (value: unknown, column: string) =>
    copyOfOperand(value, `The value for ${column}`, dialect.typedParameters)
  const rows = given.map((row) => columns.map((column) => taken(row[column], column)))
  const writes = { table, columns }
  if (verb === 'insert') return { ...inserting(name, columns, rows, compile), writes }
  const assignments = columns.map((column, i) => sql`${sql.id(column)} = ${rows[0]?.[i]}`)
  const update = sql`update ${sql.id(...name)} set ${join(assignments, ', ')}`
  return { ...conditional(update, name, command.where, compile), writes }
}

function conditional(head: Fragment, table: readonly string[], given: unknown, compile: Compile): Prepared {
  const where = whereOf(given ?? {})
  const spelt = (typing?: Typing) => {
    const condition = conditionOf(where, typing)
    if (!condition) throw invalid('its condition is empty. To mean every row, say where: sql`1 = 1`')
    return compile(sql`${head} where ${condition}`)
  }
  const command = spelt()
  return {
    command,
    async refine(catalog) {
      const columns = where instanceof Fragment ? undefined : await catalog.columns(table)
      if (!columns) return [command]
      return [spelt({ dialect: catalog.workspace.dialect, column: (name) => columnNamed(columns, name) })]
    },
  }
}

function inserting(table: readonly string[], names: readonly string[], rows: unknown[][], compile: Compile): Prepared {
  const head = sql`insert into ${sql.id(...table)} (${sql.list(names.map((name) => sql.id(name)))})`
  const spelt = (some: unknown[][]) =>
    compile(sql`${head} values ${sql.list(some.map((row) => sql`(${sql.list(row)})`))}`)
  const command = spelt(rows.slice(0, 1))
  // SQL among a row's values may read the rows before it, so that row goes alone.
  const withSql = new Map(
    rows.filter((row) => row.some((value) => value instanceof Fragment)).map((row) => [row, spelt([row])]),
  )
  return {
    command,
    async refine(catalog) {
      const { dialect, capabilities } = catalog.workspace
      if (rows.length === 1) return [command]
      // Without transactions, only one statement is all or nothing.
      if (!capabilities.transactions && rows.length * names.length <= dialect.maxParameters) return [spelt(rows)]
      const described = await catalog.table(table)
      const columns = names.map((name) => columnFor(described, name))
      const needsPlain = described && plainInserts(described, columns)
      const rules = {
        ...limitsOf(dialect, names.length, dialect.tables?.rowsPerInsert ?? Infinity),
        isPlain: (row: unknown[]) => withSql.has(row) || needsPlain?.(row) === true,
        inOrder: true,
      }
      const quoted = table.map((part) => dialect.quote(part)).join('.')
      return Array.from(
        parcelsOf(rows, (row) => row, rules),
        (parcel) => {
          const statement = {
            ...insertOf(dialect, quoted, columns, parcel.rows, parcel.plain),
            effect: 'write',
          } as const
          return withSql.get(parcel.rows[0] as unknown[]) ?? { ...command, statements: [statement], script: false }
        },
      )
    },
  }
}

/** The column under the name that the application gave. If there is no such column, the engine will say so. */
function columnFor(table: Table | undefined, name: string): TableColumn {
  const column = columnNamed(table?.columns ?? [], name)
  return column?.name === name ? column : { type: '', nullable: true, ...column, name }
}
