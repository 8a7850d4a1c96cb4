// The names that a misspelt option is compared with. A test holds these lists to the declarations.
import { dig } from '../common/arguments.js'
import { warnOfMisspelt } from '../common/spelling.js'

const KEYSTORE = [
  'reloadOnSighup',
  'watchFiles',
  'writeBack',
  'network',
  'now',
  'allowHeaders',
  'standby',
  'thresholds',
  'maxPeriodJump',
  'maxQueue',
  'journal',
  'headerGuard',
  'threads',
  'kesKeyFile',
  'kesKey',
  'kesKeyName',
  'opCertFile',
  'certificate',
  'vrfKeyFile',
  'vrfKey',
  'vrfKeyName',
  'vault',
  'vaultPasswordFile',
  'bulkFile',
  'poolId',
  'filePermissions',
]
/** An agent and its keystore share one object of options, so these must not be taken for misspellings. */
const AGENT = [
  'serviceAddress',
  'controlAddress',
  'signAddress',
  'bootstrapAddress',
  'coldVerificationKey',
  'stateFile',
  'tracer',
  'log',
  'httpAddress',
  'token',
  'tls',
  'tokenFile',
  'tlsCertFile',
  'tlsKeyFile',
  'limits',
  'signal',
  'timeoutMs',
]
const NESTED = {
  journal: ['folder', 'level', 'sync', 'maxBytes', 'maxAgeMs', 'sinks'],
  thresholds: ['info', 'warning', 'critical'],
  limits: ['maxBodyBytes', 'maxBatchSize', 'maxConnections', 'maxQueue', 'requestTimeoutMs'],
}

export const CHECK_OPTIONS = [
  'network',
  'opCertFile',
  'kesKeyFile',
  'kesKeyName',
  'vrfKeyFile',
  'vrfKeyName',
  'vault',
  'coldVerificationKeyFile',
  'counterFile',
  'stateFile',
  'poolId',
  'vrfKeyHash',
  'filePermissions',
  'onChainCounter',
  'node',
  'nodeIsOptional',
  'slot',
]

export const ROTATE_OPTIONS = [
  'network',
  'kesKeyFile',
  'kesKeyName',
  'kesVerificationKeyFile',
  'opCertFile',
  'counterFile',
  'coldKey',
  'coldKeyFile',
  'coldKeyName',
  'vault',
  'filePermissions',
  'force',
  'onChainCounter',
  'node',
  'nodeIsOptional',
  'slot',
]

export function warnOfMisspeltSettings(options: unknown): void {
  warnOfMisspelt(options, [...KEYSTORE, ...AGENT])
  for (const [name, names] of Object.entries(NESTED)) warnOfMisspelt(dig(options, name), names, `${name}.`)
}
