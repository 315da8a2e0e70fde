import { ambientLevel } from '../ambient.js'
import type { Connection } from '../contract/connection.js'
import { type Result, type Row, resultOf, type Statement } from '../contract/statement.js'
import { Deadline } from '../deadline.js'
import { consequence, ProvisoError, withCallerStack } from '../errors.js'
import type { StatementOptions } from '../options/types.js'
import type { Link } from '../pool/link.js'
import type { Command } from '../sql/compiler.js'
import { onlyReads } from './admission.js'
import { Call, deadlineFor } from './call.js'
import { DEFAULT_TIMEOUT, idleFor } from './clocks.js'
import { expire } from './failure.js'
import { OpenStream } from './open-stream.js'
import type { SessionCore, Target } from './session.js'
import { type Ticket, WRITES } from './ticket.js'

/** The stream belongs to the level in which it is made, but nothing is sent until its first row is asked for. */
export function stream(target: Target, command: Command, options?: StatementOptions): AsyncGenerator<Row, void> {
  const ticket = target.session.ticket(target, 'statement', command.parts.every(onlyReads) ? undefined : WRITES)
  return read(target.session, ticket, command, options)
}

/** The statement runs as any other does, and fetches each batch of rows only when the reader has had the last. */
async function* read(
  session: SessionCore,
  ticket: Ticket,
  command: Command,
  options: StatementOptions | undefined,
): AsyncGenerator<Row, void> {
  assertReaderCanWait(session, ticket)
  const deadline = deadlineFor(ticket.level, options) ?? new Deadline('statement')
  const open = new OpenStream(deadline)
  const running = session.run(ticket, deadline, () =>
    pump(Call.admitted(session, ticket, options, deadline), command, open),
  )
  // This settles without rejecting: the reader may be away, and an unhandled rejection would end the process.
  let failure: unknown
  const ended = running.catch((error) => (failure = error)).then(() => open.end())
  try {
    for (let rows = await open.take(); rows; rows = await open.take()) {
      for (const row of rows) {
        if (deadline.reason) break
        open.touch()
        yield row
      }
      // Rows that a spent batch still holds outlive collections, and V8 answers that with several times the heap.
      rows.length = 0
    }
  } finally {
    open.leave()
    await ended
    // biome-ignore lint/correctness/noUnsafeFinally: a reader that leaves early must still hear that the statement failed
    if (failure) throw withCallerStack(failure)
  }
}

/** A reader that has since gone into an inner level would wait for that level, which waits for the reader. */
function assertReaderCanWait(session: SessionCore, { level, via }: Ticket): void {
  const here = via === 'session' ? session.here().level : ambientLevel(session)
  if (!here || here === level || here.closed || !here.isWithin(level)) return
  const message = 'The stream was made outside the transaction in which it is first read. Make it where it is read'
  throw new ProvisoError('SESSION_BUSY', message)
}

function pump(call: Call, command: Command, open: OpenStream): Promise<Result> {
  const { session } = call
  const { root } = session.stack
  // A transaction has its timeout too. In auto-commit nothing else would ever free the connection.
  const limit = root ? session.levels.clocks.idleLimit : (session.settings.idleTimeout ?? DEFAULT_TIMEOUT)
  open.watch(limit, () => (root ? expire(session, root, idleFor(limit)) : open.stop(idleFor(limit, 'stream'))))
  return session.calls.streaming(open, async (onPause) => {
    call.sendBy((link, statement) => readAll(link, statement, call, open, onPause))
    return call.execute(command)
  })
}

async function* batchesOf(connection: Connection, statement: Statement, lockWait: number | undefined) {
  if (connection.stream) yield* connection.stream(statement, lockWait)
  else for (const { rows } of (await connection.execute(statement, lockWait)).resultSets) yield [...rows]
}

async function readAll(
  link: Link,
  statement: Statement,
  { lockWait, deadline, inTransaction }: Call,
  open: OpenStream,
  onPause: () => void,
): Promise<Result> {
  const batches = batchesOf(link.connection, statement, lockWait)
  for (;;) {
    const batch = await link.call(() => batches.next(), deadline)
    if (batch.done) break
    // By its first rows a write has taken effect, and must not be reported as stopped.
    if (statement.effect === 'write') deadline?.waive()
    onPause()
    if (await open.offer(batch.value)) continue
    if (deadline?.reason) {
      const closing = link.callBriefly(() => batches.return())
      // A transaction must not commit around a write whose rest has failed.
      await (inTransaction && !onlyReads(statement) ? closing : closing.catch(() => {}))
      if (inTransaction || onlyReads(statement)) throw deadline.reason
      throw consequence(
        'IN_DOUBT',
        'The statement had run when it was stopped, and its writes may be committed',
        deadline.reason,
      )
    }
    await link.call(() => batches.return(), deadline)
    break
  }
  return resultOf([])
}
