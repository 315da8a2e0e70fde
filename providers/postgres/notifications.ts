import type { NotificationSink, Receiver } from 'proviso/provider'
import { invalid } from './errors.js'
import { quote } from './names.js'
import { Request } from './protocol/request.js'
import type { Wire } from './protocol/wire.js'

/** The server would cut a longer name short, and then send its notifications under that other name. */
const LONGEST_NAME = 63

export function receive(wire: Wire, sink: NotificationSink): Receiver {
  const run = async (request: Request) => void (await wire.run(request.sync()))
  wire.notify(sink)
  return {
    async listen(channel) {
      if (Buffer.byteLength(channel) > LONGEST_NAME) throw invalid(`A channel's name has at most ${LONGEST_NAME} bytes`)
      await run(new Request().command(`listen ${quote(channel)}`))
    },
    unlisten: (channel) => run(new Request().command(`unlisten ${quote(channel)}`)),
    ping: () => run(new Request()),
  }
}
