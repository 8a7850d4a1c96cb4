import { readFileSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { cli, makePool, START, slotIn } from '../support/index.js'

test.each(['check', 'kes-period-info'])('%s --label-pool labels every sample, after a failure too', async (command) => {
  const { at, files, certificate } = await makePool()
  const flags = { mainnet: true, 'op-cert-file': files.opCertFile, slot: slotIn(START), 'label-pool': true }
  expect((await cli(command, flags)).stderr).toContain('--label-pool needs --output-prometheus')
  const run = async () => {
    await cli(command, { ...flags, 'output-prometheus': true, 'out-file': at('gauges') })
    const samples = readFileSync(at('gauges'), 'utf8').match(/^\w.*/gm)
    expect(samples.filter((line) => !line.includes(`pool_id="${certificate.poolId}"`))).toEqual([])
    return samples
  }
  expect(await run()).toContain(`cardano_kes_check_error{pool_id="${certificate.poolId}"} 0`)
  rmSync(files.opCertFile)
  expect(await run()).toContain(`cardano_kes_check_error{pool_id="${certificate.poolId}"} 1`)
})
