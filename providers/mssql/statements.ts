import type { Statement } from 'proviso/provider'
import { placeholder } from './names.js'
import { spellOutNulls } from './nulls.js'
import { nullText, type Parameter, parameterOf, text } from './parameters.js'
import type { BulkRows } from './protocol/bulk.js'
import type { Reply } from './protocol/reply.js'
import { batch, executeSql, type Request } from './protocol/request.js'
import { wordsOf } from './words.js'

export function requestFor(
  { text: given, values, bulk }: Statement,
  collation: Buffer,
  tables?: ReadonlyMap<number, Parameter>,
): Request {
  if (bulk) return (bulk as BulkRows).request(collation)
  if (values.length === 0) return batch(given)
  const parameters: [string, Parameter][] = []
  let nulls: Set<string> | undefined
  for (const [index, value] of values.entries()) {
    if (value !== null) parameters.push([placeholder(index), tables?.get(index) ?? parameterOf(value, collation)])
    else nulls = (nulls ?? new Set<string>()).add(placeholder(index))
  }
  const spelt = nulls && spellOutNulls(given, nulls)
  for (const name of spelt?.typed ?? []) parameters.push([name, nullText(collation)])
  const statement = text(spelt?.sql ?? given, collation)
  if (parameters.length === 0) return executeSql([['', statement]])
  const declarations = text(parameters.map(([name, { type }]) => `${name} ${type}`).join(), collation)
  return executeSql([['', statement], ['', declarations], ...parameters])
}

/**
 * The rows that a statement matched, without those of its triggers. In a batch their counts are marked as inner ones.
 * Within sp_executesql all are, but a lone write's own count comes last. Among several, nothing tells them apart.
 */
export function rowsAffectedBy({ text: sql, effect, values }: Statement, { written }: Reply): number {
  if (effect === 'opaque') return written.outer + written.inner
  if (effect === 'read') return 0
  if (values.length === 0) return written.outer
  return written.inner === written.lastInner || writesOnce(sql) ? written.lastInner : written.inner
}

function writesOnce(sql: string): boolean {
  let writes = 0
  let previous = ''
  for (const { word } of wordsOf(sql)) {
    if (/^(while|goto)$/.test(word)) return false
    // After THEN it is an action of a MERGE.
    if (/^(insert|update|delete|merge)$/.test(word) && previous !== 'then') writes++
    previous = word
  }
  return writes <= 1
}
