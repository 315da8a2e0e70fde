// A driver whose internals have changed, made by patching the installed one in this process.
import { createRequire } from 'node:module'
import { mysql } from '../../support/engines.js'
import { connectTo, one, opaque, setUp } from './support.js'

const require = createRequire(import.meta.url)
const internal = (file) => require(require.resolve('mysql2').replace(/index\.js$/, `lib/${file}.js`))

async function refusedWith(t, object, name, change, symptom) {
  const original = object[name]
  object[name] = change(original)
  try {
    const message = new RegExp(`version of mysql2 does not work with Proviso, as .*${symptom}.*npm install`)
    await t.throwsAsync(connectTo(t, mysql.url()), { code: 'CONNECTION_FAILED', message })
  } finally {
    object[name] = original
  }
}

mysql.test('a driver that reads values in another way is refused', async (t) => {
  const { prototype } = internal('packets/packet')
  const lossy = (read) =>
    function () {
      return Number(read.call(this))
    }
  await refusedWith(t, prototype, 'readSInt64', lossy, 'reads -9007199254740993 as -9007199254740992')
  await refusedWith(t, prototype, 'readTimeString', () => undefined, 'not a function')
})

mysql.test('where results come in their older form, replies stay in step and a setting is still noticed', async (t) => {
  const SUMMARIES = 1 << 24
  const { prototype } = internal('commands/client_handshake')
  const { dropUnsupportedClientFlags } = prototype
  t.teardown(() => Object.assign(prototype, { dropUnsupportedClientFlags }))
  prototype.dropUnsupportedClientFlags = function (connection) {
    this.handshake.capabilityFlags &= ~SUMMARIES
    dropUnsupportedClientFlags.call(this, connection)
  }
  const { connection, witness, proxy } = await setUp(t, { proxied: true })
  t.is(proxy.sent[0].readUInt32LE(4) & SUMMARIES, 0)
  await witness.query('create procedure p(out n int) begin select 1 a; set n = 7; end')
  await witness.query('create function f() returns int no sql begin set @x = 1; return 1; end')
  await witness.query('create table b (m bit(8))')
  await witness.query('insert into b values (49)')
  for (const id of [1, 2]) {
    const { resultSets } = await connection.execute(opaque('call p(?)', null))
    t.deepEqual(
      resultSets.map(({ rows }) => rows),
      [[{ a: 1 }], [{ n: 7 }]],
    )
    t.is(await one(connection, 'select coalesce(m) from b where ? > 0', id), 49)
  }
  connection.changed = false
  await connection.execute({ ...opaque('select f()'), changesSession: false })
  t.true(connection.changed)
})
