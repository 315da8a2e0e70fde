import { BatchCatalog } from './batch/catalog.js'
import { type BatchCommand, type Prepared, prepare } from './batch/commands.js'
import { type Result, resultOf } from './contract/statement.js'
import { coded, invalid } from './errors.js'
import type { BatchOptions } from './options/types.js'
import { describeTable, refusalToWrite } from './rowsets/catalog.js'
import { type Call, call } from './session/call.js'
import type { Target } from './session/session.js'
import type { Command } from './sql/compiler.js'

export type { BatchCommand }

export function runBatch(
  target: Target,
  commands: readonly BatchCommand[],
  options: BatchOptions | undefined,
): Promise<Result[]> {
  if (!Array.isArray(commands)) throw invalid('batch() needs an array of commands')
  const { compiler, dialect } = target.session.source
  // Every command is checked before the first is sent.
  const prepared = Array.from(commands, (command, i) => {
    try {
      return prepare(command, dialect, (fragment) => compiler.compile(fragment))
    } catch (thrown) {
      const error = coded(thrown)
      error.message = `Command ${i + 1} of the batch: ${error.message}`
      throw error
    }
  })
  return call(target, true, options, (running) => runAll(running, prepared, options?.atomic !== false))
}

async function runAll(running: Call, prepared: readonly Prepared[], atomic: boolean): Promise<Result[]> {
  const wrapped = atomic && prepared.length > 1
  if (wrapped) running.assertAtomic('an atomic batch; pass atomic: false')
  if (wrapped || running.inTransaction) await checkColumnTypes(running, prepared)
  const results: Result[] = []
  const catalog = new BatchCatalog(running)
  const runEach = async () => {
    for (const { command, refine } of prepared) {
      // The application's own SQL may change any table.
      if (!refine) catalog.forget()
      results.push(await runOne(running, refine ? await refine(catalog) : [command], wrapped))
    }
    return results
  }
  if (wrapped && running.capabilities.transactions)
    return running.atomically(
      runEach,
      prepared.flatMap(({ command }) => command.parts),
    )
  try {
    return await runEach()
  } catch (error) {
    throw prepared.length > 1 ? Object.assign(coded(error), { results }) : error
  }
}

/** Runs the statements of one command all or nothing, and gives the result that a single one would have. */
async function runOne(running: Call, commands: readonly Command[], wrapped: boolean): Promise<Result> {
  if (commands.length === 1) return running.execute(commands[0] as Command)
  const runEach = async () => {
    const results: Result[] = []
    for (const command of commands) results.push(await running.execute(command))
    const ids = results.flatMap(({ insertId }) => insertId ?? [])
    const rowsAffected = results.reduce((sum, result) => sum + result.rowsAffected, 0)
    return resultOf([], rowsAffected, ids.at(running.dialect.tables?.firstInsertId ? 0 : -1))
  }
  if (wrapped) return runEach()
  running.assertAtomic('an insert that takes several statements')
  return running.atomically(runEach)
}

async function checkColumnTypes(running: Call, prepared: readonly Prepared[]): Promise<void> {
  if (running.capabilities.nonTransactionalTypes.length === 0) return
  for (const { writes } of prepared) {
    if (!writes) continue
    const { columns } = await describeTable(running, writes.table)
    const refusal = refusalToWrite(
      running,
      columns.filter(({ name }) => writes.columns.includes(name)),
    )
    if (refusal) throw refusal
  }
}
