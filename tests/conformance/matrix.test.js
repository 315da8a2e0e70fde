// Keeps docs/capabilities.md true. If its matrix is stale: node tests/conformance/matrix.js
import fs from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import test from 'ava'
import { shared } from '../support/fixture.js'
import { COMMAND_LINE, MATRIX, makeMatrix, PAGE } from './matrix.js'

const isRow = (line) => line.startsWith('|')
const cellsOf = (line) =>
  line
    .slice(1, -1)
    .split('|')
    .map((cell) => cell.trim())

/** For each column: its product, its release series and the cells that it has, each with its row's label. */
function columnsOf(markdown) {
  const rows = markdown.split('\n').filter(isRow).map(cellsOf)
  return rows[0].slice(1).map((heading, i) => {
    const [product, release] = heading.split('<br>')
    const filled = rows.filter((row) => row[0] && row[0] !== '---' && row[i + 1] && row[i + 1] !== '–')
    return { product, series: release.replace(/\.\d+$/, ''), cells: filled.map((row) => `${row[0]}: ${row[i + 1]}`) }
  })
}

/** The lines of a matrix, with only these of its columns, in this order, and without versions. */
function linesOf(markdown, places) {
  const lines = markdown.replaceAll(/<br>[\d.]+/g, '').split('\n')
  return lines.map((line) => (isRow(line) ? [-1, ...places].map((i) => cellsOf(line)[i + 1]).join(' | ') : line))
}

const page = fs.readFileSync(PAGE, 'utf8')
const [published] = MATRIX.exec(page)
const { PROVISO_MYSQL_URL, PROVISO_POSTGRES_URL } = process.env
const output = await makeMatrix({ PROVISO_MYSQL_URL, PROVISO_POSTGRES_URL })
const [fresh, printed] = [output, published].map(columnsOf)

// Another release of an engine may well behave otherwise, so it is compared only with a column that it agrees with.
const places = fresh.map(({ product, series, cells }) => {
  const placeOf = (fits) => printed.findIndex((column) => column.product === product && fits(column))
  const exact = placeOf((column) => column.series === series)
  return exact >= 0 ? exact : placeOf((column) => isDeepStrictEqual(column.cells, cells))
})

for (const [i, { product, series, cells }] of printed.entries()) {
  const column = fresh[places.indexOf(i)]
  const declare = column ? test : test.skip
  declare(`the column of ${product} (${series}) is what the command prints`, (t) => t.deepEqual(column.cells, cells))
}

const declare = PROVISO_MYSQL_URL && PROVISO_POSTGRES_URL && !places.includes(-1) ? test : test.skip
declare('the rest of the matrix is what the command prints, versions apart', (t) => {
  t.deepEqual(linesOf(output, [...fresh.keys()]), linesOf(published, places))
})

test('the page gives the command line', (t) => {
  t.true(page.replaceAll(/ \\\n */g, ' ').includes(`proviso ${COMMAND_LINE.join(' ')}\n`))
})

shared(
  'as the page says, at repeatable read a write sees past the snapshot',
  async (t, { db, table, bare }) => {
    const accounts = await table()
    await bare.query(`insert into ${accounts} values (1, 10), (2, 20)`)
    const [snapshot] = await bare.query("show variables like 'innodb_snapshot_isolation'")
    const attempt = db.transaction(
      async (tx) => {
        const read = async () => (await tx.query(`select n from ${accounts} order by id`)).rows.map(({ n }) => n)
        await read()
        await bare.query(`update ${accounts} set n = 15`)
        const before = await read()
        await tx.execute(`update ${accounts} set n = n + 1 where id = 2`)
        return [before, await read()]
      },
      { isolation: 'repeatable-read' },
    )
    if (snapshot?.Value === 'ON') await t.throwsAsync(attempt, { code: 'SERIALIZATION_FAILURE' })
    else
      t.deepEqual(await attempt, [
        [10, 20],
        [10, 16],
      ])
  },
  { on: ['mysql'] },
)
