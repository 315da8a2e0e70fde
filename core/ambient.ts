// Which transactions the running code is inside, as far as its async context tells.
import { AsyncLocalStorage } from 'node:async_hooks'
import { isThenable } from './awaitable.js'
import type { Level } from './session/level.js'
import type { Place, SessionCore, Target } from './session/session.js'
import type { Hold } from './shutdown.js'
import type { Source } from './source.js'

/** A transaction over several data sources, which takes each in when it is first used. */
export interface Enlister {
  readonly ending: Promise<void> | undefined
  readonly sources: ReadonlyMap<Source, unknown>
  /** Where calls on one of its sources go. */
  placeFor(source: Source): Place
  /** Its branch on `session`, open or not, if it has one. */
  levelOn(session: SessionCore): Level | undefined
}

/** One thing that the running code is inside. */
interface Context {
  /** The data source whose calls it decides on. With no `place`, they join nothing. */
  source?: Source | undefined
  /** The level whose callback it is. */
  place?: Place | undefined
  /** Whether calls on the data source go to `place`. Those on its session always do. */
  readonly joins?: boolean
  /** Whether `run` made it, so that a later one for the same session replaces it. */
  readonly explicit?: boolean
  /** For a callback that may be run again: the levels of other transactions that it has written in. */
  readonly writtenElsewhere?: Set<Level> | undefined
  /** For a hook: what keeps the data source open for it. */
  readonly hold?: Hold | undefined
  /** A level that this very code began by hand, and awaited. */
  readonly opened?: Place
  /** A level that was begun by hand, and that this very code has made a call behind. */
  readonly behind?: Level
  readonly enlister?: Enlister
  /** The session whose load the code is making rows for. */
  readonly feeding?: SessionCore
  /** It has no more to say, and can be dropped. */
  spent?: boolean
}

interface Frame {
  readonly context: Context
  readonly outer: Frame | undefined
}

const frames = new AsyncLocalStorage<Frame | undefined>()

/** Drops the frames that no longer matter, so that work which schedules more work keeps no history. */
function without(frame: Frame | undefined, needless: (context: Context) => boolean): Frame | undefined {
  if (!frame) return undefined
  const { context } = frame
  const outer = without(frame.outer, needless)
  if (context.spent || (context.opened?.level ?? context.behind)?.closed || needless(context)) return outer
  return outer === frame.outer ? frame : { context, outer }
}

/** A frame for a callback of `session`. That of an ended level of another open session stays, to refuse its stragglers. */
function frameInside(context: Context, session: SessionCore): Frame {
  const masked = ({ source, place, explicit }: Context) =>
    source === session.source &&
    (!place ||
      (explicit === true && place.session === session) ||
      (place.level.closed &&
        (place.session === session || place.session.kind !== 'session' || place.session.calls.closed !== undefined)))
  return { context, outer: without(frames.getStore(), masked) }
}

function frameOutside(source: Source, hold: Hold | undefined): Frame {
  const masked = (context: Context) => context.source === source && context.place?.level.closed !== false
  return { context: { source, hold }, outer: without(frames.getStore(), masked) }
}

function find(test: (context: Context) => boolean | undefined): Context | undefined {
  let frame = frames.getStore()
  while (frame && !test(frame.context)) frame = frame.outer
  return frame?.context
}

/** The context that decides where calls on the data source go. */
function decidingContext(source: Source): Context | undefined {
  return find((context) => context.source === source || (source.ambient && context.enlister?.sources.has(source)))
}

/** A query builder runs when its `then` is called, and that must happen inside the frame too. */
function started<A, T>(callback: (argument: A) => T, argument: A): T {
  const result = callback(argument)
  return isThenable(result) ? (Promise.resolve(result) as T) : result
}

/** Runs the callback of a level. */
export function runInside<A, T>(
  place: Place,
  writtenElsewhere: Set<Level> | undefined,
  callback: (argument: A) => T,
  argument: A,
): T {
  const { source } = place.session
  const context = { source, place, joins: source.ambient || hasAmbient(source), writtenElsewhere }
  return frames.run(frameInside(context, place.session), started<A, T>, callback, argument)
}

/** Runs any callback so that its calls go to `place`, whether or not the data source joins by itself. */
export function runAt<T>(place: Place, callback: () => T): T {
  const context = { source: place.session.source, place, joins: true, explicit: true }
  return frames.run(frameInside(context, place.session), started<void, T>, callback, undefined)
}

export function runOutside<T>(source: Source, callback: () => T): T {
  if (!frames.getStore()) return callback()
  return frames.run(frameOutside(source, holdOfHook(source)), started<void, T>, callback, undefined)
}

/** Runs a callback outside the transactions of every data source. */
export function runDetached<T>(callback: () => T): T {
  return frames.getStore() ? frames.run(undefined, callback) : callback()
}

export function runAsHook<T>(source: Source, hold: Hold | undefined, hook: () => T): T {
  return frames.run(frameOutside(source, hold), started<void, T>, hook, undefined)
}

export function runEnlisting<T>(enlister: Enlister, callback: () => T): T {
  const masked = ({ enlister: other }: Context) =>
    other?.ending !== undefined && [...other.sources.keys()].every((source) => enlister.sources.has(source))
  const frame = { context: { enlister }, outer: without(frames.getStore(), masked) }
  return frames.run(frame, started<void, T>, callback, undefined)
}

/** Runs a step of the source of a load. */
export function runFeeding<T>(session: SessionCore, step: () => T): T {
  return frames.run({ context: { feeding: session }, outer: frames.getStore() }, step)
}

