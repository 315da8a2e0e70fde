import { withRoom } from './protocol/room.js'

const [TAB, NEWLINE, RETURN, ZERO, BACKSLASH] = [9, 10, 13, 48, 92]

/** Up to this length, copying a text's characters one by one is faster than having it encoded. */
const SHORT = 128

const SPECIAL = /[\\\t\n\r]/g
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' }

/** Writes rows in COPY's text format. It goes straight to bytes, as joining strings would keep the collector busy. */
export class CopyText {
  #buffer = Buffer.allocUnsafe(1024)
  #length = 0

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length)
  }

  field(text: string | null): void {
    if (text === null) this.#encode('\\N')
    else if (text.length > SHORT || !this.#copyPlain(text)) {
      this.#encode(text.replace(SPECIAL, (special) => ESCAPES[special] as string))
    }
    this.#reserve(1)[this.#length++] = TAB
  }

  /** Writes a whole number from 1 to 2^31 - 1. Making a string of it would take longer than all the rest. */
  digits(value: number): void {
    const buffer = this.#reserve(11)
    for (let rest = value; rest > 0; rest = (rest / 10) | 0) this.#length++
    for (let rest = value, at = this.#length; rest > 0; rest = (rest / 10) | 0) buffer[--at] = ZERO + (rest % 10)
    buffer[this.#length++] = TAB
  }

  /** Ends a row, which has at least one field. */
  endRow(): void {
    this.#buffer[this.#length - 1] = NEWLINE
  }

  /** Copies a text if it is ASCII and needs no escape, and says whether it was. */
  #copyPlain(text: string): boolean {
    const buffer = this.#reserve(text.length)
    let at = this.#length
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i)
      if (code <= RETURN || code === BACKSLASH || code > 127) return false
      buffer[at++] = code
    }
    this.#length = at
    return true
  }

  #encode(text: string): void {
    const buffer = this.#reserve(text.length > SHORT ? Buffer.byteLength(text) : text.length * 3)
    this.#length += buffer.write(text, this.#length)
  }

  #reserve(size: number): Buffer {
    this.#buffer = withRoom(this.#buffer, this.#length, size)
    return this.#buffer
  }
}
