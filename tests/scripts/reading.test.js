// The reader takes a line at a time. It must cut a script where the scanner, which sees all of it, would.
import test from 'ava'
import fc from 'fast-check'
import { bytesOf, Decoder } from '../../dist/core/script/encoding.js'
import { Input } from '../../dist/core/script/input.js'
import { Piece } from '../../dist/core/script/piece.js'
import { Reader } from '../../dist/core/script/reader.js'
import { syntax as mysqlSyntax } from '../../dist/providers/mysql/syntax.js'
import { escapingSyntax, syntax as postgres } from '../../dist/providers/postgres/syntax.js'
import { syntax as sqlite } from '../../dist/providers/sqlite/syntax.js'
import { cut } from './support.js'

const SYNTAXES = {
  sqlite,
  postgres,
  'postgres with escapes': escapingSyntax,
  mariadb: mysqlSyntax({ mariadb: true, version: '10.11.0', backslashEscapes: true, ansiQuotes: false }),
}

const BITS = String.raw`; ; ; ' ' '' " \ ${'`'} [ ] -- # /* */ /*/ $$ $a$ a E' e é 1 . (;) /*!99999`.split(' ')
const BODIES = [
  ' create trigger a after insert on t for each row begin select 1; ',
  ' create function f() begin atomic ',
]
const text = fc.array(fc.constantFrom(...BITS, ...BODIES, ' end ', ' ', '\n', '\r\n'), { maxLength: 25, size: 'max' })

async function read(source, syntax) {
  const reader = new Reader(new Input(source), {}, syntax)
  const pieces = []
  for (let step = await reader.next(); step; step = await reader.next()) if (step.piece) pieces.push(step.piece)
  return pieces
}

for (const [name, syntax] of Object.entries(SYNTAXES)) {
  test(`${name}: the reader and the scanner find the same statements`, async (t) => {
    const agree = async (bits, size) => {
      const script = bits.join('')
      const whole = new Piece(script, 1, syntax)
      const found = await read(cut(Buffer.from(script), size), syntax).catch((error) => error)
      if (whole.lexer.unclosed) return t.regex(found.message ?? '', /never closed/, script)
      // A semicolon in parentheses that do not pair up is a syntax error either way.
      if (whole.outline.split('(').length !== whole.outline.split(')').length || /\).*\(|^[^(]*\)/.test(whole.outline))
        return
      const outlines = (pieces) => pieces.filter(({ empty }) => !empty).map(({ outline }) => outline)
      t.deepEqual(outlines(found), outlines(whole.statements()), JSON.stringify(script))
    }
    await fc.assert(fc.asyncProperty(text, fc.integer({ min: 1, max: 9 }), agree), {
      seed: 13,
      numRuns: 1500,
    })
  })
}

test('any bytes are decoded without loss, and valid ones as the platform does', (t) => {
  const edges = [0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xb2, 0xbf, 0xc0, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5, 0xff]
  const lossless = (chunks) => {
    const all = [Buffer.from('text'), ...chunks.map((chunk) => Buffer.from(chunk))]
    const decoder = new Decoder()
    const decoded = all.map((chunk) => decoder.decode(chunk)).join('') + decoder.decode()
    t.deepEqual(bytesOf(decoded), Buffer.concat(all))
    t.is(decoded.replace(/\p{Surrogate}/gu, ''), Buffer.concat(all).toString().replaceAll('\ufffd', ''))
  }
  fc.assert(fc.property(fc.array(fc.array(fc.constantFrom(...edges))), lossless), { seed: 13, numRuns: 1000 })
})
