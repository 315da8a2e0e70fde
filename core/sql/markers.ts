// Values that say how they are to be bound.
import { invalid } from '../errors.js'

/** Words, each perhaps qualified or quoted, one pair of numbers in parentheses, and brackets for an array. */
const WORD = String.raw`(?:[\p{L}_][\p{L}\d_]*|"[\p{L}\d_ ]+")`
const WORDS = `${WORD}(?:[. ]${WORD}){0,5}`
const TYPE = new RegExp(String.raw`^${WORDS}(?: ?\((?:\d+|max)(?:, ?-?\d+)?\)(?: ${WORDS})?)?(?:\[\])*$`, 'iu')

/** A value, and the engine's name for the type to bind it as. */
export class Typed {
  /** @internal */
  readonly value: unknown
  /** @internal */
  readonly type: string
  declare private readonly brand: never

  /** @internal */
  constructor(value: unknown, type: string) {
    // The type is written into the SQL, so it may be nothing else.
    if (typeof type !== 'string' || !TYPE.test(type)) {
      throw invalid('sql.typed needs the name of a type, such as varchar(50) or dbo.id_list')
    }
    this.value = value
    this.type = type
  }
}

/** An output or in-out parameter of a procedure. */
export class Output {
  /** @internal */
  readonly initial: unknown
  declare private readonly brand: never

  /** @internal */
  constructor(initial: unknown) {
    this.initial = initial
  }
}
