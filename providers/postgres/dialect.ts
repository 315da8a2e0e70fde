import type { Dialect } from 'proviso/provider'
import { call } from './call/call.js'
import { invalid } from './errors.js'
import { quote } from './names.js'
import { PostgresScript } from './script.js'
import { escapingSyntax, syntax } from './syntax.js'
import { tables } from './tables.js'
import { typed } from './typed.js'

/** A string constant that reads the same whatever `standard_conforming_strings` says. */
export function literal(text: string): string {
  if (text.includes('\0')) throw invalid('PostgreSQL does not accept the character U+0000 in text')
  return `E'${text.replace(/['\\]/g, '$&$&')}'`
}

/** Without `standardStrings`, a backslash escapes the next character in every string. */
export function dialectOf(standardStrings: boolean): Dialect {
  return {
    quote,
    placeholder: (index) => `$${index + 1}`,
    maxParameters: 65_535,
    typedParameters: true,
    typed,
    call,
    tables,
    syntax: standardStrings ? syntax : escapingSyntax,
    client: (host) => new PostgresScript(host),
  }
}
