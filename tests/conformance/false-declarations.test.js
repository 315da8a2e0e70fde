// Each field of a declaration is falsified in turn, both ways where it has two, and the kit must say what it saw.
import test from 'ava'
import { open } from 'proviso'
import { mysql, postgres, sqlite } from '../support/engines.js'
import { altered, NO_TRANSACTIONS } from '../support/fixture.js'
import { examine } from './support.js'

const covered = new Set()

/** `methods` makes the provider behave otherwise, where the declaration alone does not make the lie. */
function caught(engine, lie, capabilities, check, observed, { methods, patience } = {}) {
  for (const field of Object.keys(capabilities)) covered.add(field)
  engine.test(`the kit catches ${lie}`, async (t) => {
    const url = engine.url()
    const provider = await altered(url, { capabilities, methods })
    const [finding] = await examine(url, { provider, patience }, check)
    t.is(finding.status, 'failed', finding.message)
    if (observed instanceof RegExp) t.regex(finding.observed, observed)
    else t.is(finding.observed, observed, finding.message)
  })
}

const nothing = () => {}
const replacing = (methods, patience) => ({ methods, patience })
const beginningWith = (changes) => (real) => ({ begin: (options) => real.begin({ ...options, ...changes }) })
const only = (level) => ({ isolation: { levels: [level], default: level } })
const locks = (changes) => ({ locks: { modes: ['shared', 'exclusive'], wait: true, noWait: true, ...changes } })
const NATIVE = { retaining: { commit: 'native', abort: 'native' } }

caught(
  sqlite,
  'a begin that does nothing',
  { transactions: true },
  'transactions',
  'no',
  replacing(() => ({ begin: nothing })),
)
caught(postgres, 'messages denied', { commands: {} }, 'commands.messages', 'yes')
caught(
  sqlite,
  'rows that are never arrays',
  { commands: { rowForms: true } },
  'commands.rowForms',
  /two columns of one name/,
  {
    methods: (real) => ({ execute: (statement) => real.execute({ ...statement, rowMode: undefined }) }),
  },
)
caught(sqlite, 'messages that never come', { commands: { messages: true } }, 'commands.messages', 'no')
caught(sqlite, 'transactions denied', NO_TRANSACTIONS, 'transactions', 'yes')

for (const [engine, claimed, real, anomaly] of [
  [postgres, 'serializable', 'read-committed', 'lost update'],
  [postgres, 'serializable', 'snapshot', 'write skew'],
  [postgres, 'serializable', 'snapshot', 'predicate write skew'],
  [postgres, 'snapshot', 'read-committed', 'phantom'],
  [postgres, 'snapshot', 'read-committed', 'read skew'],
  [postgres, 'repeatable-read', 'read-committed', 'non-repeatable read'],
  [mysql, 'read-committed', 'read-uncommitted', 'dirty read'],
]) {
  const methods = beginningWith({ isolation: real })
  caught(engine, `${claimed} run as ${real}, by ${anomaly}`, only(claimed), `${claimed}: ${anomaly}`, 'occurs', {
    methods,
  })
}
caught(sqlite, 'a level that writes at once', only('read-uncommitted'), 'read-uncommitted: dirty write', 'occurs', {
  methods: () => ({ begin: nothing, commit: nothing }),
})
caught(mysql, 'a wrong default level', only('serializable'), 'isolation.default', 'repeatable-read')

caught(mysql, 'transactional DDL on MariaDB', { ddl: 'transactional' }, 'ddl: create-table', 'commits')
for (const ddl of ['commits', 'ignored', 'forbidden'])
  caught(postgres, `ddl: ${ddl} on PostgreSQL`, { ddl }, 'ddl: alter-table', 'transactional')
caught(mysql, 'a missing exception for temporary tables', { ddlExceptions: {} }, 'ddl: temporary-table', 'ignored')
caught(postgres, 'a missing exception for vacuum', { ddlExceptions: {} }, 'ddl: vacuum', 'forbidden')
caught(sqlite, 'a false exception', { ddlExceptions: { 'drop-index': 'commits' } }, 'ddl: drop-index', 'transactional')
caught(sqlite, 'a false refusal', { ddlExceptions: { reindex: 'forbidden' } }, 'ddl: reindex', /^runs/)

caught(postgres, 'a retaining commit that does not retain', NATIVE, 'retaining.commit', 'none', {
  methods: (real) => ({ commitRetaining: () => real.commit() }),
})
caught(postgres, 'a retaining abort that does not retain', NATIVE, 'retaining.abort', 'none', {
  methods: (real) => ({ rollbackRetaining: () => real.rollback() }),
})
caught(postgres, 'a retaining commit that does not commit', NATIVE, 'retaining.commit', /is committed: false/, {
  methods: () => ({ commitRetaining: nothing }),
})
for (const [option, value, observed] of [
  ['readOnly', false, /retained read-only/],
  ['isolation', 'read-committed', /retained repeatable-read/],
]) {
  caught(postgres, `a retaining abort that drops ${option}`, NATIVE, 'retaining.abort', observed, {
    methods: (real) => ({
      rollbackRetaining: (options) => real.rollback().then(() => real.begin({ ...options, [option]: value })),
    }),
  })
}
for (const commit of ['emulated', 'none'])
  caught(
    mysql,
    `native retaining called ${commit}`,
    { retaining: { commit, abort: 'native' } },
    'retaining.commit',
    'native',
  )

