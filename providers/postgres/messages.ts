import type { Message } from 'proviso/provider'

/** A notice, as pg reports it. */
export interface Notice {
  readonly message: string
  readonly severity: string
  readonly code: string
}

const SEVERITIES = new Map<string, Message['severity']>([
  ['DEBUG', 'debug'],
  ['LOG', 'debug'],
  ['INFO', 'info'],
  ['NOTICE', 'notice'],
  ['WARNING', 'warning'],
])

/** pg gives the severity in the server's language. In any but English, only the SQLSTATE tells a warning. */
export function messageOf({ message, severity, code }: Notice): Message {
  return { message, severity: SEVERITIES.get(severity) ?? (code === '00000' ? 'notice' : 'warning'), sqlState: code }
}
