// The metrics of a certificate, of its checks and of a keystore.
import { dig, requireFlag, requireList, requireObject } from '../../common/arguments.js'
import { type Metric, metric, toPrometheus, withLabels } from '../../common/metrics.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import type { CheckFinding, CheckReport } from '../check/findings.js'
import type { KeystoreHealth } from '../keystore/options.js'
import type { KesStatus } from '../status.js'

function completion(hasRun: boolean): Metric[] {
  return [
    metric('cardano_kes_check_error', !hasRun),
    metric('cardano_kes_check_timestamp_seconds', Math.floor(Date.now() / 1000)),
  ]
}

function statusMetrics(status: KesStatus, hasWrongNumber = false): Metric[] {
  const { startKesPeriod, expiryKesPeriod, kesPeriod, periodsRemaining, expiresAt, nextPeriodAt } = status
  return [
    metric('cardano_node_metrics_operationalCertificateStartKESPeriod_int', startKesPeriod),
    metric('cardano_node_metrics_operationalCertificateExpiryKESPeriod_int', expiryKesPeriod),
    metric('cardano_node_metrics_currentKESPeriod_int', kesPeriod),
    metric('cardano_node_metrics_remainingKESPeriods_int', periodsRemaining),
    metric('cardano_kes_pool_info', [{ labels: { pool_id: canonicalPoolId(status.poolId) }, value: 1 }]),
    metric('cardano_kes_certificate_valid', status.state === 'valid' && !status.hasBadSignature && !hasWrongNumber),
    metric('cardano_kes_certificate_issue_number', status.issueNumber),
    metric('cardano_kes_evolution', status.evolution),
    metric('cardano_kes_expiry_timestamp_seconds', Number(expiresAt) / 1000),
    metric('cardano_kes_next_period_timestamp_seconds', Number(nextPeriodAt) / 1000),
  ]
}

/** Prometheus text for a certificate, under the node's own gauge names and ours. It needs no secret. */
export function kesMetrics(status: KesStatus): string {
  return toPrometheus(statusMetrics(requireObject(status, 'status')))
}

function reportMetrics(report: CheckReport): Metric[] {
  const { ok, status, tip } = requireObject(report, 'a report')
  const findings = requireList(report.findings, 'findings')
  const resultOf = (wanted: CheckFinding['check']) => findings.find(({ check }) => check === wanted)?.result
  const whereResultIs = (wanted: CheckFinding['result']) =>
    findings.map(({ check, result }) => ({ labels: { check }, value: result === wanted }))
  const metrics = [
    ...statusMetrics(requireObject(status, 'status'), resultOf('onChainCounter') === 'failed'),
    metric('cardano_kes_check_ok', ok),
    metric('cardano_kes_check_failed', whereResultIs('failed')),
    metric('cardano_kes_check_skipped', whereResultIs('not-checked')),
  ]
  if (resultOf('node')) metrics.push(metric('cardano_kes_node_up', tip !== undefined))
  if (tip) metrics.push(metric('cardano_kes_node_lag_seconds', tip.lagSeconds))
  return metrics
}

/**
 * `kesMetrics`, and a gauge for each finding. Given a bulk file's list of reports, it labels each report's samples with
 * its pool. `labelPool` labels every sample, even of one report, so that two pools' texts can be served together.
 */
export function checkMetrics(reports: CheckReport | readonly CheckReport[], options: { labelPool?: boolean }): string
/** The same, with no options. */
export function checkMetrics(reports: CheckReport | readonly CheckReport[]): string
export function checkMetrics(reports: CheckReport | readonly CheckReport[], options?: unknown): string {
  const labelPool = requireFlag(dig(options, 'labelPool'), 'labelPool')
  const labelled = (report: CheckReport, entry: number, all: CheckReport[]): Metric[] => {
    const metrics = [...reportMetrics(report), ...(labelPool ? completion(true) : [])]
    const { poolId } = report.status
    // Two samples may not have the same labels.
    const isRepeated = all.slice(0, entry).some(({ status }) => status.poolId === poolId)
    const labels = { pool_id: canonicalPoolId(poolId), ...(isRepeated && { entry: String(entry) }) }
    return metrics.map((each) => withLabels(each, labels))
  }
  if (labelPool) return toPrometheus([reports].flat().flatMap(labelled))
  const metrics = Array.isArray(reports) ? reports.flatMap(labelled) : reportMetrics(reports as CheckReport)
  return toPrometheus([...metrics, ...completion(true)])
}

/** If there is no report, these replace the earlier gauges, which would otherwise go on saying that all is well. */
export function failedCheckMetrics(poolId: string | undefined): string {
  const metrics = [
    metric('cardano_kes_certificate_valid', false),
    metric('cardano_kes_check_ok', false),
    ...completion(false),
  ]
  return toPrometheus(metrics.map((each) => withLabels(each, poolId === undefined ? {} : { pool_id: poolId })))
}

export function keystoreMetrics(status: KesStatus | undefined, health: KeystoreHealth): Metric[] {
  const { canSign, memoryLocked, clockTrusted, writeBackError, signatures } = health
  return [
    ...(status ? statusMetrics(status) : []),
    metric('cardano_kes_can_sign', canSign),
    metric('cardano_kes_memory_locked', memoryLocked),
    metric('cardano_kes_clock_trusted', clockTrusted),
    metric('cardano_kes_write_back_failing', writeBackError !== undefined),
    metric('cardano_kes_signatures_total', signatures),
  ]
}
