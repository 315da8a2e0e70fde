import type { Syntax } from 'proviso/provider'

const SESSION = { changesSession: true }
const NO_ROWS = '(select cast(null as varchar(1)) where 1 = 0)'

/** A batch needs no semicolons, but these words are reserved: outside parentheses, each most likely starts a statement. */
const STARTS = new Set(
  `ALTER BACKUP BEGIN BREAK BULK CHECKPOINT CLOSE COMMIT CONTINUE CREATE DBCC DEALLOCATE DECLARE DELETE DENY DROP ELSE
  END EXEC EXECUTE FETCH GOTO GRANT IF INSERT KILL MERGE OPEN PRINT RAISERROR READTEXT RECONFIGURE RESTORE RETURN REVERT
  REVOKE ROLLBACK SAVE SELECT SET SETUSER SHUTDOWN TRUNCATE UPDATE UPDATETEXT USE WAITFOR WHILE WRITETEXT`.split(/\s+/),
)
export const startsStatement = (word: string): boolean => STARTS.has(word.toUpperCase())

/** The starts that are not reserved words, known by what follows them. */
const OTHER_STARTS =
  /^(?:(?:ENABLE|DISABLE) TRIGGER |THROW [0@]|WITH \S+ (?:\([^()]*\) )?AS \( |SEND ON |RECEIVE (?:TOP|\*) |(?:MOVE|GET) CONVERSATION |ADD (?:COUNTER )?SIGNATURE |ADD SENSITIVITY |[^ ;]+ : )/

/** The words after which, and the words with which, a statement goes on although they look like a start. */
const GOES_ON_AFTER =
  /(?:^| )(?:UNION|UNION ALL|EXCEPT|INTERSECT|FOR|AS|WITH|THEN|THEN UPDATE|OR|BULK|,|ON (?:DELETE|UPDATE)) $/
const GOES_ON =
  /^(?:IF EXISTS (?!\()|(?:ALTER|DROP) (?:COLUMN|CONSTRAINT|MEMBER|PERIOD) |(?:DELETE|UPDATE) (?:CASCADE|NO ACTION|SET) |MERGE (?:JOIN|RANGE) |SET \( |FETCH (?:FIRST|NEXT) (?!FROM ))/

/** The start of a statement that is not complete without one of some later words. */
const AWAITS: readonly (readonly [start: RegExp, words: RegExp])[] = [
  [/^WITH /, /^(?:SELECT|INSERT|UPDATE|DELETE|MERGE)$/],
  [/^INSERT /, /^(?:SELECT|VALUES|EXEC|EXECUTE)$/],
  [/^UPDATE (?!STATISTICS )/, /^SET$/],
  [/^(?:GRANT|DENY|REVOKE) /, /^(?:TO|FROM)$/],
]
/** The start of a statement in which the next word, whatever it is, belongs to it. */
const HEAD =
  /^(?:ALTER (?:DATABASE (?:SCOPED CONFIGURATION (?:FOR SECONDARY )?|[^ ;]+ )|TABLE (?:[^ ;]+ \. ){0,3}[^ ;]+ ))?[^ ;]+ /

const STRUCTURE =
  /^(?:; |BEGIN (?!TRAN |TRANSACTION |DISTRIBUTED |DIALOG |CONVERSATION )(?:TRY |CATCH )?|END (?!CONVERSATION )(?:TRY |CATCH )?|ELSE |[^ ;]+ : )/
/** The body of one of these is all the rest of the batch. */
const ROUTINE = /^(?:CREATE (?:OR ALTER )?|ALTER )(?:PROC|PROCEDURE|FUNCTION|TRIGGER) (?:[^ ;]+ )?/

const awaited = (rest: string) => AWAITS.find(([start]) => start.test(rest))?.[1]

function endOfStatement(outline: string, start: number): number {
  const statement = outline.slice(start)
  const permissions = /^(?:GRANT|DENY|REVOKE) /.test(statement)
  let awaiting = awaited(statement)
  let depth = statement[0] === '(' ? 1 : 0
  let cases = 0
  let at = start + (HEAD.exec(statement)?.[0].length ?? 0)
  for (let token = ''; at < outline.length && outline[at] !== ';'; at += token.length + 1) {
    const rest = outline.slice(at)
    token = rest.slice(0, rest.indexOf(' '))
    if (token === '(') {
      // INSERT t (SELECT …) has its rows, as has WITH t AS (…) (SELECT …).
      if (depth++ === 0 && rest.startsWith('( SELECT ') && awaiting?.test('SELECT') && !outline.endsWith(' AS ', at)) {
        awaiting = undefined
      }
    } else if (token === ')') depth--
    else if (depth > 0) continue
    else if (token === 'CASE') cases++
    else if (cases > 0 && (token === 'END' || token === 'ELSE')) cases -= token === 'END' ? 1 : 0
    else if (awaiting?.test(token)) {
      if (token.startsWith('EXEC')) return at
      awaiting = awaited(rest)
    } else if (awaiting && permissions && !/^(?:BEGIN|COMMIT|ROLLBACK|SAVE)$/.test(token)) continue
    else if (STARTS.has(token) || OTHER_STARTS.test(rest)) {
      if (!GOES_ON.test(rest) && !GOES_ON_AFTER.test(outline.slice(Math.max(start, at - 13), at))) return at
      if (token === 'WITH') awaiting = awaited(rest)
    }
  }
  return at
}

function* batch(outline: string): Generator<{ start: number; end: number; guard?: boolean }, void, void> {
  for (let start = 0; start < outline.length; ) {
    const rest = outline.slice(start)
    const routine = ROUTINE.exec(rest)
    if (routine) return yield { start, end: start + routine[0].length }
    const structure = STRUCTURE.exec(rest)
    const end = structure ? start + structure[0].length : endOfStatement(outline, start)
    // The INSERT of INSERT … EXEC stands apart, so that the call is seen for what it is, but they are one statement.
    const feeds = /^INSERT (?!.* (?:SELECT|VALUES) )/.test(outline.slice(start, end)) && outline.startsWith('EXEC', end)
    if (!structure) yield { start, end, guard: feeds || rest.startsWith('IF ') }
    // The server drops each object of a list by itself, and goes on after a failure. So that counts as a script.
    if (/^DROP [^(]* , /.test(outline.slice(start, end))) yield { start, end }
    start = end
  }
}

export const syntax: Syntax = {
  quotes: { '[': { close: ']', name: true }, "N'": { close: "'" } },
  nestedComments: true,
  letters: '@#',
  batch,
  // A bare NULL would be an int here, which cannot be compared with a date or a GUID.
  emptyList: { in: `in ${NO_ROWS}`, notIn: `not in ${NO_ROWS}` },

  // Among other statements, SET may belong to an UPDATE or a foreign key. NOCOUNT is the provider's own to set.
  settings: {
    made: /(?:^| )(?:USE (?!HINT |PLAN )|SET (?!(?:NOCOUNT|NULL|DEFAULT) )\w+ (?![=.] |\S = ))/,
    repeatable: /^(?!.* (?:\(|@\S+) )/,
  },
  rules: [
    [/^SAVE |^SET (?:\w+ , ){0,99}(?:IMPLICIT_TRANSACTIONS|ANSI_DEFAULTS|REMOTE_PROC_TRANSACTIONS) /, 'control'],
    [/^(?:BEGIN (?:DIALOG|CONVERSATION)|END CONVERSATION|WAITFOR \() /, 'opaque'],
    [/^EXEC(?:UTE)? \( /, 'opaque', { literal: 'runs' }],
    [
      /^(?:EXEC(?:UTE)? (?:@\S+ = )?)?(?:\S+ \. (?:\. )?){0,2}"?SP_EXECUTESQL (?:@\w+ = )?/,
      'opaque',
      { literal: 'runs' },
    ],

    // Variables end with the batch, but a cursor with a name outlives it.
    [/^(?:DECLARE @|SET @|(?:IF|WHILE|PRINT|RAISERROR|THROW|RETURN|GOTO|BREAK|CONTINUE|WAITFOR|READTEXT) )/, 'read'],
    [/^UPDATE STATISTICS /, 'analyze'],
    [/^(?:BULK|WRITETEXT|UPDATETEXT) |^WITH .*? MERGE (?!JOIN |UNION )/, 'write'],
    [/^(?:SELECT|WITH|\()(?= )(?!.* (?:INSERT|UPDATE|DELETE) ).*? INTO (?:\S+ \. (?:\. )?){0,2}"?#/, 'temporary-table'],
    [/^(?:CREATE|DROP) TABLE (?:IF EXISTS )?(?:\S+ \. (?:\. )?){0,2}"?#\S* (?!, )/, 'temporary-table'],

    // What cannot run in a transaction, and its look-alikes that can.
    [/^\w+ DATABASE (?:SCOPED CREDENTIAL|AUDIT SPECIFICATION|ENCRYPTION KEY) /, 'ddl'],
    [/^(?:CREATE|ALTER|DROP) FULLTEXT /, 'full-text'],
    [/^(?:BACKUP|RESTORE) /, 'backup'],
    [/^(?:RECONFIGURE|ALTER SERVER CONFIGURATION) /, 'configuration'],

    [/^CREATE (?:(?:UNIQUE|CLUSTERED|NONCLUSTERED|COLUMNSTORE|PRIMARY|XML|SPATIAL) ){1,3}INDEX /, 'create-index'],
    [/^ALTER INDEX .*? (?:REBUILD|REORGANIZE) /, 'reindex'],
    [/^(?:DENY|(?:CREATE|ALTER|DROP) LOGIN) /, 'privileges'],
    [/^(?:ENABLE|DISABLE) TRIGGER /, 'ddl'],
  ],

  marks: [
    [/ "?#/, 'read', SESSION],
    // The query goes to another server, as text.
    [/ (?:OPENQUERY|OPENROWSET) \( (?!BULK )/, 'opaque', { changesSession: false }],
  ],
}
