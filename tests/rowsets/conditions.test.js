// An object `where` compares by the column's type, in a rowset and in a batch.
import { shared } from '../support/fixture.js'

const NOON = new Date('2024-01-02T12:00:00Z')
const WIDE = '12345678901234567890.0'

/** A type, the literals of the rows 1, 2 and so on, and values with the rows that each must find. */
const COMMON = [
  [
    'varchar(9)',
    ["'0'", "'abc'", "'1'", "'01'", "'1x'"],
    [
      [0, [1]],
      [1, [3]],
      [
        [0, 'abc', null],
        [1, 2],
      ],
      [1n, [3]],
    ],
  ],
  [
    'bigint',
    ['9007199254740992', '9007199254740993'],
    [
      ['9007199254740993', [2]],
      [['9007199254740993', 1], [2]],
    ],
  ],
]
const DECIMAL = [
  'decimal(30, 2)',
  [`${WIDE}1`, `${WIDE}2`, '0.1'],
  [
    [`${WIDE}2`, [2]],
    [
      [`${WIDE}1`, 0.1],
      [1, 3],
    ],
    [`${WIDE}11`, []],
  ],
]
const DOCUMENTS = [
  [`'{ "a": 1 }'`, "'[1, 2]'", "'[2]'"],
  [
    [{ a: 1 }, [1]],
    [[[1, 2]], [2]],
    [
      [[2], { a: 1 }],
      [1, 3],
    ],
  ],
]

const CASES = {
  sqlite: [
    ...COMMON,
    [
      'date',
      ["'2024-01-02'", "'2024-01-02 00:00:00'", "'2024-01-02T00:00:00.000Z'", "'2024-01-02 10:00'"],
      [['2024-01-02', [1, 2, 3]]],
    ],
    ['json', ...DOCUMENTS],
    [
      'timestamp',
      ["'2024-01-02 12:00:00'", "'2024-01-02T12:00:00.000Z'", "'2024-01-03T01:00:00+13:00'", "'2024-01-02 12:00:01'"],
      [
        [NOON, [1, 2, 3]],
        [
          [new Date(0), NOON],
          [1, 2, 3],
        ],
      ],
    ],
  ],
  mysql: [
    [
      'date',
      ["'2024-01-01'", "'2024-01-02'"],
      [
        ['2024-01-01x', []],
        [['2024-01-01x', '2024-01-02'], [2]],
      ],
    ],
    [
      'year',
      ['0', '2024'],
      [
        ['x', []],
        ['2024x', []],
        ['2024', [2]],
      ],
    ],
    ...COMMON,
    DECIMAL,
    ['json', ...DOCUMENTS],
    [
      'int',
      ['0', '1', '100'],
      [
        ['abc', []],
        ['1x', []],
        ['', []],
        [1.5, []],
        [
          ['1.0', '1e2'],
          [2, 3],
        ],
        [true, [2]],
        [1e300, []],
      ],
    ],
    [
      'float',
      ['0.1', '0.2', '0'],
      [
        [0.1, [1]],
        [
          ['0.2', 0.1],
          [1, 2],
        ],
        ['abc', []],
      ],
    ],
    [
      'float(7, 2)',
      ['0.1', '0.2'],
      [
        [0.1, [1]],
        [
          [0.2, 0.1],
          [1, 2],
        ],
      ],
    ],
    [
      'varbinary(9)',
      ["'abc'", "'0'"],
      [
        [0, [2]],
        [false, [2]],
        [Buffer.from('abc'), [1]],
      ],
    ],
    [
      "enum('2', '1')",
      ["'2'", "'1'"],
      [
        ['1', [2]],
        [1, [2]],
      ],
    ],
    [
      'bit(8)',
      ['0', '49', '1'],
      [
        [1, [3]],
        ['abc', []],
      ],
    ],
    [
      'datetime(6)',
      ["'2024-01-02 12:00:00'", "'2024-01-02 12:00:00.000001'"],
      [
        [NOON, [1]],
        [[NOON, '2024-01-01'], [1]],
      ],
    ],
  ],
  mssql: [
    ...COMMON,
    DECIMAL,
    [
      'money',
      ['922337203685477.5807', '922337203685477.5806', '1'],
      [
        ['922337203685477.5806', [2]],
        [['1.00001', 1e21], []],
        ['+01.000000', [3]],
      ],
    ],
  ],
  postgres: [
    ...COMMON,
    DECIMAL,
    ['json', ...DOCUMENTS],
    ['jsonb', ...DOCUMENTS],
    ['regclass', ["'pg_class'", "'pg_type'"], [['pg_type', [2]]]],
    [
      'real',
      ['0.1', '0.2'],
      [
        [0.1, [1]],
        [
          ['0.2', 0.1],
          [1, 2],
        ],
      ],
    ],
    [
      'int[]',
      ["'{1,2}'", "'{2}'"],
      [
        [[[1, 2]], [1]],
        [[[2], [3]], [2]],
      ],
    ],
    ['box', ["'(0,0),(1,4)'", "'(0,0),(2,2)'"], [['(0,0),(2,2)', [2]]]],
    ['point', ["'(1,2)'", "'(2,1)'"], [['(1, 2)', [1]]]],
    [
      'char(3)',
      ["'a'", "'abc'"],
      [
        ['a  ', [1]],
        ['abcd', []],
      ],
    ],
  ],
}

for (const [engine, cases] of Object.entries(CASES)) {
  shared(
    "a condition compares by its column's type",
    async (t, { db, table, bare, committed }) => {
      const session = await db.session()
      for (const [type, literals, finds] of cases) {
        const a = await table(`id int primary key, n int, v ${type}`)
        await bare.query(`insert into ${a} values ${literals.map((literal, i) => `(${i + 1}, null, ${literal})`)}`)
        for (const [n, [v, ids]] of finds.entries()) {
          const { rows } = await session.rowset(a, { where: { v }, orderBy: 'id' })
          await session.batch([{ update: a, set: { n }, where: { v } }])
          const found = [rows.map(({ id }) => id), await committed(`${a} where n = ${n}`)]
          t.deepEqual(found, [ids, ids], `${type}, value ${n}`)
        }
      }
    },
    { on: [engine] },
  )
}

shared('a condition is kept as it was when the call was made', async (t, { db, table, committed }) => {
  const a = await table()
  await db.execute(`insert into ${a} values (1, 0), (2, 0)`)
  const session = await db.session()
  const where = { id: [1] }
  const calls = [session.query('select 1'), session.rowset(a, { where }), session.batch([{ delete: a, where }])]
  where.id[0] = 2
  const [, rowset] = await Promise.all(calls)
  t.deepEqual([rowset.rows, await committed(a)], [[{ id: 1, n: 0 }], [2]])
})
