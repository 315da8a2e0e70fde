import vm from 'node:vm'
import test from 'ava'
import { read, scripted } from './support.js'
import { COLLATION, columns, done, le, row, rowWithNulls } from './tds-tokens.js'

process.env.TZ = 'America/Los_Angeles'

const decimal = (units, length) => [length, units < 0 ? 0 : 1, ...le(units < 0 ? -units : units, length - 1)]
const chunked = (...chunks) => [
  ...le(-2, 8),
  ...chunks.flatMap((chunk) => [...le(chunk.length, 4), ...chunk]),
  0,
  0,
  0,
  0,
]
const LEAP_DAY = le(738_944, 3)
const EMOJI = [...Buffer.from('😀', 'utf16le')]

/** A column's type, a value in it, and how that reads. */
const STORED = [
  [[0x6a, 17, 38, 10], decimal(10n ** 38n - 1n, 17), `${'9'.repeat(28)}.${'9'.repeat(10)}`],
  [[0x6c, 5, 9, 2], decimal(33334, 5), '333.34'],
  [[0x6c, 9, 18, 4], decimal(-5, 9), '-0.0005'],
  [[0x6a, 13, 28, 0], decimal(0, 13), '0'],
  [[0x6a, 5, 9, 2], [0], null],
  [[0x6e, 8], [8, ...le(0x80000000, 4), ...le(0, 4)], '-922337203685477.5808'],
  [[0x3c], [...le(0x7fffffff, 4), ...le(-1, 4)], '922337203685477.5807'],
  [[0x7a], le(-12_345, 4), '-1.2345'],
  [[0x7f], le(9007199254740993n, 8), 9007199254740993n],
  [[0x26, 8], [8, ...le(-7, 8)], -7],
  [[0x68, 1], [1, 1], true],
  [[0x28], [3, ...LEAP_DAY], '2024-02-29'],
  [[0x28], [3, 0, 0, 0], '0001-01-01'],
  [[0x29, 7], [5, ...le(863_999_999_999, 5)], '23:59:59.9999999'],
  [[0x29, 0], [3, ...le(61, 3)], '00:01:01'],
  [[0x2a, 3], [7, ...le(1789, 4), ...LEAP_DAY], new Date('2024-02-29T00:00:01.789Z')],
  [[0x62, ...le(8016, 4)], [...le(9, 4), 0x6c, 2, 9, 2, ...decimal(33334, 5).slice(1)], '333.34'],
  [[0x62, ...le(8016, 4)], [...le(6, 4), 0x38, 0, ...le(7, 4)], 7],
  [[0x62, ...le(8016, 4)], le(0, 4), null],
  [[0xa5, 8, 0], [0, 0], Buffer.alloc(0)],
  [[0xa5, 255, 255], chunked(), Buffer.alloc(0)],
  [[0xa5, 255, 255], le(-1, 8), null],
  [[0xe7, 255, 255, ...COLLATION], chunked(EMOJI.slice(0, 1), EMOJI.slice(1)), '😀'],
  [[0xa7, 255, 255, ...COLLATION], chunked([0x80, 0xe9]), '€é'],
  [[0x22, ...le(99, 4), 1, 1, 0, 0x74, 0], [1, 0, ...le(0, 8), ...le(1, 4), 7], Buffer.from([7])],
]

for (const packetSize of [4088, 1]) {
  test(`values read exactly, from packets of ${packetSize}`, async (t) => {
    const { server, connection } = await scripted(t, { packetSize })
    server.on(/^select/, () => [
      columns(STORED.map(([type], index) => [`c${index}`, type])),
      row(...STORED.map(([, stored]) => stored)),
      rowWithNulls([0xff, 0xfd, 0xff, 0xff], STORED[9][1]),
      done(),
    ])
    const { rows } = await connection.execute(read('select'))
    t.deepEqual(rows.map(Object.values), [
      STORED.map(([, , value]) => value),
      STORED.map((_, i) => (i === 9 ? -7 : null)),
    ])
  })
}

class Skewed extends Date {
  getTime() {
    return 0
  }
}

test('text that is not Unicode loses no byte', async (t) => {
  const { server, connection } = await scripted(t)
  const UTF8 = [0x09, 0x04, 0xd0, 0x24, 0x00]
  server.on(/^select/, () => [
    columns([
      ['undefined', [0xa7, 9, 0, ...COLLATION]],
      ['long', [0xa7, 255, 255, ...COLLATION]],
      ['marked', [0xa7, 9, 0, ...UTF8]],
      ['null', [0xaf, 9, 0, ...COLLATION]],
    ]),
    row([3, 0, 0x80, 0x81, 0x9d], chunked([0x8d]), [4, 0, 0xef, 0xbb, 0xbf, 0x61], [255, 255]),
    done(),
  ])
  t.deepEqual((await connection.execute(read('select'))).rows, [
    { undefined: '€\x81\x9d', long: '\x8d', marked: '\ufeffa', null: null },
  ])
})

test('values are sent exactly', async (t) => {
  const { server, connection } = await scripted(t)
  const hex = (...bytes) => Buffer.from(bytes).toString('hex')
  const cases = [
    [-1, 'int', '260404ffffffff'],
    [5n, 'int', '26040405000000'],
    [2 ** 31, 'bigint', hex(0x26, 8, 8, ...le(2 ** 31, 8))],
    [9007199254740993n, 'bigint', hex(0x26, 8, 8, ...le(9007199254740993n, 8))],
    [1n - 10n ** 38n, 'decimal(38, 0)', hex(0x6a, 17, 38, 0, ...decimal(1n - 10n ** 38n, 17))],
    [0.5, 'float', '6d0808000000000000e03f'],
    [true, 'bit', '68010101'],
    [new Date('2024-02-29T00:00:01.789Z'), 'datetime2(3)', hex(0x2a, 3, 7, ...le(1789, 4), ...LEAP_DAY)],
    [vm.runInNewContext('new Date(1709164801789)'), 'datetime2(3)', hex(0x2a, 3, 7, ...le(1789, 4), ...LEAP_DAY)],
    [new Skewed(1709164801789), 'datetime2(3)', hex(0x2a, 3, 7, ...le(1789, 4), ...LEAP_DAY)],
    [vm.runInNewContext('Uint8Array.of(1, 2, 3).subarray(1)'), 'varbinary(8000)', Buffer.of(2, 3)],
    ['', 'nvarchar(4000)', ''],
    ['😀'.repeat(2001), 'nvarchar(max)', '😀'.repeat(2001)],
    [{ a: [1] }, 'nvarchar(4000)', '{"a":[1]}'],
    [new Uint8Array(0), 'varbinary(8000)', Buffer.alloc(0)],
    [Buffer.alloc(8001, 1), 'varbinary(max)', Buffer.alloc(8001, 1)],
  ]
  for (const [value, type, sent] of cases) {
    await connection.execute(read('select @p1', value))
    t.like(server.requests.at(-1), { declared: `@p1 ${type}`, values: [sent] })
  }
})

test('a value that SQL Server cannot hold is refused before sending', async (t) => {
  const { server, connection } = await scripted(t)
  for (const value of [10n ** 38n, Number.POSITIVE_INFINITY, new Date('+010000-01-01'), new Date('0000-12-31')]) {
    await t.throwsAsync(connection.execute(read('select @p1', value)), { code: 'INVALID_ARGUMENT' })
  }
  t.deepEqual(server.requests, [])
})
