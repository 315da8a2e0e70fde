import { resolve } from 'node:path'
import { type ConnectionSettings, type DriverOption, DriverOptions, ProvisoError } from 'proviso/provider'
import { type Extras, readExtras } from './extensions.js'
import { TIMESTAMP_FORMS, type TimestampForm } from './values.js'

export interface Settings extends Extras {
  readonly path: string
  readonly synchronous: string
  readonly journalMode: string
  readonly foreignKeys: boolean
  readonly readonly: boolean
  readonly fileMustExist: boolean
  /** How long to wait for another process's lock when no `lockWait` is given, in ms. */
  readonly busyTimeout: number
  readonly nativeBinding: string | undefined
  readonly timestamps: TimestampForm
}

const invalid = (message: string) => new ProvisoError('INVALID_ARGUMENT', message)

function choice(option: DriverOption | undefined, choices: readonly string[]): string | undefined {
  const word = option?.word()
  return word === undefined || choices.includes(word) ? word : option?.refuse(`must be one of ${choices.join(', ')}`)
}

export function readSettings({ database, host, port, user, options: given }: ConnectionSettings): Settings {
  if (!database) throw invalid('SQLite needs the path of a file, or :memory:')
  if (host !== undefined || port !== undefined || user !== undefined)
    throw invalid('SQLite takes no host, port or user')
  const options = new DriverOptions('SQLite', given)
  const mode = choice(options.take('mode'), ['ro', 'rw', 'rwc', 'memory', 'readonly', 'readwrite', 'readwritecreate'])
  choice(options.take('version'), ['3'])
  const settings: Settings = {
    // Made absolute now, so that a later chdir cannot send new connections to another file.
    path: database === ':memory:' || mode === 'memory' ? ':memory:' : resolve(database),
    synchronous: choice(options.take('synchronous'), ['full', 'normal', 'extra', 'off']) ?? 'full',
    // The modes that cannot roll back after a crash are left out.
    journalMode: choice(options.take('journal_mode'), ['wal', 'delete', 'truncate', 'persist']) ?? 'wal',
    foreignKeys: options.take('foreign_keys')?.boolean() ?? true,
    readonly: options.take('readonly')?.boolean() || mode === 'ro' || mode === 'readonly',
    fileMustExist: options.take('fileMustExist', 'FailIfMissing')?.boolean() || mode === 'rw' || mode === 'readwrite',
    busyTimeout: options.take('busy_timeout', 'timeout')?.integer(0) ?? 30_000,
    nativeBinding: options.take('nativeBinding')?.text(),
    timestamps: (choice(options.take('timestamps'), Object.keys(TIMESTAMP_FORMS)) ?? 'sqlite') as TimestampForm,
    ...readExtras(options.take('functions'), options.take('extensions')),
  }
  options.refuseTheRest()
  return settings
}
