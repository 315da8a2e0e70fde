import { type Command, parse } from './command.js'
import { CONNECTION_HELP } from './connections.js'
import { matrixHtml } from './report/html.js'
import { matrixMarkdown } from './report/markdown.js'
import type { Survey } from './report/survey.js'
import { matrixText } from './report/text.js'
import { formatOf, surveyAndPrint } from './surveying.js'
import { screen } from './terminal.js'

const FORMATS: Record<string, (surveys: Survey[]) => string> = {
  text: (surveys) => matrixText(surveys, screen()),
  markdown: matrixMarkdown,
  json: (surveys) => JSON.stringify({ engines: surveys }, null, 2),
  html: matrixHtml,
}

export const matrix: Command = {
  summary: 'Show engines side by side: declared against observed.',
  help: `Usage: proviso matrix [connection…] [options]

Tests each provider's declaration against its server, and shows the engines
side by side with the isolation anomalies that each level allows. With no
connection it uses a temporary SQLite database.

${CONNECTION_HELP}

Options:
  --format <name>          text (the default), markdown, json or html.
  --declared <connection>  Add a column with a declaration alone, for which
                           nothing is written or tested. Can be repeated.
  --provider <module>      Load a provider, for the connections whose scheme
                           is its name. Can be repeated.

It makes tables named proviso_kit_…, and removes them, on Ctrl-C too.
Exit code: 0, or 1 on a mismatch, or 2 if it could not test.`,

  async run(args) {
    const { values, positionals } = parse(args, {
      format: { type: 'string' },
      declared: { type: 'string', multiple: true },
      provider: { type: 'string', multiple: true },
    })
    const render = formatOf(FORMATS, values.format)
    const subjects = [
      ...positionals.map((argument) => ({ argument, declaredOnly: false })),
      ...(values.declared ?? []).map((argument) => ({ argument, declaredOnly: true })),
    ]
    if (subjects.length === 0) subjects.push({ argument: 'sqlite::memory:', declaredOnly: false })
    return await surveyAndPrint(subjects, values.provider ?? [], render)
  },
}
