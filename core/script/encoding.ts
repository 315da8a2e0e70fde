// From the chunks of a file to text. A byte that is not UTF-8 becomes a lone surrogate, from U+DC80 up, so that a dump's
// binary strings lose nothing and any other such byte is refused at its own line.
import { isUtf8 } from 'node:buffer'
import { TextDecoder } from 'node:util'
import { invalid, type ProvisoError } from '../errors.js'

const RAW = 0xdc00
const NO_BYTES = Buffer.alloc(0)
const ADVICE = 'Convert it to UTF-8 or UTF-16'

/** What the first bytes of a file, in hex, say that it is. */
const SIGNATURES: readonly (readonly [start: RegExp, kind: string, advice?: string])[] = [
  [/^(?:fffe0000|0000feff|..000000|000000..)/, 'in the encoding UTF-32', ADVICE],
  [/^(?:1f8b|28b52ffd|fd377a58|504b0304|425a683)/, 'compressed', 'Unpack it first'],
  [/^(?:fffe|(?:..)00)/, 'utf-16le'],
  [/^(?:feff|00)/, 'utf-16be'],
]

/** Decodes one file, whose first bytes say how. */
export class Decoder {
  #form: 'utf-8' | TextDecoder | undefined
  /** The start of a character, or of the file, that is not yet whole. */
  #bytes: Buffer = NO_BYTES
  #surrogate = ''

  /** With no chunk, the file has ended. */
  decode(chunk?: string | Uint8Array): string {
    if (typeof chunk === 'string') return this.#flushBytes() + this.#fromText(chunk)
    if (this.#surrogate) throw loneSurrogate()
    return chunk ? this.#fromBytes(Buffer.concat([this.#bytes, chunk]), true) : this.#flushBytes()
  }

  #flushBytes(): string {
    return this.#form || this.#bytes.length > 0 ? this.#fromBytes(this.#bytes, false) : ''
  }

  #fromText(chunk: string): string {
    const joined = this.#surrogate + chunk
    this.#surrogate = /[\ud800-\udbff]/.test(joined.slice(-1)) ? joined.slice(-1) : ''
    const text = this.#surrogate ? joined.slice(0, -1) : joined
    if (!text.isWellFormed()) throw loneSurrogate()
    return text
  }

  #fromBytes(bytes: Buffer, more: boolean): string {
    this.#bytes = bytes
    if (!this.#form && more && bytes.length < 4) return ''
    this.#form ??= formOf(bytes)
    const whole = more && this.#form === 'utf-8' ? endOfWholeCharacters(bytes) : bytes.length
    this.#bytes = bytes.subarray(whole)
    if (this.#form === 'utf-8') return fromUtf8(bytes.subarray(0, whole))
    try {
      return this.#form.decode(bytes, { stream: more })
    } catch {
      throw invalid('The file begins in the encoding UTF-16, but is cut off or damaged at or after this line')
    }
  }
}

const loneSurrogate = () => invalid('The script holds a lone surrogate, which no engine can receive')

function formOf(bytes: Buffer): 'utf-8' | TextDecoder {
  const start = bytes.toString('hex', 0, 4)
  const [, kind, advice] = SIGNATURES.find(([pattern]) => pattern.test(start)) ?? []
  if (advice) throw invalid(`The file is ${kind}. ${advice}`)
  return kind ? new TextDecoder(kind, { fatal: true }) : 'utf-8'
}

const lengthBy = (lead: number) => (lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 1)

function endOfWholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= 3; back++) if (lengthBy(bytes.at(-back) ?? 0) > back) return bytes.length - back
  return bytes.length
}

/** The least code point that may take each number of bytes. */
const LEAST = [0, 0, 0x80, 0x800, 0x10000]

/** The character that starts with a byte above 0x7F, or -1 if none does. */
function codePointAt(bytes: Buffer, at: number): number {
  const lead = bytes[at] as number
  const length = lengthBy(lead)
  if (length === 1 || lead > 0xf4) return -1
  let point = lead & (0x7f >> length)
  for (let next = at + 1; next < at + length; next++) {
    const byte = bytes[next] ?? 0
    if (byte >> 6 !== 2) return -1
    point = (point << 6) | (byte & 0x3f)
  }
  return point < (LEAST[length] as number) || point > 0x10ffff || point >> 11 === 0x1b ? -1 : point
}

function fromUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString()
  const units = Buffer.allocUnsafe(bytes.length * 2)
  let size = 0
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes[at] as number
    const point = lead < 0x80 ? lead : codePointAt(bytes, at)
    at += point < 0 ? 1 : lengthBy(lead)
    if (point > 0xffff) size += units.write(String.fromCodePoint(point), size, 'utf16le')
    else size = units.writeUInt16LE(point < 0 ? RAW + lead : point, size)
  }
  return units.toString('utf16le', 0, size)
}

/** The bytes that a text was decoded from, if the file is in UTF-8. */
export function bytesOf(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text)
  const bytes = Buffer.allocUnsafe(text.length * 3)
  let size = 0
  for (let at = 0; at < text.length; at++) {
    const point = text.codePointAt(at) as number
    if (point < 0x80 || point >> 8 === RAW >> 8) bytes[size++] = point & 0xff
    else size += bytes.write(String.fromCodePoint(point), size)
    if (point > 0xffff) at++
  }
  return bytes.subarray(0, size)
}

/** The first character of a text that no engine can be sent, and the error for it. */
export function faultIn(text: string): { at: number; error: ProvisoError } | undefined {
  if (text.isWellFormed() && !text.includes('\0')) return undefined
  const at = text.search(/[\0\p{Surrogate}]/u)
  const byte = `0x${(text.charCodeAt(at) & 0xff).toString(16).toUpperCase().padStart(2, '0')}`
  const cause = byte === '0x00' ? 'it may not be text at all' : 'it may be Windows-1252 or Latin-1'
  return { at, error: invalid(`The file's encoding is not UTF-8: it has the byte ${byte}, so ${cause}. ${ADVICE}`) }
}
