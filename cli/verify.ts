import { type Command, parse, UsageError } from './command.js'
import { CONNECTION_HELP } from './connections.js'
import type { Survey } from './report/survey.js'
import { verdictText } from './report/text.js'
import { formatOf, surveyAndPrint } from './surveying.js'
import { screen } from './terminal.js'

const FORMATS: Record<string, (survey: Survey) => string> = {
  text: (survey) => verdictText(survey, screen()),
  json: (survey) => JSON.stringify(survey, null, 2),
}

export const verify: Command = {
  summary: 'Hold a provider to its declaration and to the contract.',
  help: `Usage: proviso verify <connection> [options]

Runs every check of the conformance kit against the live server. A failure
shows what was declared, what was seen, and the statements that showed it.

${CONNECTION_HELP}

Options:
  --provider <module>  Test the provider that this file or package exports.
  --format <name>      text (the default) or json.

It makes tables named proviso_kit_…, and removes them, on Ctrl-C too.
Exit code: 0 on a pass, 1 on a mismatch, 2 on bad usage, with no connection,
or without the right to create and drop a table.`,

  async run(args) {
    const { values, positionals } = parse(args, { format: { type: 'string' }, provider: { type: 'string' } })
    const render = formatOf(FORMATS, values.format)
    const [argument, ...others] = positionals
    if (argument === undefined) throw new UsageError('verify needs a connection.')
    if (others.length > 0) throw new UsageError('verify takes one connection. Quote one that holds spaces.')
    const modules = values.provider === undefined ? [] : [values.provider]
    return await surveyAndPrint([{ argument, declaredOnly: false }], modules, ([survey]) => render(survey as Survey))
  },
}
