import type { Syntax } from 'proviso/provider'

const SESSION = { changesSession: true }
const PLPGSQL = `(?:LANGUAGE ["']?PLPGSQL )?`
const OF_TRANSACTION = 'TRANSACTION_(?:ISOLATION|READ_ONLY|DEFERRABLE) '
const LISTEN_AS_SQL = 'LISTEN typed as SQL would deliver nothing. Use listen(channel, listener) on the data source'

/** The built-in functions in common use, and PostGIS's commonest. Any other may write. */
const READ_ONLY_FUNCTIONS = String.raw`
  ABS ACOS AGE ANY_VALUE ARRAY_(?:AGG|APPEND|CAT|DIMS|FILL|LENGTH|LOWER|NDIMS|POSITIONS?|PREPEND|REMOVE|REPLACE|UPPER)
  ARRAY_TO_(?:JSON|STRING|TSVECTOR) ASCII ASIN ATAN2? AVG BIT_(?:AND|COUNT|LENGTH|OR|XOR) BOOL_(?:AND|OR) BTRIM
  CARDINALITY CAST CBRT CEIL CEILING CHAR_LENGTH CHARACTER_LENGTH CHR CLOCK_TIMESTAMP COALESCE (?:COL|OBJ)_DESCRIPTION
  CONCAT CONCAT_WS CONVERT CONVERT_(?:FROM|TO) CORR COS COT COUNT COVAR_(?:POP|SAMP) CUME_DIST CURRVAL
  CURRENT_(?:DATABASE|QUERY|SCHEMAS?|SETTING|TIME|TIMESTAMP) DATE DATE_(?:BIN|PART|TRUNC) DECODE DEGREES DENSE_RANK
  ENCODE ENUM_(?:FIRST|LAST|RANGE) EVERY EXP EXTRACT FIRST_VALUE FLOOR FORMAT FORMAT_TYPE GCD GEN_RANDOM_UUID
  GENERATE_(?:SERIES|SUBSCRIPTS) [GS]ET_(?:BIT|BYTE) GREATEST GROUPING HASHTEXT HASHTEXTEXTENDED HAS_\w+_PRIVILEGE HOST
  INET_(?:CLIENT|SERVER)_(?:ADDR|PORT) INITCAP (?:INT4|INT8|NUM|TS|TSTZ|DATE)RANGE ISEMPTY ISFINITE
  JSONB?_(?:AGG|ARRAY|ARRAYAGG|ARRAY_ELEMENTS|ARRAY_ELEMENTS_TEXT|ARRAY_LENGTH|BUILD_ARRAY|BUILD_OBJECT|EACH|EACH_TEXT)
  JSONB?_(?:EXISTS|EXISTS_ALL|EXISTS_ANY|EXTRACT_PATH|EXTRACT_PATH_TEXT|INSERT|OBJECT|OBJECTAGG|OBJECT_AGG|OBJECT_KEYS)
  JSONB?_(?:PATH_(?:EXISTS|MATCH|QUERY|QUERY_ARRAY|QUERY_FIRST)|(?:POPULATE|TO)_RECORD(?:SET)?|PRETTY|QUERY|SET)
  JSONB?_(?:STRIP_NULLS|TYPEOF|VALUE) JUSTIFY_(?:DAYS|HOURS|INTERVAL) LAG LASTVAL LAST_VALUE LCM LEAD LEAST LEFT LENGTH
  LN LOCALTIME LOCALTIMESTAMP LOG LOG10 LOWER LPAD LTRIM MAKE_(?:DATE|INTERVAL|TIME|TIMESTAMP|TIMESTAMPTZ) MAX MD5 MIN
  MOD MODE NORMALIZE NOW NTH_VALUE NTILE NULLIF NUM_(?:NON)?NULLS OCTET_LENGTH OVERLAPS OVERLAY PERCENT_RANK
  PERCENTILE_(?:CONT|DISC) PG_(?:TRY_)?ADVISORY_\w+
  PG_(?:BACKEND_PID|BLOCKING_PIDS|CURRENT_XACT_ID|HAS_ROLE|IS_IN_RECOVERY|POSTMASTER_START_TIME|SIZE_PRETTY|TYPEOF)
  PG_GET_\w+ PG_\w+_(?:SIZE|IS_VISIBLE) PG_SLEEP(?:_FOR|_UNTIL)? PI POINT POSITION POW POWER
  QUOTE_(?:IDENT|LITERAL|NULLABLE) RADIANS RANDOM RANK REGEXP_\w+ REGR_\w+ REPEAT REPLACE REVERSE RIGHT ROUND
  ROW_NUMBER ROW_TO_JSON RPAD RTRIM SCALE SET_CONFIG SETSEED SETWEIGHT SHA(?:224|256|384|512) SIGN SIN SPLIT_PART SQRT
  ST_(?:AREA|ASBINARY|ASGEOJSON|ASTEXT|BUFFER|CENTROID|CONTAINS|DISTANCE|DWITHIN|GEOMFROMGEOJSON|GEOMFROMTEXT)
  ST_(?:INTERSECTS|LENGTH|MAKEENVELOPE|MAKEPOINT|POINT|SETSRID|TRANSFORM|WITHIN|X|Y) STARTS_WITH
  (?:STATEMENT|TRANSACTION)_TIMESTAMP STDDEV STDDEV_(?:POP|SAMP) STRING_(?:AGG|TO_ARRAY|TO_TABLE) STRPOS SUBSTR
  SUBSTRING SUM TAN TIMEOFDAY TIMEZONE TO_(?:CHAR|DATE|HEX|JSONB?|NUMBER|TIMESTAMP|TSVECTOR) TRANSLATE TRIM
  TO_REG(?:CLASS|NAMESPACE|PROC|PROCEDURE|ROLE|TYPE) TRUNC TS_(?:HEADLINE|RANK|RANK_CD)
  (?:PLAIN|PHRASE|WEBSEARCH_)?TO_TSQUERY TXID_CURRENT UNNEST UPPER VARIANCE VAR_(?:POP|SAMP) VERSION WIDTH_BUCKET`

