import type { Screen } from './report/text.js'

const SIGNALS = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 } as const

export function screen(): Screen {
  const { isTTY, columns } = process.stdout
  return { width: Math.max((isTTY && columns) || 80, 40), colour: Boolean(isTTY) && process.stdout.hasColors() }
}

/** Shows one line in place of the last, or with no text clears it. It does nothing unless stderr is a terminal. */
export function progress(text = ''): void {
  const { isTTY, columns } = process.stderr
  if (isTTY && process.env.TERM !== 'dumb') process.stderr.write(`\r\x1b[K${text.slice(0, (columns || 80) - 1)}`)
}

/**
 * Runs `work`, which Ctrl-C asks to stop and clean up. The exit code is then the signal's. A second Ctrl-C ends the
 * process, unless it comes at once: npm passes on the one that the terminal has already sent.
 */
export async function interruptibly(notice: string, work: (signal: AbortSignal) => Promise<number>): Promise<number> {
  const stop = new AbortController()
  let first: { code: number; at: number } | undefined
  const onSignal = (name: keyof typeof SIGNALS) => {
    if (first) return void (performance.now() - first.at > 1000 && process.exit(first.code))
    first = { code: SIGNALS[name], at: performance.now() }
    progress()
    console.error(`proviso: ${notice}`)
    stop.abort()
  }
  for (const name of Object.keys(SIGNALS)) process.on(name, onSignal)
  try {
    return await work(stop.signal)
  } catch (error) {
    if (!first) throw error
    if ((error as { code?: unknown }).code !== 'CANCELLED') console.error(`proviso: ${(error as Error).message}`)
    return first.code
  } finally {
    progress()
    for (const name of Object.keys(SIGNALS)) process.off(name, onSignal)
  }
}
