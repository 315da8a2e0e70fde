// Connections made with the drivers alone: the witnesses of what was really committed.
const drivers = {
  async sqlite(url) {
    const { default: Database } = await import('better-sqlite3')
    const db = new Database(url.slice('sqlite:'.length))
    return {
      async query(text) {
        const statement = db.prepare(text)
        if (statement.reader) return statement.all()
        statement.run()
        return []
      },
      close: async () => void db.close(),
    }
  },
  async mysql(url) {
    const { createConnection } = await import('mysql2/promise')
    const connection = await createConnection({ uri: url, allowPublicKeyRetrieval: true })
    connection.on('error', () => {})
    return {
      query: (text) => connection.query(text).then(([rows]) => (Array.isArray(rows) ? rows : [])),
      close: () => connection.end().catch(() => connection.destroy()),
    }
  },
  async postgres(url) {
    const { default: pg } = await import('pg')
    const client = new pg.Client(url)
    client.on('error', () => {})
    await client.connect()
    return { query: (text) => client.query(text).then(({ rows }) => rows), close: () => client.end() }
  },
  async mssql(url) {
    const { default: mssql } = await import('mssql')
    const { hostname, port, username, password, pathname, searchParams } = new URL(url)
    const pool = new mssql.ConnectionPool({
      server: hostname,
      port: Number(port || 1433),
      user: decodeURIComponent(username),
      password: decodeURIComponent(password),
      database: pathname.slice(1),
      pool: { min: 1, max: 1 },
      options: {
        encrypt: searchParams.get('encrypt') !== 'false',
        trustServerCertificate: searchParams.get('trustServerCertificate') === 'true',
      },
    })
    pool.on('error', () => {})
    await pool.connect()
    return {
      query: (text) => pool.batch(text).then(({ recordset }) => [...(recordset ?? [])]),
      close: () => pool.close(),
    }
  },
}

const SYNONYMS = { mariadb: 'mysql', postgresql: 'postgres', sqlserver: 'mssql' }

/** Resolves to `{ query(text), close() }`, where `query` resolves to the rows. */
export function connectBare(url) {
  const [scheme] = url.split(':')
  return drivers[SYNONYMS[scheme] ?? scheme](url)
}
