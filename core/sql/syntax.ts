import type { DdlOperation } from '../../capabilities/declaration.js'
import type { Effect } from '../contract/statement.js'

/** One way to quote. The closing character, doubled, stands for itself. */
export interface Quote {
  readonly close: string
  /** Whether it makes a name, and not a string. */
  readonly name?: boolean
  /** Whether a backslash escapes the next character. */
  readonly escapes?: boolean
}

/** What a statement whose outline matches does. An operation implies `ddl`; `control` is transaction control. */
export type Rule = readonly [
  pattern: RegExp,
  meaning: Effect | DdlOperation | 'control',
  details?: {
    /** Unless stated, true for `setting` and `opaque` only. */
    readonly changesSession?: boolean
    /** What a string literal right after the match holds: SQL that runs now or later, or the inside of a block. */
    readonly literal?: 'runs' | 'prepared' | 'block'
    /** Whether the rule holds only inside a block. */
    readonly inBlock?: boolean
    /** Why the statement must not be sent. */
    readonly refusal?: string
    /** The same, for a statement that is sound but cannot work here. */
    readonly unsupported?: string
  },
]

/** A stretch of an outline. */
export interface Span {
  readonly start: number
  readonly end: number
}

/**
 * Where an engine's SQL differs from the standard, as far as finding placeholders, statements and effects goes.
 *
 * Statements are recognised by their *outline*: their tokens without comments, in upper case, each followed by one
 * space. A number is `0` and a placeholder `?`. A string is `'` and its first word. A quoted name, or any name after a
 * dot, is `"` and its first word. So `set a.b = 'On', c = 12` is `SET A . "B = 'ON , C = 0 `. A pattern must take
 * linear time, and have neither the `g` nor the `y` flag.
 */
export interface Syntax {
  /** Quotes by their opening: a character, or a capital letter and a character. They add to or replace `'` and `"`. */
  readonly quotes?: Readonly<Record<string, Quote>>
  /** Whether `$tag$ … $tag$` is a string. */
  readonly dollarQuotes?: boolean
  /** Matches, from `^`, a whole line comment in the text itself. It must begin with `-`, `#` or `/`. */
  readonly lineComment?: RegExp
  readonly nestedComments?: boolean
  /** If the block comment that `text` begins with may hold SQL: the length of its opening, and whether it runs. */
  executableComment?(text: string): { readonly length: number; readonly runs: boolean } | undefined
  /** Punctuation that counts as a letter, besides `_` and `$`. */
  readonly letters?: string
  /** A character that makes the word after it a variable. */
  readonly variable?: string
  /** The character that, before a number from 1 up, makes one of the engine's own placeholders. */
  readonly numbered?: string
  /** What stands for `IN (?)` and `NOT IN (?)` with an empty array. The default is a subquery that has no rows. */
  readonly emptyList?: { readonly in: string; readonly notIn: string }

  /** Matches words before a statement that then runs as it would without them, such as `EXPLAIN ANALYZE `. */
  readonly prefix?: RegExp
  /** Matches the definition of a routine, up to a body that may hold semicolons. */
  readonly routine?: RegExp
  /** Matches the start of a compound statement that runs at once. */
  readonly block?: RegExp
  /** Matches what stands where a statement could in a block, and is none. */
  readonly filler?: RegExp
  /**
   * For an engine that takes a script whole: finds the statements in its outline, in place of the four patterns
   * above. A `guard` is a condition on the next statement.
   */
  batch?(outline: string): Iterable<Span & { readonly guard?: boolean }>

  /** Tried in order, before the standard rules. The first that matches decides; if none does, it is `opaque`. */
  readonly rules?: readonly Rule[]
  /** Each that matches adds to what the deciding rule says. */
  readonly marks?: readonly Rule[]
  /**
   * For the settings that a session makes again after it has lost its connection. `made` matches a statement that makes
   * one, and `repeatable` those that would make the same on any connection. The default is a SET, RESET or USE that
   * computes nothing.
   */
  readonly settings?: { readonly made: RegExp; readonly repeatable: RegExp }
  /**
   * For an engine whose functions can write: matches the names of those that cannot, as `NAME` or `SCHEMA.NAME`. A
   * query that calls any other is `opaque`.
   */
  readonly readOnlyFunctions?: RegExp
}
