// Prometheus text.
import { requireObject } from '../common/arguments.js'
import { canonicalPoolId } from '../keys/pool-id.js'
import type { KeystoreHealth } from './keystore-options.js'
import type { KesStatus } from './status.js'

/** One metric. A name that ends in `_total` is a counter. Label values are our own words, never a user's. */
export function metric(name: string, help: string, values: number | boolean | [string, number][]): string {
  const samples = Array.isArray(values)
    ? values.map(([labels, value]) => `${name}{${labels}} ${value}\n`)
    : [`${name} ${Number(values)}\n`]
  return `# HELP ${name} ${help}\n# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n${samples.join('')}`
}

/** Prometheus text for a certificate, under the node's own gauge names and ours. It needs no secret. */
export function kesMetrics(status: KesStatus): string {
  const node = (name: string, help: string, value: number) => metric(`cardano_node_metrics_${name}_int`, help, value)
  return [
    node(
      'operationalCertificateStartKESPeriod',
      'First KES period of the certificate.',
      requireObject(status, 'status').startKesPeriod,
    ),
    node('operationalCertificateExpiryKESPeriod', 'First KES period that is no longer valid.', status.expiryKesPeriod),
    node('currentKESPeriod', 'KES period of the clock, also after expiry.', status.kesPeriod),
    node('remainingKESPeriods', 'KES periods until expiry.', status.periodsRemaining),
    metric('cardano_kes_pool_info', 'The pool.', [[`pool_id="${canonicalPoolId(status.poolId)}"`, 1]]),
    metric(
      'cardano_kes_certificate_valid',
      'Whether the clock is inside the window of the certificate.',
      status.state === 'valid',
    ),
    metric('cardano_kes_certificate_issue_number', 'Issue number of the certificate.', status.issueNumber),
    metric('cardano_kes_evolution', 'KES period minus the start period.', status.evolution),
    metric('cardano_kes_expiry_timestamp_seconds', 'When the certificate expires.', Number(status.expiresAt) / 1000),
    metric(
      'cardano_kes_next_period_timestamp_seconds',
      'When the next KES period begins.',
      Number(status.nextPeriodAt) / 1000,
    ),
  ].join('')
}

export function keystoreMetrics(status: KesStatus | undefined, health: Partial<KeystoreHealth>): string {
  return [
    status ? kesMetrics(status) : '',
    metric('cardano_kes_can_sign', 'Whether a request would be signed now.', health.canSign ?? false),
    metric('cardano_kes_memory_locked', 'Whether the keys are locked in memory.', health.memoryLocked ?? true),
    metric(
      'cardano_kes_clock_trusted',
      '0 while a key from before a jump of the clock is kept.',
      health.clockTrusted ?? true,
    ),
    metric(
      'cardano_kes_write_back_failing',
      'Whether the vault holds an earlier evolution than it should.',
      health.writeBackError !== undefined,
    ),
    metric('cardano_kes_signatures_total', 'Signatures made.', health.signatures ?? 0),
  ].join('')
}
