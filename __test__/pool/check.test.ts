import { chmodSync } from 'node:fs'
import { checkCredentials, IssueCounter, kesMetrics, kesStatus, VrfSigningKey } from 'cardano-kes'
import { expect, test } from 'vitest'
import { isWindows, makePool, network, START, slotIn, startOf } from '../support/index.js'

test('a status has every field in every state, on a bounded history too', async () => {
  const { certificate } = await makePool()
  const bounded = network.withEras(network.eras.withTip(slotIn(START)))
  const statuses = [START - 1, START, START + 61, START + 62].map((period) =>
    kesStatus(certificate, bounded, slotIn(period)),
  )
  expect(
    statuses.map(({ state, evolution, periodsRemaining, slotsRemaining }) => [
      state,
      evolution,
      periodsRemaining,
      slotsRemaining,
    ]),
  ).toEqual([
    ['not-yet-valid', 0, 63, 63 * 129_600 - 7],
    ['valid', 0, 62, 62 * 129_600 - 7],
    ['valid', 61, 1, 129_600 - 7],
    ['expired', 62, 0, 0],
  ])
  for (const status of statuses)
    expect(status).toMatchObject({
      expiresAt: new Date(startOf(START + 62)),
      nextPeriodAt: new Date(startOf(status.kesPeriod + 1)),
      isProjection: true,
    })
  const gauges = {
    operationalCertificateStartKESPeriod: START,
    operationalCertificateExpiryKESPeriod: START + 62,
    currentKESPeriod: START + 62,
    remainingKESPeriods: 0,
  }
  for (const [name, value] of Object.entries(gauges))
    expect(kesMetrics(statuses[3])).toContain(`\ncardano_node_metrics_${name}_int ${value}\n`)
})

test.skipIf(isWindows)('each fault fails its own check, and a check without its input is not passed', async () => {
  const { at, files, coldKey, vrfKey, rotate } = await makePool()
  const { kesKey, certificate } = await rotate(4, START)
  await new IssueCounter(coldKey.verificationKey, 5).toFile(at('counter'))
  await new IssueCounter(coldKey.verificationKey, 4).toFile(at('old counter'))
  await kesKey.toFile(at('bech32'), { format: 'bech32' })
  await kesKey.toFile(at('readable')).then(() => chmodSync(at('readable'), 0o644))
  kesKey.evolveTo(1)
  await kesKey.toFile(at('evolved'), { allowEvolved: true })
  const base = { network, slot: slotIn(START), opCertFile: files.opCertFile }
  const full = {
    ...base,
    ...files,
    poolId: certificate.poolId,
    vrfKeyHash: vrfKey.verificationKey.hash,
    onChainCounter: 4,
    counterFile: at('counter'),
  }
  const named = async (options, wanted) =>
    (await checkCredentials(options)).findings.filter(({ result }) => wanted(result)).map(({ check }) => check)
  expect(await named(base, (result) => result !== 'not-checked')).toEqual([
    'certificateSignature',
    'window',
    'fileFormats',
  ])
  const faults = [
    [{}],
    [{ onChainCounter: 3 }],
    ...[2, 5, null].map((onChainCounter) => [{ onChainCounter }, 'onChainCounter']),
    [{ slot: slotIn(START + 62) }, 'window'],
    [{ kesKeyFile: (await makePool()).files.kesKeyFile }, 'kesKey'],
    [{ kesKeyFile: at('evolved') }, 'kesKeyEvolution'],
    [{ kesKeyFile: at('bech32') }, 'fileFormats'],
    [{ kesKeyFile: at('readable') }, 'filePermissions'],
    [{ vrfKeyHash: VrfSigningKey.generate().verificationKey.hash, poolId: '00'.repeat(28) }, 'vrfKey', 'poolId'],
    [{ counterFile: at('old counter') }, 'counterFile'],
  ]
  for (const [change, ...failing] of faults)
    expect(await named({ ...full, ...change }, (result) => result !== 'passed')).toEqual(failing)
})
