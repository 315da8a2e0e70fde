import { type ConnectionSettings, DriverOptions, ProvisoError } from 'proviso/provider'
import { readTls } from './tls.js'

/** The application's settings, checked, in the driver's terms. */
export interface Login {
  readonly host: string
  readonly options: Readonly<Record<string, unknown>>
  /** In ms. */
  readonly timeout: number
  authenticate(password: string | undefined): object
}

const REFUSED: [reason: string, names: string][] = [
  ['use the option timeout of a statement', 'requestTimeout commandTimeout queryTimeout socketTimeout'],
  ['Proviso has a pool of its own, which open() configures', 'pool pooling maxPoolSize minPoolSize connectionLimit'],
  [
    'Proviso controls transactions',
    'enableImplicitTransactions abortTransactionOnError isolationLevel connectionIsolationLevel',
  ],
  ['values and rows read the same way on every engine', 'useUTC useColumnNames camelCaseColumns parseJSON textsize'],
  ['a lost connection is never replaced in silence', 'connectRetryCount connectRetryInterval failoverPartner'],
  ['Always Encrypted is not supported', 'columnEncryptionSetting columnEncryption'],
]

/** What other clients write, and changes nothing here: a connection runs one statement at a time, in Unicode. */
const WITHOUT_EFFECT = [
  'MultipleActiveResultSets',
  'MARS Connection',
  'Auto Translate',
  'Use Procedure for Prepare',
  'Tag with column collation when possible',
]

const INTENTS = new Map(Object.entries({ readonly: true, readwrite: false }))

export function loginOf({ host = 'localhost', port, database, user, options: given }: ConnectionSettings): Login {
  if (host.startsWith('/')) throw new ProvisoError('INVALID_ARGUMENT', 'SQL Server is reached by TCP, not by a socket')
  // A configuration for the mssql package keeps some of its options in an inner object.
  const { options: inner, ...outer } = given
  const options = new DriverOptions('SQL Server', typeof inner === 'object' ? { ...outer, ...inner } : given)
  for (const [reason, names] of REFUSED) options.refuse(reason, ...names.split(' '))
  for (const name of WITHOUT_EFFECT) options.take(name)

  const [server = host, instanceInHost] = host.split('\\')
  const instanceName = options.take('instanceName')?.text() ?? instanceInHost
  const intent = options.take('applicationIntent', 'readOnlyIntent')
  const packetSize = options.take('packetSize')
  if (packetSize && packetSize.integer(512) > 32_767) packetSize.refuse('must be at most 32767')
  const login: Login = {
    host: server,
    options: {
      // As in Microsoft's clients, a port makes the instance's name needless.
      ...(port === undefined ? { instanceName } : { port }),
      database,
      appName: options.take('applicationName', 'appName', 'app')?.text() ?? 'Proviso',
      workstationId: options.take('workstationId', 'wsid')?.text(),
      ...localeOf(options),
      readOnlyIntent:
        intent && (intent.flag ?? INTENTS.get(intent.word()) ?? intent.refuse('must be ReadOnly or ReadWrite')),
      multiSubnetFailover: options.take('multiSubnetFailover')?.boolean(),
      localAddress: options.take('localAddress')?.text(),
      packetSize: packetSize?.integer(512),
      enableArithAbort: options.take('enableArithAbort')?.boolean(),
      ...readTls(options, server),
    },
    timeout: timeoutOf(options),
    authenticate: authenticationOf(options, user),
  }
  options.refuseTheRest()
  return login
}

/**
 * The driver writes these into SQL as they are. For one that is undefined it sets us_english, mdy or Sunday, whatever
 * the login's own are, and for one that is null it sets nothing.
 */
function localeOf(options: DriverOptions): object {
  const language = options.take('language', 'currentLanguage')
  if (language && !/^[\p{L}_]+$/u.test(language.text())) language.refuse('must be one word, such as us_english')
  const format = options.take('dateFormat')
  if (format && !/^(mdy|dmy|ymd|ydm|myd|dym)$/.test(format.word())) format.refuse('must be an order such as dmy')
  const first = options.take('dateFirst')
  if (first && first.integer(1) > 7) first.refuse('must be from 1, for Monday, to 7')
  const unset = language?.word() === 'default' ? null : undefined
  return {
    language: unset === null ? null : language?.text(),
    dateFormat: format?.word() ?? unset,
    datefirst: first?.integer(1) ?? unset,
  }
}

/** A number under one of the driver's two names is in ms. ADO, ODBC, JDBC and Prisma count seconds. */
function timeoutOf(options: DriverOptions): number {
  const option = options.take('connectTimeout', 'connectionTimeout', 'loginTimeout', 'timeout')
  const inMs = typeof option?.value === 'number' && /^connect(ion)?Timeout$/.test(option.name)
  return (option?.integer(0) ?? 0) * (inMs ? 1 : 1000) || Number.POSITIVE_INFINITY
}

function authenticationOf(options: DriverOptions, userName: string | undefined): Login['authenticate'] {
  const integrated = options.take('integratedSecurity', 'trustedConnection')
  if (integrated && integrated.flag !== false) {
    integrated.refuse(
      "cannot be honoured: the process's Windows identity is out of reach. Give user, password and domain",
    )
  }
  const method = options.take('authentication')
  if (method && !(typeof method.value === 'string' && ['sqlpassword', 'accesstoken'].includes(method.word()))) {
    method.refuse('must be SqlPassword, or AccessToken with a Microsoft Entra token as the password')
  }
  const domain = options.take('domain')
  if (method && domain) domain.refuse('cannot go with the option authentication')
  if (method?.word() === 'accesstoken')
    return (token) => ({ type: 'azure-active-directory-access-token', options: { token } })
  const windows = domain && { domain: domain.text() }
  return (password) => ({ type: windows ? 'ntlm' : 'default', options: { userName, password, ...windows } })
}
