// Random trees of callbacks, whose branches race one another, their limits, an abort from outside and a close.
import fc from 'fast-check'
import { SCHEDULED, THROWN } from './stage.js'

const ignore = () => {}
const sometimes = (value, rarity) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: rarity }, { arbitrary: value, weight: 1 })
const delay = fc.nat(12)

/**
 * A session's calls and edits go to the innermost level that `begin` has opened, whichever branch opened it. So a tree
 * has either those, or levels that are begun by hand.
 */
export function trees({ onSession }) {
  const via = fc.constantFrom('tx', 'db', ...(onSession ? ['session'] : []))
  const leaves = ['write', 'write', 'batch', 'fail', 'invalid', 'stream', 'hook', 'pause', 'pause']
  const leaf = fc.record({
    kind: fc.constantFrom(...leaves, ...(onSession ? ['edit', 'edit', 'edit', 'flush', 'cancel', 'undo'] : [])),
    via,
    waits: fc.nat(2),
  })
  const level = (steps, kinds) =>
    fc.record({
      kind: fc.constantFrom(...kinds),
      via,
      steps,
      throws: sometimes(fc.constant(true), 3),
      nesting: sometimes(fc.constant('join'), 6),
      stop: sometimes(fc.record({ by: fc.constantFrom('timeout', 'signal', 'abort'), after: delay }), 3),
    })
  const manner = fc.constantFrom('awaited', 'caught', 'caught', 'left')
  const stepsOf = (step, minLength = 1) => fc.array(fc.tuple(step, manner), { minLength, maxLength: 4 })
  const step = (depth) => {
    if (depth === 0) return leaf
    const steps = stepsOf(step(depth - 1))
    const branches = fc.record({ kind: fc.constant('all'), branches: fc.array(steps, { minLength: 2, maxLength: 3 }) })
    return fc.oneof(leaf, leaf, leaf, branches, level(steps, onSession ? ['nest'] : ['nest', 'byHand']))
  }
  const top = level(stepsOf(step(2), 2), ['nest'])
  return fc.record({
    onSession: fc.constant(onSession),
    steps: stepsOf(fc.oneof(top, top, top, leaf), 2),
    close: sometimes(fc.record({ what: fc.constantFrom('db', 'session'), after: fc.nat(40) }), 6),
  })
}

export async function playTree(stage, { onSession, steps, close }) {
  const { db, table } = stage
  const session = onSession ? await db.session() : undefined
  const rowset = await session?.rowset(table, { limit: 0 })
  const tree = new Tree(stage, session, rowset)
  const outermost = { edits: [] }
  if (close) stage.later(close.after, () => (close.what === 'db' ? db.close({ timeout: 0 }) : session?.close()))

  await tree.run(steps, { tx: session ?? db, levels: [], own: outermost }).catch(ignore)
  await stage.drain()
  for (const rows of tree.streams) await rows.return().catch(ignore)
  // In auto-commit an edit is stored by whatever flushes next, unless the session closes first.
  await stage.track(() => session?.flush()).catch(() => tree.doubt(outermost.edits))
  await session?.close()
}

class Tree {
  streams = []
  #stage
  #session
  #rowset

  constructor(stage, session, rowset) {
    this.#stage = stage
    this.#session = session
    this.#rowset = rowset
  }

  async run(steps, place) {
    for (const [step, manner] of steps) {
      const call = this.#stage.track(() => this[step.kind](step, place))
      if (manner === 'awaited') await call
      else if (manner === 'caught') await call.catch(ignore)
    }
  }

  doubt(edits) {
    for (const { outcome } of edits) outcome.unknown = true
  }

