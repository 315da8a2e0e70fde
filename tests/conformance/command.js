// Runs the `proviso` command as a user would.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const DUCKDB = 'dist/examples/duckdb/index.js'

/** Resolves to `{ code, stdout, stderr }`, and has the process as `child`. */
export function proviso(args, env) {
  const child = spawn(process.execPath, ['dist/cli/main.js', ...args], {
    cwd: ROOT,
    env: { ...process.env, ...env },
  })
  const output = { stdout: '', stderr: '' }
  for (const name of Object.keys(output)) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text))
  return Object.assign(
    once(child, 'close').then(([code]) => ({ code, ...output })),
    { child },
  )
}
