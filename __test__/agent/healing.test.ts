// One accident at a time: the agent says what is wrong, and mends it with no restart.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { Server } from 'node:net'
import { connect } from 'node:tls'
import { AgentClient, checkCredentials, openKeystoreFromAgent, verifyJournal } from 'cardano-kes'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { codesOf, controlAt, expectProblems, get, runAgent, stage, startAgent } from '../support/agent.js'
import { faultInjector, fillDisk, withFillableDisks } from '../support/faults.js'
import {
  cli,
  closing,
  commandLine,
  eventually,
  isLinux,
  isWindows,
  launch,
  makePool,
  network,
  PATIENCE_MS,
  START,
  slotIn,
  startOf,
  utf8,
} from '../support/index.js'
import { dialAsNode } from '../support/wire.js'

const message = utf8('message')
const TOKENS = ['the-first-token-of-the-test', 'the-second-token-of-the-test']
const clientAt = (httpAddress, token) => closing(new AgentClient({ httpAddress, token, timeoutMs: PATIENCE_MS }))
const socketFlags = (at) => ({
  'service-address': at('service'),
  'control-address': at('control'),
  'http-address': at('http'),
})

describe.skipIf(isWindows)('an agent', () => {
  test('shows one list of problems in every place', async () => {
    const { at, files } = await makePool()
    const [token] = TOKENS
    const { agent, entries } = await startAgent({
      ...files,
      controlAddress: at('control'),
      httpAddress: at('http'),
      token,
      bootstrapAddress: at('nobody'),
    })
    const flags = { 'control-address': at('control') }
    const dropped = await cli('agent drop-key', { ...flags, 'output-json': true })
    const { problems } = agent.health()
    expect(codesOf(problems)).toEqual(['KEY_NOT_FOUND', 'PEER_DOWN'])
    for (const shown of [
      agent.keystore.health(),
      await clientAt(at('http'), token).health(),
      await controlAt(at('control')).info(),
      (await get(at('http'), '/healthz', token)).body,
      (await get(at('http'), '/v1/status', token)).body,
      JSON.parse(dropped.stdout),
      {
        problems: problems.map(({ code }) =>
          entries.find((entry) => entry.event === 'problemFound' && entry.code === code),
        ),
      },
    ])
      expect(shown.problems).toMatchObject(problems)
    const info = (await cli('agent info', flags)).stdout
    for (const { code, level, endangers, remedy } of problems) {
      for (const text of [info, dropped.stderr])
        expect([code, endangers, remedy].filter((part) => !text.includes(part))).toEqual([])
      expect(agent.metrics()).toContain(`cardano_kes_problems{code="${code}",level="${level}"} 1\n`)
    }
    const forStranger = await get(at('http'), '/healthz')
    expect([forStranger.status, codesOf(forStranger.body.problems)]).toEqual([503, codesOf(problems)])
    expect(JSON.stringify(forStranger.body)).not.toContain(at())
  })

  test('opens its journal again when the folder is back, and then hands over the key that it kept', async () => {
    const { at, files, coldKey } = await makePool()
    const { agent } = await startAgent({
      ...files,
      journal: at('journal'),
      serviceAddress: at('service'),
      controlAddress: at('control'),
    })
    const node = await dialAsNode(at('service'))
    await node.read(733)
    renameSync(at('journal'), at('moved'))
    await expectProblems(agent, ['JOURNAL_FAILED'])
    const certificate = await stage(controlAt(at('control')), coldKey, 1)
    await certificate.toFile(at('new.cert'))
    const installed = await cli('agent install-key', {
      'control-address': at('control'),
      'op-cert-file': at('new.cert'),
    })
    expect(installed).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('no node or peer gets it'),
      stderr: expect.stringContaining('KEY_NOT_HANDED_OVER'),
    })
    renameSync(at('moved'), at('journal'))
    expect(await node.read(733)).toContain(certificate.kesVerificationKey.toJSON())
    await expectProblems(agent, [])
    await agent.close()
    expect((await verifyJournal(at('journal'))).ok).toBe(true)
  })

  test('notices a journal that was restored from a backup while it was down', async () => {
    const { at, files } = await makePool()
    const run = async () => {
      const { agent, events } = await startAgent({ ...files, journal: at('journal'), httpAddress: at('http') })
      await agent.close()
      return events().includes('journalRewritten')
    }
    await run()
    cpSync(at('journal'), at('backup'), { recursive: true })
    expect(await run()).toBe(false)
    rmSync(at('journal'), { recursive: true })
    cpSync(at('backup'), at('journal'), { recursive: true })
    expect(await run(), 'the first start after it').toBe(true)
    expect(await run(), 'the second').toBe(false)
  })

  test.each(['service', 'control', 'http'])(
    'fails /healthz while its %s socket is gone, and makes it again',
    async (name) => {
      const { at, files } = await makePool()
      mkdirSync(at('run'))
      const pathOf = (each) => at(each === name ? `run/${each}` : each)
      const { agent } = await startAgent({
        ...files,
        serviceAddress: pathOf('service'),
        controlAddress: pathOf('control'),
        httpAddress: pathOf('http'),
      })
      rmSync(at('run'), { recursive: true })
      expect(codesOf(agent.health().problems)).toEqual(['SOCKET_MISSING'])
      if (name !== 'http') expect((await get(at('http'), '/healthz')).status).toBe(503)
      mkdirSync(at('run'))
      await expectProblems(agent, [])
      await (await dialAsNode(pathOf('service'))).read(733)
      expect([
        (await controlAt(pathOf('control')).info()).active.issueNumber,
        (await get(pathOf('http'), '/healthz')).status,
      ]).toEqual([0, 200])
      await agent.close()
      expect(existsSync(pathOf(name))).toBe(false)
    },
  )

  test.each(['its peer', 'its files'])(
    'that started under a fast clock takes a good copy from %s, and hands out no other',
    async (source) => {
      const { at, files, coldKey } = await makePool()
      await startAgent({ ...files, serviceAddress: at('peer') })
      const from =
        source === 'its peer' ? { coldVerificationKey: coldKey.verificationKey, bootstrapAddress: at('peer') } : files
      const { agent, clock } = await startAgent({ ...from, serviceAddress: at('service') }, { ms: startOf(START + 3) })
      await eventually(() => expect(agent.health().canSign).toBe(true))
      clock.ms = startOf(START) + 100_000
      expect(codesOf(agent.health().problems)).toEqual(['KEY_AHEAD_OF_CLOCK'])
      const push = await (await dialAsNode(at('service'))).read(733)
      expect(push.slice(2 * 617, 2 * 621)).toBe('00000000')
      await expectProblems(agent, [])
    },
  )

  test('gives up retired files when a state file that was away at its start comes back', async () => {
    const { at, files, coldKey } = await makePool()
    mkdirSync(at('state'))
    const options = { ...files, stateFile: at('state/state'), controlAddress: at('control') }
    const first = await startAgent(options)
    await controlAt(at('control')).installKey(await stage(controlAt(at('control')), coldKey, 1))
    await first.agent.close()
    renameSync(at('state'), at('moved'))
    const { agent } = await startAgent(options, { ms: first.clock.ms + 60_000 })
    await expectProblems(agent, ['STATE_NOT_SAVED'])
    renameSync(at('moved'), at('state'))
    await expectProblems(agent, ['KEY_NOT_FOUND'])
  })

  test('writes a state file again that was removed, so that check goes on failing the retired files', async () => {
    const { at, files, flags, coldKey } = await makePool()
    await startAgent({ ...files, controlAddress: at('control') })
    const finding = async () =>
      (await checkCredentials({ network, ...files, slot: slotIn(START) })).findings.find(
        ({ check }) => check === 'agentState',
      )
    expect((await finding()).result).toBe('passed')
    await controlAt(at('control')).installKey(await stage(controlAt(at('control')), coldKey, 1))
    rmSync(`${files.opCertFile}.agent-state`)
    await eventually(async () =>
      expect(await finding()).toMatchObject({ result: 'failed', message: expect.stringContaining('replaced') }),
    )
    expect((await cli('check', { ...flags, slot: slotIn(START) })).status).toBe(1)
  })

  test('keeps a newer key when its peer brings a drop that a fast clock has dated', async () => {
    const { at, files, coldKey } = await makePool()
    const optionsOf = (side, other) => ({
      ...files,
      stateFile: at(`state-${side}`),
      serviceAddress: at(`service-${side}`),
      controlAddress: at(`control-${side}`),
      bootstrapAddress: at(`service-${other}`),
    })
    const fast = await startAgent(optionsOf('a', 'b'), { ms: startOf(START + 3) })
    await controlAt(at('control-a')).dropKey()
    await fast.agent.close()
    const b = await startAgent(optionsOf('b', 'a'))
    const certificate = await stage(controlAt(at('control-b')), coldKey, 1)
    await controlAt(at('control-b')).installKey(certificate)
    const a = await startAgent(optionsOf('a', 'b'))
    for (const { agent } of [a, b]) await expectProblems(agent, [])
    expect([a.agent.keystore.certificate, b.events().includes('keyDropped')]).toEqual([certificate, false])
  })

  test('still distrusts a jump of the clock after it once started under a fast one', async () => {
    const { at, files, coldKey } = await makePool()
    const { agent, clock } = await startAgent({ ...files, controlAddress: at('control') }, { ms: startOf(START + 20) })
    clock.ms = startOf(START)
    await controlAt(at('control')).installKey(await stage(controlAt(at('control')), coldKey, 1))
    clock.ms = startOf(START + 14)
    expect(codesOf(agent.health().problems)).toEqual(['CLOCK_JUMPED'])
    clock.ms = startOf(START)
    expect([codesOf(agent.health().problems), (await agent.keystore.sign(message)).evolution]).toEqual([[], 0])
  })

  test('says when a node has stopped answering, and when a peer has told it nothing', async () => {
    const { at, files, coldKey } = await makePool()
    await startAgent({
      coldVerificationKey: coldKey.verificationKey,
      serviceAddress: at('peer'),
      controlAddress: at('control'),
    })
    const { agent } = await startAgent({ ...files, serviceAddress: at('service'), bootstrapAddress: at('peer') })
    expect(codesOf(agent.health().problems)).toEqual(['PEER_DOWN'])
    const node = await dialAsNode(at('service'))
    await node.read(733)
    await node.send('00000000')
    await controlAt(at('control')).installKey(await stage(controlAt(at('control')), coldKey, 1))
    await expectProblems(agent, ['KEY_NOT_CONFIRMED'])
    await node.send('00000000')
    await expectProblems(agent, [])
  })

  test('knows by its journal that a restored state file has forgotten a drop', async () => {
    const { at, files } = await makePool()
    const options = { ...files, controlAddress: at('control'), journal: at('journal'), stateFile: at('state') }
    const first = await startAgent(options)
    cpSync(at('state'), at('backup'))
    await controlAt(at('control')).dropKey()
    await first.agent.close()
    cpSync(at('backup'), at('state'))
    const { agent } = await startAgent(options)
    expect(codesOf(agent.health().problems)).toEqual(['KEY_RETIRED'])
    await agent.reload()
    expect(codesOf(agent.health().problems)).toEqual([])
  })

  test('tries a reload again that found the files half replaced', async () => {
    const { at, files, issue } = await makePool()
    const { agent } = await startAgent({ ...files, httpAddress: at('http') })
    const { kesKey, certificate } = await issue(1, START)
    await certificate.toFile(files.opCertFile, { overwrite: true })
    await expect(agent.reload()).rejects.toThrow('does not match')
    await expectProblems(agent, ['RELOAD_FAILED'])
    await kesKey.toFile(files.kesKeyFile, { overwrite: true })
    await expectProblems(agent, [])
    expect(agent.keystore.certificate.issueNumber).toBe(1)
  })

  test('wipes its key and stops signing, even if a step of closing throws', async () => {
    const { at, files } = await makePool()
    const { agent, events } = await startAgent({
      ...files,
      controlAddress: at('control'),
      serviceAddress: at('service'),
    })
    const close = vi.spyOn(Server.prototype, 'close').mockImplementationOnce(function () {
      close.mockRestore()
      this.close()
      throw new Error('refused')
    })
    await agent.close()
    expect([agent.keystore.health().hasKey, existsSync(at('service')), events().slice(-2)]).toEqual([
      false,
      false,
      ['stopFailed', 'stopped'],
    ])
  })

  test('a keystore that takes its key from an agent says when that is gone, and when it is back', async () => {
    const { at, files, coldKey } = await makePool()
    const { agent, clock } = await startAgent({ ...files, serviceAddress: at('service') })
    const options = {
      network,
      now: () => clock.ms,
      serviceAddress: at('service'),
      coldVerificationKey: coldKey.verificationKey,
    }
    const keystore = closing(await openKeystoreFromAgent(options))
    await agent.close()
    await expectProblems(keystore, ['PEER_DOWN'])
    await startAgent({ ...files, serviceAddress: at('service') })
    await expectProblems(keystore, [])
  })
})

