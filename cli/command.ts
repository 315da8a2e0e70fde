// What every subcommand of `proviso` is made of.
import { type ParseArgsConfig, parseArgs } from 'node:util'

/** The exit codes that the subcommands share. */
export const EXIT = { ok: 0, failed: 1, unusable: 2 } as const

/** A subcommand. The dispatcher answers `--help`, and turns whatever `run` throws into a message and exit code 2. */
export interface Command {
  /** One line, for the list in `proviso --help`. */
  readonly summary: string
  /** Printed for `proviso <name> --help`, in at most 80 columns. */
  readonly help: string
  /** Takes the arguments after the subcommand's name, and resolves to the exit code. */
  run(args: readonly string[]): Promise<number>
}

/** The command line is wrong. The message must not quote an argument that may be a connection. */
export class UsageError extends Error {}

/** Reads options and positional arguments, or throws a `UsageError`. */
export function parse<const Options extends NonNullable<ParseArgsConfig['options']>>(
  args: readonly string[],
  options: Options,
): ReturnType<typeof parseArgs<{ options: Options; allowPositionals: true }>> {
  const config = { args: [...args], options, allowPositionals: true } as const
  // Node's own message for an unknown option quotes it, and it may be a connection that has lost a space.
  for (const token of parseArgs({ ...config, strict: false, tokens: true } as ParseArgsConfig).tokens ?? []) {
    if (token.kind === 'option' && !Object.hasOwn(options, token.name))
      throw new UsageError(`Unknown option${mention(token.rawName)}.`)
  }
  try {
    return parseArgs(config)
  } catch (error) {
    throw new UsageError((error as Error).message)
  }
}

/** An argument in quotes after a space, if it is a plain word and so cannot be a connection. Otherwise nothing. */
export const mention = (argument: string): string => (/^[\w-]{1,40}$/.test(argument) ? ` "${argument}"` : '')
