import { declarationFaults, frozenCopy } from '../capabilities/validation.js'
import { promisesAreForeign } from './awaitable.js'
import type { ConnectionSettings, Provider } from './contract/provider.js'
import { coded, invalid } from './errors.js'
import { DataSource } from './handles/data-source.js'
import type { OpenOptions } from './options/types.js'
import { checked, DEFAULTS, POOL } from './options/validation.js'
import { Dialer } from './pool/dialer.js'
import type { Link } from './pool/link.js'
import { Links } from './pool/links.js'
import { Pool } from './pool/pool.js'
import { Scheduler } from './pool/scheduler.js'
import { Announcer } from './session/announcer.js'
import { Source } from './source.js'

const POOL_DEFAULTS = {
  min: 0,
  max: 10,
  acquireTimeout: 30_000,
  connectTimeout: 15_000,
  cancelTimeout: 3000,
  idleTimeout: 30_000,
  maxAge: 1_800_000,
  maxWaiting: 1_000_000,
}

const FOREIGN =
  'The global Promise has been replaced, so a call on the data source in a then() callback may miss its transaction. ' +
  "Use await or the transaction's handle"

/** Connects once, holds the provider to what it then declares, and puts a data source together. */
export async function openDataSource(
  provider: Provider,
  settings: ConnectionSettings,
  options: OpenOptions,
): Promise<DataSource> {
  const limits = { ...POOL_DEFAULTS, ...(checked(options.pool, POOL, 'pool') as object | undefined) }
  if (limits.min > limits.max) throw invalid(`pool.min (${limits.min}) is above pool.max (${limits.max})`)
  const defaults = checked(options.defaults, DEFAULTS, 'defaults') ?? {}

  const dialer = new Dialer(await provider.open(settings), {
    ...limits,
    password: options.password,
    onConnect: options.onConnect,
  })
  const links = new Links(limits, () => dialer.dial())
  try {
    const link: Link = await links.take(Date.now())
    const { server, capabilities, dialect } = await dialer.describe(link)
    const faults = declarationFaults(capabilities, link.connection)
    if (faults.length > 0)
      throw invalid(`The declaration of the provider ${provider.name} is unsound: ${faults.join('; ')}`)
    link.giveBack()
    links.give(link)

    const scheduling = options.scheduling ?? 'fifo'
    const scheduler = new Scheduler({ ...limits, scheduling, singleWriter: capabilities.writers === 'one' })
    const source = new Source(
      { server: frozenCopy(server), capabilities: frozenCopy(capabilities), dialect },
      new Pool(scheduler, links, dialer),
      {
        ...limits,
        provider: provider.name,
        defaults,
        ambient: options.ambient ?? true,
        ignoresTransactions: options.withoutTransactions === 'ignore',
      },
    )
    source.accept(defaults, DEFAULTS, 'defaults')
    if (options.ambient !== false && promisesAreForeign()) new Announcer(source).warn('FOREIGN_PROMISE', FOREIGN)
    const { host, port, database } = settings
    return new DataSource(source, Object.freeze({ host, port, database }))
  } catch (error) {
    await links.close()
    await dialer.close()
    throw coded(error)
  }
}
