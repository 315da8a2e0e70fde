import type { Syntax } from 'proviso/provider'

const SESSION = { changesSession: true }

/** A pragma's name may be qualified or quoted, and its value follows `=` or `(`. */
const pragma = (names: string, rest = '') => new RegExp(String.raw`^PRAGMA (?:\S+ \. )?["']?(?:${names}) ${rest}`)
const WITH_VALUE = '[=(]'

export const syntax: Syntax = {
  quotes: { '`': { close: '`', name: true }, '[': { close: ']', name: true } },
  lineComment: /^--[^\n]*/,
  variable: '@',
  numbered: '?',
  emptyList: { in: 'in ()', notIn: 'not in ()' },

  // Many pragmas take effect when they are compiled, so EXPLAIN does not hold them back.
  prefix: /^EXPLAIN (?:QUERY PLAN )?(?=PRAGMA )/,
  routine:
    /^(?:EXPLAIN (?:QUERY PLAN )?)?CREATE (?:TEMP |TEMPORARY )?TRIGGER [^;]*? (?=BEGIN (?:SELECT|VALUES|WITH|INSERT|REPLACE|UPDATE|DELETE) )/,

  // The journal mode and the like stay with the file.
  settings: {
    made: /^(?:PRAGMA (?!(?:\S+ \. )?"?(?:JOURNAL_MODE|AUTO_VACUUM|DEFAULT_CACHE_SIZE|PAGE_SIZE) )|ATTACH |DETACH )/,
    repeatable: /^/,
  },
  rules: [
    // Inside a transaction these fail, or are ignored in silence.
    [
      pragma('FOREIGN_KEYS|JOURNAL_MODE|SYNCHRONOUS|TEMP_STORE|TEMP_STORE_DIRECTORY', WITH_VALUE),
      'configuration',
      SESSION,
    ],
    [pragma('WAL_CHECKPOINT'), 'configuration'],
    // These change the file.
    [pragma('USER_VERSION|APPLICATION_ID|SCHEMA_VERSION', WITH_VALUE), 'write'],
    [pragma('AUTO_VACUUM|DEFAULT_CACHE_SIZE', WITH_VALUE), 'write', SESSION],
    [pragma('INCREMENTAL_VACUUM'), 'write'],
    [pragma('OPTIMIZE'), 'analyze'],
    // The value of these only says what to look at.
    [pragma('(?:TABLE|INDEX)_(?:X?INFO|LIST)|FOREIGN_KEY_(?:LIST|CHECK)|(?:INTEGRITY|QUICK)_CHECK'), 'read'],
    [pragma(String.raw`\w+`, '$'), 'read'],
    [/^(?:PRAGMA|ATTACH|DETACH) /, 'setting'],

    [/^CREATE (?:VIRTUAL )?TABLE (?:IF NOT EXISTS )?["']?TEMP \. /, 'temporary-table', SESSION],
    [/^CREATE VIRTUAL TABLE /, 'create-table'],
  ],
  marks: [[/^CREATE (?:\w+ ){1,5}["']?TEMP \. /, 'read', SESSION]],
}
