import { runDetached } from '../ambient.js'
import { messageOf, type ProvisoError } from '../errors.js'
import type { Announcer } from '../session/announcer.js'
import type { ListenOptions } from './subscription.js'

export interface Subscriber extends ListenOptions {
  readonly channel: string
  readonly listener: (payload: string) => unknown
}

/** Who listens to what. Their callbacks run outside any transaction, and one that fails disturbs nothing. */
export class Audience {
  readonly #events: Announcer
  readonly #channels = new Map<string, Set<Subscriber>>()

  constructor(events: Announcer) {
    this.#events = events
  }

  get empty(): boolean {
    return this.#channels.size === 0
  }

  get channels(): string[] {
    return [...this.#channels.keys()]
  }

  readonly wants = (channel: string): boolean => this.#channels.has(channel)

  add(subscriber: Subscriber): void {
    const { channel } = subscriber
    this.#channels.set(channel, (this.#channels.get(channel) ?? new Set<Subscriber>()).add(subscriber))
  }

  remove(subscriber: Subscriber): void {
    const others = this.#channels.get(subscriber.channel)
    if (others?.delete(subscriber) && others.size === 0) this.#channels.delete(subscriber.channel)
  }

  clear(): void {
    for (const subscribers of this.#channels.values()) subscribers.clear()
    this.#channels.clear()
  }

  notify(channel: string, payload: string): void {
    for (const { listener } of this.#channels.get(channel) ?? [])
      this.#run('listener', channel, () => listener(payload))
  }

  /** Tells everyone that there has been a gap. */
  resume(loss: ProvisoError): void {
    for (const [channel, subscribers] of this.#channels) {
      const gap = `Notifications on ${JSON.stringify(channel)} may have been missed while the connection was lost`
      const warn = () => this.#events.warn('NOTIFICATIONS_MISSED', `${gap}. Give listen() an onReconnect`, loss)
      for (const { onReconnect = warn } of subscribers) this.#run('onReconnect', channel, onReconnect)
    }
  }

  #run(kind: string, channel: string, callback: () => unknown): void {
    void runDetached(async () => {
      try {
        await callback()
      } catch (cause) {
        this.#events.warn(
          'LISTENER_FAILED',
          `The ${kind} of ${JSON.stringify(channel)} failed: ${messageOf(cause)}`,
          cause,
        )
      }
    })
  }
}
