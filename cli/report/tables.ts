// The matrix as tables of cells, which each format then draws.
import type { IsolationLevel } from 'proviso'
import type { Finding } from 'proviso/conformance'
import { releaseOf, type Survey, withStatus } from './survey.js'

export interface Cell {
  readonly text: string
  readonly tone: 'good' | 'bad' | 'warning' | 'faint' | 'plain'
  readonly finding?: Finding
}

/** A row with no cells heads those below it. */
export interface Row {
  readonly label: string
  readonly cells?: readonly Cell[]
}

export interface Table {
  readonly title: string
  readonly rows: readonly Row[]
  readonly legend: readonly (readonly [mark: string, meaning: string])[]
}

const ABSENT: Cell = { text: '–', tone: 'faint' }
const SHORT = 20
const LEVELS: IsolationLevel[] = ['read-uncommitted', 'read-committed', 'repeatable-read', 'snapshot', 'serializable']
/** What the kit observes of DDL that has no effect which SQL can see undone. */
const RUNS = 'runs, and does not commit'

export const headingOf = ({ server, declaredOnly }: Survey): [string, string] => [
  server.product,
  declaredOnly ? 'declared only' : releaseOf(server),
]

function capabilityCell(finding: Finding): Cell {
  const { status, declared, observed = '' } = finding
  if (status === 'not-tested') return { text: `? ${declared}`, tone: 'faint' }
  if (status === 'passed') return { text: `${observed === RUNS ? '≈' : '✓'} ${declared}`, tone: 'good' }
  const seen = observed === RUNS ? 'runs' : observed
  return { text: `✗ ${declared}, ${seen.length > SHORT ? 'failed' : `saw ${seen}`}`, tone: 'bad' }
}

function anomalyCell({ status, declared, observed = '' }: Finding): Cell {
  if (status === 'not-tested') return { text: `? ${declared}`, tone: 'faint' }
  if (status === 'failed') return { text: observed === 'occurs' ? '✗ occurs' : '✗ failed', tone: 'bad' }
  return { text: observed.replace('prevented by ', ''), tone: observed === 'occurs' ? 'warning' : 'good' }
}

export function tablesOf(surveys: readonly Survey[]): Table[] {
  const row = (label: string, name: string, draw: (finding: Finding) => Cell): Row => ({
    label,
    cells: surveys.map(({ findings }) => {
      const finding = findings.find((candidate) => candidate.name === name)
      return finding ? { ...draw(finding), finding } : ABSENT
    }),
  })
  const names = [...new Set(surveys.flatMap(({ findings }) => findings.map(({ name }) => name)))]
  const under = (prefix: string) => names.filter((name) => name.startsWith(`${prefix}: `))
  const elsewhere = new Set(['ddl', 'contract', ...LEVELS].flatMap(under))
  const count = (label: string, status: Finding['status']): Row => ({
    label,
    cells: surveys.map((survey) => {
      const { length } = withStatus(survey, status)
      return { text: String(length), tone: status === 'failed' && length > 0 ? 'bad' : 'plain' }
    }),
  })

  const tables: Table[] = [
    {
      title: 'Capabilities',
      rows: names.filter((name) => !elsewhere.has(name)).map((name) => row(name, name, capabilityCell)),
      legend: [
        ['✓', 'declared and observed'],
        ['✗', 'declared, but something else was seen'],
        ['?', 'declared only: not observed'],
      ],
    },
    {
      title: 'DDL in a transaction',
      rows: under('ddl').map((name) => row(name.slice('ddl: '.length), name, capabilityCell)),
      legend: [['≈', 'seen to run and not to commit; it has no effect that SQL can see undone']],
    },
    {
      title: 'Isolation anomalies',
      rows: LEVELS.filter((level) => under(level).length > 0).flatMap((level) => [
        { label: level },
        ...under(level).map((name) => row(name.slice(`${level}: `.length), name, anomalyCell)),
      ]),
      legend: [
        ['occurs', 'it happened; with ✗, at a level whose name forbids it'],
        ['waiting', 'prevented by waiting: one transaction waited for the other'],
        ['abort', 'prevented by abort: the engine failed one of the two'],
        ['snapshot', 'prevented by snapshot: both ran on, reading committed versions'],
        ['?', "declared only: what the level's name promises"],
        ['–', 'the level is not declared'],
      ],
    },
    {
      title: 'All checks',
      rows: [count('passed', 'passed'), count('failed', 'failed'), count('not tested', 'not-tested')],
      legend: [['', 'These include the checks of the provider contract.']],
    },
  ]
  return tables.filter(({ rows }) => rows.length > 0)
}
