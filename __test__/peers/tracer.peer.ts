// The forwarder against an independent tracer: hermod-tracer.
import { once } from 'node:events'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { AgentClient } from 'cardano-kes'
import { expect, test } from 'vitest'
import {
  closing,
  commandLine,
  eventually,
  launch,
  makePool,
  network,
  ROOT,
  START,
  slotIn,
  utf8,
} from '../support/index.js'

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

test.each(['path-connect', 'path-accept', 'network-connect', 'network-accept'])(
  'the agent appears in its log and its Prometheus page, with --tracer-socket-%s',
  async (mode) => {
    const { at, flags, certificate } = await makePool()
    const address = mode.startsWith('path') ? at('tracer.socket') : `127.0.0.1:${await freePort()}`
    const [ekg, prometheus] = [await freePort(), await freePort()].map((epPort) => ({ epHost: '127.0.0.1', epPort }))
    const config = {
      networkMagic: network.magic,
      network: mode.endsWith('connect')
        ? { tag: 'AcceptAt', contents: address }
        : { tag: 'ConnectTo', contents: [address] },
      hasEKG: ekg,
      hasPrometheus: prometheus,
      logging: [{ logRoot: at('logs'), logMode: 'FileMode', logFormat: 'ForMachine' }],
    }
    writeFileSync(at('tracer.json'), JSON.stringify(config))
    const ours = { 'http-address': at('http'), [`tracer-socket-${mode}`]: address, 'tracer-name': 'pool_kes' }
    await launch(process.execPath, commandLine('agent', { ...flags, ...ours, slot: slotIn(START + 2) })).printed(
      '"started"',
    )
    launch(join(ROOT, 'build/peers/bin/hermod-tracer'), ['--config', at('tracer.json')])
    await closing(new AgentClient({ httpAddress: at('http') })).signBatch([utf8('a'), utf8('b')])

    await eventually(() => {
      const file = readdirSync(at('logs/pool_kes')).find((name) => name.startsWith('node-'))
      const objects = readFileSync(at(`logs/pool_kes/${file}`), 'utf8')
        .trim()
        .split('\n')
      expect(objects.map((object) => JSON.parse(JSON.parse(object).to_machine))).toContainEqual(
        expect.objectContaining({
          ns: 'KesAgent.KeyInstalled',
          sev: 'Info',
          data: expect.objectContaining({ poolId: certificate.poolId }),
        }),
      )
    })
    await eventually(async () => {
      const base = `http://127.0.0.1:${prometheus.epPort}`
      const [target] = await (await fetch(`${base}/targets`)).json()
      const page = await (await fetch(base + target.labels.__metrics_path__)).text()
      expect(page).toMatch(/^cardano_node_metrics_remainingKESPeriods_int 60$/m)
      expect(page).toMatch(/^cardano_kes_signatures_total 2$/m)
      expect(page).toMatch(/^cardano_kes_http_responses_200_total 1$/m)
    })
  },
)
