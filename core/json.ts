import { snapshot } from './sql/parameters.js'

/** What may parse to a lone surrogate, or to a number that is not the one written. Only such texts are looked into. */
const SUSPECT = /[\d.]{16}|\d[eE][+-]?\d{3}|\\u[dD][89a-fA-F]/

const TOKENS = /\\.|"|\d[\d.eE+-]*/g

/** The most significant digits that a program writes for a double. */
const DOUBLE_DIGITS = 17

const digitsOf = (number: string) => number.replace(/[eE].*|\./g, '').replace(/^0+|(?<!0)0+$/g, '')

/** Whether a double stands for this number. `0.10000000000000001` is how some programs write 0.1. */
function isDouble(token: string): boolean {
  const [digits, value] = [digitsOf(token), Number(token)]
  if (digits === digitsOf(String(value))) return true
  return /\D/.test(token) && digits.length <= DOUBLE_DIGITS && digits === digitsOf(value.toPrecision(digits.length))
}

/** Whether a double would lose only digits after the point. */
const isFraction = (token: string) => /^\d+\.\d+$/.test(token) && Number(token) < Number.MAX_SAFE_INTEGER

function holdsOnlyDoubles(json: string, rounding: boolean): boolean {
  let quoted = false
  for (const [token] of json.matchAll(TOKENS)) {
    if (token === '"') quoted = !quoted
    else if (!quoted && !(rounding && isFraction(token)) && !isDouble(token)) return false
  }
  return true
}

/**
 * JSON as applications get it: parsed, or else its text, if it is not valid, could not be bound again, or has a number
 * that a double would change. With `rounding`, a long fraction is read as the nearest double instead.
 */
export function jsonOf(text: string, rounding = false): unknown {
  try {
    const value: unknown = JSON.parse(text)
    if (!SUSPECT.test(text)) return value
    // Inside an array, as a lone Infinity is a value that can be bound, but not as JSON.
    snapshot([value], 'JSON')
    return holdsOnlyDoubles(text, rounding) ? value : text
  } catch {
    return text
  }
}
