/** New text for a stretch of a statement. */
export interface Edit {
  readonly start: number
  readonly end: number
  readonly text: string
}

/** The edits must be in order, and apart. */
export function edited(text: string, edits: readonly Edit[]): string {
  const pieces = edits.map((edit, i) => text.slice(edits[i - 1]?.end ?? 0, edit.start) + edit.text)
  return pieces.join('') + text.slice(edits.at(-1)?.end ?? 0)
}
