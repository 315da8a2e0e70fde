import { firstError } from './errors.js'
import { FirstQuery } from './protocol/query.js'
import type { Wire } from './protocol/wire.js'

/** What a connection needs to know about its server. None of it changes while the connection lasts. */
export interface Server {
  readonly mariadb: boolean
  readonly version: string
  /** Tells it from the other servers behind a load balancer. */
  readonly identity: string
  readonly galera: boolean
  /** A lock timeout undoes the whole transaction, and not just the statement. */
  readonly rollsBackOnTimeout: boolean
  /** A prepared transaction is no longer tied to its connection. */
  readonly detachesOnPrepare: boolean
  /** Temporary tables are written to the binary log, and so reach the replicas. */
  readonly logsTemporaryTables: boolean
  /** New connections run SQL of the administrator's, which a reset would not run again. */
  readonly hasInitConnect: boolean
  /** Replies can say that the session has changed. */
  readonly tracksSession: boolean
  /** They can also name each commit, which would look like such a change. */
  readonly tracksCommits: boolean
  /** A prepared statement's parameters keep their types from one run to the next. */
  readonly keepsTypes: boolean
  readonly takesBulk: boolean
  readonly isolationVariable: string
  readonly maxPacket: number
}

const VARIABLES = [
  'binlog_format',
  'hostname',
  'init_connect',
  'innodb_rollback_on_timeout',
  'log_bin',
  'max_allowed_packet',
  'port',
  'server_id',
  'session_track_gtids',
  'session_track_state_change',
  'transaction_isolation',
  'version',
  'wsrep_on',
  'xa_detach_on_prepare',
]

// Unlike a SELECT, this does not fail over a variable that the server lacks.
const SHOW = `SHOW SESSION VARIABLES WHERE Variable_name IN ('${VARIABLES.join("', '")}')`

export async function identify(wire: Wire): Promise<Server> {
  const request = new FirstQuery(SHOW)
  await wire.send([request])
  const error = firstError([request])
  if (error) throw error
  const variables = new Map(request.rows.map((row) => [row.Variable_name, String(row.Value ?? '')]))
  const text = (name: string) => variables.get(name) ?? ''
  const on = (name: string) => text(name) === 'ON'
  const release = { mariadb: /mariadb/i.test(text('version')), version: text('version').replace(/[^\d.].*/, '') }
  return {
    ...release,
    identity: `${text('hostname')} ${text('port')} ${text('server_id')}`,
    galera: on('wsrep_on'),
    rollsBackOnTimeout: on('innodb_rollback_on_timeout'),
    detachesOnPrepare: on('xa_detach_on_prepare'),
    logsTemporaryTables: on('log_bin') && text('binlog_format') !== 'ROW',
    hasInitConnect: text('init_connect') !== '',
    tracksSession: variables.has('session_track_state_change'),
    tracksCommits: variables.has('session_track_gtids'),
    keepsTypes: !release.mariadb && isAtLeast(release, '', '8.0.22'),
    takesBulk: wire.extensions.bulk,
    isolationVariable: variables.has('transaction_isolation') ? 'transaction_isolation' : 'tx_isolation',
    maxPacket: Number(text('max_allowed_packet')) || Number.POSITIVE_INFINITY,
  }
}

/** Whether the server is at least this version of MariaDB, or that one of MySQL. */
export function isAtLeast(server: Pick<Server, 'mariadb' | 'version'>, mariadb: string, mysql: string): boolean {
  return server.version.localeCompare(server.mariadb ? mariadb : mysql, 'en', { numeric: true }) >= 0
}
