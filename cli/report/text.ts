import type { Finding } from 'proviso/conformance'
import { type Survey, tally, titleOf, withStatus } from './survey.js'
import { type Cell, headingOf, type Table, tablesOf } from './tables.js'

export interface Screen {
  readonly width: number
  readonly colour: boolean
}

const GAP = '  '
const STYLES = { good: 32, bad: 31, warning: 33, faint: 2, bold: 1, plain: 0 }

const paint = (text: string, style: Cell['tone'] | 'bold', { colour }: Screen) =>
  colour && STYLES[style] ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text

/** Breaks at spaces. The lines after the first are indented by `hang`. */
export function wrap(text: string, width: number, hang = 0): string {
  const lines: string[] = []
  let rest = text
  while (rest.length > width) {
    const before = rest.lastIndexOf(' ', width)
    const at = before > hang ? before : rest.indexOf(' ', width)
    if (at < 0) break
    lines.push(rest.slice(0, at).trimEnd())
    rest = ' '.repeat(hang) + rest.slice(at).trimStart()
  }
  return [...lines, rest].join('\n')
}

/** Engines that do not fit side by side continue in a further block. */
function draw({ title, rows, legend }: Table, surveys: readonly Survey[], screen: Screen): string {
  const indent = rows.some(({ cells }) => !cells) ? '  ' : ''
  const labels = [title, '', ...rows.map(({ label, cells }) => (cells ? indent + label : label))]
  const labelWidth = Math.max(...labels.map(({ length }) => length))
  const isHeading = (line: number) => line === 0 || rows[line - 2]?.cells === undefined
  const start = () =>
    labels.map((label, line) => paint(label.padEnd(labelWidth), isHeading(line) ? 'bold' : 'plain', screen))

  const blocks: string[][] = []
  let used = Number.POSITIVE_INFINITY
  for (const [index, survey] of surveys.entries()) {
    const [product, release] = headingOf(survey)
    const column = [
      { text: product, tone: 'bold' } as const,
      { text: release, tone: 'faint' } as const,
      ...rows.map(({ cells }): Cell => cells?.[index] ?? { text: '', tone: 'plain' }),
    ]
    const width = Math.max(...column.map(({ text }) => text.length))
    if (used + GAP.length + width > screen.width) {
      blocks.push(start())
      used = labelWidth
    }
    used += GAP.length + width
    const block = blocks.at(-1) as string[]
    for (const [line, { text, tone }] of column.entries())
      block[line] += GAP + paint(text, tone, screen) + ' '.repeat(width - text.length)
  }

  const markWidth = Math.max(...legend.map(([mark]) => mark.length && mark.length + GAP.length))
  const notes = legend.map(([mark, meaning]) => wrap(mark.padEnd(markWidth) + meaning, screen.width, markWidth))
  const drawn = blocks.map((block) => block.map((line) => line.trimEnd()).join('\n'))
  return [...drawn, paint(notes.join('\n'), 'faint', screen)].join('\n\n')
}

function failure(title: string, { message }: Finding, screen: Screen): string {
  const lines = message.split('\n').map((line) => wrap(`  ${line}`, screen.width, 7))
  return [paint(wrap(`✗ ${title}`, screen.width, 2), 'bad', screen), ...lines].join('\n')
}

export function matrixText(surveys: readonly Survey[], screen: Screen): string {
  const failures = surveys.flatMap((survey) =>
    withStatus(survey, 'failed').map((finding) => failure(`${titleOf(survey)}: ${finding.name}`, finding, screen)),
  )
  return [...tablesOf(surveys).map((table) => draw(table, surveys, screen)), ...failures].join('\n\n')
}

/** Every check on a line, then the evidence of each failure, then the count. */
export function verdictText(survey: Survey, screen: Screen): string {
  const lines = survey.findings.map(({ name, status, declared, observed, reason }) => {
    const line = (mark: string, text: string) => wrap(`${mark} ${name}${text}`, screen.width, 4)
    if (status === 'not-tested') return paint(line('?', ` – not tested: ${reason}`), 'faint', screen)
    if (status === 'failed') return paint(line('✗', ''), 'bad', screen)
    const isRule = name.startsWith('contract: ') && observed === declared
    return line('✓', isRule ? '' : ` – ${observed}`).replace('✓', paint('✓', 'good', screen))
  })
  const failures = withStatus(survey, 'failed').map((finding) => failure(finding.name, finding, screen))
  const summary = wrap(`${titleOf(survey)} (provider ${survey.provider}): ${tally(survey)}`, screen.width)
  return [lines.join('\n'), ...failures, paint(summary, 'bold', screen)].join('\n\n')
}
