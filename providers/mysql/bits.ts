// A BIT from a table is sent as its bytes. One that is computed may be sent in decimal digits instead, and its
// definition does not say which: the byte 0x31 of a BIT(8) is 49 from UNION ALL, and 1 from COALESCE.
import { integerOf } from 'proviso/provider'
import { Type } from './protocol/constants.js'
import type { Field } from './protocol/field.js'
import { booleanOf, type Reader } from './values.js'

/** The form in which a BIT column is sent, where that is known. */
export type BitForms = (field: Field) => 'bytes' | 'digits' | undefined

export const BIT_FORMS = {
  /** A cursor's rows are read from a temporary table. */
  cursor: () => 'bytes',
  outParameters: () => 'digits',
  mysql: ({ computed }) => (computed ? undefined : 'bytes'),
  mariadb: ({ binaryFlag }) => (binaryFlag ? undefined : 'bytes'),
  /** RETURNING has neither unions nor window functions, which are what MariaDB flags and yet sends as bytes. */
  returning: ({ binaryFlag }) => (binaryFlag ? 'digits' : 'bytes'),
} satisfies Record<string, BitForms>

/** Whether some values of this column would be valid in both forms. A digit needs six bits of the first byte. */
export function isAmbiguous({ type, width, computed }: Field): boolean {
  return type === Type.bit && computed && (width - 1) % 8 >= 5
}

const fromBytes = (sent: Buffer) => integerOf(`0x0${sent.toString('hex')}`)

export function bitReader(field: Field, forms: BitForms): Reader {
  const form = forms(field)
  const { width } = field
  const fits = (value: number | bigint) => value < 1n << BigInt(width)
  const decode = (sent: Buffer) => {
    if (form === 'bytes') return fromBytes(sent)
    const text = sent.toString('latin1')
    // MySQL prints the highest bit of 64 as a sign.
    const asDigits = /^(?:0|-?[1-9]\d*)$/.test(text) ? integerOf(BigInt.asUintN(64, BigInt(text))) : undefined
    if (asDigits === undefined || !fits(asDigits)) return fromBytes(sent)
    const mayBeBytes = form !== 'digits' && sent.length === Math.ceil(width / 8) && fits(fromBytes(sent))
    // A guess could be a wrong number, so the bytes are returned as they came.
    return mayBeBytes ? Buffer.from(sent) : asDigits
  }
  if (width !== 1) return (packet) => decode(packet.readLengthCodedBuffer())
  return (packet) => booleanOf(decode(packet.readLengthCodedBuffer()) as number)
}
