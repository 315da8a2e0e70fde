import { type Survey, titleOf, withStatus } from './survey.js'
import { headingOf, type Table, tablesOf } from './tables.js'

/** Names and values come from providers and servers, and must stay text. */
const plain = (text: string) => text.replace(/[\\`*_[\]<>|&~$#]/g, '\\$&')

const line = (cells: readonly string[]) => `| ${cells.join(' | ')} |`

function draw({ title, rows, legend }: Table, surveys: readonly Survey[]): string {
  const headings = surveys.map((survey) => headingOf(survey).map(plain).join('<br>'))
  const body = rows.map(({ label, cells }) =>
    line(cells ? [label, ...cells.map(({ text }) => plain(text))] : [`**${label}**`, ...surveys.map(() => '')]),
  )
  const table = [line(['', ...headings]), line(['---', ...headings.map(() => '---')]), ...body]
  const notes = legend.map(([mark, meaning]) => (mark ? `- \`${mark}\` ${meaning}` : meaning))
  return [`### ${title}`, table.join('\n'), notes.join('\n')].join('\n\n')
}

export function matrixMarkdown(surveys: readonly Survey[]): string {
  const failures = surveys.flatMap((survey) =>
    withStatus(survey, 'failed').map(
      // Indented, since no text can close such a block.
      ({ name, message }) => `### ✗ ${plain(`${titleOf(survey)}: ${name}`)}\n\n${message.replace(/^/gm, '    ')}`,
    ),
  )
  return [...tablesOf(surveys).map((table) => draw(table, surveys)), ...failures].join('\n\n')
}
