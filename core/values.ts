import { snapshot } from './sql/parameters.js'

/** An integer as applications get it: a number when that is exact, and a bigint beyond. */
export function integerOf(value: string | bigint): number | bigint {
  const number = Number(value)
  return Number.isSafeInteger(number) ? number : BigInt(value)
}

/** What may parse to Infinity or to a lone surrogate. Few texts have it, and only those are looked at again. */
const SUSPECT = /\d{200}|\d[eE]\+?\d{3}|\\u[dD][89a-fA-F]/

/** JSON as applications get it: parsed, unless it is not valid or could then not be bound again. Then it stays text. */
export function jsonOf(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text)
    // Inside an array, as a lone Infinity is a value that can be bound, but not as JSON.
    if (SUSPECT.test(text)) snapshot([value], 'JSON')
    return value
  } catch {
    return text
  }
}
