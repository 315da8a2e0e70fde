import { loadDriver, type Provider, ProvisoError } from 'proviso/provider'
import { connect } from './connect.js'
import { Schema } from './schema.js'
import { readSettings } from './settings.js'

/** The provider for PostgreSQL. It needs the package `pg`. */
export const postgres: Provider = {
  name: 'postgres',
  async open(given) {
    const settings = readSettings(given)
    const { default: driver } = await loadDriver('pg', () => import('pg'))
    if (process.env.NODE_PG_FORCE_NATIVE) {
      throw new ProvisoError('UNSUPPORTED', "Proviso needs pg's JavaScript client. Unset NODE_PG_FORCE_NATIVE")
    }
    const schema = new Schema()
    return { connect: (options) => connect(driver, settings, schema, options) }
  },
}
