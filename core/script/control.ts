// The statements with which a script controls its transactions, in standard SQL and its common variants.
import type { IsolationLevel } from '../../capabilities/declaration.js'
import type { Piece } from './piece.js'

export interface Modes {
  readonly isolation?: IsolationLevel
  readonly access?: 'read-only' | 'read-write'
}

export type Control =
  | { readonly action: 'begin' | 'set'; readonly modes: Modes }
  | { readonly action: 'commit' | 'rollback'; readonly chain: boolean }
  | { readonly action: 'savepoint' | 'release' | 'return'; readonly name: string }

const NOUN = '(?:WORK |TRANSACTION )?'
const LEVEL = 'ISOLATION LEVEL (READ (?:UN)?COMMITTED|REPEATABLE READ|SERIALIZABLE|SNAPSHOT) '
const MODES = `(?:(?:${LEVEL}|READ (?:ONLY|WRITE) |NOT DEFERRABLE |WITH CONSISTENT SNAPSHOT )(?:, )?)*`

const FORMS: readonly (readonly [Control['action'], RegExp])[] = [
  ['begin', new RegExp(`^(?:BEGIN (?:DEFERRED |IMMEDIATE |EXCLUSIVE )?${NOUN}|START TRANSACTION )${MODES}$`)],
  ['set', new RegExp(`^SET (?:LOCAL )?TRANSACTION (?!$)${MODES}$`)],
  ['commit', new RegExp(`^(?:COMMIT|END) ${NOUN}(?:AND (?:NO )?CHAIN )?(?:NO RELEASE )?$`)],
  ['rollback', new RegExp(`^(?:ROLLBACK|ABORT) ${NOUN}(?:AND (?:NO )?CHAIN )?(?:NO RELEASE )?$`)],
  ['savepoint', /^SAVEPOINT \S+ $/],
  ['release', /^RELEASE (?:SAVEPOINT )?\S+ $/],
  ['return', new RegExp(String.raw`^ROLLBACK ${NOUN}TO (?:SAVEPOINT )?\S+ $`)],
]

export function controlOf(piece: Piece): Control | undefined {
  const { outline } = piece
  const action = FORMS.find(([, form]) => form.test(outline))?.[0]
  if (action === undefined) return undefined
  if (action === 'begin' || action === 'set') return { action, modes: modesOf(outline) }
  if (action === 'commit' || action === 'rollback') return { action, chain: outline.includes('AND CHAIN') }
  const last = piece.tokens.at(-1)
  const name = piece.text.slice(last?.start, last?.end)
  return { action, name: (/^["'`[]/.test(name) ? name.slice(1, -1) : name).toLowerCase() }
}

function modesOf(outline: string): Modes {
  const level = new RegExp(LEVEL).exec(outline)?.[1]
  const access = /READ (?:ONLY|WRITE)/.exec(outline)?.[0]
  const named = (words: string) => words.toLowerCase().replace(' ', '-')
  return { ...(level && { isolation: named(level) }), ...(access && { access: named(access) }) } as Modes
}
