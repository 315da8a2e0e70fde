import type { Decoder } from './values.js'

/** Reads an array as the server writes it, such as `{{1,NULL},{"a \"b\"",c}}`. */
export function parseArray(text: string, decode: Decoder): unknown[] {
  const outermost: unknown[] = []
  const enclosing: unknown[][] = []
  let items = outermost
  let at = text.indexOf('{') + 1
  while (at < text.length) {
    const first = text[at]
    let end = at + 1
    if (first === '{') {
      enclosing.push(items)
      items.push([])
      items = items.at(-1) as unknown[]
    } else if (first === '}') {
      items = enclosing.pop() ?? outermost
    } else if (first === '"') {
      while (end < text.length && text[end] !== '"') end += text[end] === '\\' ? 2 : 1
      items.push(decode(text.slice(at + 1, end++).replace(/\\(.)/gs, '$1')))
    } else if (first !== ',') {
      while (end < text.length && text[end] !== ',' && text[end] !== '}') end++
      const item = text.slice(at, end)
      items.push(item === 'NULL' ? null : decode(item))
    }
    at = end
  }
  return outermost
}

/** Writes one element of an array. */
export function quoteElement(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`
}
