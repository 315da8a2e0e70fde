// Without RETURNING, all that an insert tells is one auto-increment: the first that it generated, or else the last that
// it stored. So rows share a statement only where that one value gives the keys of all.
import { type InsertRequest, integerOf, ProvisoError, type Row, type TableColumn } from 'proviso/provider'

type Values = InsertRequest['rows'][number]

/** Where a row's auto-increment comes from. If that is `unknown`, the row goes alone, and the server says. */
type Origin = 'given' | 'generated' | 'unknown'

export async function insertWithoutReturning(request: InsertRequest): Promise<Row[]> {
  const { table, columns, rows, key, statement, run } = request
  const given = (row: Values, column: TableColumn) => row[columns.indexOf(column)]
  const identity = key.find(({ generated }) => generated === 'identity')
  // A null may be there for a trigger to replace.
  const isUntold = (value: unknown) => value === undefined || (value === null && table.triggers)
  const lacking = key.find((column) => column !== identity && rows.some((row) => isUntold(given(row, column))))
  if (lacking) {
    const problem = `This server cannot return the value that it gives to ${lacking.name}, in the key of ${table.name}`
    throw new ProvisoError('UNSUPPORTED', `${problem}. Give the value`)
  }

  const keys: Row[] = []
  let step: bigint | undefined
  for (const [origin, group] of runs(rows, (row) => (identity ? originOf(given(row, identity), request) : 'given'))) {
    if (origin === 'generated' && group.length > 1) {
      step ??= BigInt((await run('select @@auto_increment_increment as step')).rows[0]?.step as number)
    }
    const { text, values } = statement(group)
    const { insertId = 0, rowsAffected } = await run(text, values)
    for (const [i, row] of group.slice(0, rowsAffected).entries()) {
      const found = Object.fromEntries(key.map((column) => [column.name, given(row, column)]))
      if (identity && origin !== 'given') found[identity.name] = integerOf(BigInt(insertId) + BigInt(i) * (step ?? 0n))
      keys.push(found)
    }
  }
  return keys
}

const isAbsent = (value: unknown) => value === undefined || value === null

function originOf(value: unknown, { table, key }: InsertRequest): Origin {
  // The server would report a negative one as unsigned.
  if (Number(value) < 0) return 'given'
  // A trigger may set it, and MyISAM counts anew for each value of the columns before it in the key.
  if (table.triggers || key[0]?.generated !== 'identity') return 'unknown'
  if (isAbsent(value)) return 'generated'
  // Whether 0 asks for the next value depends on the SQL mode.
  return /^[1-9]\d*$/.test(String(value)) ? 'given' : 'unknown'
}

/** Neighbours of one origin. They are kept apart because a given key moves the counter in the middle of a statement. */
function runs(rows: readonly Values[], originOf: (row: Values) => Origin): [Origin, Values[]][] {
  const all: [Origin, Values[]][] = []
  for (const row of rows) {
    const origin = originOf(row)
    const last = all.at(-1)
    if (last?.[0] === origin && origin !== 'unknown') last[1].push(row)
    else all.push([origin, [row]])
  }
  return all
}
