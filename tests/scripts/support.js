import { spawn, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { open } from 'proviso'
import { connectBare } from '../support/bare.js'
import { scratchFile, uniqueName } from '../support/engines.js'

/** Statements as a script for an engine, one to a line, and on SQL Server one to a batch, with GO on the line after. */
export const scriptOf = (engine, ...statements) =>
  statements.map((each) => (engine === 'mssql' ? `${each}\nGO\n` : `${each};\n\n`)).join('')

/** The line on which `scriptOf` puts the statement with this number. */
export const lineOf = (number) => 2 * number - 1

export const BEGIN = { sqlite: 'begin', mysql: 'start transaction', postgres: 'begin', mssql: 'begin transaction' }

export async function* cut(content, size) {
  for (let at = 0; at < content.length; at += size) yield content.slice(at, at + size)
}

export function fileOf(content) {
  const path = scratchFile(`${uniqueName()}.sql`)
  fs.writeFileSync(path, content)
  return path
}

export const sample = (name) => fs.readFileSync(new URL(`samples/${name}.sql`, import.meta.url))

/** Runs a program to its end. Its output is bytes, and its errors are text. */
export function execute(program, args, { input, env, onStart } = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { env: { ...process.env, ...env } })
    const [stdout, stderr] = [[], []]
    child.stdout.on('data', (chunk) => stdout.push(chunk))
    child.stderr.on('data', (chunk) => stderr.push(chunk))
    child.stdin.on('error', () => {})
    child.on('error', reject).on('close', (code) => {
      resolve({ code, stdout: Buffer.concat(stdout), stderr: Buffer.concat(stderr).toString() })
    })
    if (onStart) onStart(child)
    else child.stdin.end(input)
  })
}

export const proviso = (args, options) => execute(process.execPath, ['dist/cli/main.js', ...args], options)

/** What a program says its version is, or undefined if it is not installed. */
export const versionOf = (program) => spawnSync(program, ['--version']).stdout?.toString()

export async function serverOf(engine) {
  if (!engine.available) return undefined
  const db = await open(engine.url())
  await db.close()
  return db.server
}

/** The URL of a new, empty database. */
export async function newDatabase(t, engine) {
  if (engine.name === 'sqlite') return engine.url()
  const name = uniqueName('d')
  const bare = await connectBare(engine.url())
  await bare.query(`create database ${name}`)
  t.teardown(() =>
    bare.query(`drop database ${name}${engine.name === 'postgres' ? ' (force)' : ''}`).finally(bare.close),
  )
  const url = new URL(engine.url())
  url.pathname = name
  return url.href
}
