// Each rule of the provider contract is broken in turn, and its check must fail for that reason.
import test from 'ava'
import { ProvisoError } from 'proviso'
import { openKit } from 'proviso/conformance'
import { mysql, postgres, sqlite } from '../support/engines.js'
import { altered } from '../support/fixture.js'
import { examine } from './support.js'

const covered = new Set(['contract: declaration'])

function caught(engine, fault, name, observed, methods, patience) {
  covered.add(name)
  engine.test(`${name} catches ${fault}`, async (t) => {
    const url = engine.url()
    const [finding] = await examine(url, { provider: await altered(url, { methods }), patience }, name)
    t.is(finding.status, 'failed', finding.message)
    t.regex(finding.observed, observed)
  })
}

/** Replaces `execute` with `change(run, statement, real)`, where `run` takes changes to the statement. */
const executing = (change) => (real) => ({
  execute: (statement, lockWait) =>
    change(async (changes) => real.execute({ ...statement, ...changes }, lockWait), statement, real),
})
const reading = (convert) =>
  executing(async (run) => {
    const result = await run()
    return { ...result, rows: result.rows.map((row) => ('v' in row && row.v !== null ? { v: convert(row.v) } : row)) }
  })
const failingWith = (replace) => executing((run) => run().catch((error) => Promise.reject(replace(error))))
const quietCommit = (real) => ({ commit: () => (async () => real.commit())().catch(() => {}) })
const rollingBackInSecret = executing((run, _, real) =>
  run().catch(async (error) => {
    await real.rollback()
    await real.begin({ isolation: 'serializable', readOnly: false })
    throw error
  }),
)

for (const failure of ['a duplicate key', 'an unknown column', 'a syntax error']) {
  const name = `contract: state after ${failure}`
  caught(postgres, 'a commit that was a rollback', name, /commit\(\) succeeded: false/, quietCommit)
  caught(sqlite, 'a rollback that is not reported', name, /commit\(\) succeeded: false/, rollingBackInSecret)
}
caught(
  postgres,
  'a commit that was a rollback',
  'contract: state after a lock timeout',
  /succeeded: false/,
  quietCommit,
)
caught(
  mysql,
  'a code that is not retryable',
  'contract: state after a deadlock',
  /loser's error: 'DATABASE_ERROR'/,
  failingWith(({ message }) => new ProvisoError('DATABASE_ERROR', message)),
)
caught(
  mysql,
  'a commit that is not reported',
  'ddl: create-table',
  /had committed: 'active'/,
  executing(async (run, _, real) => {
    const result = await run()
    if (real.state === 'committed')
      await real.rollback().then(() => real.begin({ isolation: 'serializable', readOnly: false }))
    return result
  }),
)
caught(
  sqlite,
  'a statement that half commits',
  'contract: auto-commit',
  /\[ 1, 2 \]/,
  executing((run, { text }) => run({ text: text.replace('insert', 'insert or ignore').replace(', (3, 0)', '') })),
)
caught(sqlite, 'a rollback that commits', 'contract: state', /committed rows/, (real) => ({
  rollback: () => (real.state === 'active' ? real.commit() : undefined),
}))
caught(mysql, 'a level that stays', 'contract: isolation ends', /session's level/, (real) => ({
  async begin(options) {
    const text = `set session transaction isolation level ${options.isolation.replace('-', ' ')}`
    await real.execute({ text, values: [], effect: 'setting', changesSession: true })
    await real.begin(options)
  },
}))
caught(sqlite, 'a limit that stays', 'contract: lockWait ends', /next wait: 'LOCK_TIMEOUT'/, (real) => {
  let last
  return {
    execute(statement, lockWait = last) {
      last = lockWait
      return real.execute(statement, lockWait)
    },
  }
})
caught(sqlite, 'a close that commits', 'contract: close', /UNIQUE_VIOLATION/, (real) => ({
  close: () => real.close(real.state === 'active' && real.commit()),
}))
caught(
  sqlite,
  'another code',
  'contract: close during a call',
  /'CANCELLED'/,
  failingWith(() => new ProvisoError('CANCELLED', 'Stopped')),
)
caught(postgres, 'a loss that is hidden', 'contract: lost connection', /a later commit: 'success'/, quietCommit)

