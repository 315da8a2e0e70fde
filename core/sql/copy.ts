// Copies of what the application passed, for SQL that is compiled only some time after the call.
import { Fragment, Identifier, Joined } from './fragment.js'
import { Typed } from './markers.js'
import { snapshot, snapshotTyped } from './parameters.js'

/** A value as `snapshot` copies it, or a fragment with its values so copied. A typed value becomes a fragment. */
export function copyOfOperand(operand: unknown, label: string, typed?: boolean): unknown {
  if (operand instanceof Fragment) return copyOfFragment(operand, label)
  if (operand instanceof Typed) return copyOfFragment(new Joined(['', ''], [operand]), label)
  return snapshot(operand, label, typed)
}

/** Does not recurse, because a condition built up in a loop nests as deep as the loop is long. */
export function copyOfFragment(root: Fragment, label: string): Fragment {
  const copies = new Map<Fragment, Fragment>()
  const copyOf = (value: unknown) => {
    if (value instanceof Identifier) return value
    if (value instanceof Typed) return new Typed(snapshotTyped(value.value, label), value.type)
    // What an array may hold depends on its place, which the compiler will judge.
    if (!(value instanceof Fragment)) return snapshot(value, label, true)
    if (!copies.has(value)) copies.set(value, new (value instanceof Joined ? Joined : Fragment)(value.strings, []))
    return copies.get(value)
  }
  copyOf(root)
  // A map's iterator reaches the entries that are added on the way.
  for (const [fragment, copy] of copies)
    for (const value of fragment.values) (copy.values as unknown[]).push(copyOf(value))
  return copies.get(root) as Fragment
}
