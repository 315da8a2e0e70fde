import type { Dialect } from 'proviso/provider'
import { quote } from './names.js'
import type { Server } from './server.js'
import { syntax } from './syntax.js'
import { tablesOf } from './tables.js'

export function dialectOf(server: Server, sqlMode: string): Dialect {
  const { mariadb, version } = server
  const modes = sqlMode.split(',')
  const backslashEscapes = !modes.includes('NO_BACKSLASH_ESCAPES')
  return {
    quote,
    placeholder: () => '?',
    maxParameters: 65_535,
    syntax: syntax({ mariadb, version, backslashEscapes, ansiQuotes: modes.includes('ANSI_QUOTES') }),
    tables: tablesOf(server),
  }
}
