// Parsing fixes much that the server never looks at again: the types of parameters, the values of literals, a domain's
// default, which table or function a name means. So a statement is reused only in the context in which it was parsed.
import type { DdlOperation, Statement } from 'proviso/provider'
import type { Formats } from './formats.js'
import type { Reply } from './protocol/reply.js'
import type { Request } from './protocol/request.js'
import type { RawRow } from './protocol/shape.js'
import type { Wire } from './protocol/wire.js'
import type { Schema } from './schema.js'

/** The context in which a statement was parsed. */
export interface Basis {
  readonly schema: number
  readonly ownSchema: number
  readonly reported: string
  /** Known once the server has answered. */
  unreported: string | undefined
}

/** The settings that parsing depends on and the server does not report. */
const UNREPORTED = 'lc_monetary timezone_abbreviations array_nulls transform_null_equals xmloption backslash_quote'

const setting = (name: string) => `pg_catalog.current_setting('${name}')`
const SETTINGS = `row(current_user, pg_catalog.current_schemas(false), ${UNREPORTED.split(' ').map(setting)})`

/** Whatever is created or dropped passes through pg_depend (2608). These catalogs hold what can be altered. */
const CATALOGS = { pg_type: 1247, pg_attribute: 1249, pg_proc: 1255, pg_class: 1259, pg_namespace: 2615, pg_enum: 3501 }

const count = (how: string, catalog: number) => `pg_catalog.pg_stat_get_xact_tuples_${how}(${catalog})`
const CATALOG_WRITES = [
  count('inserted', 2608),
  count('deleted', 2608),
  ...Object.values(CATALOGS).map((catalog) => count('updated', catalog)),
]

const SETTINGS_ONLY = `select ${SETTINGS}`

/** Asks, behind a statement that may hide changes, what it did. Its row must go to `heedProbe`. */
export const PROBE = `${SETTINGS_ONLY}, ${setting('extra_float_digits')}, ${setting('track_counts')}, ${CATALOG_WRITES}`

const NAMES_UNREPORTED =
  /search_path|schema|role|authorization|monetary|abbreviations|array_nulls|null_equals|xml|backslash|reset|discard/i

/** A name with a dot is an application's own setting, which means nothing to the parser. */
const SETS_BY_QUERY = /set_config(?!\s*\(\s*'\w+\.)|pg_settings/i

/** DDL that gives no statement another meaning. Some of it runs for hours. */
const HARMLESS: ReadonlySet<DdlOperation | undefined> = new Set<DdlOperation>([
  'analyze',
  'concurrent-index',
  'create-index',
  'database',
  'drop-index',
  'lock-table',
  'reindex',
  'truncate',
  'vacuum',
])
const HARMLESS_TEXT = /^(?:refresh|cluster|comment)\s/i

/** Whether a statement may change the schema or a setting in a way that only the server can tell. */
export function mayHideChanges({ text, effect, callsFunctions }: Statement): boolean {
  return effect === 'opaque' || callsFunctions === true || (effect !== 'ddl' && SETS_BY_QUERY.test(text))
}

/** The schema and the settings under which one connection parses. */
export class Context {
  readonly #wire: Wire
  readonly #formats: Formats
  readonly #schema: Schema
  /** The schema's version when the transaction began. The server may not show it a later one until it ends. */
  #schemaAtStart = 0
  /** Goes up with each change that this connection makes or undoes. */
  #ownSchema = 0
  /** Undefined until the server has been asked. */
  #unreported: string | undefined
  /** What the open transaction has changed, and its end may change back. */
  #changedSchema = false
  #changedSettings = false
  #catalogWrites = 0

  constructor(wire: Wire, formats: Formats, schema: Schema) {
    this.#wire = wire
    this.#formats = formats
    this.#schema = schema
  }

  holds({ schema, ownSchema, reported, unreported }: Basis): boolean {
    return (
      schema === this.#schema.version &&
      ownSchema === this.#ownSchema &&
      reported === this.#formats.parsing &&
      unreported === this.#unreported &&
      !this.#schema.isChangingBeside(this)
    )
  }

  /** Must hear of each statement before it is sent. */
  lead({ text, effect, operation }: Statement): void {
    if (this.#wire.status === 'I') this.#schemaAtStart = this.#schema.version
    if (effect === 'ddl' && !HARMLESS.has(operation) && !HARMLESS_TEXT.test(text)) {
      this.#changeSchema(operation !== 'temporary-table')
    } else if (effect === 'setting' && NAMES_UNREPORTED.test(text)) {
      // The server is not asked now: a query would take the transaction's snapshot, which a setting does not.
      this.#noteSettings(undefined)
      if (/discard/i.test(text)) this.#changeSchema(false)
    }
  }

  /** The basis of a statement that `request` is about to parse. */
  basis(request: Request): Basis {
    const basis = {
      schema: this.#schemaAtStart,
      ownSchema: this.#ownSchema,
      reported: this.#formats.parsing,
      unreported: this.#unreported,
    }
    if (basis.unreported !== undefined) return basis
    request.ask(SETTINGS_ONLY, ([settings]) => {
      this.#unreported = basis.unreported = String(settings)
    })
    return basis
  }

  readonly heedProbe = ([settings, digits, counting, ...counts]: RawRow): void => {
    if (settings !== this.#unreported) this.#noteSettings(String(settings))
    if (Number(digits) <= 0) this.#formats.doubtFloats()
    // The counts hold those of the last seconds' transactions too, which at worst costs some needless parsing.
    const writes = counts.reduce((sum, each) => sum + Number(each), 0)
    if (writes !== this.#catalogWrites || counting !== 'on') this.#changeSchema(true)
    this.#catalogWrites = writes
  }

  follow({ error }: Reply, { effect, changesSession }: Statement): void {
    if (!error) return
    // A procedure may have committed anything before it failed, and the probe behind it did not run.
    if (effect === 'opaque' && changesSession && this.#wire.status === 'I') {
      this.#changeSchema(true)
      this.#noteSettings(undefined)
    }
    if (this.#wire.lost) this.ended()
  }

  /** For when the transaction has rolled back to a savepoint. */
  undone(): void {
    if (this.#changedSchema) this.#ownSchema++
    if (this.#changedSettings) this.#unreported = undefined
  }

  /** For when the transaction has ended in any way, be it that of one auto-commit statement. */
  ended(): void {
    this.undone()
    this.#changedSchema = this.#changedSettings = false
    this.#catalogWrites = 0
    this.#schema.end(this)
    this.#schemaAtStart = this.#schema.version
  }

  /** For when the session has been reset. */
  forget(): void {
    this.#unreported = undefined
  }

  #changeSchema(shared: boolean): void {
    this.#ownSchema++
    this.#changedSchema = true
    if (shared) this.#schema.begin(this)
  }

  #noteSettings(settings: string | undefined): void {
    this.#unreported = settings
    this.#changedSettings = true
  }
}
