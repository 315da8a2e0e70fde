#!/usr/bin/env node
// The `proviso` command.
import { createRequire } from 'node:module'
import { type Command, EXIT, mention, UsageError } from './command.js'
import { matrix } from './matrix.js'
import { recover } from './recover.js'
import { run } from './run.js'
import { verify } from './verify.js'

const COMMANDS = new Map<string, Command>([
  ['matrix', matrix],
  ['recover', recover],
  ['run', run],
  ['verify', verify],
])

const HELP = `Usage: proviso <command> [options]

Commands:
${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(9)}${summary}`).join('\n')}

Options:
  -h, --help     Show this help, or after a command that command's.
  -v, --version  Show the version.`

const isHelp = (argument: string) => argument === '--help' || argument === '-h'

function answer(text: string): number {
  console.log(text)
  return EXIT.ok
}

async function main([name = '', ...args]: readonly string[]): Promise<number> {
  const command = COMMANDS.get(name)
  try {
    if (command) return args.some(isHelp) ? answer(command.help) : await command.run(args)
    if (isHelp(name) || name === 'help') return answer(COMMANDS.get(args[0] ?? '')?.help ?? HELP)
    if (name === '--version' || name === '-v')
      return answer(createRequire(import.meta.url)('proviso/package.json').version)
    throw new UsageError(
      `${name ? `Unknown command${mention(name)}` : 'No command given'}. There are ${[...COMMANDS.keys()].join(', ')}.`,
    )
  } catch (error) {
    console.error(`proviso: ${error instanceof Error ? error.message : error}`)
    if (error instanceof UsageError) console.error(`See: proviso ${command ? `${name} ` : ''}--help`)
    return EXIT.unusable
  }
}

// A reader that has gone, such as `head`, must not end the process before it has cleaned up.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (error.code !== 'EPIPE' && error.code !== 'EIO') throw error
  })
}
process.exitCode = await main(process.argv.slice(2))