caught(
  sqlite,
  'columns that are left out',
  'contract: results',
  /columns/,
  executing(async (run) => ({ ...(await run()), columns: [] })),
)
caught(
  sqlite,
  'a count for a read',
  'contract: rowsAffected',
  /3 instead of 0/,
  executing(async (run) => {
    const result = await run()
    return { ...result, rowsAffected: result.rowsAffected || result.rows.length }
  }),
)
const withDialect = (changes) => (real) => ({
  async describe() {
    const description = await real.describe()
    return { ...description, dialect: { ...description.dialect, ...changes(description.dialect) } }
  },
})
caught(
  sqlite,
  'a quote that is not doubled',
  'contract: quoting',
  /DATABASE_ERROR/,
  withDialect(() => ({ quote: (name) => `"${name}"` })),
)
caught(
  sqlite,
  'too high a limit',
  'contract: parameters',
  /too many SQL variables/,
  withDialect(() => ({ maxParameters: 40_000 })),
)
caught(
  sqlite,
  'a delete that misses',
  'contract: rowsets',
  /ROW_CONFLICT/,
  withDialect(({ tables }) => ({
    tables: { ...tables, delete: (parts) => `${tables.delete(parts)} and 0` },
  })),
)

for (const [kind, convert] of Object.entries({
  integers: Number,
  floats: Math.fround,
  decimals: Number,
  text: (text) => text.trim(),
  binary: (bytes) => new Uint8Array(bytes),
  booleans: Number,
  dates: (day) => new Date(day),
  timestamps: (date) => new Date(date).toISOString(),
  json: JSON.stringify,
}))
  caught(sqlite, 'a value that is changed', `contract: values: ${kind}`, /^row \d: .* instead of/, reading(convert))

caught(sqlite, 'a time zone that binding and reading share', 'contract: values: timestamps', /^row 3/, (real) => {
  const shift = (ms) => (value) => (value instanceof Date ? new Date(value.getTime() + ms) : value)
  const { execute } = reading(shift(-3_600_000))(real)
  return { execute: (statement) => execute({ ...statement, values: statement.values.map(shift(3_600_000)) }) }
})

for (const code of ['UNIQUE_VIOLATION', 'NOT_NULL_VIOLATION', 'CHECK_VIOLATION', 'FOREIGN_KEY_VIOLATION']) {
  const methods = failingWith(({ message }) => new ProvisoError('DATABASE_ERROR', message))
  caught(sqlite, 'a code that is not given', `contract: errors: ${code}`, /'DATABASE_ERROR' instead of/, methods)
}
caught(
  sqlite,
  "a driver's own error",
  'contract: errors: DATABASE_ERROR',
  /no ProvisoError/,
  failingWith(({ cause }) => cause),
)

caught(sqlite, 'a stream that ends early', 'contract: stream', /number of rows/, (real) => ({
  async *stream(statement) {
    for await (const rows of real.stream(statement)) return yield rows
  },
}))
caught(
  postgres,
  'a bulk path that stores nothing',
  'contract: load',
  /rows loaded/,
  executing((run, { bulk }) => (bulk ? { rows: [], columns: [], rowsAffected: 0 } : run())),
)
caught(postgres, 'a reset that does nothing', 'contract: reset', /outlives the reset: true/, () => ({ reset() {} }))
caught(sqlite, 'a cancel that lingers', 'contract: late cancel', /CANCELLED/, (real) => {
  let due = false
  const execute = (statement) =>
    due ? Promise.reject(new ProvisoError('CANCELLED', 'Too late')) : real.execute(statement)
  return {
    execute,
    cancel() {
      due = true
    },
  }
})
caught(
  sqlite,
  'a call that never returns',
  'transactions',
  /^no result in 4500 ms/,
  () => ({ commit: () => new Promise(() => {}) }),
  150,
)

postgres.test('every rule of the contract is broken here', async (t) => {
  const kit = await openKit(postgres.url())
  await kit.close()
  t.deepEqual(
    kit.checks.map(({ name }) => name).filter((name) => name.startsWith('contract: ') && !covered.has(name)),
    [],
  )
})

test('a failure says what was declared, what was seen, and the statements that showed it', async (t) => {
  const provider = await altered('sqlite::memory:', { methods: () => ({ savepoint() {} }) })
  const kit = await openKit('sqlite::memory:', { provider })
  t.teardown(kit.close)
  const { message } = await t.throwsAsync(kit.checks.find(({ name }) => name === 'savepoints').run(t))
  t.deepEqual(message.replaceAll(/proviso_kit_\w+/g, 't').split('\n'), [
    'savepoints',
    'declared: yes',
    'observed: no',
    '  W: create table t (id int primary key, n int)',
    '  A: begin(serializable)',
    '  A: insert into t values (1, 0)',
    '  A: savepoint(set, first)',
    '  A: insert into t values (2, 0)',
    '  A: savepoint(set, second)',
    '  A: insert into t values (3, 0)',
    '  A: savepoint(release, second)',
    '  A: savepoint(rollback, first)',
    '  A: select id from t order by id  → [ { id: 1 }, { id: 2 }, { id: 3 } ]',
  ])
})
