// The options of a statement that its provider carries out.
import type { Result, ResultSet, Row, Statement } from '../contract/statement.js'
import { resultOf } from '../contract/statement.js'
import type { StatementOptions } from '../options/types.js'
import type { Source } from '../source.js'
import type { Command } from '../sql/compiler.js'

type Forms = Pick<Statement, 'rowMode' | 'timestamps' | 'atomic'>

/** Passes the options on with each of the command's statements. */
export function withForms(command: Command, options: StatementOptions | undefined, source: Source): Command {
  const { rowMode, timestamps, atomic } = options ?? {}
  if (rowMode !== 'array' && timestamps !== 'text' && atomic !== false) return command
  if (timestamps === 'text' && !source.capabilities.commands?.rowForms) throw source.unsupported('timestamps as text')
  const forms: Forms = {
    ...(rowMode === 'array' && source.capabilities.commands?.rowForms && { rowMode }),
    ...(timestamps === 'text' && { timestamps }),
    ...(atomic === false && { atomic }),
  }
  return { ...command, statements: command.statements.map((statement) => formed(statement, forms)) }
}

/** Whether rows are wanted as arrays from a provider that has only objects. */
export function needsArrays(options: StatementOptions | undefined, source: Source): boolean {
  return options?.rowMode === 'array' && !source.capabilities.commands?.rowForms
}

/** Makes arrays of such a provider's rows, unless two columns have one name: the object has lost one of them. */
export function asArrays({ resultSets, rowsAffected, insertId }: Result, source: Source): Result {
  const convert = ({ rows, columns }: ResultSet): ResultSet => {
    const names = columns.map(({ name }) => name)
    if (new Set(names).size < names.length) throw source.unsupported('columns of one name; give each its own')
    return { rows: rows.map((row) => names.map((name) => row[name]) as unknown as Row), columns }
  }
  return resultOf(resultSets.map(convert), rowsAffected, insertId)
}

function formed(statement: Statement, forms: Forms): Statement {
  const { lists } = statement
  if (!lists) return { ...statement, ...forms }
  const spread = (positions: readonly number[]) => formed(lists.spread(positions), forms)
  return { ...statement, ...forms, lists: { ...lists, whole: formed(lists.whole, forms), spread } }
}
