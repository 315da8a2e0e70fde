import { EventEmitter } from 'eventemitter3'
import type { IsolationLevel } from '../capabilities/declaration.js'
import { isThenable } from './awaitable.js'
import type { Message } from './contract/provider.js'
import type { ProvisoError } from './errors.js'
import { invalid } from './errors.js'
import { checkFunction } from './options/validation.js'
import type { TransactionState } from './session/states.js'

/** A transaction, at the moment of an event. */
export interface TransactionEvent {
  readonly id: string
  /** The id of the transaction that it is nested in. */
  readonly parentId: string | undefined
  readonly level: number
  readonly isolation: IsolationLevel | undefined
  readonly state: TransactionState
  /** What made it fail, if anything did. */
  readonly error: ProvisoError | undefined
  /** In `abort`: what its callback threw, if it threw. */
  readonly thrown?: unknown
}

/** A statement that has ended. */
export interface StatementEvent {
  readonly text: string
  readonly parameters: readonly unknown[]
  /** In ms. */
  readonly duration: number
  readonly rowsAffected: number | undefined
  readonly error: ProvisoError | undefined
  readonly transactionId: string | undefined
}

/** Something that went wrong, or may surprise, without failing a call. */
export interface WarningEvent {
  readonly code:
    | 'DDL_IGNORED'
    | 'CLOSED_WITH_WORK'
    | 'SETTINGS_LOST'
    | 'SETTING_DROPPED'
    | 'LEVEL_SHARED'
    | 'FOREIGN_PROMISE'
    | 'ROW_ASSIGNED'
    | 'LISTENER_FAILED'
    | 'LISTEN_INTERRUPTED'
    | 'NOTIFICATIONS_MISSED'
    | 'HOOK_FAILED'
    | 'RECOVERY_NEEDED'
  readonly message: string
  readonly cause?: unknown
}

/** The events of a session and of a data source, which hears those of all its sessions. */
export interface Events {
  begin: TransactionEvent
  commit: TransactionEvent
  /** Any end but a commit; `state` tells which. */
  abort: TransactionEvent
  timeout: TransactionEvent
  flush: { readonly rows: number }
  cancel: { readonly rows: number }
  /** Attempt number `attempt` lost a race, and the callback will run again. */
  retry: { readonly attempt: number; readonly error: unknown }
  statement: StatementEvent
  /** The server has said something, as by PRINT or RAISE NOTICE. */
  message: Message
  warning: WarningEvent
}

type Listener<E extends keyof Events> = (event: Events[E]) => unknown

const NAMES = ['begin', 'commit', 'abort', 'timeout', 'flush', 'cancel', 'retry', 'statement', 'message', 'warning']

/** The listeners of one session or data source. One that fails disturbs neither the others nor the caller. */
export class Listeners {
  readonly #emitter = new EventEmitter<keyof Events>()

  add<E extends keyof Events>(name: E, listener: Listener<E>, once: boolean): void {
    if (!NAMES.includes(name)) throw invalid(`${JSON.stringify(name)} is not an event. There are ${NAMES.join(', ')}`)
    checkFunction(listener, 'An event listener')
    this.#emitter[once ? 'once' : 'on'](name, listener)
  }

  remove<E extends keyof Events>(name: E, listener: Listener<E>): void {
    this.#emitter.off(name, listener)
  }

  has(name: keyof Events): boolean {
    return this.#emitter.listenerCount(name) > 0
  }

  emit<E extends keyof Events>(name: E, event: Events[E], onFailure: (error: unknown) => void): void {
    for (const listener of this.#emitter.listeners(name)) {
      this.#emitter.off(name, listener, undefined, true)
      try {
        const returned: unknown = listener(event)
        if (isThenable(returned)) Promise.resolve(returned).catch(onFailure)
      } catch (error) {
        onFailure(error)
      }
    }
  }
}