describe.skipIf(isWindows)('the agent command', () => {
  test('reads the token again on SIGHUP, keeps the old one if the file is bad, and warns of a readable one', async () => {
    const { at, flags } = await makePool()
    writeFileSync(at('token'), TOKENS[0])
    chmodSync(at('token'), 0o644)
    const { child } = await runAgent({ ...flags, 'http-address': at('http'), 'token-file': at('token') })
    const statuses = () => Promise.all(TOKENS.map(async (token) => (await get(at('http'), '/v1/status', token)).status))
    await expectProblems(clientAt(at('http'), TOKENS[0]), ['SECRET_FILE_READABLE'])
    chmodSync(at('token'), 0o600)
    writeFileSync(at('token'), 'short')
    child.kill('SIGHUP')
    await expectProblems(clientAt(at('http'), TOKENS[0]), ['RELOAD_FAILED'])
    writeFileSync(at('token'), TOKENS[1])
    await eventually(async () => expect(await statuses()).toEqual([401, 200]))
    await expectProblems(clientAt(at('http'), TOKENS[1]), [])
  })

  test('warns of a password file that everyone can read, as every command does', async () => {
    const { at } = await makePool()
    writeFileSync(at('password'), 'a password')
    for (const [mode, warns] of [
      [0o644, true],
      [0o640, false],
    ]) {
      chmodSync(at('password'), mode)
      const { stderr } = await cli('agent', {
        mainnet: true,
        vault: at('none'),
        'kes-key-name': 'kes',
        'op-cert-file': at('node.cert'),
        'password-file': at('password'),
      })
      expect(stderr.includes('every user of the machine can read')).toBe(warns)
    }
  })

  test('reads the TLS certificate again on SIGHUP', async () => {
    const { at, flags } = await makePool()
    const makeCertificate = (name) => {
      const request = ['req', '-x509', '-newkey', 'ed25519', '-nodes', '-subj', `/CN=${name}`]
      execFileSync('openssl', [...request, '-keyout', at('tls.key'), '-out', at('tls.cert')], { stdio: 'ignore' })
    }
    makeCertificate('first')
    const tls = { 'http-address': '127.0.0.1:0', 'tls-cert-file': at('tls.cert'), 'tls-key-file': at('tls.key') }
    const { child, printed, output } = await runAgent({ ...flags, ...tls }, { env: { CARDANO_KES_TOKEN: TOKENS[0] } })
    const port = Number(/127\.0\.0\.1:(\d+)/.exec(output.stdout)[1])
    const nameShown = async () => {
      const socket = connect({ host: '127.0.0.1', port, rejectUnauthorized: false })
      await once(socket, 'secureConnect')
      const { CN } = socket.getPeerCertificate().subject
      socket.destroy()
      return CN
    }
    makeCertificate('second')
    expect(await nameShown()).toBe('first')
    child.kill('SIGHUP')
    await printed('accessReloaded')
    expect(await nameShown()).toBe('second')
  })

  test("brings back no dropped key on the SIGHUP of a shell that ends, but does on a person's", async () => {
    const { at, flags } = await makePool()
    const words = commandLine('agent', { ...flags, slot: slotIn(START), 'control-address': at('control') })
    const passesHangUpOn = `"$@" > ${at('log')} & trap "kill -HUP $!; exit" HUP; wait`
    const shell = launch('sh', ['-c', passesHangUpOn, 'sh', process.execPath, ...words], { stdio: 'ignore' })
    const log = () => readFileSync(at('log'), 'utf8')
    await eventually(() => expect(log()).toContain('"started"'))
    const pid = Number(/"pid":(\d+)/.exec(log())[1])
    onTestFinished(() => void process.kill(pid, 'SIGKILL'))
    const control = controlAt(at('control'))
    await control.dropKey()
    shell.child.kill('SIGHUP')
    await eventually(() => expect(log()).toContain('hangUpNoticed'))
    // This waits for its turn behind any reload.
    await control.dropStagedKey()
    expect([(await control.info()).active, log().match(/keyInstalled/g).length]).toEqual([undefined, 1])
    await vi.waitFor(
      async () => {
        process.kill(pid, 'SIGHUP')
        expect((await control.info()).active).toBeDefined()
      },
      { timeout: PATIENCE_MS, interval: 500 },
    )
  })

  test("ends on SIGTERM while its key's pipe has no writer", async () => {
    const { at, flags } = await makePool()
    execFileSync('mkfifo', ['-m', '600', at('pipe')])
    const waiting = { ...flags, 'kes-signing-key-file': at('pipe'), 'http-address': at('http'), journal: at('journal') }
    const { child, exited } = launch(process.execPath, commandLine('agent', waiting))
    await eventually(() => expect(existsSync(at('journal'))).toBe(true))
    child.kill('SIGTERM')
    expect(await exited).toMatchObject({ signal: 'SIGTERM', stdout: expect.stringContaining('ABORTED') })
  })

  test.runIf(isLinux)('stores an install that met a full disk, so that a restart brings back no old key', async () => {
    const { at, flags, coldKey } = await makePool()
    mkdirSync(at('state'))
    const start = () =>
      runAgent({ ...flags, ...socketFlags(at), 'state-file': at('state/state') }, { env: withFillableDisks(at()) })
    const { child, exited } = await start()
    const [control, client] = [controlAt(at('control')), clientAt(at('http'))]
    const makeRoom = fillDisk(at('state'))
    await control.installKey(await stage(control, coldKey, 1))
    await expectProblems(client, ['STATE_NOT_SAVED'])
    makeRoom()
    await expectProblems(client, [])
    child.kill('SIGKILL')
    await exited
    await start()
    await expectProblems(client, ['KEY_NOT_FOUND'])
  })

  test.runIf(isLinux)('signs again after one fdatasync of its journal has failed', async () => {
    const { at, flags } = await makePool()
    const env = { ...faultInjector(at(), ['fdatasync'])(6), FAIL_UNDER: at('journal/') }
    const { printed, output, child, exited } = await runAgent(
      { ...flags, 'http-address': at('http'), journal: at('journal'), 'journal-sync': 'always' },
      { env },
    )
    const client = clientAt(at('http'))
    while (!output.stderr.includes('fdatasync')) await client.sign(message).catch(() => {})
    await printed('journalRecovered')
    await client.sign(message)
    child.kill('SIGTERM')
    await exited
    expect((await verifyJournal(at('journal'))).ok).toBe(true)
  })
})
