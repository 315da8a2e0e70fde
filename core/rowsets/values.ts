// Copying, comparing and weighing values. Unlike instanceof, these tests know the values of another realm.
import { isDate, isUint8Array } from 'node:util/types'

/** So that changing a shown value in place cannot change what the rowset remembers. */
export function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (isUint8Array(value)) return Buffer.from(value)
  if (isDate(value)) return new Date(value.getTime())
  if (Array.isArray(value)) return Array.from(value, copyOf)
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copyOf(item)]))
}

/** Whether the two would be bound alike. The order of an object's keys counts, as some JSON columns keep it. */
export function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false
  if (isUint8Array(a) || isUint8Array(b)) return isUint8Array(a) && isUint8Array(b) && Buffer.compare(a, b) === 0
  if (isDate(a) || isDate(b)) return isDate(a) && isDate(b) && a.getTime() === b.getTime()
  if (Array.isArray(a) || Array.isArray(b)) {
    return Array.isArray(a) && Array.isArray(b) && a.length === b.length && b.every((item, i) => isSame(a[i], item))
  }
  return isPlain(a) && isPlain(b) && isSame(Object.entries(a), Object.entries(b))
}

const isPlain = (value: object) => Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null

/** What a request spends on a value besides its contents. */
const FRAMING = 24

/** About the most bytes that a value takes in a request. */
export function weightOf(value: unknown): number {
  if (typeof value === 'string') return FRAMING + 3 * value.length
  if (typeof value !== 'object' || value === null || isDate(value)) return FRAMING
  if (isUint8Array(value)) return FRAMING + value.length
  return Object.entries(value).reduce((sum, [name, item]) => sum + weightOf(name) + weightOf(item), FRAMING)
}
