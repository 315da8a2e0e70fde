// Recovery beside live coordinators, other recoveries, other names and the wrong set-up.
import { open, openCoordinator } from 'proviso'
import { isMysqlProper, sqlite, uniqueName } from '../support/engines.js'
import { rejects, until } from '../support/fixture.js'
import { crash, global, NOTHING, namesIn, ownDatabase, witness } from './support.js'

const APART = { on: ['apart'] }
const EACH_LOG = { on: ['postgres', 'mysql', 'sqlite', 'mssql'] }

/** Leaves row 1 decided and row 2 undecided, both prepared on every voter. */
async function leaveBoth(fixture) {
  await crash(fixture, 1, `${fixture.log} after decide`)
  await crash(fixture, 2, `${fixture.log} before decide`)
}

global(
  'a dry run says what a recovery then does, and changes nothing',
  async (t, fixture) => {
    const { coordinator, prepared, outcomes, agreed, steps } = fixture
    await leaveBoth(fixture)
    const sorted = (report) => ({ ...report, committed: namesIn(report.committed), aborted: namesIn(report.aborted) })
    const both = ['mysql', 'postgres']
    t.deepEqual(sorted(await coordinator.recover({ dryRun: true })), {
      ...NOTHING,
      committed: both,
      aborted: both,
      pruned: 1,
    })
    t.deepEqual([(await prepared()).length, await outcomes()], [4, ['commit']])
    t.deepEqual(
      steps.filter((step) => !step.endsWith('list')),
      [],
    )
    t.deepEqual(sorted(await coordinator.recover()), { ...NOTHING, committed: both, aborted: both, pruned: 2 })
    await agreed([1])
  },
  APART,
)

global(
  'recoveries that run together finish each branch once',
  async (t, fixture) => {
    await leaveBoth(fixture)
    const coordinators = [fixture, await fixture.other(), await fixture.other()].map(({ coordinator }) => coordinator)
    const reports = await Promise.all(coordinators.map((coordinator) => coordinator.recover()))
    for (const list of ['committed', 'aborted'])
      t.deepEqual(namesIn(reports.flatMap((report) => report[list])), fixture.voters)
    await fixture.agreed([1])
  },
  { on: ['postgres', 'mysql'] },
)

global(
  'a recovery waits for a live coordinator that has prepared, and follows its decision',
  async (t, { transfer, holdAt, other, agreed, log }) => {
    const { coordinator } = await other()
    // It reads the log first, and lists the branches only once they are prepared.
    const listing = ['mysql', 'postgres'].map((engine) => holdAt(`other ${engine} before list`))
    const [deciding, presuming] = [holdAt(`${log} before decide`), holdAt(`other ${log} before presume`)]
    const recovering = coordinator.recover()
    await listing[0].reached
    const done = transfer(1)
    await deciding.reached
    for (const { open } of listing) open()
    await Promise.race([presuming.reached, recovering])
    presuming.open()
    deciding.open()
    await done
    t.deepEqual((await recovering).aborted, [])
    await agreed([1])
  },
  EACH_LOG,
)

global(
  'it gives up on one that takes too long, and leaves its branches alone',
  async (t, { transfer, holdAt, other, agreed, log, voters }) => {
    const { coordinator } = await other()
    const deciding = holdAt(`${log} before decide`)
    const done = transfer(1)
    await deciding.reached
    const { pending, ...rest } = await coordinator.recover()
    t.deepEqual([namesIn(pending), { ...rest, pending: [] }], [voters, NOTHING])
    for (const { error } of pending) t.is(error.code, 'LOCK_TIMEOUT')
    deciding.open()
    await done
    await agreed([1])
  },
  { on: ['postgres', 'mysql', 'sqlite'] },
)

global(
  'the first decision wins: a coordinator that has lost its hold on the log cannot commit',
  async (t, { transfer, at, other, agreed, proxies }) => {
    const { coordinator } = await other()
    at('postgres after prepare', async () => {
      proxies.mysql.cutAll()
      t.deepEqual(namesIn((await coordinator.recover()).aborted), ['postgres'])
    })
    await rejects(t, transfer(1), 'TRANSACTION_ABORTED')
    await agreed([])
  },
  { on: ['mysql'], proxied: true },
)

global(
  'a coordinator that is slow to tell its branches still succeeds, and its decision stays until they have heard',
  async (t, { transfer, at, other, agreed, outcomes, holdAt, warnings }) => {
    const { coordinator } = await other()
    const slow = holdAt('postgres before commit')
    at('mysql before commit', async () => {
      const { committed, pending, pruned } = await coordinator.recover()
      // MariaDB keeps a branch for its connection. MySQL and PostgreSQL let anyone finish it.
      t.deepEqual(
        [namesIn(committed), namesIn(pending), pruned, await outcomes()],
        isMysqlProper ? [['mysql', 'postgres'], [], 1, []] : [['postgres'], ['mysql'], 0, ['commit']],
      )
      slow.open()
    })
    await transfer(1)
    await agreed([1])
    t.deepEqual(warnings, [])
  },
  APART,
)

