import { types } from 'node:util'
import { invalid, messageOf, ProvisoError } from '../errors.js'
import { checkLimit } from '../sql/limits.js'
import { kindOf } from '../sql/parameters.js'
import { Decoder } from './encoding.js'

type Chunk = string | Uint8Array

/** A script's text, its bytes, or a stream of either. */
export type ScriptSource = Chunk | AsyncIterable<Chunk> | Iterable<Chunk>

/** The most that is decoded at a time, however large a chunk is. */
const SLICE = 64 * 1024

/** Makes one read of the source. */
type Around = <T>(read: () => Promise<T>) => Promise<T>

const isChunk = (value: unknown): value is Chunk => typeof value === 'string' || types.isUint8Array(value)

export function linesIn(text: string, end = text.length): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0 && at < end; at = text.indexOf('\n', at + 1)) count++
  return count
}

/** A script's lines, each with its line break, read no further ahead than one chunk. */
export class Input {
  readonly #source: { destroy?(): void }
  readonly #chunks: AsyncIterator<unknown> | Iterator<unknown>
  readonly #decoder = new Decoder()
  #chunk: Chunk = ''
  #ended = false
  /** Whole lines, of which those from `#at` on are unread, and the start of the line after them. */
  #text = ''
  #at = 0
  #partial = ''
  #line = 0
  #bytes = 0
  #around: Around = (read) => read()

  constructor(source: ScriptSource) {
    const chunks = Object(isChunk(source) ? [source] : source)
    const iterate = chunks[Symbol.asyncIterator] ?? chunks[Symbol.iterator]
    if (!iterate) throw invalid(`script() takes text, bytes or a stream of either, not ${kindOf(source)}`)
    this.#source = chunks
    this.#chunks = iterate.call(chunks)
    // A stream that fails before the call has its turn would end the process. Its first read throws that error.
    chunks.on?.('error', () => {})
  }

  /** The number of the last line that was read. */
  get line(): number {
    return this.#line
  }

  /** How many bytes have been decoded. Text counts as UTF-8. */
  get bytes(): number {
    return this.#bytes
  }

  readThrough(around: Around): void {
    this.#around = around
  }

  async next(): Promise<string | undefined> {
    if (this.#at === this.#text.length && !(await this.#fill())) return undefined
    const start = this.#at
    this.#at = this.#text.indexOf('\n', start) + 1 || this.#text.length
    this.#line++
    return this.#text.slice(start, this.#at)
  }

  /** Yields lines, many at a time and with the number of the first, up to one that holds only `end`. */
  async *until(end: string): AsyncGenerator<{ text: string; line: number }, void> {
    while (this.#at < this.#text.length || (await this.#fill())) {
      const rest = this.#text.slice(this.#at)
      const stop = indexOfLine(rest, end)
      const text = stop < 0 ? rest : rest.slice(0, stop)
      const line = this.#line + 1
      this.#at += text.length
      this.#line += linesIn(text)
      yield { text, line }
      if (stop >= 0) return void (await this.next())
    }
    throw invalid(`The script ends in the middle of this statement's data, with no ${end} line. It may be cut off`)
  }

  close(): void {
    // This is not awaited, as a source that has stalled would not answer.
    Promise.resolve()
      .then(() => this.#chunks.return?.())
      .catch(() => {})
    // A stream's iterator closes it only if it has been read, and is not waiting.
    this.#source.destroy?.()
  }

  async #fill(): Promise<boolean> {
    while (!this.#ended) {
      const text = this.#decoder.decode(await this.#slice())
      const whole = this.#ended ? text.length : text.lastIndexOf('\n') + 1
      if (whole === 0 && !this.#ended) {
        this.#partial += text
        checkLimit(this.#partial.length, 'characters')
        continue
      }
      this.#text = this.#partial + text.slice(0, whole)
      this.#partial = text.slice(whole)
      this.#at = 0
      return this.#text !== ''
    }
    return false
  }

  async #slice(): Promise<Chunk | undefined> {
    while (this.#chunk.length === 0) {
      const { done, value } = await this.#around(() => this.#ask())
      this.#ended = done === true
      if (done) return undefined
      if (!isChunk(value)) throw invalid(`A script's stream must yield text or bytes, not ${kindOf(value)}`)
      this.#chunk = value
    }
    const chunk = this.#chunk
    const text = typeof chunk === 'string'
    const slice = text ? chunk.slice(0, SLICE) : chunk.subarray(0, SLICE)
    this.#chunk = text ? chunk.slice(SLICE) : chunk.subarray(SLICE)
    this.#bytes += Buffer.byteLength(slice)
    return slice
  }

  async #ask(): Promise<IteratorResult<unknown>> {
    try {
      return await this.#chunks.next()
    } catch (cause) {
      throw new ProvisoError('INVALID_ARGUMENT', `The script could not be read: ${messageOf(cause)}`, { cause })
    }
  }
}

function indexOfLine(text: string, line: string): number {
  for (let at = text.indexOf(line); at >= 0; at = text.indexOf(line, at + 1)) {
    if ((at === 0 || text[at - 1] === '\n') && /^\r*(?:\n|$)/.test(text.slice(at + line.length))) return at
  }
  return -1
}
