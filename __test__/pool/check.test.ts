import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { checkBulkCredentials, checkCredentials, IssueCounter, kesMetrics, kesStatus, VrfSigningKey } from 'cardano-kes'
import { expect, test, vi } from 'vitest'
import { codeOf, isWindows, makePool, network, START, slotIn, startOf } from '../support/index.js'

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

test('a node is asked about each pool of a bulk file, but not again once it has failed', async () => {
  const pools = [await makePool(), await makePool()]
  const entryOf = ({ files }) =>
    [files.opCertFile, files.vrfKeyFile, files.kesKeyFile].map((path) => JSON.parse(readFileSync(path, 'utf8')))
  const bulkFile = pools[0].at('bulk.json')
  writeFileSync(bulkFile, JSON.stringify(pools.map(entryOf)), { mode: 0o600 })
  const poolCounter = async (poolId) => ({
    tip: { slot: slotIn(START), hash: new Uint8Array(32) },
    counter: poolId === pools[0].certificate.poolId ? 0 : 7,
  })
  const reports = await checkBulkCredentials({ network, bulkFile, slot: slotIn(START), node: { poolCounter } })
  expect(reports).toMatchObject([{ ok: true }, { ok: false }])

  const down = { poolCounter: vi.fn().mockRejectedValue(new Error('it is down')) }
  await checkBulkCredentials({ network, bulkFile, slot: slotIn(START), node: down, nodeIsOptional: true })
  expect(down.poolCounter).toHaveBeenCalledOnce()
})

test("a counter issues nothing for another pool's cold key", async () => {
  const [ours, theirs] = [await makePool(), await makePool()]
  const request = { coldKey: theirs.coldKey, kesVerificationKey: ours.kesKey.verificationKey, startKesPeriod: START }
  expect(await codeOf(new IssueCounter(ours.coldKey.verificationKey, 1).issue(request))).toBe('POOL_MISMATCH')
})
