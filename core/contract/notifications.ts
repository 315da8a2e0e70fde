import type { ProvisoError } from '../errors.js'

/** Where a connection's notifications go. Neither method throws. */
export interface NotificationSink {
  /** To be called as each arrives, with the channel's name just as it was given to `listen`. */
  notify(channel: string, payload: string): void
  /** To be called as soon as the connection is known to be gone. */
  lost(error: ProvisoError): void
}

/** The calls of a connection that does nothing but receive notifications. The core makes one at a time. */
export interface Receiver {
  /** Resolves once all that is sent from now on will arrive. A name that would be altered is `INVALID_ARGUMENT`. */
  listen(channel: string): Promise<void>
  unlisten(channel: string): Promise<void>
  /** Resolves when the server has answered. */
  ping(): Promise<void>
}
