import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { uniqueName } from '../support/engines.js'
import { gate, nextEvent, record, rejects, shared, until } from '../support/fixture.js'
import { startProxy } from '../support/proxy.js'

const test = (title, body) => shared(title, body, { where: ({ commands }) => commands?.listen })

const notify = ({ bare }, channel, payload) => bare.query(`select pg_notify($c$${channel}$c$, $p$${payload}$p$)`)

/** Subscribes, and keeps what is heard. `next()` resolves to what has come since it was last called, once something has. */
async function hear(db, channel = uniqueName(), options = {}) {
  const heard = []
  const subscription = await db.listen(channel, (payload) => heard.push(payload), options)
  const next = () => until(() => heard.length > 0).then(() => heard.splice(0))
  return { channel, subscription, heard, next }
}

/** A data source behind a proxy, whose pooled connection is cut, so that the proxy has only those that listen. */
async function proxied(t, { url, openAnother }, pool) {
  const proxy = await startProxy(url)
  t.teardown(() => proxy.close())
  const db = await openAnother({ pool }, proxy.url)
  proxy.cutAll()
  return { proxy, db }
}

shared(
  'listen is refused where it is not declared',
  (t, { db }) => rejects(t, db.listen('jobs', Boolean), 'UNSUPPORTED'),
  { where: ({ commands }) => !commands?.listen },
)

