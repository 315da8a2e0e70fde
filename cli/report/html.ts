import { STYLE } from './style.js'
import { type Survey, tally, titleOf, withStatus } from './survey.js'
import { type Cell, headingOf, type Table, tablesOf } from './tables.js'

const MARKS = { passed: '✓', failed: '✗', 'not-tested': '?' }
/** Up to so many engines fit the page, and their headings can then stay in view. */
const FEW = 5

const text = (raw: string) => raw.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)

const anchor = (engine: number, finding: number) => `e${engine}-${finding}`

function draw({ title, rows, legend }: Table, surveys: readonly Survey[]): string {
  const cell = ({ text: shown, tone, finding }: Cell, engine: number) => {
    const survey = surveys[engine] as Survey
    if (!finding || survey.declaredOnly) return `<td class="${tone}">${text(shown)}</td>`
    const link = `href="#${anchor(engine, survey.findings.indexOf(finding))}"`
    return `<td class="${tone}"><a ${link} title="${text(finding.reason ?? finding.observed ?? '')}">${text(shown)}</a></td>`
  }
  const headings = surveys
    .map(headingOf)
    .map(([product, release]) => `<th scope="col">${text(product)}<small>${text(release)}</small></th>`)
  const body = rows.map(({ label, cells }) =>
    cells
      ? `<tr><th scope="row">${text(label)}</th>${cells.map(cell).join('')}</tr>`
      : `<tr><th colspan="${surveys.length + 1}">${text(label)}</th></tr>`,
  )
  return `<h2>${title}</h2>
<div class="sheet${surveys.length <= FEW ? ' few' : ''}"><table>
<thead><tr><th></th>${headings.join('')}</tr></thead>
<tbody>
${body.join('\n')}
</tbody></table></div>
<dl>${legend.map(([mark, meaning]) => `<dt>${text(mark)}</dt><dd>${text(meaning)}</dd>`).join('')}</dl>`
}

/** A browser opens the sections that hold the target of a link. */
function evidence(survey: Survey, engine: number): string {
  if (survey.declaredOnly) return ''
  const open = (failed: boolean) => (failed ? ' open' : '')
  const checks = survey.findings.map(
    ({ name, status, message }, index) =>
      `<details${open(status === 'failed')}><summary><span class="${status}">${MARKS[status]}</span> ${text(name)}</summary>` +
      `<pre id="${anchor(engine, index)}">${text(message)}</pre></details>`,
  )
  return `<details${open(withStatus(survey, 'failed').length > 0)}>
<summary><b>${text(titleOf(survey))}</b>: ${tally(survey)}</summary>
${checks.join('\n')}
</details>`
}

/** One page, which loads nothing and runs no script. */
export function matrixHtml(surveys: readonly Survey[]): string {
  const sections = surveys.map(evidence).join('\n').trim()
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Proviso capability matrix</title>
<style>${STYLE}</style>
</head>
<body>
<h1>Proviso capability matrix</h1>
<p>What each provider declares, against what its server did. A tested cell links to the statements that showed it.</p>
${tablesOf(surveys)
  .map((table) => draw(table, surveys))
  .join('\n')}
${sections && `<h2>Evidence</h2>\n${sections}`}
</body>
</html>`
}
