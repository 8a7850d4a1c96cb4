// Which key an agent has after a restart, a drop or a reload.

import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Agent, AgentClient, AgentControl, ColdSigningKey, KesSigningKey, OperationalCertificate } from 'cardano-kes'
import { beforeAll, describe, expect, test } from 'vitest'
import {
  cli,
  closing,
  codeOf,
  errorOf,
  eventually,
  isWindows,
  makePool,
  network,
  PATIENCE_MS,
  START,
  startOf,
  utf8,
} from '../support/index.js'
import { bendTime, followAsNode, makePair } from '../support/pair.js'

const message = utf8('message')
const token = 'a-token-of-some-length'

beforeAll(bendTime)

/** One agent that starts from certificate 3 in files, and its node. */
async function single(options = {}) {
  const pool = await makePool()
  const first = await pool.rotate(3, START)
  const addresses = { serviceAddress: pool.at('service'), controlAddress: pool.at('control') }
  const control = new AgentControl({ ...addresses, timeoutMs: PATIENCE_MS })
  const world = { ...pool, ...first, control, clock: { period: START }, log: [], pushes: [] }
  closing(followAsNode(addresses.serviceAddress, (key) => world.pushes.push(key)))
  world.restart = async (more) => {
    await world.agent?.close()
    const settings = { now: () => startOf(world.clock.period), log: (entry) => world.log.push(entry) }
    world.agent = closing(
      await Agent.start({
        network,
        ...pool.files,
        ...addresses,
        httpAddress: '0',
        token,
        ...settings,
        ...options,
        ...more,
      }),
    )
  }
  world.install = async (issueNumber) => {
    const kesVerificationKey = await control.generateStagedKey()
    const terms = { coldKey: pool.coldKey, kesVerificationKey, issueNumber, startKesPeriod: START }
    await control.installKey(await OperationalCertificate.issue(terms))
    return kesVerificationKey.toJSON()
  }
  world.numberInUse = async () => (await control.info()).active?.issueNumber
  world.nodeHas = (key) => eventually(() => expect(world.pushes.slice(-1)).toEqual([key]))
  await world.restart()
  await world.nodeHas(first.kesKey.verificationKey.toJSON())
  return world
}

describe.skipIf(isWindows)('one agent', () => {
  test.each([4, 3])('after an install under number %i and a restart, it waits, and says so', async (issueNumber) => {
    const world = await single()
    const installed = await world.install(issueNumber)
    await world.nodeHas(installed)
    await world.restart()
    const { agent, control, log, pushes } = world
    const waiting = expect.stringContaining('waiting for a peer or a newer set')
    const health = await fetch(`${agent.httpAddress}/healthz`)
    expect([health.status, await health.json()]).toMatchObject([503, { canSign: false, waiting }])
    expect(await control.info()).toMatchObject({ warnings: [waiting] })
    expect(log).toContainEqual(expect.objectContaining({ event: 'waitingForKey', message: waiting }))
    expect(
      await codeOf(
        closing(new AgentClient({ httpAddress: agent.httpAddress, token, timeoutMs: PATIENCE_MS })).sign(message),
      ),
    ).toBe('KEY_NOT_FOUND')
    expect(await codeOf(agent.keystore.reload())).toBe('OPCERT_OUTDATED')

    const newer = (await world.rotate(issueNumber, START)).kesKey.verificationKey.toJSON()
    await agent.keystore.reload()
    await world.nodeHas(newer)
    expect([pushes.slice(1), (await control.info()).warnings]).toEqual([[installed, newer], undefined])
  })

  test('a drop outlasts a restart, until a reload brings the files back', async () => {
    const world = await single({ watchFiles: true })
    await world.control.dropKey()
    await world.restart()
    writeFileSync(world.files.opCertFile, readFileSync(world.files.opCertFile))
    await eventually(() => expect(world.log.map(({ event }) => event)).toContain('reloadFailed'))
    expect([await world.numberInUse(), world.pushes.at(-1)]).toEqual([undefined, undefined])
    await world.agent.keystore.reload()
    await world.restart()
    expect(await world.numberInUse()).toBe(3)
  })

  test('a drop and then an install repairs a number that was too high, and no reload undoes that', async () => {
    const world = await single()
    expect(await codeOf(world.install(1))).toBe('OPCERT_OUTDATED')
    await world.control.dropKey()
    await world.nodeHas(await world.install(1))
    expect([await codeOf(world.agent.keystore.reload()), await world.numberInUse()]).toEqual(['OPCERT_OUTDATED', 1])
  })

  test('files from a backup, or that are not valid yet, do not reach the node', async () => {
    const world = await single()
    await world.rotate(2, START)
    await world.restart()
    expect(await world.numberInUse()).toBeUndefined()
    const staged = await world.rotate(4, START + 1)
    await world.restart()
    expect([await world.numberInUse(), world.pushes.length]).toEqual([undefined, 1])
    world.clock.period++
    await world.nodeHas(staged.kesKey.verificationKey.toJSON())
  })

  test('where the state cannot be written, install and drop work, and warn', async () => {
    const world = await single()
    await world.restart({ stateFile: world.at('no such folder/state') })
    await world.nodeHas(await world.install(4))
    const { status, stderr } = await cli('agent drop-key', { 'control-address': world.at('control') })
    expect([status, stderr]).toEqual([0, expect.stringMatching(/^warning: .*after a restart/)])
    expect(world.agent.metrics()).toContain('\ncardano_kes_state_file_failing 1\n')
    await world.nodeHas(undefined)
  })

  test('a state file that is damaged, too new or something else stops the start, and is left alone', async () => {
    const world = await single()
    const path = `${world.files.opCertFile}.agent-state`
    const state = readFileSync(path, 'utf8')
    const cases = [
      [state.slice(0, -20), 'damaged'],
      [state.replace('"issueNumber": 3', '"issueNumber": -3'), 'damaged'],
      [state.replace('"version": 1', '"version": 2'), 'upgrade'],
      [readFileSync(world.files.kesKeyFile, 'utf8'), 'holds a KES signing key'],
    ]
    await world.agent.close()
    for (const [contents, cause] of cases) {
      writeFileSync(path, contents)
      expect(await errorOf(world.restart())).toMatchObject({
        code: 'INVALID_STATE_FILE',
        message: expect.stringContaining(cause),
      })
      expect(readFileSync(path, 'utf8')).toBe(contents)
    }
  })

  test("a state file in the format's first version is understood", async () => {
    const { at } = await makePool()
    const coldKey = ColdSigningKey.fromBytes(new Uint8Array(32).fill(9))
    const numberInUseFrom = async (issueNumber) => {
      copyFileSync(join(import.meta.dirname, 'version-1.agent-state'), at('state'))
      const kesKey = KesSigningKey.fromSeed(new Uint8Array(32).fill(issueNumber))
      const terms = { coldKey, kesVerificationKey: kesKey.verificationKey, issueNumber, startKesPeriod: START }
      const set = { kesKey, certificate: await OperationalCertificate.issue(terms) }
      const controlAddress = at('control')
      const agent = await Agent.start({
        network,
        ...set,
        now: () => startOf(START),
        stateFile: at('state'),
        controlAddress,
      })
      return (await new AgentControl({ controlAddress, timeoutMs: PATIENCE_MS }).info().finally(() => agent.close()))
        .active?.issueNumber
    }
    // In the sample, 3 was replaced by 9, which was dropped, and then 4 was installed.
    for (const [number, expected] of [[3], [9], [2], [4, 4], [5, 5]])
      expect(await numberInUseFrom(number)).toBe(expected)
  })
})

