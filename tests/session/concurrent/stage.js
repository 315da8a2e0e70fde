// Where a random program runs: a real provider whose every request, reply and time limit a scheduler holds back.
import { open, ProvisoError } from 'proviso'
import { altered } from '../../support/fixture.js'

/** A time limit of this length fires when the scheduler says so. */
export const SCHEDULED = 7_777_777
export const THROWN = new Error('thrown by the callback')

const HELD = ['execute', 'begin', 'commit', 'rollback', 'savepoint', 'commitRetaining', 'rollbackRetaining']

function heldBack(real, pause) {
  const methods = {
    async *stream(...call) {
      await pause()
      for await (const rows of real.stream(...call)) yield await pause().then(() => rows)
    },
  }
  for (const name of HELD.filter((each) => real[each])) {
    methods[name] = async (...call) => {
      await pause()
      try {
        return await real[name](...call)
      } finally {
        await pause()
      }
    }
  }
  return methods
}

/** One run of one program: what it has written, and in which levels. */
export class Stage {
  /** Each write, by its id: the outcomes that it depends on, which are its own and those of the levels around it. */
  writes = new Map()
  /** Whatever must not happen, in words. */
  faults = []
  #scheduler
  #running = []
  #checks = []

  constructor(scheduler, table, firstId) {
    this.#scheduler = scheduler
    this.table = table
    this.nextId = firstId
  }

  pause = () => this.#scheduler.schedule(Promise.resolve())

  /** Runs `program` to its end, and all that it has left running. */
  async run(url, program) {
    const { setTimeout } = globalThis
    globalThis.setTimeout = (action, ms, ...rest) => {
      const timer = setTimeout(action, ms, ...rest)
      if (ms === SCHEDULED) this.later(3, () => timer._destroyed || action())
      return timer
    }
    let stuck
    const hang = new Promise((_, reject) => {
      stuck = setTimeout(reject, 30_000, new Error('The program never ended'))
    })
    try {
      await this.#scheduler.waitFor(Promise.race([this.#play(url, program), hang]))
    } finally {
      clearTimeout(stuck)
      globalThis.setTimeout = setTimeout
      await this.#scheduler.waitFor(this.db?.close({ timeout: 0 }) ?? Promise.resolve())
    }
    for (const check of this.#checks) check()
  }

  async #play(url, program) {
    const provider = await altered(url, { methods: (real) => heldBack(real, this.pause) })
    this.db = await open(url, { provider, pool: { max: 3 } })
    await program(this)
    await this.drain()
    await this.db.close({ timeout: Infinity })
    if (this.db.pool.used > 0) this.faults.push('a place in the pool was kept')
  }

  async drain() {
    while (this.#running.length > 0) await this.#running.shift()
  }

  /** Starts a call, and notes in `outcome` how it ends. It may fail only with a ProvisoError or the program's own. */
  track(work, outcome = {}) {
    const call = (async () => work())()
    const noted = call.then(
      () => Object.assign(outcome, { resolved: true }),
      (error) => {
        Object.assign(outcome, { error, unknown: outcome.unknown || error.code === 'IN_DOUBT' })
        if (error !== THROWN && !(error instanceof ProvisoError)) this.faults.push(error.stack)
      },
    )
    this.#running.push(noted)
    return call
  }

  /** Does something after a number of the scheduler's steps. */
  later(steps, action) {
    void this.track(async () => {
      for (let step = 0; step < steps; step++) await this.pause()
      await action()
    }).catch(() => {})
  }

  /** Makes one write in the innermost of `levels`, with an id that no other has. */
  write(levels, work, outcome = {}) {
    const id = this.nextId++
    this.writes.set(id, [...levels, outcome])
    return this.track(() => work(id), outcome)
  }

  insert = (runner, id) => runner.execute(`insert into ${this.table} values (?, 0)`, [id])

  /** When all has ended, `fault` must not hold. */
  never(description, fault) {
    this.#checks.push(() => fault() && this.faults.push(description))
  }

  /** The writes that are in the database though they should not be, or are missing from it. */
  wrongAmong(stored) {
    return [...this.writes].flatMap(([id, outcomes]) => {
      const expected = outcomes.every(({ resolved }) => resolved)
      if (expected === stored.has(id) || outcomes.some(({ unknown }) => unknown)) return []
      return `write ${id} is ${expected ? 'missing' : 'stored'}`
    })
  }
}
