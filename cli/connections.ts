// How a command line names a connection and a provider.
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Provider } from 'proviso/provider'
import { mention, UsageError } from './command.js'

/** The paragraph on connections, for a subcommand's help. */
export const CONNECTION_HELP = `A connection is a URL, an ADO string, or env:NAME for the one in that
environment variable, which keeps its password off the command line.`

/** The connection that an argument stands for: itself, or with `env:NAME` the value of that variable. */
export function connectionOf(argument: string): string {
  if (!argument.startsWith('env:')) return argument
  const name = argument.slice('env:'.length)
  const value = Object.hasOwn(process.env, name) ? process.env[name] : undefined
  if (!value) throw new UsageError(`The environment variable${mention(name)} is not set.`)
  return value
}

/** Imports the argument of `--provider`, a file or an installed package, and finds the one provider that it exports. */
export async function loadProvider(specifier: string): Promise<Provider> {
  const shown = /^[\w@ ./\\-]+$/.test(specifier) ? specifier : 'that --provider names'
  let exported: Record<string, unknown>
  try {
    const file = existsSync(specifier) ? resolve(specifier) : createRequire(resolve('index.js')).resolve(specifier)
    exported = await import(pathToFileURL(file).href)
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND' && !existsSync(specifier)
    throw new UsageError(`The module ${shown} ${missing ? 'was not found.' : `failed to load: ${error}`}`)
  }
  if (isProvider(exported.default)) return exported.default
  const [provider, ...others] = new Set(Object.values(exported).filter(isProvider))
  if (provider && others.length === 0) return provider
  throw new UsageError(
    provider
      ? `The module ${shown} exports several providers. Make one its default export.`
      : `The module ${shown} exports no provider: an object with a name and an open() method.`,
  )
}

function isProvider(value: unknown): value is Provider {
  const { name, open } = Object(value)
  return typeof name === 'string' && typeof open === 'function'
}

/** The provider, from those that `--provider` gave, whose name is the connection's scheme or else the only one. */
export function providerFor(connection: string, plugins: readonly Provider[], sole: boolean): Provider | undefined {
  const named = plugins.find(({ name }) => connection.toLowerCase().startsWith(`${name.toLowerCase()}:`))
  return named ?? (sole && plugins.length === 1 ? plugins[0] : undefined)
}
