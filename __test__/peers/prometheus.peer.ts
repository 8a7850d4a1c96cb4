// The dashboard's queries on a real Prometheus, which scrapes an agent, and two pools' files through node_exporter.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Agent, AgentClient } from 'cardano-kes'
import { expect, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { grow, producer } from '../support/devnet.js'
import { devnetInFiles, relayOf } from '../support/following.js'
import {
  cli,
  closing,
  codeOf,
  eventually,
  HEADER_SHAPE,
  launch,
  makePool,
  network,
  ROOT,
  START,
  scratch,
  slotIn,
  startOf,
  utf8,
} from '../support/index.js'
import { bodyFor } from '../support/journal.js'
import { freePort } from '../support/peer-tools.js'

const RULES = join(ROOT, 'examples/cardano-kes-alerts.yml')
const DASHBOARD = JSON.parse(readFileSync(join(ROOT, 'examples/cardano-kes-dashboard.json'), 'utf8'))
const token = 'a-token-of-some-length'

/** Its certificate is near its end, so that it has a problem to show. */
async function busyAgent() {
  const pool = await makePool(START - 60)
  const headerGuard = pool.at('guard')
  expect((await cli('header-guard create', { 'header-guard': headerGuard })).stderr).not.toContain('cardano-kes:')
  const now = () => startOf(START) + 100_000_000
  const agent = closing(
    await Agent.start({ network, ...pool.files, now, headerGuard, httpAddress: '127.0.0.1:0', token }),
  )
  const client = closing(new AgentClient({ httpAddress: agent.httpAddress, token }))
  let slot = 0
  const work = async () => {
    await client.sign(utf8('message'))
    await agent.keystore.signHeader(bodyFor(pool, ++slot))
    expect(await codeOf(client.sign(HEADER_SHAPE))).toBe('HEADER_SIGNING_REFUSED')
  }
  return { address: new URL(agent.httpAddress).host, work }
}

async function writeSlotOutcomes(folder) {
  const producers = await Promise.all([producer('first'), producer('second')])
  const { at, config, origin } = await devnetInFiles()
  const relay = await relayOf(grow(origin, producers, 20))
  const state = { config, 'state-dir': at('state') }
  await cli('follow --until-tip', { ...state, relay: relay.address })
  writeFileSync(at('schedule.json'), JSON.stringify([{ slotNumber: 1 }, { slotNumber: 3 }]))
  for (const { poolId } of producers) {
    const output = { 'output-prometheus': true, 'out-file': join(folder, `slots-${poolId}.prom`) }
    const flags = { ...state, ...output, 'stake-pool-id': poolId, 'schedule-file': at('schedule.json') }
    expect((await cli('slot-outcomes', flags)).status).toBe(0)
  }
}

async function startPrometheus(at, agentAddress) {
  const [exporter, address] = (await Promise.all([freePort(), freePort()])).map((port) => `127.0.0.1:${port}`)
  const collectors = [
    '--collector.disable-defaults',
    '--collector.textfile',
    `--collector.textfile.directory=${at('gauges')}`,
  ]
  const { output } = launch('prometheus-node-exporter', [`--web.listen-address=${exporter}`, ...collectors])
  const scrape_configs = [
    { job_name: 'cardano-kes', authorization: { credentials: token }, static_configs: [{ targets: [agentAddress] }] },
    { job_name: 'node', static_configs: [{ targets: [exporter] }] },
  ]
  const global = { scrape_interval: '1s', evaluation_interval: '1s' }
  writeFileSync(at('prometheus.yml'), stringify({ global, rule_files: [RULES], scrape_configs }))
  launch('prometheus', [
    `--config.file=${at('prometheus.yml')}`,
    `--storage.tsdb.path=${at('data')}`,
    `--web.listen-address=${address}`,
  ])
  const ask = async (path, parameters) => {
    const reply = await (await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json()
    expect(reply.error).toBeUndefined()
    return reply.data
  }
  return { ask, exporterLog: output, query: async (query) => (await ask('query', { query })).result }
}

test("every query has an answer, and two pools' series stay apart, even when their checks fail", async () => {
  const at = scratch()
  mkdirSync(at('gauges'))
  const pools = [await makePool(), await makePool()]
  const check = ({ flags, certificate }) => {
    const output = {
      'output-prometheus': true,
      'label-pool': true,
      'out-file': at(`gauges/${certificate.poolId}.prom`),
    }
    return cli('check', { ...flags, ...output, slot: slotIn(START) })
  }
  const [agent] = await Promise.all([busyAgent(), writeSlotOutcomes(at('gauges')), ...pools.map(check)])
  const { ask, query, exporterLog } = await startPrometheus(at, agent.address)

  const queries = DASHBOARD.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr))
  expect(queries.length).toBeGreaterThan(10)
  for (const expr of queries) {
    await eventually(async () => {
      await agent.work()
      const series = await query(expr.replaceAll('$instance', '.*').replaceAll('$__rate_interval', '1m'))
      expect(
        series.some(({ value }) => Number.isFinite(Number(value[1]))),
        expr,
      ).toBe(true)
    })
  }
  const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(DASHBOARD.templating.list[1].query)
  expect(await ask(`label/${label}/values`, { 'match[]': selector })).toContain(agent.address)

  // A rule on a name that nothing gives would stay silent for ever.
  const expressions = parse(readFileSync(RULES, 'utf8')).groups.flatMap(({ rules }) => rules.map(({ expr }) => expr))
  for (const selected of expressions.join().match(/cardano_kes_\w+(\{.*?\})?/g)) {
    expect(await query(selected.replace('429', '200')), selected).not.toEqual([])
  }
  const rules = (await ask('rules')).groups.flatMap(({ rules }) => rules)
  expect(rules.filter(({ health }) => health === 'err')).toEqual([])

  const byPool = async (name) =>
    Object.fromEntries((await query(name)).map(({ metric, value }) => [metric.pool_id, value[1]]))
  const each = (value) => Object.fromEntries(pools.map(({ certificate }) => [certificate.poolId, value]))
  expect(await byPool('cardano_kes_check_ok')).toEqual(each('1'))
  for (const pool of pools) {
    rmSync(pool.files.opCertFile)
    expect((await check(pool)).status).toBe(2)
  }
  await eventually(async () => expect(await byPool('ALERTS{alertname="CardanoKesCheckFailed"}')).toEqual(each('1')))
  expect(exporterLog.stderr).not.toMatch(/level=error/i)
})
