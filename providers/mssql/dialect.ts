import type { Dialect } from 'proviso/provider'
import { placeholder, quote } from './names.js'
import { callRoutine } from './procedures.js'
import { SqlServerScript } from './script.js'
import { syntax } from './syntax.js'
import { tables } from './tables.js'
import { typed } from './typed.js'

export const dialect: Dialect = {
  quote,
  placeholder,
  // A call takes 2,100, of which sp_executesql needs two.
  maxParameters: 2098,
  typed,
  call: (request) => callRoutine(request, quote),
  tables,
  syntax,
  client: (host) => new SqlServerScript(host),
}
