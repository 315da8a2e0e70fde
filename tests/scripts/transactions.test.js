// A script's transaction control is carried out by the session. It must commit what the server itself would.
import fc from 'fast-check'
import { connectBare } from '../support/bare.js'
import { shared } from '../support/fixture.js'

const COMMON = ['insert', 'insert', 'insert', 'insert', 'begin', 'begin', 'commit', 'rollback', 'savepoint a']
const SAVEPOINTS = ['savepoint b', 'rollback to a', 'rollback to b', 'release savepoint a', 'release savepoint b']
const OWN = {
  sqlite: ['end'],
  postgres: ['commit and chain', 'rollback and chain'],
  mysql: ['set autocommit = 0', 'set autocommit = 1', 'commit and chain', "alter table $ comment 'x'"],
}

shared(
  'a script commits what its statements commit when the bare driver sends them',
  async (t, { db, url, name, table, bare, committed }) => {
    const [ours, theirs] = [await table('id int'), await table('id int')]
    const steps = fc.array(fc.constantFrom(...COMMON, ...SAVEPOINTS, ...OWN[name]), { minLength: 12, maxLength: 12 })
    const samples = fc.sample(steps, { seed: 13, numRuns: 12 * Number(process.env.PROVISO_ROUNDS ?? 1) })
    for (const sample of samples) {
      const textOf = (step, id, target) =>
        (step === 'insert' ? `insert into $ values (${id})` : step).replace('$', target)
      // Only the steps that the server takes are kept. On PostgreSQL a refusal spoils the rest, so it starts again.
      const kept = [...sample, 'commit']
      for (let refused = 0; refused >= 0; ) {
        await bare.query(`delete from ${theirs}`)
        const driver = await connectBare(url)
        refused = -1
        for (const [id, step] of kept.entries()) {
          if (await driver.query(textOf(step, id, theirs)).catch(() => {})) continue
          refused = id
          kept.splice(id, 1)
          break
        }
        await driver.close()
      }
      await bare.query(`delete from ${ours}`)
      const text = kept.map((step, id) => textOf(step, id, ours)).join(';\n')
      const error = await db.script(text).catch((thrown) => thrown)
      if (/ROLLBACK can undo nothing/.test(error.message)) continue
      t.is(error.message, undefined, text)
      t.deepEqual(await committed(ours), await committed(theirs), text)
    }
  },
  { on: Object.keys(OWN) },
)
