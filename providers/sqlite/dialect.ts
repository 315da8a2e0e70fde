import type { Dialect } from 'proviso/provider'
import { quote } from './names.js'
import { SqliteScript } from './script.js'
import { syntax } from './syntax.js'
import { tables } from './tables.js'

export const dialect: Dialect = {
  quote,
  placeholder: () => '?',
  maxParameters: 32_766,
  // A parameter has no type here, and a cast never fails: it would make 0 of a word, and 2024 of a date.
  typed: (placeholder) => placeholder,
  syntax,
  tables,
  client: (host) => new SqliteScript(host),
}
