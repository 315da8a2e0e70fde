// What a provider offers beyond plain statements. These go through a data source, as an application's calls do.
import { type Capabilities, type DataSource, sql } from 'proviso'
import type { Lab } from '../lab/lab.js'
import { settlesWithin } from '../lab/waiting.js'
import { codeOf, expect, failureOf, firstAccepted, flag, type Probe } from '../probe.js'

type Experiment = (lab: Lab, db: DataSource) => Promise<boolean>

const WORD = 'proviso'

const rowForms: Experiment = async (lab, db) => {
  const table = await lab.table('(1, 2)')
  const reading = db.query(`select id as same, n as same from ${table}`, [], { rowMode: 'array' })
  if ((await codeOf(reading)) === 'UNSUPPORTED') return false
  const { rows, columns } = await reading
  expect('two columns of one name', rows, [[1, 2]])
  expect(
    'their types',
    columns.map(({ type }) => type),
    ['integer', 'integer'],
  )
  return true
}

const procedures: Experiment = async (lab, db) => {
  if ((await codeOf(db.call(lab.belongings.name()))) === 'UNSUPPORTED') return false
  const name = lab.belongings.name('procedure')
  await create(lab, 'procedure', name, [
    `create procedure ${name}(in a int, out b int) set b = a + 1`,
    `create procedure ${name}(a int, out b int) language plpgsql as $$ begin b := a + 1; end $$`,
    `create procedure ${name} @a int, @b int output as set @b = @a + 1`,
  ])
  expect('the outputs by name', (await db.call(name, { b: sql.out(), a: 1 })).outputs, { b: 2 })
  expect('the outputs by position', (await db.call(name, [2, sql.out()])).outputs, { b: 3 })
  return true
}

const tableParameters: Experiment = async (lab, db) => {
  // With no declaration the value is cast as any other is, and no engine takes a cast for a table.
  if (!lab.capabilities.commands?.tableParameters) return false
  const name = lab.belongings.name('type')
  await create(lab, 'table type', name, [`create type ${name} as table (id int)`])
  const { rows } = await db.query('select sum(id) as total from ?', [sql.typed([{ id: 1 }, { id: 2 }], name)])
  expect('the sum of its rows', rows, [{ total: 3 }])
  return true
}

const messages: Experiment = async (_, db) => {
  const heard: string[] = []
  db.on('message', ({ message }) => heard.push(message))
  const spellings = [
    `print '${WORD}'`,
    `do $$ begin raise notice '${WORD}'; end $$`,
    `signal sqlstate '01000' set message_text = '${WORD}'`,
  ]
  for (const text of spellings) if (!(await failureOf(db.execute(text)))) break
  return heard.includes(WORD)
}

const listen: Experiment = async (lab, db) => {
  const channel = lab.belongings.name()
  let hear = (_: string) => {}
  const heard = new Promise<string>((resolve) => {
    hear = resolve
  })
  if ((await codeOf(db.listen(channel, hear))) === 'UNSUPPORTED') return false
  await db.execute(`notify ${channel}, '${WORD}'`)
  if (!(await settlesWithin(heard, 5 * lab.patience))) return false
  expect('the payload', await heard, WORD)
  return true
}

async function create(lab: Lab, what: string, name: string, spellings: readonly string[]): Promise<void> {
  const witness = await lab.witness()
  const attempt = async (text: string) => ((await failureOf(witness.ddl(text, 'other'))) ? undefined : true)
  await firstAccepted(what, spellings, attempt).catch((error) => {
    if (witness.state !== 'lost') lab.belongings.disown(name)
    throw error
  })
}

export function commandProbes({ commands }: Capabilities): Probe[] {
  return Object.entries({ rowForms, procedures, tableParameters, messages, listen }).map(([name, experiment]) =>
    flag(`commands.${name}`, commands?.[name as keyof typeof commands] === true, async (lab) => {
      let works = false
      await lab.withDataSource(async (db) => {
        db.on('statement', ({ text }) => lab.trace.add('session', text)(''))
        // What the experiments provoke is no news to whoever runs the kit.
        db.on('warning', () => {})
        works = await experiment(lab, db)
      })
      return works
    }),
  )
}
