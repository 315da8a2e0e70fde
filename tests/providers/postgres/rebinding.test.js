// Whatever is read can be bound again, and is then the value that it was.
import { open } from 'proviso'
import { postgres, uniqueName } from '../../support/engines.js'
import { bare, fails, test } from './support.js'

const RANGES = {
  int4: '[1,3)',
  int8: '[1,9007199254740993)',
  num: '(0.10,)',
  date: '[2024-02-29,infinity]',
  ts: '["2024-01-01 00:00:00.123456",)',
  tstz: '["2024-01-01 00:00:00.123456+05",)',
}

/** The server's text for values of each type. */
const SAMPLES = {
  aclitem: ['=r/pg_monitor'],
  bit: ['1'],
  bool: ['t', 'f'],
  box: ['(1,2),(0,0.1)'],
  bpchar: ['a ', ''],
  bytea: ['\\x', '\\x005c22ff'],
  char: ['a', '\\'],
  cid: ['4294967295'],
  cidr: ['10.0.0.0/8'],
  circle: ['<(0,0),0.1>'],
  date: ['2024-02-29', '0044-03-15 BC', '5874897-12-31', '-infinity'],
  float4: ['0.1', '3.4028235e38', '1e-45', 'NaN', '-0', 'Infinity'],
  float8: ['0.30000000000000004', '5e-324', '1e21', 'NaN', '-0', '-Infinity'],
  inet: ['::1'],
  int2: ['-32768'],
  int2vector: ['1 2'],
  int4: ['2147483647'],
  int8: ['1', '-9223372036854775808', '9007199254740993'],
  interval: ['-1 year 2 days -00:00:00.000001'],
  json: ['{"a":[1,null]}', '[]', '[[1],"a"]', 'true', '1.5', '{"__proto__":1}'],
  jsonb: ['{"a": "\\""}', '[{"b": 1}]', 'false', '1e999'],
  jsonpath: ['$.a[*] ? (@ > 1)'],
  line: ['{1,-1,0}'],
  lseg: ['[(0,0),(1,1)]'],
  macaddr: ['08:00:2b:01:02:03'],
  macaddr8: ['08:00:2b:01:02:03:04:05'],
  money: ['-1234.56'],
  name: ['NULL'],
  numeric: ['1.500', '123456789012345678901234567890.1', 'NaN'],
  oid: ['4294967295'],
  oidvector: ['1 2'],
  path: ['[(0,0),(1,1)]'],
  pg_lsn: ['16/B374D848'],
  pg_snapshot: ['10:20:14'],
  point: ['(0.1,NaN)'],
  polygon: ['((0,0),(1,1),(1,0))'],
  refcursor: ['a b'],
  regclass: ['pg_class'],
  regcollation: ['"C"'],
  regconfig: ['english'],
  regdictionary: ['simple'],
  regnamespace: ['pg_catalog'],
  regoper: ['||/'],
  regoperator: ['+(int,int)'],
  regproc: ['now'],
  regprocedure: ['sum(int)'],
  regrole: ['pg_monitor'],
  regtype: ['int[]'],
  text: ['', 'NULL', 'a "b" \\ {c},😀'],
  tid: ['(1,2)'],
  time: ['24:00', '10:00:00.000001'],
  timestamp: ['2024-02-29 23:59:59.789', '4713-01-01 BC', '294276-01-01', 'infinity'],
  timestamptz: ['1850-06-01 00:00:00.05+05', '294276-01-01', '-infinity'],
  timetz: ['10:00+05:45'],
  tsquery: ["'a b' & !c:*"],
  tsvector: ["'it''s':1A"],
  txid_snapshot: ['10:20:14'],
  uuid: ['123e4567-e89b-12d3-a456-426614174000'],
  varbit: ['', '0101'],
  varchar: [' a '],
  xid: ['4294967295'],
  xid8: ['18446744073709551615'],
  xml: ['<a b="c">d</a>'],
  ...Object.fromEntries(
    Object.entries(RANGES).flatMap(([kind, range]) => [
      [`${kind}range`, [range, 'empty']],
      [`${kind}multirange`, [`{${range}}`, '{}']],
    ]),
  ),
  mood: ['so so'],
  pair: ['(1,"a ""b""")', '(,)'],
  ids: ['{9007199254740993,NULL}', '{}'],
  fewer_ids: ['{{1},{9007199254740993}}'],
  ratio: ['-0', 'Infinity'],
  doc: ['[1]'],
  odd: ['[1e999]', '{"a":"\\ud800"}'],
  hash: ['\\x00'],
}

const OWN_TYPES = `
  create type mood as enum ('so so'); create type pair as (a int, b text); create domain ids as int8[];
  create domain fewer_ids as ids; create domain ratio as float8; create domain doc as jsonb; create domain hash as bytea;
  create domain odd as json`

/** The types without an array are the server's own, and take no input. Nor does gtsvector. */
const BUILT_IN = `
  select typname from pg_type
  where typnamespace = 'pg_catalog'::regnamespace and typtype in ('b', 'r', 'm') and typarray <> 0 and typname <> 'gtsvector'`

async function opened(t, options = {}) {
  const url = new URL(postgres.url())
  for (const [name, value] of Object.entries(options)) url.searchParams.set(name, value)
  const db = await open(url.href, { pool: { max: 1 } })
  t.teardown(() => db.close())
  return db
}

test('a value of every type can be bound as it was read, alone and in arrays', async (t) => {
  const [witness, schema] = [await bare(t), uniqueName()]
  await witness.query(`create schema ${schema}; set search_path = ${schema}; ${OWN_TYPES}`)
  t.teardown(() => witness.query(`drop schema ${schema} cascade`))
  const db = await opened(t, { search_path: schema })
  const types = (await witness.query(BUILT_IN)).map(({ typname }) => typname)
  t.deepEqual(
    types.filter((name) => !SAMPLES[name]),
    [],
  )
  for (const [name, texts] of Object.entries(SAMPLES).filter(
    ([name]) => types.includes(name) || OWN_TYPES.includes(name),
  )) {
    const type = `"${name}"`
    const items = texts.map((text) => `$sample$${text}$sample$::${type}`)
    const stored = [...items.map((item) => [item, type]), [`array[${items}, null]::${type}[]`, `${type}[]`]]
    const { rows } = await db.query(`select ${stored.map(([value], i) => `${value} as v${i}`)}`)
    const compared = stored.map(([value, as], i) => `array[(?::${as})::text, (${value})::text] as v${i}`)
    for (const _ of ['parsed', 'reused']) {
      const [pairs] = (await db.query(`select ${compared}`, Object.values(rows[0]))).rows
      for (const [bound, original] of Object.values(pairs)) t.is(bound, original, name)
    }
  }
})

test('an array that has to go as JSON holds only what JSON can', async (t) => {
  const db = await opened(t)
  for (const item of [1n, Buffer.alloc(1), Number.POSITIVE_INFINITY, Number.NaN]) {
    for (const text of ['select ?::jsonb', 'select ?::jsonb[]', 'select ?', "select '1'::jsonb in (?)"]) {
      await db.query(text, [[1]])
      await fails(t, () => db.query(text, [[[item]]]), 'INVALID_ARGUMENT')
    }
  }
})
