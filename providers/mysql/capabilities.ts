import type { Capabilities, IsolationLevel } from 'proviso/provider'
import { isAtLeast, type Server } from './server.js'

const LEVELS: IsolationLevel[] = ['read-uncommitted', 'read-committed', 'repeatable-read', 'serializable']

/** What this server gives to a session whose own level is `isolation`. */
export function capabilitiesOf(server: Server, isolation: IsolationLevel): Capabilities {
  const { galera } = server
  // A cluster's locks hold on one node only, and the nodes compare only what transactions write.
  const levels = galera ? LEVELS.filter((level) => level !== 'serializable') : LEVELS
  const twoPhase = lackOfTwoPhase(server)
  return {
    transactions: true,
    isolation: { levels, default: levels.includes(isolation) ? isolation : 'repeatable-read' },
    ddl: 'commits',
    ddlExceptions: { 'temporary-table': 'ignored' },
    retaining: { commit: 'native', abort: 'native' },
    statementFailure: 'statement',
    writers: 'many',
    savepoints: true,
    twoPhase: twoPhase === undefined,
    readOnly: true,
    accessPromotion: false,
    cancel: true,
    locks: { modes: galera ? [] : ['shared', 'exclusive'], wait: true, noWait: server.mariadb },
    nonTransactionalTypes: [],
    commands: { rowForms: true, procedures: true, messages: true },
    hints: {
      ...(twoPhase && { twoPhase }),
      ...(galera && { isolation: 'a Galera cluster (wsrep_on) is not serializable across its nodes' }),
    },
  }
}

function lackOfTwoPhase(server: Server): string | undefined {
  if (server.galera) return 'a Galera cluster (wsrep_on) has no XA transactions'
  if (isAtLeast(server, '10.5.2', '5.7.7')) return undefined
  return 'a prepared transaction outlives its connection only from MariaDB 10.5.2 and MySQL 5.7.7'
}
