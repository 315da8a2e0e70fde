/** The types whose casts cut a value to their length, where an assignment would refuse it. */
const CUTTING =
  /^(?:"?pg_catalog"?\.)?(?:"?(varchar|varbit|bpchar|bit)"?|(?:national )?(?:nchar|char|character))( varying)?(?: ?\(\d+\))?((?:\[\])*| array(?:\[\])?)$/i

/** Casts a parameter. A length is left out, as is the length 1 that `char` and `bit` imply. */
export function typed(placeholder: string, type: string): string {
  const match = CUTTING.exec(type)
  if (!match) return `cast(${placeholder} as ${type})`
  const [, name = 'bpchar', varying, dimensions] = match
  const base = varying ? (/bit/i.test(name) ? 'varbit' : 'varchar') : name
  return `cast(${placeholder} as pg_catalog.${base}${dimensions})`
}
