// Enums, domains, extensions' types and arrays of them have numbers that only the database knows.
import type { Reply } from './protocol/reply.js'
import { Request } from './protocol/request.js'
import { Shape } from './protocol/shape.js'
import type { Wire } from './protocol/wire.js'
import type { Definition } from './types.js'

/** A query for the `Definition` of each type that `seed` selects, and of those that they are made of. */
export const definitionsOf = (seed: string) => `
  with recursive wanted(oid) as (
    ${seed}
    union
    select pg_catalog.unnest(array[typbasetype, typelem]) from pg_catalog.pg_type join wanted using (oid)
  )
  select oid, typname as name, typcategory as category, typbasetype as base,
    case when typinput = 'pg_catalog.array_in'::pg_catalog.regproc and typdelim = ',' then typelem else 0 end as element
  from pg_catalog.pg_type join wanted using (oid)`

const DEFINITIONS = definitionsOf('select pg_catalog.unnest($1::pg_catalog.oid[])')

/** Looks types up. With `held`, a portal is open and there must be no Sync. */
export async function learnTypes(wire: Wire, oids: readonly number[], held = false): Promise<void> {
  const unknown = wire.types.unknownAmong(oids)
  if (unknown.length === 0) return
  const request = new Request().query(DEFINITIONS, [`{${unknown}}`])
  const { rows } = await wire.run(held ? request.hold() : request.sync())
  wire.types.learn(rows as unknown as Definition[])
}

/**
 * Decodes the rows of a reply whose columns had types that were new to the connection. A statement that has
 * `committed` must not be made to look undone, by a late cancel say: at worst those columns stay text.
 */
export async function decodeWithNewTypes(wire: Wire, reply: Reply, shape: Shape, committed = false): Promise<void> {
  const learn = () => learnTypes(wire, shape.unknownTypes, reply.request.held)
  if (committed) await Promise.allSettled([learn().catch(learn)])
  else await learn()
  reply.decodeAs(new Shape(shape.fields, wire.types))
}
