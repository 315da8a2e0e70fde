// Seeded concurrent programs. Each write carries the level that it was made in, and must be in the database exactly if
// it, that level and all around it resolved. PROVISO_SEED and PROVISO_RUNS try others, and more of them;
// PROVISO_SHRINK looks for the smallest program that fails.
import fc from 'fast-check'
import { shared } from '../support/fixture.js'
import { playScript, scripts } from './concurrent/scripts.js'
import { Stage } from './concurrent/stage.js'
import { playTree, trees } from './concurrent/trees.js'

const PROGRAMS = {
  'callbacks and edits on a session': [trees({ onSession: true }), playTree],
  'callbacks and levels begun by hand on a data source': [trees({ onSession: false }), playTree],
  'calls on a session, awaited or not': [scripts, playScript],
}

for (const [title, [programs, play]] of Object.entries(PROGRAMS)) {
  shared(
    `${title}: each write shares the outcome of its own level`,
    async (t, { url, name, table, bare }) => {
      t.timeout(1_800_000)
      const a = await table('id int not null primary key, n int')
      const counts = { made: 0, stored: 0 }
      let nextId = 0
      const property = fc.asyncProperty(programs, fc.scheduler(), async (program, scheduler) => {
        const firstId = nextId
        nextId += 10_000
        const stage = new Stage(scheduler, a, firstId)
        await stage.run(name === 'sqlite' ? `${url}?synchronous=off` : url, () => play(stage, program))
        const stored = new Set((await bare.query(`select id from ${a} where id >= ${firstId}`)).map(({ id }) => id))
        const wrong = [...stage.wrongAmong(stored), ...stage.faults]
        if (wrong.length > 0) throw new Error(wrong.join('\n'))
        counts.made += stage.writes.size
        counts.stored += stored.size
      })
      const numRuns = Number(process.env.PROVISO_RUNS ?? (name === 'sqlite' ? 200 : 10))
      await fc.assert(property, {
        seed: Number(process.env.PROVISO_SEED ?? 1),
        numRuns,
        includeErrorInReport: true,
        endOnFailure: !process.env.PROVISO_SHRINK,
      })
      t.log(`${counts.stored} of ${counts.made} writes are stored`)
      t.true(counts.stored > 0 && counts.stored < counts.made)
    },
    { babelfish: 'it cannot stop a statement' },
  )
}