caught(
  postgres,
  'a failure said to undo a statement',
  { statementFailure: 'statement' },
  'statementFailure',
  'transaction',
)
caught(sqlite, 'a failure said to undo all', { statementFailure: 'transaction' }, 'statementFailure', 'statement')
caught(sqlite, 'many writers on SQLite', { writers: 'many' }, 'writers', 'one')
caught(mysql, 'one writer on MariaDB', { writers: 'one' }, 'writers', 'many')

caught(
  sqlite,
  'a savepoint that does nothing',
  { savepoints: true },
  'savepoints',
  'no',
  replacing(() => ({ savepoint: nothing })),
)
caught(sqlite, 'savepoints denied', { savepoints: false }, 'savepoints', 'yes')

caught(sqlite, 'a prepare that commits', { twoPhase: true }, 'twoPhase', 'no', {
  methods: (real) => ({ prepare: () => real.commit(), prepared: () => [], resolve: () => false }),
})
caught(postgres, 'a resolve that always commits', { twoPhase: true }, 'twoPhase', /rows after the abort/, {
  methods: (real) => ({ resolve: (xid) => real.resolve(xid, 'commit') }),
})
for (const engine of [mysql, postgres])
  caught(engine, 'two-phase commit denied', { twoPhase: false }, 'twoPhase', 'yes')

caught(
  mysql,
  'read-only that is not enforced',
  { readOnly: true },
  'readOnly',
  'no',
  replacing(beginningWith({ readOnly: false })),
)
caught(postgres, 'read-only denied', { readOnly: false }, 'readOnly', 'yes')
caught(
  mysql,
  'a promotion that does nothing',
  { accessPromotion: true },
  'accessPromotion',
  'no',
  replacing(() => ({ promote: nothing })),
)
caught(sqlite, 'promotion denied', { accessPromotion: false }, 'accessPromotion', 'yes')

caught(sqlite, 'cancel on SQLite', { cancel: true }, 'cancel', 'no')
caught(
  postgres,
  'a cancel that does nothing',
  { cancel: true },
  'cancel',
  'no',
  replacing(() => ({ cancel: nothing }), 500),
)
caught(postgres, 'cancel denied', { cancel: false }, 'cancel', 'yes', { patience: 20_000 })

const withoutLocks = (real) => ({
  execute: (statement, lockWait) =>
    real.execute({ ...statement, text: statement.text.replace(/ for (share|update)$/, '') }, lockWait),
})
for (const mode of ['shared', 'exclusive']) {
  caught(postgres, `a ${mode} lock that is not taken`, locks(), `locks.modes: ${mode}`, 'no', replacing(withoutLocks))
  caught(mysql, `${mode} locks denied`, locks({ modes: [] }), `locks.modes: ${mode}`, 'yes')
}
caught(sqlite, 'a lock wait that is ignored', locks(), 'locks.wait', 'no', {
  methods: (real) => ({ execute: (statement) => real.execute(statement) }),
  patience: 300,
})
caught(postgres, 'lock waits denied', locks({ wait: false, noWait: false }), 'locks.wait', 'yes', { patience: 20_000 })
caught(sqlite, 'no wait that does wait', locks(), 'locks.noWait', 'no', {
  methods: (real) => ({ execute: (statement, lockWait) => real.execute(statement, lockWait === 0 ? 510 : lockWait) }),
})
caught(sqlite, 'no wait denied', locks({ noWait: false }), 'locks.noWait', 'yes')

caught(postgres, 'a type said not to take part', { nonTransactionalTypes: ['bytea'] }, 'nonTransactionalTypes', 'none')
caught(sqlite, 'a type that does not take part', { nonTransactionalTypes: [] }, 'nonTransactionalTypes', 'varbinary', {
  methods: (real) => ({
    async execute(statement, lockWait) {
      const result = await real.execute(statement, lockWait)
      if (real.state === 'active' && Buffer.isBuffer(statement.values[0])) await real.commit()
      return result
    },
  }),
})

caught(
  sqlite,
  'a claim without its method',
  { twoPhase: true },
  'contract: declaration',
  /needs the connection method prepare/,
)
caught(
  sqlite,
  'a malformed declaration',
  { isolation: undefined },
  'contract: declaration',
  /isolation must be an object/,
)

test('every field of a declaration is falsified here, apart from the hints', async (t) => {
  const db = await open('sqlite::memory:')
  t.teardown(() => db.close())
  t.deepEqual([...covered, 'hints'].sort(), Object.keys(db.capabilities).sort())
})
