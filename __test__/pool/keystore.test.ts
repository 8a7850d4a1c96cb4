import { once } from 'node:events'
import { copyFileSync, mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { EraHistory, KesSigningKey, Network, OperationalCertificate, PoolKeystore, verifyHeaders } from 'cardano-kes'
import { afterEach, expect, test, vi } from 'vitest'
import { forgeBody } from '../support/forge.js'
import {
  closing,
  codeOf,
  errorOf,
  fixtureJson,
  flipped,
  HEADER_SHAPE,
  hex,
  holds,
  isWindows,
  makePool,
  network,
  privateCopy,
  START,
  script,
  seeded,
  slotIn,
  startOf,
  unhex,
  utf8,
  withFixtures,
} from '../support/index.js'

const message = utf8('message')
const EVENTS = ['evolved', 'expiryApproaching', 'expired', 'reloaded', 'reloadFailed', 'clockMoved']

afterEach(() => void vi.useRealTimers())

async function openPool(options = {}, period = START) {
  const pool = await makePool()
  const clock = { period }
  const events = []
  const keystore = closing(
    await PoolKeystore.open({ network, ...pool.files, now: () => startOf(clock.period), ...options }),
  )
  for (const name of EVENTS) keystore.on(name, (detail) => events.push({ name, detail }))
  const seen = (wanted) => events.filter(({ name }) => name === wanted).map(({ detail }) => detail)
  const signAt = async (at) => {
    clock.period = at
    const signed = await keystore.sign(message)
    expect([holds(message, signed), signed.kesPeriod]).toEqual([true, at])
    return signed
  }
  return { ...pool, keystore, clock, seen, signAt }
}

withFixtures('real credentials', () => {
  test('a bulk file gives each of its pools', async () => {
    const bulkFile = privateCopy('credentials/bulk')('bulk-creds.json')
    for (const { poolIdHex, poolIdBech32, vrfKeyHash } of fixtureJson('credentials/bulk/expected.json').pools) {
      const keystore = closing(
        await PoolKeystore.open({ network, bulkFile, poolId: poolIdHex, now: () => startOf(40) }),
      )
      expect([
        keystore.poolId,
        hex(keystore.vrfSigner.verificationKey.hash),
        holds(message, await keystore.kesSigner.sign(message)),
      ]).toEqual([poolIdBech32, vrfKeyHash, true])
    }
    expect((await errorOf(PoolKeystore.open({ network, bulkFile }))).message).toMatch(/one of the 2 pools/)
  })
})

test('a set that does not belong together is refused', async () => {
  const { files, certificate } = await makePool()
  const forged = OperationalCertificate.fromCbor(flipped(certificate.toCbor(), 8 * 50))
  const cases = [
    [{ kesKeyFile: undefined, kesKey: KesSigningKey.generate() }, 'KES_KEY_MISMATCH'],
    [{ opCertFile: undefined, certificate: forged }, 'OPCERT_INVALID'],
    [{ poolId: '00'.repeat(28) }, 'POOL_MISMATCH'],
    [{ vrfKeyFile: files.kesKeyFile }, 'INVALID_KEY_FILE'],
    [{ certificate }, 'INVALID_ARGUMENT'],
  ]
  for (const [change, code] of cases)
    expect(await codeOf(PoolKeystore.open({ network, ...files, ...change }))).toBe(code)
})

test('unstarted, it signs only inside the window and always at the right evolution', async () => {
  const { keystore, signAt, seen } = await openPool({}, START - 1)
  expect([await codeOf(signAt(START - 1)), keystore.status().state]).toEqual(['OPCERT_NOT_YET_VALID', 'not-yet-valid'])
  for (let evolution = 0; evolution < 62; evolution++)
    expect((await signAt(START + evolution)).evolution).toBe(evolution)
  expect([await codeOf(signAt(START + 62)), keystore.status().state, keystore.health().hasKey]).toEqual([
    'OPCERT_EXPIRED',
    'expired',
    false,
  ])
  expect(await codeOf(signAt(START + 61))).toBe('KEY_DESTROYED')
  expect(seen('expiryApproaching').map(({ level, status }) => [level, status.periodsRemaining])).toEqual([
    ['info', 14],
    ['warning', 7],
    ['critical', 1],
  ])
  expect([seen('evolved').length, seen('expired').length]).toEqual([61, 1])
})

test('a life of 93 days with two rotations, then expiry, on a fake clock', async () => {
  vi.useFakeTimers({ now: startOf(START) })
  const { keystore, seen, rotate } = await openPool({ now: undefined })
  keystore.start()
  for (let period = START + 1; period <= START + 62 + 62; period++) {
    vi.setSystemTime(startOf(period) - 1500)
    await vi.advanceTimersByTimeAsync(1500)
    if (period < START + 124) expect(seen('evolved').at(-1).kesPeriod).toBe(period)
    if (period === START + 56) await rotate(1, period).then(() => keystore.reload())
    if (period === START + 62) await rotate(2, period).then(() => keystore.reload())
    if (period === START + 60)
      expect(await keystore.sign(message)).toMatchObject({ evolution: 4, certificate: { issueNumber: 1 } })
  }
  expect(seen('expiryApproaching').map(({ level, status }) => `${status.issueNumber} ${level}`)).toEqual([
    '0 info',
    '0 warning',
    '2 info',
    '2 warning',
    '2 critical',
  ])
  expect([seen('expired').length, seen('reloaded').length, seen('clockMoved'), keystore.health().hasKey]).toEqual([
    1,
    2,
    [],
    false,
  ])
  keystore.stop()
  expect(vi.getTimerCount()).toBe(0)
})

test('a short life on the real clock, with 0.1 s slots', async () => {
  const { files } = await makePool(0)
  const eras = EraHistory.fromEras([{ name: 'conway', startEpoch: 0, epochLength: 10, slotLengthMs: 100 }], {
    systemStart: Date.now() + 500,
  })
  // The clock waits for the first evolution, so that a busy machine cannot sleep through the key's whole life.
  let latest = eras.slotToPosixMs(2)
  const keystore = closing(
    await PoolKeystore.open({
      ...files,
      now: () => Math.min(Date.now(), latest),
      maxPeriodJump: 1e9,
      network: new Network({ ...network, eras, slotsPerKesPeriod: 3, maxKesEvolutions: 8 }),
    }),
  )
  const lateness = []
  keystore.on('evolved', ({ kesPeriod }) => lateness.push(Date.now() - eras.slotToPosixMs(3 * kesPeriod)))
  keystore.once('evolved', () => (latest = Infinity)).start()
  await new Promise(setImmediate)
  latest = eras.slotToPosixMs(5)
  await once(keystore, 'expired')
  expect(lateness.length).toBeGreaterThan(0)
  expect(Math.min(...lateness)).toBeGreaterThanOrEqual(0)
  expect([await codeOf(keystore.sign(message)), keystore.health().hasKey]).toEqual(['OPCERT_EXPIRED', false])
})

test('a clock that steps back gives an error until it catches up', async () => {
  const { signAt, seen } = await openPool({}, START + 5)
  expect(await errorOf(signAt(START + 4))).toMatchObject({
    code: 'KES_CANNOT_REWIND',
    message: expect.stringMatching(/period 1504 \(evolution 4\).*evolution 5/),
  })
  await signAt(START + 5)
  expect(seen('clockMoved')).toMatchObject([
    { direction: 'backward', fromKesPeriod: START + 5, toKesPeriod: START + 4 },
  ])
})

test('a wild step forward burns nothing until it is accepted, or has lasted', async () => {
  const { keystore, signAt, seen } = await openPool()
  await signAt(START + 40)
  expect(seen('clockMoved')[0]).toMatchObject({ trusted: false })
  expect(keystore.health()).toMatchObject({ clockTrusted: false })
  expect(await codeOf(signAt(START + 9000))).toBe('OPCERT_EXPIRED')
  for (const period of [START, START + 10, START + 11, START + 1, START + 20, START + 21, START + 22])
    await signAt(period)
  expect(await codeOf(signAt(START + 21))).toBe('KES_CANNOT_REWIND')
  await signAt(START + 30)
  await keystore.acceptClock()
  expect(await codeOf(signAt(START + 29))).toBe('KES_CANNOT_REWIND')
})

test('a listener that throws or rejects breaks nothing', async () => {
  const { keystore, signAt, seen } = await openPool()
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  keystore.prependListener('evolved', () => JSON.parse('')).prependListener('evolved', async () => JSON.parse(''))
  await signAt(START + 1)
  expect([seen('evolved').length, warn.mock.calls.length]).toEqual([1, 2])
  warn.mockRestore()
})

test('a reload that fails leaves the old set', async () => {
  const { keystore, files, rotate, issue, signAt, seen } = await openPool({}, START + 70)
  await rotate(3, START + 65)
  await keystore.reload()
  const attempts = [
    [() => rotate(2, START + 70), 'OPCERT_OUTDATED'],
    [() => rotate(3, START + 64), 'OPCERT_OUTDATED'],
    [() => rotate(4, START + 71), 'OPCERT_NOT_YET_VALID'],
    [() => rotate(4, START), 'OPCERT_EXPIRED'],
    [
      async () => (await issue(4, START + 70)).certificate.toFile(files.opCertFile, { overwrite: true }),
      'KES_KEY_MISMATCH',
    ],
    [() => writeFileSync(files.kesKeyFile, '{'), 'INVALID_KEY_FILE'],
  ]
  for (const [spoil, code] of attempts) {
    await spoil()
    expect([
      await codeOf(keystore.reload()),
      seen('reloadFailed').at(-1).code,
      (await signAt(START + 70)).certificate.issueNumber,
    ]).toEqual([code, code, 3])
  }
  expect(await codeOf(keystore.reload((await makePool(START + 70)).files))).toBe('POOL_MISMATCH')
})

test('a drop wins over a reload in progress, and stale files do not replace a key that was handed over', async () => {
  const { keystore, issue } = await openPool()
  const reloading = keystore.reload()
  keystore.drop()
  expect([await codeOf(reloading), await codeOf(keystore.sign(message))]).toEqual(['ABORTED', 'KEY_DESTROYED'])
  await keystore.reload(await issue(0, START))
  expect(await codeOf(keystore.reload())).toBe('OPCERT_OUTDATED')
})

test.skipIf(isWindows)(
  'it follows a Kubernetes link swap, and takes a set that was staged early once it is valid',
  async () => {
    const { at, files, rotate } = await makePool()
    const clock = { period: START }
    const publish = (version) => {
      mkdirSync(at(version))
      for (const name of ['kesKeyFile', 'opCertFile']) copyFileSync(files[name], at(`${version}/${name}`))
      symlinkSync(version, at('next'))
      renameSync(at('next'), at('data'))
    }
    publish('a')
    const keystore = closing(
      await PoolKeystore.open({
        network,
        kesKeyFile: at('data/kesKeyFile'),
        opCertFile: at('data/opCertFile'),
        watchFiles: true,
        now: () => startOf(clock.period),
      }),
    )
    keystore.start()
    await rotate(1, START).then(() => publish('b'))
    expect((await once(keystore, 'reloaded'))[0].certificate.issueNumber).toBe(1)
    await rotate(2, START + 1).then(() => publish('c'))
    expect((await once(keystore, 'reloadFailed'))[0].code).toBe('OPCERT_NOT_YET_VALID')
    clock.period++
    expect((await once(keystore, 'reloaded'))[0].certificate.issueNumber).toBe(2)
  },
)

test.skipIf(isWindows)('SIGHUP reloads, and a started keystore lets the process exit', async () => {
  const { files, rotate } = await makePool()
  const { child, printed, exited } = script(`
    const keystore = await kes.PoolKeystore.open({ network: kes.Network.mainnet, ...${JSON.stringify(files)}, reloadOnSighup: true, watchFiles: false, now: () => ${startOf(START)} })
    keystore.start()
    const alive = setInterval(() => {}, 1000)
    keystore.on('reloaded', ({ certificate }) => { console.log(certificate.issueNumber); clearInterval(alive) })
    console.log('ready')`)
  await printed('ready')
  await rotate(7, START)
  child.kill('SIGHUP')
  expect(await exited).toMatchObject({ status: 0, stdout: 'ready\n7\n' })
})

test('in standby it does not sign or prove until activated', async () => {
  const { keystore, signAt, vrfKey } = await openPool({ standby: true })
  expect([await codeOf(signAt(START)), await codeOf(() => keystore.vrfSigner.prove(message))]).toEqual([
    'STANDBY',
    'STANDBY',
  ])
  keystore.activate()
  expect(keystore.vrfSigner.prove(message)).toEqual(vrfKey.prove(message))
  const asked = keystore.sign(message)
  keystore.deactivate()
  expect([holds(message, await asked), await codeOf(signAt(START))]).toEqual([true, 'STANDBY'])
})

test("a header's body is refused however it is encoded, unless it is signed by name", async () => {
  const { keystore, certificate, vrfKey } = await openPool()
  const hash = `5820${'ab'.repeat(32)}`
  const half = `50${'ab'.repeat(16)}`
  const bodies = [
    hex(HEADER_SHAPE),
    `9f0102${hash}${hash}a0ff`,
    `98051b00000000000000011802f6590020${'ab'.repeat(32)}9f9fffff`,
    `840102f65f${half}${half}ff`,
  ]
  for (const body of bodies.map(unhex)) {
    const refused = keystore.sign(body)
    const neighbour = keystore.sign(message)
    expect([
      await codeOf(refused),
      await codeOf(keystore.signBatch([message, body])),
      holds(message, await neighbour),
    ]).toEqual(['HEADER_SIGNING_REFUSED', 'HEADER_SIGNING_REFUSED', true])
  }
  const random = seeded(5)
  const others = [`${bodies[0]}00`, `850102f6${hash}`, `842002f6${hash}`, `840102f6${half}`].map(unhex)
  expect(
    (await keystore.signBatch([...others, ...Array.from({ length: 20_000 }, () => random.bytes(random.below(90)))]))
      .signatures.length,
  ).toBe(448 * 20_004)
  const { header } = await keystore.signHeader(
    forgeBody({ certificate, vrfKey, slot: slotIn(START), epochNonce: new Uint8Array(32) }),
  )
  expect((await verifyHeaders([header], { network }))[0].valid).toBe(true)
  expect(holds(HEADER_SHAPE, await (await openPool({ allowHeaders: true })).keystore.sign(HEADER_SHAPE))).toBe(true)
})

test('under load across evolutions and reloads, no request is lost and each result is true', async () => {
  const { keystore, clock, rotate } = await openPool()
  const contexts = new Set()
  const samples = []
  let isRunning = true
  const clients = Array.from({ length: 600 }, async (_, client) => {
    for (let round = 0; isRunning; round++) {
      const text = `${client} ${round}`
      const bytes = utf8(`${client} ${round}`)
      const signing = keystore.sign(bytes)
      bytes.fill(0)
      const signed = await signing
      const context = `${signed.certificate.issueNumber} ${signed.kesPeriod}`
      if (!contexts.has(context) || (client + round) % 50 === 0) samples.push([utf8(text), signed])
      contexts.add(context)
    }
  })
  for (let step = 1; step <= 6; step++) {
    if (step % 3 === 0) await rotate(step / 3, clock.period).then(() => keystore.reload())
    else clock.period++
    for (const before = samples.length; samples.length < before + 50; ) await sleep(1)
  }
  isRunning = false
  await Promise.all([...clients, keystore.close()])
  expect(contexts.size).toBeGreaterThanOrEqual(6)
  expect(samples.filter((sample) => !holds(...sample))).toEqual([])
})

test('the queue is bounded, and closing finishes what was asked', async () => {
  const { keystore } = await openPool({ maxQueue: 3000 })
  const results = Promise.allSettled(Array.from({ length: 3002 }, () => keystore.sign(message)))
  await keystore.close()
  expect((await results).map(({ reason }) => reason?.code).filter(Boolean)).toEqual([
    'LIMIT_EXCEEDED',
    'LIMIT_EXCEEDED',
  ])
  expect([await codeOf(keystore.sign(message)), await codeOf(keystore.reload()), keystore.status().state]).toEqual([
    'KEY_DESTROYED',
    'KEY_DESTROYED',
    'valid',
  ])
})

test("the keystore's VRF signer proves as its key does, until it is closed", async () => {
  const { keystore, vrfKey } = await openPool()
  const { vrfSigner } = keystore
  const challenge = { domain: 'example.org', nonce: new Uint8Array(64) }
  expect(await vrfSigner.proveBatch([message])).toEqual(await vrfKey.proveBatch([message]))
  expect(vrfSigner.proveOwnership(challenge)).toEqual(vrfKey.proveOwnership(challenge))
  await keystore.close()
  expect(await codeOf(vrfSigner.proveBatch([message]))).toBe('KEY_DESTROYED')
  expect(await codeOf(() => vrfSigner.proveOwnership(challenge))).toBe('KEY_DESTROYED')
})

test.each(['dispose', 'asyncDispose'])('Symbol.%s closes a keystore', async (name) => {
  const { keystore } = await openPool()
  await keystore[Symbol[name]]()
  expect(await codeOf(keystore.sign(message))).toBe('KEY_DESTROYED')
})

test('a keystore whose key came from no file cannot reload by itself', async () => {
  const { kesKey, certificate } = await makePool()
  const keystore = closing(await PoolKeystore.open({ network, kesKey, certificate, now: () => startOf(START) }))
  expect((await errorOf(keystore.reload())).message).toContain('pass reload() the new credentials')
})
