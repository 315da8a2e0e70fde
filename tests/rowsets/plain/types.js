// The test of one column type, in a table of `id`, `n` and `v`.
import { assertShown, brief, outcomeOf, ROUNDS, twinTest } from './frame.js'

/** Values of every kind, some of which each type is given besides its own. Most of them do not fit most types. */
const STRAYS = [1, 1.5, true, 2n ** 63n - 1n, '', '1', 'a', new Date(1e12 + 7), Buffer.from('1'), { a: 1 }, [1]]

const kindOf = (value) => (Number.isSafeInteger(value) ? 'integer' : Object.prototype.toString.call(value))

const INSERT = 'insert into $ (id, n, v) values (?, 0, ?)'
const UPDATE = 'update $ set v = ? where id = ?'
const COPY = (from, to) => `update $ set v = (select v from $ where id = ${from}) where id = ${to}`

/**
 * `bytes(column)` is the SQL for all that is stored in a column, `copy` is as above, and `keys` matches the
 * types to try as part of a key.
 * A type has its SQL as `type`, `values` to bind, and
 * `literals` for what only SQL can store. It may have its own `bytes`, and what `twinTest` takes.
 */
export function testTypes(connections, { bytes, copy = COPY, keys = /^$/, types }) {
  for (const spec of types) {
    const { type, create = [], drop = [], settings = [] } = spec
    const twin = {
      ...spec,
      create: [...create, `create table $ (id int primary key, n int, v ${type})${spec.options ?? ''}`],
      drop: ['drop table if exists $', ...drop],
    }
    const title = [spec.title ?? type, spec.options?.trim(), ...settings].filter(Boolean).join('; ')
    const dump = `select id, n, ${(spec.bytes ?? bytes)('v')} as v from $ order by id`
    twinTest(connections, `a flush equals plain statements for ${title}`, twin, (twins) =>
      testType(twins, { ...spec, dump, copy, keys }),
    )
  }
}

async function testType(twins, spec) {
  const { values, dump, keys } = spec
  const { session, oracle, onBoth, compare, random, tested } = twins
  const [fitting, unfit] = [[], []]
  for (const value of [...values, null, ...random.shuffled(STRAYS).slice(0, 2 * ROUNDS)]) {
    const fits = (await outcomeOf(oracle([[INSERT, [fitting.length, value]]]))) === 'stored'
    ;(fits ? fitting : unfit).push(value)
  }
  await onBoth(['delete from $'])
  twins.assertEqual(
    values.some((value) => fitting.includes(value)),
    true,
    () => 'Some value of its own fits',
  )
  const some = (count) => Array.from({ length: count }, () => random.pick(fitting))

  const table = tested('$')
  const options = { concurrency: 'all', orderBy: 'id' }
  const rowset = await session.rowset(table, options)
  const flushed = async (what, pairs, edit) => {
    await compare(what, pairs, async () => session.flush(void edit()), [dump])
    rowset.cancel()
  }
  let lastId = 0
  const numbered = (list) => list.map((v) => ({ id: ++lastId, n: 0, v }))
  const inserts = (rows) => rows.map(({ id, v }) => [INSERT, [id, v]])
  const writes = {
    insert(list, rows = numbered(list)) {
      return flushed('An insert', inserts(rows), () => rows.map((row) => rowset.insert(row)))
    },
    async batch(list, rows = numbered(list)) {
      await compare('A batch', inserts(rows), () => session.batch([{ insert: table, values: rows }]), [dump])
      await rowset.resync()
    },
    async load(list, rows = numbered(list)) {
      await compare('A load', inserts(rows), () => session.load(table, rows), [dump])
      await rowset.resync()
    },
    async update(list) {
      // A value that reads as the stored one is not written, which has a test of its own below.
      const edits = random
        .shuffled(rowset.rows)
        .slice(0, list.length)
        .map((row, i) => [row, list[i]])
        .filter(([row, v]) => brief(row.v) !== brief(v))
      const pairs = edits.map(([row, v]) => [UPDATE, [v, row.id]])
      await flushed('An update', pairs, () => edits.map(([row, v]) => rowset.update(row, { v })))
    },
  }

  await writes.insert(random.shuffled(fitting))
  await assertShown(twins, rowset, table, options)
  await writes.update(random.shuffled(fitting))
  await assertShown(twins, rowset, table, options)
  await writes.batch(random.shuffled(fitting))
  await writes.load(random.shuffled(fitting))
  for (let round = 0; round < ROUNDS; round++) await writes.update(some(2 + random.below(3)))
  await testStored(twins, rowset, spec)

  // Without RETURNING, a server does not tell what it made of a key, so it is given only those that it stores as they are.
  const asKeys = twins.server.product === 'MySQL' ? rowset.rows.slice(-fitting.length).map(({ v }) => v) : fitting
  await onBoth(['delete from $'])
  if (keys.test(spec.type)) await testAsKey(twins, spec, numbered(asKeys))
  await rowset.resync()
  await writes.insert(some(3))
  for (const value of unfit) {
    await writes.update([...some(1), value])
    await writes.load([...some(1), value])
  }
  // One value that a bulk path does not take sends its whole lot by inserts, so each kind of value has a load of its own.
  for (const kind of new Set(fitting.map(kindOf)))
    await writes.load(fitting.filter((value) => value === null || kindOf(value) === kind))
  for (const value of random.shuffled(unfit).slice(0, ROUNDS))
    await writes[random.pick(['insert', 'batch'])]([...some(1), value])
}

/** As part of a key, a value finds its row again, though the engine may have rounded it. */
async function testAsKey(twins, { dump }, values) {
  const { session, compare, tested } = twins
  const options = { key: ['id', 'v'] }
  const rowset = await session.rowset(tested('$'), options)
  const flushed = (what, pairs) => compare(what, pairs, () => session.flush(), [dump])
  const rows = values.map((row) => rowset.insert(row))
  await flushed(
    'An insert of keys',
    values.map(({ id, v }) => [INSERT, [id, v]]),
  )
  for (const row of rows) rowset.update(row, { n: 1 })
  await flushed('An update by key', [['update $ set n = 1']])
  await assertShown(twins, rowset, tested('$'), options)
  for (const row of rows) rowset.delete(row)
  await flushed('A delete by key', [['delete from $']])
}

/** Whatever is stored, to hand it back changes nothing, it is no conflict, and any change to it is one. */
async function testStored(
  { session, onBoth, compare, dump: read, assertEqual },
  rowset,
  { dump, copy, literals = [] },
) {
  await onBoth(literals.map((literal, i) => `insert into $ (id, n, v) values (${-1 - i}, 0, ${literal})`))
  await rowset.resync()
  for (const row of rowset.rows) rowset.update(row, { ...row, n: 1 })
  await compare('Handing back', [['update $ set n = 1']], () => session.flush(), [dump])

  // A row takes the value of the next. The literals come first, and are each other's near misses.
  const distinct = [...new Map((await read(dump)).toReversed().map(({ id, v }) => [v, id])).values()].reverse()
  for (const [i, id] of distinct
    .slice(0, -1)
    .slice(0, literals.length + ROUNDS)
    .entries()) {
    await read(copy(distinct[i + 1], id))
    for (const row of rowset.rows) rowset.update(row, { n: 2 })
    const conflicts = await session.flush().catch((error) => error.conflicts?.map(({ row }) => row.id) ?? error)
    assertEqual(conflicts, [id], () => `The conflicts once row ${id} is as row ${distinct[i + 1]}`)
    await rowset.resync()
  }
}
