import type { Dialect } from 'proviso/provider'
import { placeholder, quote } from './names.js'
import { SqlServerScript } from './script.js'
import { syntax } from './syntax.js'
import { tables } from './tables.js'

export const dialect: Dialect = {
  quote,
  placeholder,
  // A call takes 2,100, of which sp_executesql needs two.
  maxParameters: 2098,
  tables,
  syntax,
  client: (host) => new SqlServerScript(host),
}
