import { once } from 'node:events'
import { existsSync, statSync, writeFileSync } from 'node:fs'
import { ColdVerificationKey, EraHistory, OperationalCertificate, openKeystoreFromAgent } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { controlAt, stage, startAgent } from '../support/agent.js'
import {
  closing,
  codeOf,
  eventually,
  fixture,
  fixtureJson,
  hex,
  holds,
  isWindows,
  makePool,
  network,
  PATIENCE_MS,
  START,
  scratch,
  startOf,
  utf8,
  withFixtures,
} from '../support/index.js'
import { dial, dialAsNode, listenAt, versionId } from '../support/wire.js'

const message = utf8('message')

/** An agent on kes-agent's two sockets, and the operator's end of one. */
async function agentOnSockets(options) {
  const at = scratch()
  const addresses = { serviceAddress: at('service'), controlAddress: at('control') }
  const { agent } = await startAgent({ ...addresses, ...options })
  return { agent, control: controlAt(addresses.controlAddress), ...addresses }
}

describe.skipIf(isWindows)("kes-agent's protocols", () => {
  withFixtures('the stated exchanges', () => {
    const credentials = () => ({
      kesKeyFile: fixture('agent/kes.skey'),
      opCertFile: fixture('agent/opcert.cert'),
      filePermissions: 'any',
      stateFile: scratch()('state'),
    })
    const service = () => fixtureJson('agent/service-exchanges.derived.json').exchanges
    const control = () => fixtureJson('agent/control-exchanges.derived.json')

    test('as the agent, on the service socket', async () => {
      const [, accept, repeated, key, ok, drop] = service().keyThenDrop
      let now = key.timestampMicros / 1000
      const started = await agentOnSockets({ ...credentials(), now: () => now })
      const join = async () => {
        const node = dial(started.serviceAddress)
        expect(await node.read(36)).toBe(`00000001${repeated.hex}`)
        await node.send(accept.hex)
        expect(await node.read(32)).toBe(repeated.hex)
        return node
      }
      const node = await join()
      expect(await node.read(733)).toBe(key.hex)
      await node.send(ok.hex)
      now = drop.timestampMicros / 1000
      await started.control.dropKey()
      expect([await node.read(9), await (await join()).read(9)]).toEqual([drop.hex, drop.hex])

      now = key.timestampMicros / 1000
      const later = await agentOnSockets({ ...credentials(), now: () => now })
      for (let period = 1431; period <= 1435; period++) {
        now = startOf(period)
        later.agent.keystore.status()
      }
      expect(await (await dialAsNode(later.serviceAddress)).read(733)).toBe(service().lateJoinThenStaleTimestamp[3].hex)
    })

    test.each(['keyThenDrop', 'lateJoinThenStaleTimestamp', 'noCommonVersion'])('as the node: %s', async (name) => {
      const serviceAddress = scratch()('service')
      const nextClient = await listenAt(serviceAddress)
      const coldVerificationKey = await ColdVerificationKey.fromFile(fixture('agent/cold.vkey'))
      const opening = openKeystoreFromAgent({
        network,
        serviceAddress,
        coldVerificationKey,
        now: () => startOf(1435),
        timeoutMs: PATIENCE_MS,
      }).then(closing, (error) => error)
      const node = await nextClient()
      for (const step of service()[name]) {
        if (step.from === 'agent') await node.send(step.hex)
        else expect(await node.read(step.length), step.what).toBe(step.hex)
      }
      const keystore = await opening
      if (name === 'noCommonVersion') expect(keystore.code).toBe('REQUEST_REFUSED')
      else if (name === 'keyThenDrop') expect(await codeOf(keystore.sign(message))).toBe('KEY_DESTROYED')
      else expect(await keystore.sign(message)).toMatchObject({ evolution: 5, certificate: { issueNumber: 7 } })
    })

    test('as the agent, on the control socket', async () => {
      const { handshake, exchanges } = control()
      let now = 1000 * exchanges.info[1].fields.installedAt
      // The exchange has upstream's KES periods, which are right only for a chain without Byron slots.
      const eras = EraHistory.fromEras([{ name: 'conway', startEpoch: 0, epochLength: 432_000, slotLengthMs: 1000 }], {
        systemStart: network.eras.systemStartPosixMs,
      })
      const { controlAddress, agent } = await agentOnSockets({
        ...credentials(),
        network: network.withEras(eras),
        now: () => now,
      })
      now = 1000 * exchanges.info[1].fields.now
      const ask = async ([request]) => {
        const client = dial(controlAddress)
        expect(await client.read(36)).toBe(`00000001${versionId('Control:3.0')}`)
        await client.send(handshake[1].hex + handshake[2].hex + request.hex)
        return client
      }
      // Only the program's version differs.
      const info = await ask(exchanges.info)
      await info.read(Number.parseInt(await info.read(4), 16))
      expect(await info.read(175 - 11)).toBe(exchanges.info[1].hex.slice(22))
      for (const name of ['exportStagedVkeyNone', 'installKeyNothingStaged', 'dropStagedKey', 'dropKey']) {
        expect(await (await ask(exchanges[name])).read(exchanges[name][1].length), name).toBe(exchanges[name][1].hex)
      }
      expect(await (await ask(exchanges.genStagedKey)).read(33)).toMatch(/^01/)
      expect(agent.keystore.health()).toMatchObject({ hasKey: false })
    })

    test('as the operator', async () => {
      const { handshake, exchanges } = control()
      const controlAddress = scratch()('control')
      const nextClient = await listenAt(controlAddress)
      const operator = controlAt(controlAddress)
      const certificate = await OperationalCertificate.fromFile(fixture('agent/opcert.cert'))
      const replay = async (name, call) => {
        const outcome = call.catch(({ code }) => code)
        const client = await nextClient()
        for (const step of [...handshake, ...exchanges[name]]) {
          if (step.from === 'agent') await client.send(step.hex)
          else expect(await client.read(step.length)).toBe(step.hex)
        }
        return outcome
      }
      expect(await replay('genStagedKey', operator.generateStagedKey())).toEqual(certificate.kesVerificationKey)
      expect(await replay('exportStagedVkeyNone', operator.stagedKey())).toBeUndefined()
      expect(await replay('dropStagedKey', operator.dropStagedKey())).toBeUndefined()
      expect(await replay('installKey', operator.installKey(certificate))).toBeUndefined()
      expect(await replay('installKeyNothingStaged', operator.installKey(certificate))).toBe('KEY_NOT_FOUND')
      expect(await replay('dropKey', operator.dropKey())).toBeUndefined()
      expect(await replay('info', operator.info())).toMatchObject({
        version: 'example',
        kesPeriod: 1430,
        active: { issueNumber: 7, startKesPeriod: 1430 },
        periodEnd: new Date(1_691_660_691_000),
        peers: [],
      })
    })
  })

  test('a key that never touches a disk is staged, validated, installed and pushed', async () => {
    const { coldKey, certificate: forAnotherKey } = await makePool()
    const { control, serviceAddress } = await agentOnSockets({ coldVerificationKey: coldKey.verificationKey })
    const node = await dialAsNode(serviceAddress)
    const issue = (kesVerificationKey, terms) =>
      OperationalCertificate.issue({ coldKey, kesVerificationKey, issueNumber: 3, startKesPeriod: START - 2, ...terms })
    const staged = await control.generateStagedKey()
    for (const bad of [
      forAnotherKey,
      await issue(staged, { coldKey: (await makePool()).coldKey }),
      await issue(staged, { startKesPeriod: 0 }),
    ])
      expect(await codeOf(control.installKey(bad))).toBe('OPCERT_INVALID')
    expect(node.unread()).toBe('')
    await control.installKey(await issue(staged))
    expect((await node.read(733)).slice(2 * 617, 2 * 653)).toBe(`00000002${hex(staged.bytes)}`)
    expect(await control.info()).toMatchObject({ active: { evolution: 2, issueNumber: 3 }, stagedKey: undefined })
    expect(await codeOf(control.installKey(await issue(await control.generateStagedKey(), { issueNumber: 2 })))).toBe(
      'OPCERT_OUTDATED',
    )
  })

  test('a keystore follows an agent through a rotation and a restart', async () => {
    const { files, coldKey, rotate } = await makePool()
    const { agent, serviceAddress } = await agentOnSockets(files)
    const keystore = closing(
      await openKeystoreFromAgent({
        network,
        serviceAddress,
        coldVerificationKey: coldKey.verificationKey,
        now: () => startOf(START),
      }),
    )
    await rotate(1, START)
    await Promise.all([once(keystore, 'reloaded'), agent.keystore.reload()])
    await agent.close()
    expect(holds(message, await keystore.sign(message)), 'it still signs').toBe(true)
    expect(existsSync(serviceAddress), 'the socket is left').toBe(false)
    await rotate(2, START)
    await Promise.all([once(keystore, 'reloaded'), agentOnSockets({ ...files, serviceAddress })])
    expect(keystore.certificate.issueNumber).toBe(2)
  })

  test('two agents that refill each other settle, and a drop stays dropped', async () => {
    const { files, coldKey } = await makePool()
    const at = scratch()
    const events = []
    const log = ({ event }) => events.push(event)
    const first = await agentOnSockets({ ...files, serviceAddress: at('a'), bootstrapAddress: at('b'), log })
    const second = await agentOnSockets({
      coldVerificationKey: coldKey.verificationKey,
      serviceAddress: at('b'),
      bootstrapAddress: at('a'),
      log,
    })
    await eventually(() => expect(events.filter((event) => event === 'upstreamConnected').length).toBe(2))
    await eventually(() => expect(events.filter((event) => event === 'handedToNode').length).toBe(2))
    await first.control.dropKey()
    await eventually(() => expect(second.agent.keystore.health().hasKey).toBe(false))
    // Each socket keeps its order, so once a later key has gone round, any echo of the drop has been heard.
    const certificate = await stage(first.control, coldKey, 1)
    await first.control.installKey(certificate)
    await eventually(() => expect(events.filter((event) => event === 'handedToNode').length).toBe(4))
    expect(events.filter((event) => event.startsWith('key') && event !== 'keyStaged')).toEqual([
      'keyInstalled',
      'keyInstalled',
      'keyDropped',
      'keyDropped',
      'keyInstalled',
      'keyInstalled',
    ])
  })

  test('sockets are owner-only and never TCP, and nothing of another is removed', async () => {
    const { files, at } = await makePool()
    const { serviceAddress, controlAddress, agent } = await agentOnSockets({ ...files, httpAddress: at('http') })
    for (const path of [serviceAddress, controlAddress, agent.httpAddress])
      expect(statSync(path).mode & 0o777).toBe(0o600)
    writeFileSync(at('file'), 'precious')
    const refusals = [
      [{ serviceAddress }, 'ADDRESS_IN_USE'],
      [{ httpAddress: at('file') }, 'FILE_EXISTS'],
      [{ serviceAddress: '127.0.0.1:9' }, 'INVALID_ARGUMENT'],
      [{ controlAddress: '9' }, 'INVALID_ARGUMENT'],
    ]
    for (const [options, code] of refusals) expect(await codeOf(agentOnSockets({ ...files, ...options }))).toBe(code)
    for (const path of [serviceAddress, controlAddress])
      await once(dial(path).socket.end(Buffer.alloc(300, 0xfe)), 'close').catch(() => {})
    expect((await (await dialAsNode(serviceAddress)).read(733)).length).toBe(1466)
  })
})
