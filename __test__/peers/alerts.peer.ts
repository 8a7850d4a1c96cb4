// examples/cardano-kes-alerts.yml under `promtool test rules`: each alert fires when it should, and at no other time.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { ROOT, scratch } from '../support/index.js'
import { outputOf } from '../support/peer-tools.js'

const RULES = join(ROOT, 'examples/cardano-kes-alerts.yml')
const DAY = 86_400
const steady = (value) => `${value}x70`
const RISES_ONCE = '0x60 1x9'

/** One value a minute for 70 minutes, in which all is well. */
const HEALTHY = {
  'up{job="cardano-kes"}': steady(1),
  'up{job="other"}': steady(0),
  cardano_kes_expiry_timestamp_seconds: steady(15 * DAY),
  'cardano_kes_problems{level="error",code="JOURNAL_FAILED"}': steady(0),
  'cardano_kes_problems{level="warning",code="PEER_DOWN"}': '0x68 1 1',
  'cardano_kes_problems{level="warning",code="OPCERT_EXPIRING"}': steady(1),
  'cardano_kes_check_ok{pool_id="a"}': steady(1),
  'cardano_kes_check_ok{pool_id="b"}': steady(1),
  cardano_kes_check_timestamp_seconds: '0+60x70',
  'cardano_kes_http_responses_total{status="200"}': '0+100x70',
  'cardano_kes_http_responses_total{status="429"}': steady(3),
  'cardano_kes_http_request_duration_seconds_bucket{le="1"}': '0+100x70',
  'cardano_kes_http_request_duration_seconds_bucket{le="2.5"}': '0+100x70',
  'cardano_kes_http_request_duration_seconds_bucket{le="+Inf"}': '0+100x70',
  'cardano_kes_headers_total{result="signed"}': RISES_ONCE,
  'cardano_kes_headers_total{result="refused"}': steady(2),
  'cardano_kes_header_duration_seconds_bucket{le="0.25"}': RISES_ONCE,
  'cardano_kes_header_duration_seconds_bucket{le="+Inf"}': RISES_ONCE,
  'cardano_kes_scheduled_slots{outcome="slotBattle"}': RISES_ONCE,
  // The next epoch's schedule takes the place of one with a miss.
  'cardano_kes_scheduled_slots{outcome="missed"}': '1x40 0x29',
  cardano_kes_withdrawn_slots: steady(0),
  cardano_kes_double_signed_slots: steady(0),
  cardano_kes_schedule_wrong_nonces: steady(0),
  cardano_kes_unscheduled_blocks: steady(0),
  cardano_kes_slot_outcomes_error: steady(0),
  cardano_kes_follow_tip_timestamp_seconds: '0+60x70',
}

const FAULTS = [
  ['ExpiresSoon', 'cardano_kes_expiry_timestamp_seconds', steady(13 * DAY)],
  ['ExpiresNow', 'cardano_kes_expiry_timestamp_seconds', steady(DAY)],
  ['ExpiresNow', 'cardano_kes_expiry_timestamp_seconds', steady(0)],
  ['AgentDown', 'up{job="cardano-kes"}', '1x60 0x9'],
  ['Error', 'cardano_kes_problems{level="error",code="JOURNAL_FAILED"}', RISES_ONCE],
  ['Warning', 'cardano_kes_problems{level="warning",code="PEER_DOWN"}', RISES_ONCE],
  ['CheckFailed', 'cardano_kes_check_ok{pool_id="b"}', steady(0)],
  ['CheckStale', 'cardano_kes_check_timestamp_seconds', steady(0)],
  ['Overloaded', 'cardano_kes_http_responses_total{status="429"}', '0+1x70'],
  ['SlowRequests', 'cardano_kes_http_request_duration_seconds_bucket{le="1"}', '0+90x70'],
  ['HeaderRefused', 'cardano_kes_headers_total{result="refused"}', RISES_ONCE],
  ['HeaderSlow', 'cardano_kes_header_duration_seconds_bucket{le="0.25"}', steady(0)],
  ['SlotMissed', 'cardano_kes_scheduled_slots{outcome="missed"}', RISES_ONCE],
  ['BlockWithdrawn', 'cardano_kes_withdrawn_slots', RISES_ONCE],
  ['DoubleSigned', 'cardano_kes_double_signed_slots', steady(1)],
  ['ScheduleWrong', 'cardano_kes_schedule_wrong_nonces', steady(1)],
  ['ScheduleWrong', 'cardano_kes_unscheduled_blocks', steady(1)],
  ['SlotsUnwatched', 'cardano_kes_slot_outcomes_error', RISES_ONCE],
  ['SlotsUnwatched', 'cardano_kes_follow_tip_timestamp_seconds', steady(0)],
].map(([alert, ...rest]) => [`CardanoKes${alert}`, ...rest])

async function expectFiring(alerts, changes) {
  const at = scratch()
  const input_series = Object.entries({ ...HEALTHY, ...changes }).map(([series, values]) => ({ series, values }))
  const firing = {
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: '70m',
    exp_samples: alerts.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 })),
  }
  const tests = [{ interval: '1m', input_series, promql_expr_test: [firing] }]
  writeFileSync(at('test.yml'), stringify({ rule_files: [RULES], tests }))
  expect(await outputOf('promtool', ['test', 'rules', at('test.yml')])).toContain('SUCCESS')
}

test('nothing fires while all is well', () => expectFiring([], {}))

test.each(FAULTS)('%s alone fires for %s at %s', (alert, series, values) => expectFiring([alert], { [series]: values }))

test('every alert has a case here, and a row in the manual', () => {
  const alerts = parse(readFileSync(RULES, 'utf8')).groups.flatMap(({ rules }) => rules.map(({ alert }) => alert))
  expect([...new Set(FAULTS.map(([alert]) => alert))]).toEqual(alerts)
  const manual = readFileSync(join(ROOT, 'docs/reference/monitoring.md'), 'utf8')
  expect(alerts.filter((alert) => !manual.includes(`\`${alert}\``))).toEqual([])
})
