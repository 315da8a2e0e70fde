import { isDate } from 'node:util/types'
import { quoteElement } from './arrays.js'
import { invalid } from './errors.js'
import type { Parameter } from './protocol/request.js'
import { OID, type Type, type Types } from './types.js'

export const isBytes = (value: unknown): value is Uint8Array => ArrayBuffer.isView(value)

/** Whether a value is written differently for different types: an array, or the -0 that only a float has. */
export function needsType(value: unknown): boolean {
  return Array.isArray(value) || Object.is(value, -0)
}

/** Encodes values. `oids` are the parameters' types, which only a value that `needsType` depends on. */
export function encode(values: readonly unknown[], oids: readonly number[], types: Types): Parameter[] {
  return values.map((value, index) => {
    if (typeof value === 'string' || value === null || isBytes(value)) return value
    return needsType(value) ? typedText(value, types.get(oids[index])) : textOf(value)
  })
}

/** The types to state when parsing. Bytes are `bytea`, or the server would take them for another type's binary form. */
export function statedTypes(values: readonly unknown[]): number[] {
  const last = values.findLastIndex(isBytes)
  return values.slice(0, last + 1).map((value) => (isBytes(value) ? OID.bytea : 0))
}

/** A value that is neither null nor bytes, as the server reads it for this type. */
export function typedText(value: unknown, { element, kind }: Type): string {
  if (Array.isArray(value)) return element ? arrayText(value, element) : jsonText(value)
  return kind === 'float' && Object.is(value, -0) ? '-0' : textOf(value)
}

function textOf(value: unknown): string {
  if (typeof value !== 'object') return String(value)
  return isDate(value) ? timestampText(value) : jsonText(value)
}

/** In UTC, which `timestamptz` reads from the Z, and which `timestamp` and `date` keep by ignoring it. */
function timestampText(date: Date): string {
  const year = date.getUTCFullYear()
  const afterYear = date.toISOString().slice(-20)
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}${afterYear}${year > 0 ? '' : ' BC'}`
}

/** The core has checked what is inside objects. An array's items it leaves to us, as they need not be JSON. */
function checkJson(value: unknown): void {
  if (Array.isArray(value)) for (const item of value) checkJson(item)
  const unbounded = typeof value === 'number' && !Number.isFinite(value)
  if (!unbounded && typeof value !== 'bigint' && !isBytes(value)) return
  const what = unbounded ? String(value) : isBytes(value) ? 'bytes' : 'a bigint'
  throw invalid(`An array has ${what} in it, which JSON cannot hold. Its parameter is JSON, or not of an array type`)
}

function jsonText(value: unknown): string {
  checkJson(value)
  try {
    return JSON.stringify(value)
  } catch (error) {
    throw invalid(`A parameter cannot be written as JSON: ${(error as Error).message}`, error)
  }
}

function arrayText(items: readonly unknown[], element: Type): string {
  const texts = items.map((item) => {
    if (item === null) return 'NULL'
    if (element.kind === 'json') return quoteElement(jsonText(item))
    if (isBytes(item)) return quoteElement(`\\x${Buffer.from(item).toString('hex')}`)
    if (!Array.isArray(item)) return quoteElement(typedText(item, element))
    // An array inside an array is a dimension, unless the elements are a domain over an array.
    return element.element ? quoteElement(arrayText(item, element.element)) : arrayText(item, element)
  })
  return `{${texts.join(',')}}`
}
