// Inserts rows and pairs each with its key. OUTPUT alone cannot: it keeps no order, and triggers forbid it.
import { type InsertRequest, ProvisoError, type Row, type TableColumn } from 'proviso/provider'
import type { SqlServerTable } from './catalog.js'
import type { SqlServerColumn } from './columns.js'
import { placeholder, quote } from './names.js'

type Values = InsertRequest['rows'][number]
type Bind = (column: TableColumn, value: unknown) => string

export async function insert(request: InsertRequest): Promise<Row[]> {
  const { table, key, columns, rows, plain, run } = request
  const places = key.map((column) => columns.indexOf(column))
  const generated = rows.some((row) => places.some((place) => row[place] === undefined))
  // A plain statement may store a key as a value that a cast of the given one would not find.
  if (generated || (plain && !table.triggers)) return insertForKeys(request)
  const { text, values } = request.statement(rows)
  const { rowsAffected } = await run(text, values)
  const keyOf = (row: Values) => Object.fromEntries(key.map(({ name }, i) => [name, row[places[i] as number]]))
  return rows.slice(0, rowsAffected).map(keyOf)
}

/**
 * One request, whose inserts each put their number and their keys into a variable. An identity is handed out in the
 * order of an insert's ORDER BY, so it sorts the keys of one insert. Without one, each row needs an insert of its own.
 */
async function insertForKeys({ table, columns, rows, key, plain, run }: InsertRequest): Promise<Row[]> {
  const { name, descending, divertsInserts } = table as SqlServerTable
  const identity = key.findIndex(({ generated }) => generated === 'identity')
  if (identity >= 0 && divertsInserts) {
    throw new ProvisoError(
      'UNSUPPORTED',
      `A rowset cannot learn the identity of a new row of ${name}, which has an INSTEAD OF INSERT trigger. Use a statement`,
    )
  }
  const values: unknown[] = []
  const bind: Bind = (column, value) => {
    const name = placeholder(values.push(value) - 1)
    return plain ? name : (column.bound?.(name) ?? name)
  }
  const output = key.map((column) => `inserted.${quote(column.name)}`).join(', ')
  const places = key.map((_, i) => `k${i}`).join(', ')
  const inserts = (identity >= 0 ? runsOf(rows) : rows.map((row) => [row])).map((some, n) => {
    const [names, source] = sourceOf(columns, some, bind)
    return `insert into ${name} ${names}output ${n}, ${output} into @keys (n, ${places}) ${source};`
  })
  const declared = key.map((column, i) => `k${i} ${(column as SqlServerColumn).carrier}`).join(', ')
  const read = key.map(({ name, exact }, i) => `${exact?.(`k.k${i}`) ?? `k.k${i}`} as ${quote(name)}`).join(', ')
  const order = identity < 0 ? '' : `, k.k${identity}${descending ? ' desc' : ''}`
  const text = [
    `declare @keys table (n int, ${declared});`,
    ...inserts,
    `select ${read} from @keys as k order by k.n${order}`,
  ].join('\n')
  // A trigger may return result sets of its own, ahead of this one.
  return (await run(text, values)).resultSets.at(-1)?.rows ?? []
}

/** Neighbouring rows that leave the same columns to their defaults, which a SELECT cannot ask for row by row. */
function runsOf(rows: readonly Values[]): Values[][] {
  const runs: Values[][] = []
  for (const row of rows) {
    const run = runs.at(-1)
    const alike = run?.[0]?.every((value, i) => (value === undefined) === (row[i] === undefined))
    if (alike && row.some((value) => value !== undefined)) run?.push(row)
    else runs.push([row])
  }
  return runs
}

/** The column list and the rows of one insert. */
function sourceOf(columns: readonly TableColumn[], rows: readonly Values[], bind: Bind): [string, string] {
  const given = columns.flatMap((column, i) => (rows[0]?.[i] === undefined ? [] : [{ column, i }]))
  if (given.length === 0) {
    const spare = columns.find(({ generated }) => !generated)
    return spare ? [`(${quote(spare.name)}) `, 'values (default)'] : ['', 'default values']
  }
  const names = `(${given.map(({ column }) => quote(column.name)).join(', ')}) `
  const cells = rows.map((row) => given.map(({ column, i }) => bind(column, row[i])).join(', '))
  if (rows.length === 1) return [names, `values (${cells[0]})`]
  const aliases = given.map((_, i) => `c${i}`).join(', ')
  const tuples = cells.map((row, n) => `(${n}, ${row})`).join(', ')
  return [names, `select ${aliases} from (values ${tuples}) as v (n, ${aliases}) order by n`]
}
