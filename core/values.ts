/** An integer as applications get it: a number when that is exact, and a bigint beyond. */
export function integerOf(value: string | bigint): number | bigint {
  const number = Number(value)
  return Number.isSafeInteger(number) ? number : BigInt(value)
}
