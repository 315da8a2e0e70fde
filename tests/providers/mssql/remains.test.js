// What a failed statement leaves, by the replies that Microsoft's server gives.
import test from 'ava'
import { call, PLAIN, scripted, statement, write } from './support.js'
import { COMMAND, done, doneInProc, doneProc, error, fails } from './tds-tokens.js'

const ddl = statement('ddl')
const { insert } = COMMAND
const [CONDITION, CREATE_DATABASE] = [0xc0, 0xcb]
const duplicate = error(2627, 'Duplicate key.')
const raised = [error(50000, 'Refused.'), doneInProc({ failed: true })]
const counted = { command: insert, count: 1 }
const failsAfter = (command) => [done({ more: true, command }), fails(3701, 'No.')]
const missing = (name) => [error(2812, `Could not find stored procedure '${name}'.`), doneProc({ failed: true })]

test('a failure in auto-commit keeps its code only if nothing can have been committed', async (t) => {
  const { server, connection, session } = await scripted(t)
  const cases = [
    // Under SET NOCOUNT ON, a procedure's writes leave no trace in the reply.
    ['IN_DOUBT', call('exec p'), () => [duplicate, doneProc()]],
    ['IN_DOUBT', call('dbo.p @p1', 1), () => [duplicate, doneProc()]],
    ['IN_DOUBT', call('exec (@p1)', 'x'), () => fails(245, 'Conversion failed.')],
    ['IMPLICIT_COMMIT', call('exec p'), () => [session.begin(), duplicate, session.end('commit'), doneProc()]],
    ['DATABASE_ERROR', call('exec app..[P] 1'), () => missing('app..p')],
    ['DATABASE_ERROR', call('selct 1'), () => missing('selct')],
    ['DATABASE_ERROR', call('selct * from t'), () => fails(102, "Incorrect syntax near '*'.", 15)],
    ['DATABASE_ERROR', call('exec p'), () => fails(201, "Procedure or function 'p' expects parameter '@a'.")],
    ['IN_DOUBT', call('exec p'), () => missing('dbo.inner')],
    ['IN_DOUBT', call('exec p exec q'), () => missing('p')],

    // RAISERROR in a trigger: alone, with a rollback, and THROW.
    ['IMPLICIT_COMMIT', write('insert t'), () => [raised, done(counted)]],
    ['IMPLICIT_COMMIT', write('insert t @p1', 1), () => [raised, doneInProc(counted), doneProc()]],
    ['DATABASE_ERROR', write('insert t'), () => [raised, doneInProc(counted), fails(3609, 'Ended in the trigger.')]],
    ['DATABASE_ERROR', write('insert t @p1', 1), () => [doneInProc(counted), fails(50000, 'Refused.')]],
    ['IN_DOUBT', write('insert t'), () => fails(3609, 'Ended in the trigger.')],
    ['DATABASE_ERROR', write('insert t'), () => [session.end('rollback'), fails(3609, 'Ended in the trigger.')]],
    ['UNIQUE_VIOLATION', write('insert t'), () => [duplicate, done({ failed: true, command: insert, count: 0 })]],

    // Scripts that cannot be one transaction.
    ['IMPLICIT_COMMIT', ddl('insert t drop database d'), () => [done({ ...counted, more: true }), fails(3701, 'No.')]],
    ['IN_DOUBT', ddl('create database d drop database e'), () => failsAfter(CREATE_DATABASE)],
    ['IN_DOUBT', ddl('insert t @p1 drop database d', 1), () => [doneInProc(counted), fails(3701, 'No.')]],
    ['IN_DOUBT', ddl('set nocount on insert t @p1 drop database d', 1), () => fails(3701, 'No.')],
    ['DATABASE_ERROR', ddl('if 1 = 1 drop database d'), () => failsAfter(CONDITION)],
  ]
  for (const [code, sent, answer] of cases) {
    server.on(/./, answer)
    const failure = await t.throwsAsync(connection.execute(sent), { code }, sent.text)
    t.is(typeof failure.number, 'number')
    if (/DOUBT|COMMIT/.test(code)) t.is(failure.cause.number, failure.number)
  }
})

const savepointsIn = ({ requests }) => requests.map(({ sql }) => sql).filter((sql) => /proviso_/.test(sql))

test('a call that fails in a transaction is undone, and the transaction goes on', async (t) => {
  const { server, connection } = await scripted(t)
  server.on(/^exec/, () => [duplicate, doneProc()])
  await connection.begin(PLAIN)
  await t.throwsAsync(connection.execute(call('exec p')), { code: 'UNIQUE_VIOLATION' })
  t.deepEqual(savepointsIn(server), ['save transaction proviso_call', 'rollback transaction proviso_call'])
  await connection.commit()
})

for (const [why, arrange] of [
  ['could make a call fail', (server) => Object.assign(server, { savepointsAreFree: 0 })],
  ['is not known to be harmless', (server) => server.on(/as free/, () => fails(229, 'Permission denied.'))],
]) {
  test(`where a savepoint ${why}, a failed call cannot be committed`, async (t) => {
    const { server, connection } = await scripted(t)
    arrange(server)
    server.on(/^exec bad/, () => [duplicate, doneProc()])
    await connection.begin(PLAIN)
    await connection.execute(call('exec good'))
    await t.throwsAsync(connection.execute(call('exec bad')), { code: 'UNIQUE_VIOLATION' })
    await t.throwsAsync(connection.commit(), { code: 'TRANSACTION_ABORTED' })
    t.deepEqual(savepointsIn(server), [])
  })
}

test('a write that outlives its error dooms the transaction, back to a savepoint', async (t) => {
  const { server, connection } = await scripted(t)
  server.on(/^insert/, () => [raised, done(counted)])
  await connection.begin(PLAIN)
  await connection.savepoint('set', 'a')
  await t.throwsAsync(connection.execute(write('insert t')), { code: 'DATABASE_ERROR' })
  t.is(connection.state, 'doomed')
  await t.throwsAsync(connection.savepoint('release', 'a'), { code: 'TRANSACTION_ABORTED' })
  await t.throwsAsync(connection.commit(), { code: 'TRANSACTION_ABORTED' })
  await connection.savepoint('rollback', 'a')
  await connection.commit()
})
