// Every metric. The manual's list of them is generated from this file, by `npm run docs`.

/** A name that ends in `_total` is a counter, and any other is a gauge unless it is a histogram. */
export interface MetricDefinition {
  help: string
  labels?: readonly string[]
  isHistogram?: true
}

type Definitions = Record<string, MetricDefinition>

export const CERTIFICATE_METRICS = {
  cardano_node_metrics_operationalCertificateStartKESPeriod_int: { help: 'First KES period of the certificate.' },
  cardano_node_metrics_operationalCertificateExpiryKESPeriod_int: { help: 'First KES period that is no longer valid.' },
  cardano_node_metrics_currentKESPeriod_int: { help: 'KES period of the clock, also after expiry.' },
  cardano_node_metrics_remainingKESPeriods_int: { help: 'KES periods until expiry.' },
  cardano_kes_pool_info: { help: 'The pool.', labels: ['pool_id'] },
  cardano_kes_certificate_valid: {
    help: 'Whether the certificate is signed, inside its window by the clock, and not known to have a wrong number.',
  },
  cardano_kes_certificate_issue_number: { help: 'Issue number of the certificate.' },
  cardano_kes_evolution: { help: 'KES period minus the start period.' },
  cardano_kes_expiry_timestamp_seconds: { help: 'When the certificate expires.' },
  cardano_kes_next_period_timestamp_seconds: { help: 'When the next KES period begins.' },
} as const satisfies Definitions

export const CHECK_METRICS = {
  cardano_kes_check_ok: { help: 'Whether the checks ran and none failed.' },
  cardano_kes_check_failed: { help: 'Whether this check failed.', labels: ['check'] },
  cardano_kes_check_skipped: { help: 'Whether this check lacked its input.', labels: ['check'] },
  cardano_kes_check_error: { help: 'Whether an error kept the checks from running.' },
  cardano_kes_check_timestamp_seconds: { help: 'When the checks were last run.' },
  cardano_kes_node_up: { help: 'Whether the node answered.' },
  cardano_kes_node_lag_seconds: { help: "The clock minus the time of the node's tip." },
} as const satisfies Definitions

export const KEYSTORE_METRICS = {
  cardano_kes_can_sign: { help: 'Whether a request would be signed now.' },
  cardano_kes_problems: { help: 'How many problems of this kind there are now.', labels: ['code', 'level'] },
  cardano_kes_memory_locked: { help: 'Whether the keys are locked in memory.' },
  cardano_kes_clock_trusted: { help: '0 while a key from before a jump of the clock is kept.' },
  cardano_kes_write_back_failing: { help: 'Whether the vault holds an earlier evolution than it should.' },
  cardano_kes_signatures_total: { help: 'Signatures made.' },
  cardano_kes_refusals_total: { help: 'Requests that were refused, by error code.', labels: ['code'] },
  cardano_kes_headers_total: { help: 'Headers that were signed or refused.', labels: ['result'] },
  cardano_kes_header_duration_seconds: {
    help: 'From the request for a header until its answer, with the guard and the journal.',
    isHistogram: true,
  },
} as const satisfies Definitions

export const JOURNAL_METRICS = {
  cardano_kes_journal_failing: { help: 'Whether the journal cannot be written, which stops signing.' },
  cardano_kes_journal_records_total: { help: 'Records in the journal, the pruned ones included.' },
  cardano_kes_journal_sink_lag_records: { help: 'Records that a sink has not taken yet.', labels: ['sink'] },
} as const satisfies Definitions

export const AGENT_METRICS = {
  cardano_kes_node_connections: { help: 'Connections to the service socket.' },
  cardano_kes_state_file_failing: { help: 'Whether a restart could bring back an old key.' },
  cardano_kes_http_responses_total: { help: 'HTTP responses, by status.', labels: ['status'] },
  cardano_kes_http_connections: { help: 'Open HTTP connections.' },
  cardano_kes_http_queued_messages: { help: 'Messages accepted and not yet answered.' },
  cardano_kes_http_request_duration_seconds: {
    help: "From a request's first byte until its signatures are ready, by route.",
    labels: ['route'],
    isHistogram: true,
  },
} as const satisfies Definitions

export const SLOT_OUTCOME_METRICS = {
  cardano_kes_scheduled_slots: {
    help: "Scheduled slots up to the follower's tip, by what became of them.",
    labels: ['outcome'],
  },
  cardano_kes_scheduled_slots_ahead: { help: "Scheduled slots after the follower's tip." },
  cardano_kes_double_signed_slots: { help: 'Slots in which the pool signed two different headers.' },
  cardano_kes_withdrawn_slots: {
    help: "Scheduled slots in which the pool's block was announced and taken back at once.",
  },
  cardano_kes_unscheduled_blocks: {
    help: "The pool's blocks that are in an epoch of the schedule, but in none of its slots.",
  },
  cardano_kes_schedule_wrong_nonces: { help: "Epochs whose nonce in the schedule is not the chain's." },
  cardano_kes_follow_tip_timestamp_seconds: { help: "The time of the follower's tip." },
  cardano_kes_slot_outcomes_error: { help: 'Whether an error kept the slots from being judged.' },
} as const satisfies Definitions

export const METRICS = {
  ...CERTIFICATE_METRICS,
  ...CHECK_METRICS,
  ...KEYSTORE_METRICS,
  ...JOURNAL_METRICS,
  ...AGENT_METRICS,
  ...SLOT_OUTCOME_METRICS,
}

export type MetricName = keyof typeof METRICS

/** The labels that each sample of a metric must have. */
export type LabelOf<Name extends MetricName> = (typeof METRICS)[Name] extends { labels: readonly (infer Label)[] }
  ? Label & string
  : never
