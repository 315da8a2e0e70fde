// Steps that need not wait are chained without a promise. Under AsyncLocalStorage, each one runs several hooks.
import { scheduler } from 'node:timers/promises'
import type { Awaitable } from './contract/connection.js'

/** Looks for `then` and not for the class, because zone.js and Bluebird replace the global `Promise`. */
export function isThenable<T>(value: Awaitable<T>): value is Promise<T> {
  return typeof (value as Promise<T> | undefined)?.then === 'function'
}

/** Whether the global `Promise` runs `then` callbacks from a queue of its own, which loses Node's async context. */
export function promisesAreForeign(): boolean {
  const Native = (async () => {})().constructor
  return Promise !== Native && !(Promise.prototype instanceof Native)
}

/** Like `value.then(next)`, and at once if `value` is no promise. */
export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isThenable(value) ? value.then(next) : next(value)
}

/** Runs `work`, and then one of the other two: at once, unless `work` returns a promise. */
export function attempt<T, U>(
  work: () => Awaitable<T>,
  succeeded: (value: T) => Awaitable<U>,
  failed: (error: unknown) => Awaitable<U>,
): Awaitable<U> {
  let value: Awaitable<T>
  try {
    value = work()
  } catch (error) {
    return failed(error)
  }
  return isThenable(value) ? value.then(succeeded, failed) : succeeded(value)
}

/** Resolves once all code that waits only for promises has run. Fake timers replace `setImmediate`, and not this. */
export function microtasksDone(): Promise<void> {
  return scheduler.yield()
}