test('what cannot deliver is refused, and says what can', async (t, { db, url, openAnother }) => {
  for (const text of ['listen jobs', '/* a */ LISTEN "b"; select 1', 'do $$ begin listen jobs; end $$']) {
    t.regex((await rejects(t, db.execute(text), 'UNSUPPORTED')).message, /listen\(channel/)
  }
  const pooled = await openAnother({}, `${url}${url.includes('?') ? '&' : '?'}pgbouncer=true`)
  t.regex((await rejects(t, pooled.listen('jobs', Boolean), 'UNSUPPORTED')).message, /pgbouncer/)
  for (const channel of ['', 'a\0', '\ud800', 5, 'é'.repeat(32)]) {
    await rejects(t, db.listen(channel, Boolean), 'INVALID_ARGUMENT')
  }
  await rejects(t, db.listen('jobs'), 'INVALID_ARGUMENT')
  await rejects(t, db.listen('jobs', Boolean, { onReconect: Boolean }), 'INVALID_ARGUMENT')
})

test('names and payloads stay text, and only what is committed arrives', async (t, fixture) => {
  const { db } = fixture
  const name = uniqueName()
  const listeners = await Promise.all([name, name.toUpperCase(), `${name}"; --é ?`].map((each) => hear(db, each)))
  const undone = db.transaction((tx) => tx.query("select pg_notify(?, 'undone')", [name]).then(() => tx.abort()))
  await t.throwsAsync(undone)
  for (const { channel } of listeners) await notify(fixture, channel, `'\\🦀\n${channel}`)
  for (const { channel, next } of listeners) t.deepEqual(await next(), [`'\\🦀\n${channel}`])
  await db.execute(`notify ${name}`)
  t.deepEqual(await listeners[0].next(), [''])
})

test('subscriptions share one connection outside the pool, which goes with the last', async (t, fixture) => {
  const { db, proxy } = await proxied(t, fixture, { max: 1 })
  const [a, other] = await Promise.all([hear(db), hear(db)])
  const b = await hear(db, a.channel)
  t.deepEqual([proxy.connections, db.pool.used], [1, 0])
  await a.subscription.close()
  await a.subscription.close()
  // Leaving a channel and joining it again at once must end with it joined.
  const [, again] = await Promise.all([other.subscription[Symbol.asyncDispose](), hear(db, other.channel)])
  await notify(fixture, a.channel, 'one')
  await notify(fixture, other.channel, 'two')
  t.deepEqual([await b.next(), await again.next(), a.heard, other.heard], [['one'], ['two'], [], []])
  await Promise.all([b.subscription.close(), again.subscription.close()])
  await until(() => proxy.connections === 0)
  const last = await hear(db)
  await notify(fixture, last.channel, 'three')
  t.deepEqual(await last.next(), ['three'])
})

test('a listener is outside every transaction, and changes nothing by throwing', async (t, fixture) => {
  const { db, table, committed, openAnother } = fixture
  const [a, second, channel, done] = [await table(), await openAnother(), uniqueName(), gate()]
  const warnings = record(db, 'warning', 'code')
  const listener = (id) => done.open(second.execute(`insert into ${a} values (?, ?)`, [id, Number(db.inTransaction)]))
  const work = async (tx) => {
    await db.listen(channel, () => JSON.parse('{'))
    await db.listen(channel, () => Promise.reject(new Error('later')))
    await db.listen(channel, listener)
    await notify(fixture, channel, 1)
    await done
    await tx.abort()
  }
  await rejects(
    t,
    second.transaction((tx) => db.transaction(() => work(tx))),
    'TRANSACTION_ABORTED',
  )
  t.deepEqual(await committed(a, 'n'), [0])
  t.deepEqual(warnings, ['LISTENER_FAILED', 'LISTENER_FAILED'])
})

test('after a lost connection it listens again, and only then says what may have been missed', async (t, fixture) => {
  const { db, proxy } = await proxied(t, fixture)
  const warnings = record(db, 'warning', 'code')
  const [first, second] = [uniqueName(), uniqueName()]
  const told = await hear(db, first, { onReconnect: () => notify(fixture, second, 'back') })
  const untold = await hear(db, second)
  for (const when of [undefined, 'before', 'after']) {
    // The next try is cut too, between one channel and the other.
    if (when) void proxy.fail({ when, at: new RegExp(second) })
    proxy.cutAll()
    t.deepEqual(await untold.next(), ['back'])
    t.deepEqual(warnings.splice(0), [...(when ? ['LISTEN_INTERRUPTED'] : []), 'NOTIFICATIONS_MISSED'])
  }
  await notify(fixture, first, 'once')
  t.deepEqual([await told.next(), proxy.connections], [['once'], 1])
})

test('a connection that has gone silent is found out, by a ping or by the next listen', async (t, fixture) => {
  const { db, proxy } = await proxied(t, fixture, { connectTimeout: 700 })
  const channel = uniqueName()
  const a = await hear(db, channel, { onReconnect: () => notify(fixture, channel, 'back') })
  await proxy.fail({ action: 'stall', when: 'before', at: 1 })
  t.deepEqual(await a.next(), ['back'])
  void proxy.fail({ action: 'stall', when: 'before', at: /listen/ })
  const b = await hear(db)
  t.deepEqual(await a.next(), ['back'])
  await notify(fixture, b.channel, 'new')
  t.deepEqual(await b.next(), ['new'])
})

test('closing the data source ends its subscriptions, and a listen that is under way', async (t, fixture) => {
  const { db, proxy } = await proxied(t, fixture)
  const { subscription } = await hear(db)
  const stalled = proxy.fail({ action: 'stall', when: 'before', at: /listen/ })
  const late = rejects(t, hear(db), 'CLOSED')
  await stalled
  await db.close()
  await Promise.all([late, subscription.close(), until(() => proxy.connections === 0)])
  await rejects(t, hear(db), 'CLOSED')
})

test('a subscription keeps its process alive through an outage, and lets it end once closed', async (t, fixture) => {
  const proxy = await startProxy(fixture.url)
  t.teardown(() => proxy.close())
  const program = `import { open } from 'proviso'
    const db = await open(process.argv[1])
    await db.listen('jobs', () => {}, { onReconnect: () => db.close().then(() => console.log('closed')) })
    console.log('listening')`
  const child = spawn(process.execPath, ['--input-type=module', '-e', program, proxy.url])
  t.teardown(() => child.kill())
  let output = ''
  child.stdout.on('data', (data) => (output += data))
  await once(child.stdout, 'data')
  proxy.cutAll()
  t.deepEqual([await once(child, 'close'), output], [[0, null], 'listening\nclosed\n'])
})

test('while the server is away a new listen fails, and the old ones wait for it', async (t, fixture) => {
  const { db, proxy } = await proxied(t, fixture, { connectTimeout: 700 })
  const back = gate()
  const a = await hear(db, undefined, { onReconnect: back.open })
  proxy.silence()
  proxy.cutAll()
  const warning = nextEvent(db, 'warning')
  await rejects(t, hear(db), 'CONNECTION_FAILED')
  t.like(await warning, { code: 'LISTEN_INTERRUPTED', cause: { code: 'CONNECTION_FAILED' } })
  proxy.silence(false)
  await back
  await notify(fixture, a.channel, 'again')
  t.deepEqual(await a.next(), ['again'])
})
