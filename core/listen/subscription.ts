/** The options of `listen`. */
export interface ListenOptions {
  /** Called when listening has resumed after a lost connection. What was sent in between has been missed. */
  readonly onReconnect?: (() => unknown) | undefined
}

/** One listener's interest in one channel. */
export class Subscription implements AsyncDisposable {
  readonly channel: string
  readonly #end: () => Promise<void>

  /** @internal */
  constructor(channel: string, end: () => Promise<void>) {
    this.channel = channel
    this.#end = end
  }

  /** From this call on, neither the listener nor `onReconnect` is called. It never fails, and may be repeated. */
  close(): Promise<void> {
    return this.#end()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
