// A flush, a batch or a load must store the bytes that one bound statement a row stores, and fail where that fails. Each
// case has twin tables: one is written by the oracle and one by the code under test, and a bare connection compares them.
// PROVISO_SEED picks other random rounds, and PROVISO_ROUNDS says how many there are for each case.
import { inspect, isDeepStrictEqual } from 'node:util'
import { open, ProvisoError } from 'proviso'
import { connectBare } from '../../support/bare.js'
import { engines, uniqueName } from '../../support/engines.js'

export const SEED = Number(process.env.PROVISO_SEED ?? 20261220)
export const ROUNDS = Number(process.env.PROVISO_ROUNDS ?? 2)

export const brief = (value) => inspect(value, { maxStringLength: 40, maxArrayLength: 40, depth: 5, breakLength: 200 })

/** A seeded source of choices. */
function randomFor(title) {
  let state = [...title].reduce((hash, character) => Math.imul(hash, 31) + character.charCodeAt(0), SEED)
  const below = (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return Math.floor((state / 2 ** 32) * limit)
  }
  return {
    below,
    pick: (items) => items[below(items.length)],
    shuffled: (items) =>
      items
        .map((item) => [below(2 ** 30), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  }
}

/** Resolves to `stored`, or to the code of the error. */
export const outcomeOf = (promise) =>
  promise.then(
    () => 'stored',
    (error) => {
      if (!(error instanceof ProvisoError)) throw error
      return error.code
    },
  )

/** The connections that an engine's cases share, if it has a server. `options` ends the data source's URL. */
export async function connect(name, options = '') {
  const engine = engines.find((each) => each.name === name)
  if (!engine.available) return { engine }
  const url = engine.url()
  const [db, bare] = [await open(url + options), await connectBare(url)]
  return { engine, db, bare, close: () => db.close({ timeout: 0 }).then(bare.close) }
}

let statements = 0

/**
 * Declares the test of one case. Its statements have `$` for the name of a twin: `create` and `drop` run on the bare
 * connection, and `settings` on the session. `skip(server)` gives the reason why a server has no such thing.
 */
export function twinTest({ engine, db, bare }, title, { create, drop, settings = [], skip }, body) {
  const run = async (t) => {
    const [plain, tested] = [uniqueName(), uniqueName()]
    const named = (text, twin) => text.replaceAll(/(?<!\$)\$(?!\$)/g, twin)
    const onBoth = async (texts) => {
      for (const twin of [plain, tested]) for (const text of texts) await bare.query(named(text, twin))
    }
    // On one session, the oracle's begin would flush the edits.
    const [session, own] = [await db.session(), await db.session()]
    t.teardown(() => Promise.all([session.close(), own.close()]).then(() => onBoth(drop)))
    await onBoth(create)
    for (const setting of settings) for (const each of [session, own]) await each.execute(setting)

    /** Runs pairs of a text and its values in one transaction. No two texts are equal, so no cache plays a part. */
    const oracle = (pairs) =>
      own.transaction(async (tx) => {
        for (const [text, values] of pairs) await tx.execute(`${named(text, plain)} /* ${++statements} */`, values)
      })
    const assertEqual = (actual, expected, what) => {
      const lists = Array.isArray(actual) && actual.length === expected.length
      const at = lists ? actual.findIndex((item, i) => !isDeepStrictEqual(item, expected[i])) : -1
      const [got, wanted] = at < 0 ? [actual, expected] : [actual[at], expected[at]]
      if (isDeepStrictEqual(got, wanted)) t.pass()
      else t.fail(`${what()}, with the seed ${SEED}\nexpected ${brief(wanted)}\nactual   ${brief(got)}`)
    }
    const dump = (text, twin = tested) => bare.query(named(text, twin))
    await body({
      server: db.server,
      session,
      oracle,
      onBoth,
      dump,
      assertEqual,
      random: randomFor(title),
      tested: (text) => named(text, tested),
      /** Runs `pairs` through the oracle and `work` on the other twin, and compares. Resolves to the outcome. */
      async compare(what, pairs, work, dumps) {
        const expected = await outcomeOf(oracle(pairs))
        const about = () => `${what} of ${brief(pairs.map(([, values]) => values))}`
        assertEqual(await outcomeOf(work()), expected, about)
        for (const text of dumps) assertEqual(await dump(text), await dump(text, plain), about)
        return expected
      },
    })
  }
  engine.test(title, run, { skip: db && skip?.(db.server) })
}

/** After a flush, the rowset must show what a new read shows. */
export async function assertShown({ session, assertEqual }, rowset, table, options) {
  const inOrder = (rows) => rows.map((row) => ({ ...row })).sort((a, b) => (a.id < b.id ? -1 : 1))
  assertEqual(inOrder(rowset.rows), inOrder((await session.rowset(table, options)).rows), () => 'The rows shown')
}
