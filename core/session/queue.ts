import type { Deadline } from '../deadline.js'
import { ProvisoError } from '../errors.js'
import { type Entry, Line } from '../line.js'

/** Tells a queue which of its calls may run. */
export interface Judge<C> {
  /** Go, fail with this error, or wait for this object. */
  judge(call: C): 'go' | ProvisoError | object
  /** The one object whose waiters are judged again without having been released. */
  readonly front: object
}

export interface Waiting<C> extends Entry<Waiting<C>> {
  readonly call: C
  line: Line<Waiting<C>>
  /** Takes the call out of the queue: to run, or with an error to fail. */
  readonly settle: (error?: ProvisoError) => void
}

/**
 * Lets a session's calls run one at a time, in the order made. A call that has to wait for something is set aside
 * with the others that wait for the same, so that the work for each call does not grow with their number.
 */
export class Queue<C> {
  readonly #judge: Judge<C>
  #running: C | undefined
  #runningOrder = 0
  #pauses = 0
  #arrivals = 0
  #size = 0
  #unjudged: Line<Waiting<C>> | undefined
  #aside: Map<object, Line<Waiting<C>>> | undefined

  constructor(judge: Judge<C>) {
    this.#judge = judge
  }

  get running(): C | undefined {
    return this.#running
  }

  /** How many calls are waiting. */
  get size(): number {
    return this.#size
  }

  /** Returns a promise only if the call has to wait. Unless it fails, the caller must `leave`. */
  enter(call: C, deadline?: Deadline): Promise<void> | undefined {
    const order = ++this.#arrivals
    if (this.#running || this.#pauses > 0) return this.#wait(call, order, this.#lineOfUnjudged(), deadline)
    const verdict = this.#judge.judge(call)
    if (verdict instanceof ProvisoError) throw verdict
    if (verdict !== 'go') return this.#wait(call, order, this.#lineFor(verdict), deadline)
    this.#running = call
    this.#runningOrder = order
    return undefined
  }

  leave(): void {
    this.#running = undefined
    this.serve()
  }

  /** Lets earlier calls that had to wait go first. The running call keeps its place, and is judged again. */
  giveWay(): Promise<void> {
    const resumed = this.#wait(this.#running as C, this.#runningOrder, this.#lineOfUnjudged())
    this.leave()
    return resumed
  }

  /** No call starts until each pause has been ended by `resume`. */
  pause(): void {
    this.#pauses++
  }

  resume(): void {
    this.#pauses--
  }

  /** Has the calls that wait for `awaited` judged again. */
  release(awaited: object): void {
    const line = this.#aside?.get(awaited)
    if (!line) return
    this.#aside?.delete(awaited)
    let previous: Waiting<C> | undefined
    for (const waiting of line.toArray()) {
      this.#move(waiting, this.#lineOfUnjudged(), previous)
      previous = waiting
    }
  }

  /** Starts the earliest call that may run, unless one is running. */
  serve(): void {
    if (this.#size === 0 || this.#running || this.#pauses > 0) return
    const [next] = this.ready(1)
    if (!next) return
    this.#running = next.call
    this.#runningOrder = next.order
    next.settle()
  }

  /** The earliest calls that could run now. Those that it finds on the way are refused or set aside. */
  ready(most = Infinity): Waiting<C>[] {
    const found = []
    let aside = this.#aside?.get(this.#judge.front)?.first
    let unjudged = this.#unjudged?.first
    while (found.length < most) {
      const waiting = aside && (!unjudged || aside.order < unjudged.order) ? aside : unjudged
      if (!waiting) break
      if (waiting === aside) aside = waiting.next
      else unjudged = waiting.next
      const verdict = this.#judge.judge(waiting.call)
      if (verdict === 'go') found.push(waiting)
      else if (verdict instanceof ProvisoError) waiting.settle(verdict)
      else this.#move(waiting, this.#lineFor(verdict))
    }
    return found
  }

  /** Whether any call that `test` accepts has been set aside to wait for `awaited`. */
  awaits(awaited: object, test: (call: C) => boolean): boolean {
    for (let waiting = this.#aside?.get(awaited)?.first; waiting; waiting = waiting.next) {
      if (test(waiting.call)) return true
    }
    return false
  }

  #lineOfUnjudged(): Line<Waiting<C>> {
    this.#unjudged ??= new Line()
    return this.#unjudged
  }

  #lineFor(awaited: object): Line<Waiting<C>> {
    this.#aside ??= new Map()
    const line = this.#aside.get(awaited) ?? new Line()
    this.#aside.set(awaited, line)
    return line
  }

  #move(waiting: Waiting<C>, line: Line<Waiting<C>>, after?: Waiting<C>): void {
    if (waiting.line === line) return
    waiting.line.remove(waiting)
    waiting.line = line
    line.add(waiting, after)
  }

  #wait(call: C, order: number, line: Line<Waiting<C>>, deadline?: Deadline): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (error?: ProvisoError) => {
        waiting.line.remove(waiting)
        this.#size--
        deadline?.onStop(undefined)
        if (error) reject(error)
        else resolve()
      }
      const waiting: Waiting<C> = { order, previous: undefined, next: undefined, call, line, settle }
      line.add(waiting)
      this.#size++
      deadline?.onStop(settle)
    })
  }
}
