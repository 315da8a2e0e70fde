// Which statements make a setting that lasts on their connection, and whether another connection can be given it.
import type { Statement } from '../contract/statement.js'
import { Lexer } from './lexer.js'
import type { Syntax } from './syntax.js'

const STANDARD = {
  made: /^(?:SET|RESET|USE) /,
  repeatable: /^(?!.* (?:\(|CURRENT_\w+|LOCALTIME\w*|NEXT VALUE) )/,
}

/** One name that is given one constant. The name is the subject. */
const PLAIN = /^(USE|SET (?:SESSION )?(?:ROLE|TIME ZONE|NAMES|SCHEMA)|SET [^=,]+?(?= (?:=|TO) )) (?:= )?[^=@(]*$/

/** The statement's outline if it makes a setting, and otherwise undefined. */
export function outlineOfSetting({ text, changesSession }: Statement, syntax: Syntax = {}): string | undefined {
  if (!changesSession) return undefined
  const { outline } = new Lexer(text, syntax)
  return (syntax.settings ?? STANDARD).made.test(outline) ? outline : undefined
}

/** Whether running it again, after the same earlier settings, makes the same setting and does nothing else. */
export function isRepeatable({ effect, operation }: Statement, outline: string, syntax: Syntax = {}): boolean {
  const harmless = effect === 'setting' || effect === 'read' || operation === 'configuration'
  return harmless && (syntax.settings ?? STANDARD).repeatable.test(outline)
}

/** Equal for two statements if the later one makes the earlier needless. Undefined if it may read other settings. */
export function subjectOf({ text, values }: Statement, outline: string): string | undefined {
  const name = PLAIN.exec(outline)?.[1]
  if (name) return name
  return outline.includes('@') || values.some((value) => typeof value !== 'string')
    ? undefined
    : [text, ...values].join('\0')
}
