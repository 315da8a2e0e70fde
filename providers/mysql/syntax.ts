import type { Syntax } from 'proviso/provider'

/** What decides how a server reads SQL. */
export interface SyntaxOptions {
  readonly mariadb: boolean
  /** Such as `10.11.19`. */
  readonly version: string
  /** False under the SQL mode `NO_BACKSLASH_ESCAPES`. */
  readonly backslashEscapes: boolean
  /** True under the SQL mode `ANSI_QUOTES`. */
  readonly ansiQuotes: boolean
}

const SESSION = { changesSession: true }
const pattern = (...pieces: string[]) => new RegExp(pieces.join(''))

/** The start of an assignment to a system variable, anywhere in the list of a SET. */
const IN_SET = '^SET (?:.*? , )??'
const ANY_SCOPE = String.raw`(?:(?:GLOBAL|SESSION|LOCAL|PERSIST|PERSIST_ONLY) |@@\w* (?:\. )?|@@)?`

const DEFINER = '(?:DEFINER = (?:(?!VIEW )[^ ;]+ ){1,12}?)?'
const ARGUMENTS = String.raw`\([^();]*(?:\([^();]*\)[^();]*){0,9999}\) `
const TRAIT = String.raw`COMMENT '\S*|LANGUAGE SQL|(?:NOT )?DETERMINISTIC|(?:CONTAINS|NO) SQL|\w+ SQL DATA|SQL SECURITY \w+`
const COMPOUND = 'IF|CASE|LOOP|WHILE|REPEAT|FOR'
const ROUTINE = pattern(
  `^(?:CREATE (?:OR REPLACE )?|ALTER )${DEFINER}(?:`,
  `PROCEDURE [^();]*${ARGUMENTS}(?:(?:${TRAIT}) ){0,99}|`,
  String.raw`(?:AGGREGATE )?FUNCTION [^;]*?\) RETURNS(?= )[^;]*? (?=(?:BEGIN|RETURN|${COMPOUND}) |;|$)|`,
  'TRIGGER [^;]*? FOR EACH ROW (?:(?:FOLLOWS|PRECEDES) [^ ;]+ )?|',
  'EVENT [^;]*? DO |',
  'PACKAGE .*)',
)

