import { open } from 'proviso'
import { connect, fails, fixture, READ_COMMITTED, test, until } from './support.js'
import { codeOf, message, startTamperer } from './tamperer.js'

const done = (tag) => message('C', `${tag}\0`)
const ready = (status) => message('Z', status)

const STRAYS = {
  parsed: message('1'),
  bound: message('2'),
  closed: message('3'),
  'no data': message('n'),
  'a row': message('D', '\0\x01\0\0\0\x019'),
  'a wider row': message('D', '\0\x02\0\0\0\x019\0\0\0\x019'),
  done: done('SELECT 1'),
  empty: message('I'),
  suspended: message('s'),
  ready: ready('I'),
  'copy data': message('d', 'x'),
  'a demand for the password': message('R', '\0\0\0\x03'),
  unknown: message('~'),
}

test('a stray message, anywhere in a reply or after it, ends the connection and is no answer', async (t) => {
  const tamperer = await startTamperer(t)
  for (const [name, stray] of Object.entries(STRAYS)) {
    // The reply is: bound, a row, done, ready. One more row among the rows is a reply like any other.
    for (const place of name === 'a row' ? [0, 3, 4] : [0, 1, 2, 3, 4]) {
      const connection = await connect(t, { url: tamperer.url })
      await connection.run('select $1::int', [0])
      tamperer.alterNext((messages) => messages.toSpliced(place, 0, stray))
      const outcome = await connection.value('select $1::int', [1]).catch(({ code }) => code)
      t.is(connection.state, 'lost', `${name} at ${place}`)
      // A reply that ends early, and is whole but for its rows, is given away by what follows it.
      t.true(outcome === 'CONNECTION_LOST' || (place >= 3 && outcome === 1), `${name} at ${place}: ${outcome}`)
    }
  }
})

test('a reply that comes between calls ends the connection', async (t) => {
  const tamperer = await startTamperer(t)
  for (const stray of Object.values(STRAYS)) {
    const connection = await connect(t, { url: tamperer.url })
    tamperer.interject(stray)
    await until(() => connection.state === 'lost')
    await fails(t, () => connection.run('select 1'), 'CONNECTION_LOST')
  }
})

test('an earlier reply that comes again is not taken for the next', async (t) => {
  const tamperer = await startTamperer(t)
  for (const next of [(connection) => connection.run('select $1::int', [2]), (connection) => connection.commit()]) {
    const connection = await connect(t, { url: tamperer.url })
    connection.begin(READ_COMMITTED)
    for (const n of [0, 0]) await connection.run('select $1::int', [n])
    let earlier
    tamperer.alterNext((messages) => (earlier = messages))
    await connection.run('select $1::int', [1])
    tamperer.alterNext((messages) => [...earlier, ...messages])
    await fails(t, () => next(connection), 'CONNECTION_LOST', /unasked/)
  }
})

test('notices and notifications may come at any time', async (t) => {
  const tamperer = await startTamperer(t)
  const connection = await connect(t, { url: tamperer.url })
  const asides = [message('N', 'SNOTICE\0C00000\0Mhello\0\0'), message('A', '\0\0\0\x01jobs\0\0')]
  tamperer.alterNext((messages) => messages.flatMap((each) => [...asides, each]))
  t.is(await connection.value('select 1'), 1)
  t.is(connection.state, 'idle')
})

const NO_PROOF = {
  'another tag': [done('UPDATE 1'), ready('I')],
  'no tag': [ready('I')],
  'an empty query': [message('I'), ready('I')],
  'a transaction that is still open': [done('COMMIT'), ready('T')],
  'a warning that there was none': [message('N', 'SWARNING\0C25P01\0Mno transaction\0\0'), done('COMMIT'), ready('I')],
  'an error after the tag': [done('COMMIT'), message('E', 'SERROR\0C40001\0Mlate\0\0'), ready('I')],
}

test('a commit that the server does not show is in doubt', async (t) => {
  const { table } = await fixture(t, 'id int')
  const tamperer = await startTamperer(t)
  const db = await open(tamperer.url, { pool: { max: 1 } })
  t.teardown(() => db.close())
  for (const [name, reply] of Object.entries(NO_PROOF)) {
    tamperer.alterNext(() => reply, /commit\0/)
    const work = db.transaction((tx) => tx.execute(`insert into ${table} values (1)`))
    await t.throwsAsync(work, { code: 'IN_DOUBT' }, name)
  }
})

test('a retaining commit, a prepare and its resolution count only with their own tags', async (t) => {
  const tamperer = await startTamperer(t)
  const withTag = (tag) => (messages) => {
    const first = messages.findIndex((each) => codeOf(each) === 'C')
    return first < 0 ? [message('1'), message('2'), done(tag), ready('I')] : messages.with(first, done(tag))
  }
  const begun = async () => {
    const connection = await connect(t, { url: tamperer.url })
    connection.begin({ ...READ_COMMITTED, xid: 'never prepared' })
    await connection.run('create temp table scratch ()')
    return connection
  }
  for (const [tag, code] of [
    ['ROLLBACK', 'TRANSACTION_ABORTED'],
    ['SELECT 1', 'CONNECTION_LOST'],
  ]) {
    const connection = await begun()
    tamperer.alterNext(withTag(tag))
    await fails(t, () => connection.commitRetaining(READ_COMMITTED), code)
  }
  // The server refuses to prepare a transaction with a temporary table, so none is left behind.
  const preparing = await begun()
  tamperer.alterNext(() => [done('COMMIT'), ready('I')])
  await fails(t, () => preparing.prepare(), 'CONNECTION_LOST', /does not show/)
  const resolving = await connect(t, { url: tamperer.url })
  tamperer.alterNext(withTag('ROLLBACK PREPARED'))
  await fails(t, () => resolving.resolve('never prepared', 'commit'), 'CONNECTION_LOST', /does not show/)
})
