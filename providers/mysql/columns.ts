// What a rowset needs to know of a column, from its row in SHOW FULL COLUMNS.
import type { Row, TableColumn } from 'proviso/provider'
import { amongFor } from './conditions.js'
import { BYTES, DOUBLES, type Family, familyOf, INTEGERS, TEXTS } from './families.js'
import { quote } from './names.js'
import { isAtLeast, type Server } from './server.js'
import { declaredColumn } from './types.js'

export interface MysqlColumn extends TableColumn {
  readonly family: Family
}

/** Unlike a collation, this tells case and trailing spaces apart. */
const bytesOf = (text: string) => `cast(convert(${text} using utf8mb4) as binary)`

/** A large value is checked by its digest, so that an update need not carry the old one as well as the new. */
const digested = (bytes: string) => `if(length(${bytes}) > 8192, unhex(sha2(${bytes}, 256)), ${bytes})`

/** A timestamp as text, whatever the session's time zone. The zero timestamp is in no zone. */
function inUtc(column: string): string {
  const instant = `timestamp '1970-01-01 00:00:00' + interval unix_timestamp(${column}) * 1000000 microsecond`
  return `if(unix_timestamp(${column}) > 0, concat(${instant}), concat(${column}))`
}

const fromUtc = (value: string, digits: string) =>
  `if(${value} like '0000%', ${value}, convert_tz(cast(${value} as datetime${digits}), '+00:00', @@time_zone))`

const SPATIAL = /^(?:geom|multi|point|linestring|polygon)/

/** The form of a column that loses nothing, and the family that it travels in. */
function exactForm(type: string): [(column: string) => string, Family] | undefined {
  if (type === 'datetime') return [(column) => `concat(${column})`, TEXTS]
  if (type === 'timestamp') return [inUtc, TEXTS]
  if (type === 'float') return [(column) => `(${column} + 0e0)`, DOUBLES]
  if (type === 'bit') return [(column) => `cast(${column} as unsigned)`, INTEGERS]
  // MariaDB's JSON is a LONGTEXT, which is read decoded.
  if (/^(?:json|longtext|mediumtext)$/.test(type)) return [(column) => digested(bytesOf(column)), BYTES]
  const large = /^(?:longblob|mediumblob|vector)$/.test(type) || SPATIAL.test(type)
  return large ? [(column) => digested(`cast(${column} as binary)`), BYTES] : undefined
}

function kept(declared: string, collation: unknown): TableColumn['keeps'] {
  if (declared.startsWith('tinyint(1)')) return 'boolean'
  if (/^(tiny|small|medium|big)?int\b/.test(declared)) return 'integer'
  if (declared === 'double') return 'double'
  return /^(varchar|(tiny)?text)\b/.test(declared) && String(collation).startsWith('utf8') ? 'text' : undefined
}

/** `keeps` says that a value which does not fit is refused. Otherwise the server changes it to fit. */
export function columnOf(described: Row, server: Server, keeps: boolean): MysqlColumn {
  const { Field, Type, Null, Default, Extra, Collation } = described
  const declared = String(Type).toLowerCase()
  const [type = '', digits = ''] = /^(\w+)(\(\d+(?:,\d+)?\))?/.exec(declared)?.slice(1) ?? []
  const unsigned = /\bunsigned\b/.test(declared)
  const extra = String(Extra).toLowerCase()
  const identity = extra.includes('auto_increment')
  const nullable = Null === 'YES'
  const family = familyOf(type, unsigned, digits)
  const [exact, matched = family] = exactForm(type) ?? []
  const collation = typeof Collation === 'string' && Collation !== 'binary' ? Collation : undefined
  const typed = (value: string) => {
    // Compared with text, a decimal would be taken for a double, and a column in another collation would lose its index.
    if (type === 'decimal' || type === 'datetime') return `cast(${value} as ${type}${digits})`
    if (type === 'bigint' && unsigned) return `cast(${value} as decimal(20))`
    if (type === 'float' && isAtLeast(server, '10.4.5', '8.0.17')) return `cast(${value} as float)`
    if (type === 'timestamp') return fromUtc(value, digits)
    return collation
      ? `convert(${value} using ${quote(collation.replace(/_.*/, ''))}) collate ${quote(collation)}`
      : value
  }
  return {
    name: String(Field),
    type,
    described: declaredColumn(String(Field), declared),
    family,
    nullable,
    default: identity || Default !== null ? 'default' : undefined,
    generated: identity
      ? 'identity'
      : /(virtual|stored) generated|row (start|end)/.test(extra)
        ? 'computed'
        : undefined,
    updatable: identity,
    volatile: extra.includes('on update'),
    // An identity of 0 asks for the next one.
    keeps: keeps && !identity ? kept(declared, collation) : undefined,
    exact,
    typed,
    same(column, value) {
      if (exact) return `${exact(column)} <=> ${value}`
      return collation ? `${bytesOf(column)} <=> ${bytesOf(value)}` : `${column} <=> ${typed(value)}`
    },
    shares(value, use) {
      // Outside strict mode, a null that one row would be refused for becomes a zero among several.
      if (value === null) return nullable || identity || use === 'match'
      if (use === 'insert') return type !== 'timestamp' || family.takes(value)
      return (use === 'set' ? family : matched).takes(value)
    },
    among: amongFor(type, declared, server),
  }
}