const RULES: NonNullable<Syntax['rules']> = [
  [
    /^DELIMITER /,
    'opaque',
    { refusal: 'DELIMITER is a command of the mysql client. Leave it out: routines may hold semicolons' },
  ],
  [pattern(IN_SET, ANY_SCOPE, `["']?(?:AUTOCOMMIT|COMPLETION_TYPE) :?= `), 'control'],
  // With @@ and no scope, these apply to the next transaction only, as SET TRANSACTION does.
  [pattern(IN_SET, `@@(?: ["'])?(?:TX|TRANSACTION)_(?:ISOLATION|READ_ONLY) :?= `), 'control'],
  [/^SET (?:GLOBAL|SESSION|LOCAL) TRANSACTION /, 'setting'],
  [/^XA RECOVER /, 'read'],

  [/^(?:SELECT|WITH|\(|VALUES|TABLE)(?= ).*? INTO (?:OUTFILE|DUMPFILE) /, 'write'],
  [/^(?:SELECT|WITH|\(|VALUES|TABLE)(?= ).*? INTO /, 'setting'],
  [/^(?:CHECKSUM|HELP) /, 'read'],
  [/^LOAD (?:DATA|XML) /, 'write'],

  [/^DROP TEMPORARY TABLES? /, 'temporary-table', SESSION],
  [/^DROP TABLES /, 'drop-table'],
  [/^(?:ALTER (?:ONLINE |IGNORE ){1,2}TABLE|RENAME TABLES?) /, 'alter-table'],
  [/^CREATE (?:OR REPLACE )?(?:FULLTEXT|SPATIAL|VECTOR) INDEX /, 'create-index'],
  [/^(?:CREATE (?:OR REPLACE )?|ALTER |DROP )SCHEMA /, 'database'],
  [pattern(IN_SET, '(?:PASSWORD (?:FOR|TO|:?=)|DEFAULT ROLE) '), 'privileges', SESSION],
  [/^RENAME USER /, 'privileges'],
  [/^(?:LOCK|UNLOCK) /, 'lock-table', SESSION],
  [/^OPTIMIZE /, 'vacuum'],
  [/^BACKUP /, 'backup', SESSION],
  [/^FLUSH /, 'configuration', SESSION],
  [/^(?:RESET|INSTALL|UNINSTALL|CHANGE|START(?! TRANSACTION )|STOP|PURGE|CACHE|LOAD INDEX|SHUTDOWN) /, 'configuration'],
  [/^(?:CHECK|REPAIR|IMPORT|CLONE) /, 'ddl'],

  [/^DROP PREPARE /, 'setting'],
  [/^PREPARE \S+ FROM (?:_\w+ |N )?/, 'setting', { literal: 'prepared' }],
  [/^EXECUTE IMMEDIATE (?:\( )?(?:_\w+ |N )?/, 'opaque', { literal: 'runs' }],
]

const MARKS: NonNullable<Syntax['marks']> = [
  [/ (?::=|GET_LOCK \(|INTO @\S*) |^LOAD .*? @/, 'read', SESSION],
  [/ \. "NEXTVAL /, 'write'],
]

/** The built-in functions in common use. A stored function may write. */
const READ_ONLY_FUNCTIONS = String.raw`
  ABS ACOS ADDDATE ADDTIME AES_DECRYPT AES_ENCRYPT ANY_VALUE ASCII ASIN ATAN2? AVG BENCHMARK BIN BINARY BIN_TO_UUID
  BIT_(?:AND|COUNT|LENGTH|OR|XOR) CAST CEIL CEILING CHAR CHAR_LENGTH CHARACTER_LENGTH CHARSET CHR COALESCE COLLATION
  COLUMNS COMPRESS CONCAT CONCAT_WS CONNECTION_ID CONV CONVERT CONVERT_TZ COS COT COUNT CRC32 CUME_DIST CURDATE CURTIME
  CURRENT_(?:DATE|ROLE|TIME|TIMESTAMP|USER) DATABASE DATE DATEDIFF DATETIME DATE_(?:ADD|FORMAT|SUB) DAY DAYNAME
  DAYOF(?:MONTH|WEEK|YEAR) DECIMAL DEFAULT DEGREES DENSE_RANK ELT EXP EXTRACT FIELD FIND_IN_SET FIRST_VALUE FLOOR
  FORMAT FOUND_ROWS FROM_(?:BASE64|DAYS|UNIXTIME) GET_LOCK GREATEST GROUP_CONCAT GROUPING HEX HOUR IF IFNULL
  INET6?_(?:ATON|NTOA) INSERT INSTR ISNULL IS_(?:FREE|USED)_LOCK
  JSON_(?:ARRAY|ARRAYAGG|ARRAY_APPEND|ARRAY_INSERT|COMPACT|CONTAINS|CONTAINS_PATH|DEPTH|EQUALS|EXISTS|EXTRACT|INSERT)
  JSON_(?:KEYS|LENGTH|MERGE|MERGE_PATCH|MERGE_PRESERVE|OBJECT|OBJECTAGG|OVERLAPS|PRETTY|QUERY|QUOTE|REMOVE|REPLACE)
  JSON_(?:SEARCH|SET|TABLE|TYPE|UNQUOTE|VALID|VALUE) LAG LASTVAL LAST_(?:DAY|INSERT_ID|VALUE) LCASE LEAD LEAST LEFT
  LENGTH LN LOCALTIME LOCALTIMESTAMP LOCATE LOG LOG10 LOG2 LOWER LPAD LTRIM MAKEDATE MAKETIME MATCH MAX MD5 MEDIAN
  MICROSECOND MID MIN MINUTE MOD MONTH MONTHNAME NOW NTH_VALUE NTILE NULLIF NVL OCT OCTET_LENGTH ORD PERCENT_RANK
  PERCENTILE_(?:CONT|DISC) PERIOD_(?:ADD|DIFF) PI POINT POSITION POW POWER QUARTER QUOTE RADIANS RAND RANDOM_BYTES RANK
  REGEXP_\w+ RELEASE_(?:ALL_LOCKS|LOCK) REPEAT REPLACE REVERSE RIGHT ROUND ROW_COUNT ROW_NUMBER RPAD RTRIM SCHEMA
  SECOND SEC_TO_TIME SESSION_USER SHA[12]? SIGN SIN SLEEP SOUNDEX SPACE SQRT
  ST_(?:AREA|ASBINARY|ASGEOJSON|ASTEXT|BUFFER|CENTROID|CONTAINS|DISTANCE|DISTANCE_SPHERE|GEOMFROMGEOJSON|GEOMFROMTEXT)
  ST_(?:INTERSECTS|LENGTH|SRID|WITHIN|X|Y) STD STDDEV STDDEV_(?:POP|SAMP) STRCMP STR_TO_DATE SUBDATE SUBSTR SUBSTRING
  SUBSTRING_INDEX SUBTIME SUM SYSDATE SYSTEM_USER TAN TIME TIMEDIFF TIMESTAMP TIMESTAMP(?:ADD|DIFF) TIME_FORMAT
  TIME_TO_SEC TO_(?:BASE64|CHAR|DAYS|SECONDS) TRIM TRUNCATE UCASE UNCOMPRESS UNHEX UNIX_TIMESTAMP UPPER USER
  UTC_(?:DATE|TIME|TIMESTAMP) UUID UUID_SHORT UUID_TO_BIN VARCHAR VARIANCE VAR_(?:POP|SAMP) VERSION WEEK WEEKDAY
  WEEKOFYEAR YEAR YEARWEEK`

export const BUILT_IN = pattern('^(?:', READ_ONLY_FUNCTIONS.trim().replace(/\s+/g, '|'), ')$')

export function syntax({ mariadb, version, backslashEscapes, ansiQuotes }: SyntaxOptions): Syntax {
  const [major = 0, minor = 0, patch = 0] = version.match(/\d+/g)?.map(Number) ?? []
  const server = major * 10_000 + minor * 100 + patch
  const opening = mariadb ? /^\/\*(M?)!(\d{5,6})?/ : /^\/\*()!(\d{6}(?=\s)|\d{5})?/
  return {
    quotes: {
      "'": { close: "'", escapes: backslashEscapes },
      '"': ansiQuotes ? { close: '"', name: true } : { close: '"', escapes: backslashEscapes },
      '`': { close: '`', name: true },
    },
    // Two dashes begin a comment only before a space or a control character. NUL stands for a value.
    lineComment: /^(?:#|--(?![\0!-~\u0080-\uffff]))[^\n]*/,
    executableComment(text) {
      const found = opening.exec(text)
      if (!found) return undefined
      const needed = Number(found[2] ?? 0)
      // MariaDB leaves out what is meant for MySQL 5.7 and later.
      const foreign = mariadb && !found[1] && needed >= 50_700 && needed <= 99_999
      return { length: found[0].length, runs: needed <= server && !foreign }
    },
    variable: '@',

    prefix:
      /^(?:SET STATEMENT [^;]*? FOR |(?:ANALYZE|(?:EXPLAIN|DESCRIBE|DESC) ANALYZE) (?:FORMAT = [^ ;]+ )?(?=(?:SELECT|WITH|VALUES|\(|INSERT|REPLACE|UPDATE|DELETE) ))/,
    routine: ROUTINE,
    block: pattern(`^(?:BEGIN NOT ATOMIC|${COMPOUND}) `),

    settings: {
      made: /^(?:USE |SET (?!(?:GLOBAL|PERSIST|PERSIST_ONLY|PASSWORD|STATEMENT|DEFAULT ROLE|@@GLOBAL) (?!.* , ))(?!STATEMENT )|CALL .* @)| INTO @| : ?= /,
      repeatable:
        /^(?=USE |SET )(?!.* (?:(?:@@)?(?:GLOBAL|PERSIST\w*|(?:LAST_)?INSERT_ID|IDENTITY|GTID_NEXT|RAND_SEED\d)|(?<!CONCAT |REPLACE )\(|@@TIMESTAMP|CURRENT_\w+|LOCALTIME\w*|UTC_\w+|VALUE FOR) )/,
    },
    rules: RULES,
    marks: MARKS,
    readOnlyFunctions: BUILT_IN,
  }
}