/** Whether the running code makes rows for a load on the session that has these calls. */
export function isFeeding(calls: SessionCore['calls']): boolean {
  return find((context) => context.feeding?.calls === calls) !== undefined
}

const entered = new WeakMap<Level, Context>()

/** Puts the rest of the calling function inside a level that is still to begin, and returns the way to name that. */
export function enterLevel(): (place: Place | undefined) => void {
  const context: Context = { joins: true }
  frames.enterWith({ context, outer: without(frames.getStore(), () => false) })
  return (place) => {
    Object.assign(context, { source: place?.session.source, place, spent: !place })
    if (place) entered.set(place.level, context)
  }
}

/** Lets out the code that `enterLevel` has put inside this level, if any. */
export function leaveLevel(level: Level): void {
  const context = entered.get(level)
  if (context) Object.assign(context, { source: undefined, place: undefined, spent: true })
}

/** Set only while the code that awaited a `begin` is running for the first time since. */
let justOpened: Place | undefined

/**
 * Hands the handle of a level that was begun by hand to the code that awaits it. Parallel branches of one callback
 * share their async context, so the one sure sign of that code is that it runs when this promise resolves.
 */
export function handOver<T>(opening: Promise<Place>, handleOf: (place: Place) => T): Promise<T> {
  const hand = async () => {
    const place = await opening
    if (hasAmbient(place.session.source)) {
      // These two run just before and just after the reactions that `handing` has by now.
      void setJustOpened(place, undefined)
      void setJustOpened(undefined, handing)
    }
    return handleOf(place)
  }
  const handing: Promise<T> = hand()
  return handing
}

async function setJustOpened(place: Place | undefined, after: Promise<unknown> | undefined): Promise<void> {
  await after
  justOpened = place
}

/** If the running code has just been handed a level, its later calls on the data source go into that level. */
export function claimOpened(): void {
  const outer = justOpened && frames.getStore()
  if (!outer || outer.context.opened === justOpened) return
  frames.enterWith({ context: { opened: justOpened as Place }, outer: without(outer, () => false) })
}

/** The level that a call on the data source joins, if any. */
export function ambientTarget(source: Source): Target | undefined {
  claimOpened()
  let opened: Place | undefined
  for (let frame = frames.getStore(); frame; frame = frame.outer) {
    const { context } = frame
    if (context.opened?.session.source === source && isOpen(context.opened.level)) opened ??= context.opened
    const enlisting = source.ambient && context.enlister?.sources.has(source)
    if (context.source !== source && !enlisting) continue
    const place = enlisting ? context.enlister?.placeFor(source) : context.joins && context.place
    if (!place) return undefined
    const level = opened?.level.isWithin(place.level) ? opened.level : place.level
    return { session: place.session, level, via: 'ambient', flow: flowBehind(place.session, level) }
  }
  return undefined
}

/** Marks the running code if its call will wait for a level that was begun by hand, and returns that mark. */
function flowBehind({ stack: { visibleTop } }: SessionCore, level: Level): object | undefined {
  if (visibleTop === level || visibleTop.owner !== 'handle') return undefined
  const known = find(({ behind }) => behind === visibleTop)
  if (known) return known
  const context = { behind: visibleTop }
  frames.enterWith({ context, outer: without(frames.getStore(), () => false) })
  return context
}

/** The marks of the running code. Code that ends a level and has a call's mark has made that call itself. */
export function flowsHere(): object[] {
  const flows = []
  for (let frame = frames.getStore(); frame; frame = frame.outer) if (frame.context.behind) flows.push(frame.context)
  return flows
}

export function isInsideAny(): boolean {
  return frames.getStore() !== undefined
}

/** Runs Proviso's own work apart from the transactions of whoever happened to cause it. */
export function runApart<T>(work: () => T): T {
  return frames.run(undefined, work)
}

const isOpen = (level: Level) => !level.closed && !level.leaving

/** Whether calls on the data source go to a transaction, open or ended, and so never to auto-commit. */
export function hasAmbient(source: Source): boolean {
  const context = decidingContext(source)
  return context?.enlister !== undefined || context?.joins === true
}

/** Whether a call on the data source would join a transaction that is open. */
export function isInTransaction(source: Source): boolean {
  const context = find(
    (each) => each.source === source || (each.enlister?.sources.has(source) && !each.enlister.ending),
  )
  return context?.enlister !== undefined || (context?.joins === true && context.place?.level.closed === false)
}

/** The innermost level of `session` whose callback the running code is in. */
export function ambientLevel(session: SessionCore): Level | undefined {
  for (let frame = frames.getStore(); frame; frame = frame.outer) {
    const { place, enlister } = frame.context
    const level = place?.session === session ? place.level : enlister?.levelOn(session)
    if (level) return level
  }
  return undefined
}

/** The session of the open transaction that the running code is in, even if it has opted out of joining. */
export function enclosingSession(source: Source): SessionCore | undefined {
  for (let frame = frames.getStore(); frame; frame = frame.outer) {
    const { place } = frame.context
    if (place?.session.source === source && !place.level.closed) return place.session
  }
  return undefined
}

/** What keeps the data source open for the hook that the running code is in, if it is in one. */
export function holdOfHook(source: Source): Hold | undefined {
  return find((context) => context.source === source && context.hold !== undefined)?.hold
}

/** Tells each surrounding callback that may be run again of a write that its own rollback would not undo. */
export function noteWrite(level: Level): void {
  for (let frame = frames.getStore(); frame; frame = frame.outer) {
    const { writtenElsewhere, place } = frame.context
    if (writtenElsewhere && place?.level !== level.root) writtenElsewhere.add(level)
  }
}
