import { type DataSource, ProvisoError } from 'proviso'

/** Throws unless `db` is a data source. The message never shows what it is instead: that may be a connection string. */
export function assertDataSource(db: DataSource, taker: string): void {
  if (typeof db?.session === 'function' && db.server) return
  const hint =
    typeof (db as unknown as PromiseLike<unknown> | undefined)?.then === 'function'
      ? 'Is an await missing?'
      : 'Pass what open() resolves to'
  throw new ProvisoError('INVALID_ARGUMENT', `${taker} takes a data source. ${hint}`)
}
