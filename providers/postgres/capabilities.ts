import type { Capabilities, Description, IsolationLevel } from 'proviso/provider'
import { dialectOf } from './dialect.js'
import { checkDriver } from './protocol/fitness.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'

/** The operations that the server refuses inside a transaction. */
export const OUTSIDE_TRANSACTIONS: Capabilities['ddlExceptions'] = {
  'concurrent-index': 'forbidden',
  vacuum: 'forbidden',
  database: 'forbidden',
  tablespace: 'forbidden',
  configuration: 'forbidden',
}

const LEVELS: IsolationLevel[] = ['read-uncommitted', 'read-committed', 'repeatable-read', 'snapshot', 'serializable']

interface Facts {
  readonly version: string
  readonly isolation: string
  readonly standard_strings: boolean
  readonly max_prepared: number
  readonly standby: boolean
}

const FACTS = `
  select pg_catalog.current_setting('server_version') as version,
    pg_catalog.current_setting('default_transaction_isolation') as isolation,
    pg_catalog.current_setting('standard_conforming_strings')::bool as standard_strings,
    pg_catalog.current_setting('max_prepared_transactions')::int as max_prepared,
    pg_catalog.pg_is_in_recovery() as standby`

export async function describe(wire: Wire, pooled: boolean): Promise<Description> {
  const reply = await wire.run(new Request().query(FACTS).sync())
  checkDriver(wire, reply, { version: 'string', standby: 'boolean', max_prepared: 'number' })
  const facts = reply.rows[0] as unknown as Facts
  return {
    server: { product: 'PostgreSQL', version: facts.version.replace(/ .*/, '') },
    capabilities: capabilitiesOf(facts, pooled),
    dialect: dialectOf(facts.standard_strings),
  }
}

function capabilitiesOf({ isolation, max_prepared, standby }: Facts, pooled: boolean): Capabilities {
  return {
    transactions: true,
    isolation: {
      levels: standby ? LEVELS.filter((level) => level !== 'serializable') : LEVELS,
      default: isolation.replace(' ', '-') as IsolationLevel,
    },
    ddl: 'transactional',
    ddlExceptions: OUTSIDE_TRANSACTIONS,
    retaining: { commit: 'native', abort: 'native' },
    statementFailure: 'transaction',
    writers: 'many',
    savepoints: true,
    twoPhase: max_prepared > 0 && !standby,
    readOnly: true,
    accessPromotion: false,
    cancel: true,
    // A standby takes no row locks.
    locks: { modes: standby ? [] : ['shared', 'exclusive'], wait: true, noWait: true },
    nonTransactionalTypes: [],
    commands: { rowForms: true, procedures: true, messages: true, listen: !pooled && !standby },
    hints: { ...(standby ? STANDBY_HINTS : max_prepared > 0 ? {} : TWO_PHASE_HINT), ...(pooled && POOLED_HINT) },
  }
}

const TWO_PHASE_HINT = { twoPhase: 'set max_prepared_transactions above 0, and restart the server' }

const POOLED_HINT = {
  listen: 'with pgbouncer=true or prepare=false no session is its own; open a data source on the server itself',
}

const STANDBY_HINTS = {
  twoPhase: 'this server is a standby; connect to a primary whose max_prepared_transactions is above 0',
  isolation: 'this server is a standby; serializable needs the primary',
  listen: 'this server is a standby; notifications are sent on the primary',
}
