// `proviso run`: runs migrations and dumps.
import { createReadStream } from 'node:fs'
import { access, constants, stat } from 'node:fs/promises'
import { open, ProvisoError, type ScriptProgress, type Session } from 'proviso'
import { type Command, EXIT, parse, UsageError } from './command.js'
import { CONNECTION_HELP, connectionOf, loadProvider, providerFor } from './connections.js'
import { interruptibly, progress } from './terminal.js'

const help = `Usage: proviso run <connection> <file>...

Runs each file as the engine's own client would, in order and on one session,
and stops at the first failure. A file named - is the standard input.

${CONNECTION_HELP}

Options:
  --transaction        Run all the files in one transaction.
  --provider <module>  A plugin: a file or a package that exports a provider.

Exit code: 0 if all of it ran, 1 if a script failed, 2 if it could not start.

Examples:
  proviso run env:DATABASE_URL schema.sql data.sql
  gunzip -c dump.sql.gz | proviso run env:DATABASE_URL -`

const OPTIONS = { transaction: { type: 'boolean', default: false }, provider: { type: 'string' } } as const

/** An error with one of these codes says itself what is committed. */
const BREACHES = new Set(['IMPLICIT_COMMIT', 'INCOMPLETE_ROLLBACK', 'IN_DOUBT'])

/** The least time between two lines of progress, in ms. */
const REDRAW = 100

interface File {
  readonly path: string
  /** Its name, fit for a terminal. */
  readonly name: string
  /** 0 if that is not known, as for a pipe. */
  readonly size: number
}

export const run: Command = {
  summary: 'Run SQL scripts: migrations and dumps.',
  help,
  async run(args) {
    const { values, positionals } = parse(args, OPTIONS)
    const [given, ...paths] = positionals
    if (!given || paths.length === 0) throw new UsageError('Give a connection, and one or more files.')
    if (paths.filter((path) => path === '-').length > 1)
      throw new UsageError('The standard input can be read only once.')
    const connection = connectionOf(given)
    const files = await Promise.all(paths.map(fileAt))
    const plugins = values.provider ? [await loadProvider(values.provider)] : []

    await using db = await open(connection, { provider: providerFor(connection, plugins, true) })
    await using session = await db.session()
    session.on('message', ({ severity, message }) => {
      if (severity !== 'warning') return
      progress()
      console.error(`warning: ${printable(message)}`)
    })
    return await interruptibly('stopping', async (signal) => {
      try {
        const runAll = () => runFiles(session, files, signal, values.transaction)
        await (values.transaction ? session.transaction(runAll, { timeout: Infinity }) : runAll())
        return EXIT.ok
      } catch (error) {
        if (!(error instanceof ProvisoError)) throw error
        const undone = values.transaction && !BREACHES.has(error.code) ? ' Nothing is committed, of any file.' : ''
        const message = printable(error.message + undone)
        // The exit code is then the signal's.
        if (signal.aborted) throw new Error(message)
        progress()
        console.error(`proviso: ${message}`)
        return EXIT.failed
      }
    })
  },
}

/** A server's message may quote the script, so control characters are kept from the terminal. */
const printable = (text: string) => text.replace(/\p{Cc}/gu, ' ')

const counted = (count: number, noun: string) => `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`

/** Every file is looked at before the first one runs. */
async function fileAt(path: string, index: number): Promise<File> {
  if (path === '-') return { path, name: 'standard input', size: 0 }
  // An argument in the wrong place may be a connection, with its password.
  const name = /[:=@]/.test(path.replace(/^[a-z]:/i, '')) ? `file ${index + 1}` : printable(path)
  const stats = await access(path, constants.R_OK)
    .then(() => stat(path))
    .catch(({ code }) => {
      throw new UsageError(`Cannot read ${name}: ${code === 'ENOENT' ? 'there is no such file' : code}.`)
    })
  if (stats.isDirectory()) throw new UsageError(`Cannot read ${name}: it is a folder.`)
  return { path, name, size: stats.size }
}

async function runFiles(session: Session, files: readonly File[], signal: AbortSignal, atomic: boolean): Promise<void> {
  for (const [index, file] of files.entries()) {
    try {
      const source = file.path === '-' ? process.stdin : createReadStream(file.path)
      const done = await session.script(source, { signal, timeout: Infinity, onProgress: showing(file) })
      progress()
      console.log(`${file.name}: ${counted(done.statements, 'statement')}, ${counted(done.rowsAffected, 'row')}`)
    } catch (error) {
      if (!(error instanceof ProvisoError)) throw error
      error.message = `${file.name}: ${error.message}.${atomic ? '' : committedBefore(index)}`
      throw error
    }
  }
}

function committedBefore(files: number): string {
  if (files === 0) return ''
  return files === 1 ? ' The file before it is committed.' : ` The ${files} files before it are committed.`
}

function showing({ name, size }: File): (state: ScriptProgress) => void {
  let due = 0
  return ({ statements, line, bytes }) => {
    if (performance.now() < due) return
    due = performance.now() + REDRAW
    const read = size ? `${Math.floor((100 * bytes) / size)}%` : `${(bytes / 1e6).toFixed(1)} MB`
    progress(`${read}  line ${line.toLocaleString('en-US')}  ${counted(statements, 'statement')}  ${name}`)
  }
}
