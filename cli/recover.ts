// `proviso recover`: finishes what a coordinator has left prepared.
import { type DataSource, open, openCoordinator, ProvisoError, type RecoveryReport } from 'proviso'
import { type Command, EXIT, mention, parse, UsageError } from './command.js'
import { CONNECTION_HELP, connectionOf, loadProvider, providerFor } from './connections.js'

const help = `Usage: proviso recover <coordinator> <participant>=<connection>... --log <log>

Commits or aborts each transaction that the coordinator of that name has left
prepared, as its log says. It is safe to repeat, and while coordinators run.

${CONNECTION_HELP}

Options:
  --log <log>          The participant that holds the log, or a connection.
  --dry-run            Change nothing, and show what would be done.
  --provider <module>  A plugin, for connections whose scheme is its name.

Exit code: 0 if nothing is left, 1 if something is, 2 if it could not run.

Example:
  proviso recover billing orders=env:ORDERS ledger=env:LEDGER --log ledger`

const OPTIONS = {
  log: { type: 'string' },
  'dry-run': { type: 'boolean', default: false },
  provider: { type: 'string', multiple: true },
} as const

export const recover: Command = {
  summary: 'Finish the global transactions that a crash left prepared.',
  help,
  async run(args) {
    const { values, positionals } = parse(args, OPTIONS)
    const [name, ...pairs] = positionals
    if (!name || pairs.length === 0) throw new UsageError('Give the name of a coordinator, and its participants.')
    if (!values.log) throw new UsageError('Say with --log where the decision log is.')
    const connections = readParticipants(pairs)
    const logName = /^[\w.-]+$/.test(values.log) ? values.log : undefined
    if (logName && !connections.has(logName)) throw new UsageError(`There is no participant${mention(logName)}.`)
    const plugins = await Promise.all((values.provider ?? []).map(loadProvider))

    const opened: DataSource[] = []
    const connect = async (connection: string) => {
      const db = await open(connection, { provider: providerFor(connection, plugins, false) })
      opened.push(db)
      return db
    }
    try {
      const log = await connect(connections.get(values.log) ?? connectionOf(values.log))
      const reached: [string, DataSource][] = []
      const down: RecoveryReport['unreachable'] = []
      for (const [participant, connection] of connections) {
        try {
          reached.push([participant, participant === logName ? log : await connect(connection)])
        } catch (error) {
          if (!(error instanceof ProvisoError) || error.code !== 'CONNECTION_FAILED') throw error
          down.push({ participant, error })
        }
      }
      const participants = reached.length > 0 ? Object.fromEntries(reached) : { log }
      await using coordinator = await openCoordinator({ name, participants, log, createLog: false })
      return show(await coordinator.recover({ dryRun: values['dry-run'] }), down, values['dry-run'])
    } finally {
      await Promise.all(opened.map((db) => db.close()))
    }
  },
}

function readParticipants(pairs: readonly string[]): Map<string, string> {
  const connections = new Map<string, string>()
  for (const pair of pairs) {
    const [, participant, connection] = /^([\w.-]+)=(.+)$/s.exec(pair) ?? []
    if (!participant || !connection) throw new UsageError('Write each participant as <name>=<connection>.')
    if (connections.has(participant)) throw new UsageError(`The participant${mention(participant)} is given twice.`)
    connections.set(participant, connectionOf(connection))
  }
  return connections
}

/** Prints the report, and returns the exit code. `down` are the participants that could not even be opened. */
function show(report: RecoveryReport, down: RecoveryReport['unreachable'], dryRun: boolean): number {
  const { committed, aborted, pending, pruned } = report
  const unreachable = [...down, ...report.unreachable]
  const missing = report.missing.filter((site) => !down.some(({ participant }) => participant === site.participant))
  // The log and the servers supply some of the text, so control characters are kept from the terminal.
  const line = (status: string, participant: string, detail: string) =>
    console.log(`${status.padEnd(14)}${participant}  ${detail}`.replace(/\p{Cc}/gu, ' '))

  for (const { participant, xid } of committed) line(dryRun ? 'would commit' : 'committed', participant, xid)
  for (const { participant, xid } of aborted) line(dryRun ? 'would abort' : 'aborted', participant, xid)
  for (const { participant, xid, error } of pending) line('pending', participant, `${xid}  ${error.message}`)
  for (const { participant, error } of unreachable) line('unreachable', participant, error.message)
  for (const { participant, address } of missing)
    line('missing', participant, `${address} is in the log, and was not given`)

  const done = dryRun
    ? `Dry run: ${committed.length} to commit, ${aborted.length} to abort, ${pruned} to prune`
    : `${committed.length} committed, ${aborted.length} aborted, ${pruned} pruned`
  const left = pending.length + unreachable.length + missing.length
  console.log(left > 0 ? `${done}. Not finished: run it again once the above is put right.` : `${done}.`)
  return left > 0 ? EXIT.failed : EXIT.ok
}
