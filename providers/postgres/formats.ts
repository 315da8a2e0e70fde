import type { Client } from 'pg'
import type { Statement } from 'proviso/provider'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'

const ISO_DATES = "pg_catalog.set_config('DateStyle', 'ISO', $local)"
const EXACT_FLOATS = "pg_catalog.set_config('extra_float_digits', '3', $local)"

const PARSING = ['TimeZone', 'DateStyle', 'IntervalStyle', 'standard_conforming_strings', 'search_path']

/**
 * The session's settings, as the server reports them. Two of them decide whether values can be read at all: other
 * date styles name a zone by an ambiguous abbreviation, and with no extra digits a float is rounded.
 */
export class Formats {
  /** Whether a reported setting differs from what was last accepted. */
  changed = false
  utc = false
  /** The reported settings that decide how a literal is read. */
  parsing = ''
  readonly #reported = new Map<string, string>()
  #accepted: ReadonlyMap<string, string> = new Map()
  #isoDates = true
  #exactFloats = true

  /** To be made before the client connects, which is when most reports come. */
  constructor({ connection }: Client) {
    connection.on('parameterStatus', ({ parameterName, parameterValue }) => this.#note(parameterName, parameterValue))
  }

  /** Puts the formats right on a new or reset connection: for the session, or if it is `pooled` for each statement. */
  async establish(wire: Wire, pooled: boolean, request = new Request()): Promise<void> {
    const { shown } = await wire.run(request.command('show extra_float_digits').sync())
    this.#exactFloats = Number(shown) > 0
    this.#isoDates = this.#reported.get('DateStyle')?.startsWith('ISO') ?? false
    if (!pooled) await this.correct(wire)
    this.accept()
  }

  /** Takes the settings as they are now for unchanged. */
  accept(): void {
    this.#accepted = new Map(this.#reported)
    this.changed = false
  }

  /** Overrides the settings for a statement that may return rows, if they are wrong. Few connections pay for this. */
  lead(request: Request, { effect }: Statement): void {
    const correction = effect === 'ddl' || effect === 'setting' ? undefined : this.#correction(true)
    if (correction) request.command(correction)
  }

  /** Must see each text before it first runs, as the server does not report a change of `extra_float_digits`. */
  watch({ text, changesSession }: Statement): void {
    if (/extra_float_digits/i.test(text) || (changesSession && /\b(?:reset|discard)\b/i.test(text))) this.doubtFloats()
  }

  doubtFloats(): void {
    this.#exactFloats = false
  }

  /** Puts the formats right for the session, so that the next statement needs nothing ahead of it in its request. */
  async correct(wire: Wire): Promise<void> {
    const correction = this.#correction(false)
    if (!correction) return
    await wire.run(new Request().command(correction).sync())
    this.#isoDates = this.#exactFloats = true
  }

  #correction(local: boolean): string | undefined {
    if (this.#isoDates && this.#exactFloats) return undefined
    const calls = [this.#isoDates ? [] : ISO_DATES, this.#exactFloats ? [] : EXACT_FLOATS].flat()
    return `select ${calls.join(', ').replaceAll('$local', String(local))}`
  }

  #note(name: string, value: string): void {
    if (name === 'in_hot_standby') return
    this.#reported.set(name, value)
    this.parsing = PARSING.map((each) => this.#reported.get(each)).join('\0')
    if (name === 'TimeZone') this.utc = /^(?:Etc\/)?(?:UTC|GMT)$/.test(value)
    // Stays false: the ISO that is reported next may be our own, and last only as long as its transaction.
    if (name === 'DateStyle' && !value.startsWith('ISO')) this.#isoDates = false
    // Compared and not just flagged, as what SET LOCAL changes is reported again when it goes back.
    this.changed = [...this.#reported].some(([name, value]) => this.#accepted.get(name) !== value)
  }
}