  /** Makes a call on a handle. Inside a level that was begun by hand, the data source needs `run` to reach it. */
  #on(via, { tx, levels, byHand }, call) {
    if (via === 'tx' || levels.length === 0) return call(tx)
    if (via === 'session') return call(this.#session)
    return byHand ? tx.run(() => call(this.#stage.db)) : call(this.#stage.db)
  }

  async pause({ waits }) {
    for (let i = 0; i <= waits; i++) await this.#stage.pause()
  }

  all({ branches }, place) {
    return Promise.all(branches.map((steps) => this.#stage.track(() => this.run(steps, place))))
  }

  write({ via }, place) {
    return this.#stage.write(place.levels, (id) => this.#on(via, place, (runner) => this.#stage.insert(runner, id)))
  }

  batch({ via }, place) {
    const { table } = this.#stage
    const commands = (id) => [
      { insert: table, values: { id, n: 0 } },
      { update: table, set: { n: 1 }, where: { id } },
    ]
    return this.#stage.write(place.levels, (id) => this.#on(via, place, (runner) => runner.batch(commands(id))))
  }

  fail({ via }, place) {
    return this.#failing(place, () => this.#on(via, place, (runner) => this.#stage.insert(runner, null)))
  }

  invalid({ via }, place) {
    return this.#failing(place, () => this.#on(via, place, (runner) => this.#stage.insert(runner, undefined)))
  }

  async #failing({ own }, work) {
    const madeInTime = !own.returned
    try {
      await work()
    } catch (error) {
      const unheard = madeInTime && own.returned && error.code !== 'TRANSACTION_CLOSED'
      this.#stage.never('a level resolved around a failure that came after its callback', () => unheard && own.resolved)
      throw error
    }
  }

  /** The stream is made at once, first read a little later, and read to its end or abandoned. */
  async stream({ via, waits }, place) {
    const rows = this.#on(via, place, (runner) => runner.stream('select 1 as a union all select 2'))
    if (waits > 0) await this.#stage.pause()
    if (waits === 2 && place.levels.length > 0) return this.streams.push(rows) && rows.next()
    for await (const _ of rows) await this.#stage.pause()
  }

  hook(_, { tx, levels }) {
    if (levels.length === 0) return
    const ran = []
    tx.afterCommit(() => ran.push('committed'))
    tx.afterAbort(() => ran.push('aborted'))
    const expected = () => (levels.every(({ resolved }) => resolved) ? 'committed' : 'aborted')
    const known = () => !levels.some(({ unknown }) => unknown)
    this.#stage.never('the wrong hooks ran', () => known() && ran.join() !== expected())
  }

  edit(_, { levels, own }) {
    const outcome = {}
    return this.#stage.write(
      levels,
      (id) => own.edits.push({ outcome, row: this.#rowset.insert({ id, n: 0 }) }),
      outcome,
    )
  }

  flush() {
    return this.#rowset.flush()
  }

  /** Taking back may touch the edits of its own level, and no others. */
  cancel(_, { own }) {
    const pending = this.#pendingOf(own)
    this.#rowset.cancel()
    this.#takenBack(pending, own)
  }

  undo(_, { own }) {
    const pending = this.#pendingOf(own)
    const last = this.#rowset.pending.at(-1)
    if (last) this.#rowset.undo(last.row)
    this.#takenBack(pending, own)
  }

  #pendingOf({ edits }) {
    return edits.filter(({ row }) => this.#rowset.pending.some((change) => change.row === row))
  }

  #takenBack(before, own) {
    const after = this.#pendingOf(own)
    for (const edit of before.filter((each) => !after.includes(each))) {
      Object.defineProperty(edit.outcome, 'resolved', { get: () => false, set: ignore })
    }
  }

  nest(step, place) {
    const own = { edits: [] }
    const callback = (tx) =>
      this.#stage.track(async () => {
        this.#abortLater(step, tx)
        try {
          await this.run(step.steps, { tx, levels: [...place.levels, own], own })
        } finally {
          own.returned = true
        }
        if (step.throws) throw THROWN
      })
    const options = this.#optionsOf(step)
    return this.#stage.track(() => this.#on(step.via, place, (runner) => runner.transaction(callback, options)), own)
  }

  async byHand(step, place) {
    const tx = await place.tx.begin(this.#optionsOf(step))
    // The commit of a level around it commits it too, so only its state says how it ended.
    const own = {
      get resolved() {
        return tx.state === 'committed'
      },
    }
    this.#abortLater(step, tx)
    try {
      await this.run(step.steps, { tx, levels: [...place.levels, own], own, byHand: true })
      await (step.throws ? tx.abort() : tx.commit())
    } finally {
      await tx[Symbol.asyncDispose]()
    }
  }

  #optionsOf({ nesting, stop }) {
    if (stop?.by !== 'signal') return { nesting, timeout: stop?.by === 'timeout' ? SCHEDULED : undefined }
    const controller = new AbortController()
    this.#stage.later(stop.after, () => controller.abort())
    return { nesting, signal: controller.signal }
  }

  #abortLater({ stop }, tx) {
    if (stop?.by === 'abort') this.#stage.later(stop.after, () => tx.abort())
  }
}