describe.skipIf(isWindows).each([
  ['each with its own state', (at, side) => at(`state-${side}`)],
  ['with one state file', () => undefined],
  ['that cannot keep their state', (at) => at('no such folder/state')],
])('two agents %s', (_, stateFileOf) => {
  async function startPair() {
    const pair = closing(await makePair({ stateFileOf }))
    const inFiles = await pair.writeFiles(3)
    await pair.restart(0)
    await pair.restart(1)
    const agreeOn = async (key) => {
      await eventually(() => expect([pair.keyOf(0), pair.keyOf(1), pair.nodeKey]).toEqual([key, key, key]))
      pair.time += 60_000
    }
    await agreeOn(inFiles)
    return { pair, inFiles, agreeOn }
  }

  test('a key installed under the same number outlasts the restart of each', async () => {
    const { pair, agreeOn } = await startPair()
    const installed = await pair.install(1, 3)
    await agreeOn(installed)
    for (const side of [0, 1]) await pair.restart(side).then(() => agreeOn(installed))
  })

  test('a drop outlasts the restart of each, and a reload of one brings the files back to both', async () => {
    const { pair, inFiles, agreeOn } = await startPair()
    await pair.control(0).dropKey()
    await agreeOn(undefined)
    for (const side of [0, 1]) await pair.restart(side).then(() => agreeOn(undefined))
    await pair.agents[1].keystore.reload()
    await agreeOn(inFiles)
  })

  test('one that missed a drop still takes the lower number that came after it', async () => {
    const { pair, agreeOn } = await startPair()
    pair.setLinks(false)
    await pair.control(1).dropKey()
    const lower = await pair.install(1, 1)
    pair.setLinks(true)
    await agreeOn(lower)
  })

  test.each([false, true])(
    'files that one of them reads late do not replace what was installed after them (copied again: %s)',
    async (isCopiedAgain) => {
      const { pair, agreeOn } = await startPair()
      pair.setLinks(false)
      await pair.writeFiles(4)
      await pair.agents[1].keystore.reload()
      pair.time += 60_000
      const installed = await pair.install(1, 4)
      pair.time += 60_000
      if (isCopiedAgain) pair.touchFiles()
      await pair.agents[0].keystore.reload()
      pair.setLinks(true)
      await agreeOn(installed)
    },
  )

  test('a second rotation under one number reaches both, whichever restarts and whichever reloads', async () => {
    const { pair, agreeOn } = await startPair()
    await pair.writeFiles(4).then(async (key) => pair.agents[0].keystore.reload().then(() => agreeOn(key)))
    const second = await pair.writeFiles(4)
    await pair.restart(0)
    await pair.agents[1].keystore.reload()
    await agreeOn(second)
  })
})