export const syntax: Syntax = {
  quotes: { "E'": { close: "'", escapes: true } },
  dollarQuotes: true,
  nestedComments: true,
  numbered: '$',
  // A subquery would need the type of what it is compared with.
  emptyList: { in: "= any('{}')", notIn: "<> all('{}')" },

  // In PL/pgSQL: an option, declarations, a label, the start of the handlers, an assignment.
  filler: /^(?:# \S+ \S+ |DECLARE(?= ).*? (?=BEGIN |$)|< < \S+ > > |EXCEPTION |[^ ;]+ (?::=|=|\.|\[) [^;]*)/,

  settings: {
    made: /^(?:SET|RESET|DISCARD ALL) | "?SET_CONFIG \( (?!(?:[^()]|\([^()]*\))*, TRUE \))/,
    repeatable: /^(?:SET |RESET |DISCARD |SELECT (?!.* (?:FROM|SELECT|CURRENT_\w+|LOCALTIME\w*|(?<!SET_CONFIG )\() ))/,
  },
  rules: [
    // Despite the word SESSION, each of these changes the transaction that is open.
    [/^SET (?:SESSION|LOCAL) TRANSACTION (?!\. )/, 'control'],
    [new RegExp(`^(?:SET (?:SESSION |LOCAL )?|RESET )"?(?:${OF_TRANSACTION}|TRANSACTION ISOLATION )`), 'control'],
    [/^SET LOCAL (?!\. )/, 'setting', { changesSession: false }],
    [/^LISTEN /, 'setting', { unsupported: LISTEN_AS_SQL }],
    [/^(?:UNLISTEN|DISCARD(?! ALL )) /, 'setting'],

    [new RegExp(String.raw`^DO ${PLPGSQL}(?='\S* ${PLPGSQL}$)`), 'opaque', { literal: 'block' }],
    [/^EXECUTE /, 'opaque', { literal: 'runs', inBlock: true }],
    // In a block, INTO fills variables.
    [/^WITH .*? (?<! (?:FOR|KEY) )(?:INSERT|UPDATE|DELETE|MERGE) /, 'write', { inBlock: true }],
    [/^(?:SELECT|WITH|PERFORM) /, 'read', { inBlock: true }],

    [/^MOVE /, 'read'],
    [/^(?:COPY|NOTIFY) /, 'write'],

    // What cannot run in a transaction, and its look-alikes that can.
    [/^(?:CREATE (?:UNIQUE )?|DROP )INDEX CONCURRENTLY /, 'concurrent-index'],
    [/^(?:REINDEX|ALTER TABLE) .*?(?<= )CONCURRENTLY (?!FALSE |OFF )/, 'concurrent-index'],
    [/^REINDEX (?:\([^()]*\) )?(?:SCHEMA|DATABASE|SYSTEM) /, 'database'],
    [/^ALTER DATABASE \S+ (?:SET |WITH )?TABLESPACE /, 'database'],
    [/^ALTER (?:DATABASE|TABLESPACE) /, 'ddl'],
    [/^CLUSTER (?:VERBOSE |\([^()]*\) )?$/, 'vacuum'],
    [/^ALTER SYSTEM /, 'configuration'],
    [/^DISCARD ALL /, 'configuration', SESSION],

    [/^CREATE (?:UNLOGGED )?TABLE (?:IF NOT EXISTS )?"?PG_TEMP \. /, 'temporary-table'],
    [/^CREATE UNLOGGED TABLE /, 'create-table'],
    [/^(?:REASSIGN OWNED|ALTER DEFAULT PRIVILEGES) /, 'privileges'],
    [/^(?:CLUSTER|REFRESH|SECURITY LABEL|IMPORT) /, 'ddl'],
  ],

  marks: [
    [new RegExp(String.raw` "?SET_CONFIG \( '${OF_TRANSACTION}`), 'control'],
    // With true as its last argument, set_config is SET LOCAL.
    [/ "?SET_CONFIG \( (?!(?:[^ (),]+ ){1,3}, (?:[^ (),]+ ){1,3}, TRUE \))/, 'read', SESSION],
    [/ "?(?:PG_(?:TRY_)?ADVISORY_LOCK(?:_SHARED)?|SETSEED|DBLINK_CONNECT) \( /, 'read', SESSION],
    [/ (?:"?PG_TEMP \.|INTO (?:LOCAL |GLOBAL )?TEMP(?:ORARY)? (?!FROM|VALUES|SELECT|\(|\.)\S+) /, 'read', SESSION],
  ],

  readOnlyFunctions: new RegExp(String.raw`^(?:PG_CATALOG\.)?(?:${READ_ONLY_FUNCTIONS.trim().replace(/\s+/g, '|')})$`),
}

/** Without `standard_conforming_strings`. */
export const escapingSyntax: Syntax = { ...syntax, quotes: { ...syntax.quotes, "'": { close: "'", escapes: true } } }
