// What `matrix` and `verify` share: running the kit on connections from the command line.
import { type Check, type Finding, type Kit, openKit } from 'proviso/conformance'
import { EXIT, UsageError } from './command.js'
import { connectionOf, loadProvider, providerFor } from './connections.js'
import { type Survey, titleOf, withStatus } from './report/survey.js'
import { interruptibly, progress } from './terminal.js'

export interface Subject {
  readonly argument: string
  readonly declaredOnly: boolean
}

/** The function that `--format` names. */
export function formatOf<T>(formats: Readonly<Record<string, T>>, name = 'text'): T {
  if (Object.hasOwn(formats, name)) return formats[name] as T
  throw new UsageError(`--format must be one of ${Object.keys(formats).join(', ')}.`)
}

/** Tests each subject in turn, prints what `render` makes of it, and resolves to the exit code. */
export async function surveyAndPrint(
  subjects: readonly Subject[],
  modules: readonly string[],
  render: (surveys: Survey[]) => string,
): Promise<number> {
  const connections = subjects.map(({ argument }) => connectionOf(argument))
  const plugins = await Promise.all(modules.map(loadProvider))

  return await interruptibly('stopping, and removing what the kit has made', async (signal) => {
    const kits: Kit[] = []
    const surveys: Survey[] = []
    try {
      // All are opened first, so that a mistake in the last shows before the work on the others.
      for (const [index, connection] of connections.entries()) {
        const which = connections.length > 1 ? `Connection ${index + 1}: ` : ''
        progress(`${which}connecting`)
        const provider = providerFor(connection, plugins, connections.length === 1)
        const kit = await openKit(connection, { provider, signal }).catch((error: Error) => {
          throw Object.assign(error, { message: which + error.message })
        })
        kits.push(kit)
      }
      for (const [index, kit] of kits.entries()) surveys.push(await survey(kit, subjects[index] as Subject))
      progress()
      console.log(render(surveys))
    } finally {
      await closeAll(kits)
    }
    return exitCodeOf(surveys)
  })
}

async function survey(kit: Kit, { declaredOnly }: Subject): Promise<Survey> {
  const { provider, server, capabilities, checks } = kit
  const findings: Finding[] = []
  for (const [index, check] of checks.entries()) {
    progress(`${titleOf(kit)}  ${index + 1}/${checks.length}  ${check.name}`)
    // A lone check is that of an unsound declaration, which needs no more than the connection.
    const skipped = declaredOnly && checks.length > 1
    findings.push(skipped ? untested(check) : await check.examine())
  }
  return { provider, server, capabilities, declaredOnly, findings }
}

function untested({ name, declared }: Check): Finding {
  const reason = 'only the declaration was read'
  return { name, declared, status: 'not-tested', reason, statements: [], message: `not tested: ${reason}` }
}

async function closeAll(kits: readonly Kit[]): Promise<void> {
  const results = await Promise.allSettled(kits.map((kit) => kit.close()))
  const problems = results.flatMap((result) => (result.status === 'rejected' ? [result.reason.message] : []))
  if (problems.length > 0) throw new Error(problems.join('\n'))
}

function exitCodeOf(surveys: readonly Survey[]): number {
  if (surveys.some((one) => withStatus(one, 'failed').length > 0)) return EXIT.failed
  for (const one of surveys.filter(({ declaredOnly }) => !declaredOnly)) {
    // This check needs only a table. Without one, the absence of failures proves nothing.
    const basic = withStatus(one, 'not-tested').find(({ name }) => name === 'transactions')
    if (basic) throw new Error(`${titleOf(one)} could not be tested, as ${basic.reason}`)
  }
  return EXIT.ok
}
