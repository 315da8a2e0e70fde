import type { Capabilities } from 'proviso'
import type { Finding } from 'proviso/conformance'
import type { ServerInfo } from 'proviso/provider'

/** All that the kit found on one connection. It says nothing of where that leads, so it can be published. */
export interface Survey {
  readonly provider: string
  readonly server: ServerInfo
  readonly capabilities: Capabilities
  /** Whether the declaration was read and no check was run. */
  readonly declaredOnly: boolean
  readonly findings: readonly Finding[]
}

export const withStatus = ({ findings }: Survey, status: Finding['status']): Finding[] =>
  findings.filter((finding) => finding.status === status)

export const titleOf = ({ server }: Pick<Survey, 'server'>): string => `${server.product} ${releaseOf(server)}`

/** The version without a packager's additions. */
export const releaseOf = ({ version }: ServerInfo): string => /\d+(\.\d+)+/.exec(version)?.[0] ?? version

export function tally(survey: Survey): string {
  const count = (status: Finding['status']) => withStatus(survey, status).length
  return `${count('passed')} passed, ${count('failed')} failed, ${count('not-tested')} not tested`
}