global(
  'a recovery that listed a branch before it was committed and pruned undoes nothing',
  async (t, { coordinator: live, transfer, at, holdAt, other, agreed, outcomes }) => {
    const { coordinator } = await other()
    const presuming = holdAt('other mysql before presume')
    let recovering
    at('mysql before decide', () => {
      recovering = coordinator.recover()
      return presuming.reached
    })
    await transfer(1)
    await live.close()
    presuming.open()
    t.like(await recovering, { committed: [], aborted: [], pending: [] })
    await agreed([1])
    t.deepEqual(await outcomes(), [])
  },
  { on: ['mysql'] },
)

global(
  "it leaves alone other names' transactions, other managers', and those of another log",
  async (t, fixture) => {
    const { name, dbs, mysql, postgres, sqlite: log, coordinator, prepared, outcomes, agreed } = fixture
    await leaveBoth(fixture)
    const participants = { mysql, postgres }
    for (const similar of [name.toUpperCase(), name.slice(0, -1), `${name}0`])
      t.deepEqual(await (await openCoordinator({ name: similar, participants, log })).recover(), NOTHING)

    const wrongLog = await open(sqlite.url())
    t.teardown(() => wrongLog.close())
    const { pending, ...rest } = await (await openCoordinator({ name, participants, log: wrongLog })).recover()
    t.deepEqual([pending.length, { ...rest, pending: [] }], [4, NOTHING])
    t.regex(pending[0].error.message, /another log/)
    t.deepEqual([(await prepared()).length, await outcomes()], [4, ['commit']])

    const foreign = [name, (await prepared())[0].replace('pv1', 'pv2')]
    for (const xid of foreign) {
      const session = await dbs.postgres.session()
      await (await session.begin({ xid })).prepare()
      await session.close()
    }
    await coordinator.recover()
    for (const xid of foreign) t.true(await postgres.resolve(xid, 'abort'))
    await agreed([1])
  },
  APART,
)

global(
  'a decision is not pruned by a recovery that lacks a participant, or has another server in its place',
  async (t, fixture) => {
    const { coordinator, other, urls, outcomes, agreed } = fixture
    await crash(fixture, 1, 'sqlite after decide')
    const { host, pathname } = new URL(urls.postgres)
    const missing = [{ participant: 'postgres', address: `postgres://${host}${pathname}` }]
    const elsewhere = await ownDatabase(t, 'postgres')
    for (const options of [{ only: ['mysql'] }, { at: { postgres: elsewhere } }]) {
      const mistaken = await other(options)
      t.like(await mistaken.coordinator.recover(), { missing, pruned: 0 })
      await mistaken.postgres?.close()
    }
    t.deepEqual(await outcomes(), ['commit'])
    t.like(await coordinator.recover(), { missing: [], pruned: 1 })
    await agreed([1])
  },
  APART,
)

global(
  'nor by a role that may not finish the branch',
  async (t, fixture) => {
    const { coordinator, other, urls, agreed } = fixture
    const role = uniqueName('r')
    await witness(urls.postgres, `create role ${role} login password 'secret'`)
    t.teardown(() => witness(urls.postgres, `drop role ${role}`))
    await crash(fixture, 1, 'mysql after decide')
    const postgres = Object.assign(new URL(urls.postgres), { username: role, password: 'secret' }).href
    const { pending, pruned } = await (await other({ at: { postgres } })).coordinator.recover()
    t.deepEqual([pending.map(({ error }) => error.sqlState), pruned], [['42501'], 0])
    await coordinator.recover()
    await agreed([1])
  },
  { on: ['mysql'] },
)

global('two participants on one server get a branch each, and each is finished once', async (t, fixture) => {
  const { name, mysql, postgres, insert, other, at, ids, prepared } = fixture
  const twin = (await other()).mysql
  const coordinator = await openCoordinator({ name, participants: { mysql, twin }, log: postgres })
  const down = () => Promise.reject(new Error('down'))
  for (const step of ['mysql before commit', 'other mysql before commit']) at(step, down)
  await coordinator.transaction(() => Promise.all([insert(mysql, 1), insert(twin, 2)]))
  t.is((await prepared()).length, 2)
  t.is((await coordinator.recover()).committed.length, 2)
  t.deepEqual([await ids('mysql'), await prepared()], [[1, 2], []])
})

global('a log that cannot be pruned is reported with what was done', async (t, fixture) => {
  await crash(fixture, 1, 'postgres after decide')
  fixture.at('postgres before prune', () => Promise.reject(new Error('down')))
  const { committed, unreachable, pruned } = await fixture.coordinator.recover()
  t.deepEqual([namesIn(committed), namesIn(unreachable), pruned], [['mysql'], ['log'], 0])
})

global(
  'recoveries that never stop disturb no commit',
  async (t, { transfer, other, agreed, warnings }) => {
    const { coordinator } = await other()
    const all = Array.from({ length: 40 }, (_, id) => id)
    let running = true
    const transfers = Promise.all(all.map((id) => transfer(id))).finally(() => (running = false))
    await until(async () => t.deepEqual((await coordinator.recover()).aborted, []) && !running)
    await transfers
    await agreed(all)
    t.deepEqual(warnings, [])
  },
  { ...EACH_LOG, sourceOptions: { pool: { max: 3 } } },
)
