// The test of one kind of table, which has at least the columns `id`, `n` and `s`.
import { assertShown, ROUNDS, twinTest } from './frame.js'

const WRITES = ['insert', 'insert', 'update', 'update', 'update', 'move', 'delete']

/**
 * A kind has a `title`, what `twinTest` takes, and `dumps`: the queries that show all it stores. It is written through
 * `target`, by default `$`. `writes` narrows the choice above, and `generated` leaves keys to the engine. With
 * `losesRows`, the engine does not tell where a written row went, so the rowset is read again after each flush.
 * `fails` says that the table refuses some of the values.
 */
export function testTables(connections, { tables }) {
  for (const kind of tables) {
    twinTest(connections, `a flush equals plain statements on ${kind.title}`, kind, (twins) => testTable(twins, kind))
  }
}

async function testTable(twins, { target = '$', dumps, writes = WRITES, generated, losesRows, fails }) {
  const { session, compare, random, tested, assertEqual } = twins
  const table = tested(target)
  let lastId = 0
  const fields = () => ({ n: random.below(12), s: random.pick([null, 'a', 'B', 'cc']) })
  const someFields = () => Object.fromEntries(Object.entries(fields()).filter(() => random.below(3) > 0))
  const keyed = (values) => (generated ? values : { id: 10 * ++lastId, ...values })
  const insertOf = (values) => {
    const names = Object.keys(values)
    return [`insert into ${target} (${names}) values (${names.map(() => '?')})`, Object.values(values)]
  }

  for (const concurrency of ['changed', 'all', 'key']) {
    const options = { key: 'id', orderBy: 'id', concurrency }
    const rows = [1, 2, 3, 4].map(() => keyed(fields()))
    await compare('A batch', rows.map(insertOf), () => session.batch([{ insert: table, values: rows }]), dumps)
    const rowset = await session.rowset(table, options)

    /** Makes an edit, and returns the plain statement for it. */
    const edit = (write, row) => {
      if (write === 'insert' || !row) {
        const values = keyed({ ...someFields(), ...(generated && { n: 1 }) })
        rowset.insert(values)
        return insertOf(values)
      }
      const { id } = row
      if (write === 'delete') {
        rowset.delete(row)
        return [`delete from ${target} where id = ?`, [id]]
      }
      const values = write === 'move' ? keyed({}) : { n: random.below(12), ...someFields() }
      rowset.update(row, values)
      const assignments = Object.keys(values).map((name) => `${name} = ?`)
      return [`update ${target} set ${assignments} where id = ?`, [...Object.values(values), id]]
    }
    for (let round = 0; round < ROUNDS; round++) {
      const unedited = random.shuffled(rowset.rows)
      // Runs of one kind are what would share a statement.
      const runs = [1, 2, 3].flatMap(() => Array(1 + random.below(3)).fill(random.pick(writes)))
      const pairs = runs.map((write) => edit(write, unedited.pop()))
      const outcome = await compare('A flush', pairs, () => rowset.flush(), dumps)
      if (fails) rowset.cancel()
      else assertEqual(outcome, 'stored', () => 'The outcome')
      if (losesRows) await rowset.resync()
      else await assertShown(twins, rowset, table, options)
    }
  }

  // The load comes last, as a bulk path may reserve more generated keys than it uses.
  // The first rows name the same columns, as a bulk path wants, and the rest leave some to their defaults.
  const loaded = [fields(), fields(), fields(), someFields(), someFields()].map((values) =>
    keyed({ ...(generated && { n: 1 }), ...values }),
  )
  await compare('A load', loaded.map(insertOf), () => session.load(table, loaded), dumps)
}
