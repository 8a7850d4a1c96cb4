// npm run bench -- [GROUP...] [--runs N] [--json] [--chart FILE]
// CARDANO_KES_BACKEND chooses the back end. `scale` and `soak` take minutes, and run only when named.

import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { backend } from 'cardano-kes'
import { bundles } from './bundles.js'
import { chart } from './chart.js'
import { follow } from './follow.js'
import { headers } from './headers.js'
import { journal } from './journal.js'
import { chain, scale, sign, verify } from './kernel.js'
import { ledger } from './ledger.js'
import { load, peers, time } from './peers.js'
import { agent, keystore, soak, vault } from './service.js'

// `time` is last, since the large heap of its peers slows every later collection.
const USUAL = {
  sign,
  verify,
  bundles,
  chain,
  follow,
  keystore,
  journal,
  agent,
  headers,
  vault,
  load,
  ledger,
  peers,
  time,
}
const GROUPS = { ...USUAL, scale, soak }

const { values, positionals } = parseArgs({
  options: { json: { type: 'boolean' }, chart: { type: 'string' }, runs: { type: 'string', default: '1' } },
  allowPositionals: true,
})
const runs = Number(values.runs)
if (!positionals.every((name) => Object.hasOwn(GROUPS, name)) || !Number.isInteger(runs) || runs < 1) {
  console.error(`--runs takes a positive whole number, and the groups are: ${Object.keys(GROUPS).join(', ')}`)
  process.exit(2)
}

const figure = (number) => (number >= 100 ? number.toFixed(0) : number.toPrecision(3))
const print = (work, micros, rest) =>
  values.json || console.log(`${work.padEnd(50)}${micros.padStart(9)}  ${rest}`.trimEnd())

function printRow({ work, micros, baseline, ratio, target, note }) {
  const goal = target ? `target ${target}×${ratio < target ? ', missed' : ''}` : ''
  print(
    work,
    micros ? figure(micros) : '',
    note ?? (ratio ? `${figure(ratio).padStart(6)}× ${baseline.padEnd(26)}${goal}` : ''),
  )
}

const result = {
  cpu: cpus()[0]?.model.trim() ?? 'unknown CPU',
  cores: cpus().length,
  node: process.version,
  backend: backend(),
  rows: [],
}
print(`${result.cpu}, ${result.cores} cores, Node ${result.node}, back end ${result.backend}\n`, '', '')
print('Work', 'µs each', '  Speed against')
const sizeOf = ({ ratio, micros, note }) => ratio ?? micros ?? Number.parseFloat(note)
const seen = []
for (let run = 1; run <= runs; run++) {
  let position = 0
  for (const group of positionals.length > 0 ? positionals : Object.keys(USUAL)) {
    for await (const row of GROUPS[group]()) {
      seen[position] = [...(seen[position] ?? []), row].sort((a, b) => sizeOf(a) - sizeOf(b))
      const rows = seen[position++]
      if (run < runs) continue
      const median = rows[Math.floor(runs / 2)]
      result.rows.push({ group, ...median, ...(runs > 1 && { range: [rows[0], rows.at(-1)].map(sizeOf) }) })
      printRow(median)
    }
  }
}
if (values.json) console.log(JSON.stringify(result, null, 2))
if (values.chart) writeFileSync(values.chart, chart(result))
