import { type Column, type Row, RowMaker, type Statement } from 'proviso/provider'
import { describeColumn, parseComputedJson, type Types } from '../types.js'
import type { Decoder } from '../values.js'

/** A column, as pg reports it. */
export interface Field {
  readonly name: string
  /** 0 for an expression. */
  readonly tableID: number
  readonly dataTypeID: number
  readonly dataTypeModifier: number
}

/** How the application wants its rows. */
export type Forms = Pick<Statement, 'rowMode' | 'timestamps'>

/** A row as the server sent it. */
export type RawRow = readonly (string | null)[]

/** The columns of a result, and how to make a row of them. */
export class Shape {
  readonly fields: readonly Field[]
  readonly columns: readonly Column[]
  /** The types that have yet to be looked up, and until then read as text. */
  readonly unknownTypes: readonly number[]
  readonly #decoders: readonly Decoder[]
  readonly #verbatim: readonly Decoder[]
  readonly #rows: RowMaker

  constructor(fields: readonly Field[], types: Types) {
    this.fields = fields
    this.columns = Object.freeze(
      fields.map(({ name, dataTypeID, dataTypeModifier }) =>
        Object.freeze(describeColumn(name, types.get(dataTypeID), dataTypeModifier)),
      ),
    )
    this.unknownTypes = types.unknownAmong(fields.map(({ dataTypeID }) => dataTypeID))
    const known = fields.map(({ dataTypeID, tableID }) => {
      const type = types.get(dataTypeID)
      return type.kind === 'json' && tableID === 0 ? { ...type, decode: parseComputedJson } : type
    })
    this.#decoders = known.map(({ decode }) => decode)
    this.#verbatim = known.map(({ decode, verbatim }) => verbatim ?? decode)
    this.#rows = new RowMaker(fields.map(({ name }) => name))
  }

  /** Overwrites `raw`. */
  decode(raw: RawRow, forms: Forms | undefined): Row {
    const values = raw as unknown[]
    const decoders = forms?.timestamps ? this.#verbatim : this.#decoders
    for (let i = 0; i < decoders.length; i++) {
      const text = raw[i]
      if (typeof text === 'string') values[i] = (decoders[i] as Decoder)(text)
    }
    return forms?.rowMode ? (values as unknown as Row) : this.#rows.make(values)
  }
}
