import type { Dialect } from 'proviso/provider'
import { quote } from './names.js'
import { callRoutine } from './procedures.js'
import { MysqlScript } from './script.js'
import type { Server } from './server.js'
import { syntax } from './syntax.js'
import { tablesOf } from './tables.js'
import { typedParameter } from './typed.js'

export function dialectOf(server: Server, sqlMode: string): Dialect {
  const { mariadb, version } = server
  const syntaxFor = (mode: string) => {
    const modes = mode.split(',')
    const backslashEscapes = !modes.includes('NO_BACKSLASH_ESCAPES')
    return syntax({ mariadb, version, backslashEscapes, ansiQuotes: modes.includes('ANSI_QUOTES') })
  }
  return {
    quote,
    placeholder: () => '?',
    maxParameters: 65_535,
    syntax: syntaxFor(sqlMode),
    client: (host) => new MysqlScript(host, syntaxFor),
    typed: (placeholder, type) => typedParameter(placeholder, type, mariadb),
    call: (request) => callRoutine(request, mariadb),
    tables: tablesOf(server),
  }
}
