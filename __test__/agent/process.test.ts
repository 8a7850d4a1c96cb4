import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { AgentClient, KesSigningKey } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { runAgent } from '../support/agent.js'
import {
  cli,
  closing,
  holds,
  isLinux,
  isWindows,
  makePool,
  PATIENCE_MS,
  START,
  script,
  seeded,
  startOf,
  utf8,
} from '../support/index.js'
import { findInMemory, secretsOf } from '../support/memory-scan.js'
import { dialAsNode } from '../support/wire.js'

const message = utf8('message')

describe.skipIf(isWindows)('the agent command', () => {
  test('SIGHUP reloads, and SIGTERM finishes a request in flight before it exits', async () => {
    const { at, flags, files, rotate } = await makePool()
    const addresses = { 'http-address': at('http'), 'service-address': at('service'), 'control-address': at('control') }
    const killed = await runAgent({ ...flags, ...addresses })
    killed.child.kill('SIGKILL')
    await killed.exited
    const { child, printed, exited } = await runAgent({ ...flags, ...addresses })
    const client = closing(new AgentClient({ httpAddress: at('http'), timeoutMs: PATIENCE_MS }))
    const node = await dialAsNode(at('service'))
    await node.read(733)
    writeFileSync(files.kesKeyFile, '')
    child.kill('SIGHUP')
    await printed('reloadFailed')
    await rotate(1, START)
    child.kill('SIGHUP')
    await node.read(733)
    expect((await client.sign(message)).certificate.issueNumber).toBe(1)

    const slow = connect(at('http'))
    slow.write('POST /v1/sign HTTP/1.1\r\nContent-Length: 16\r\n\r\n{"message":')
    await client.status().then(() => client.status())
    child.kill('SIGTERM')
    while (existsSync(at('http'))) await sleep(5)
    slow.write('"00"}')
    expect(await text(slow)).toMatch(/^HTTP\/1.1 200/)
    const { status, stdout, stderr } = await exited
    expect([
      status,
      stderr,
      JSON.parse(stdout.trim().split('\n').at(-1)).event,
      Object.values(addresses).filter(existsSync),
    ]).toEqual([0, '', 'stopped', []])
    for (const line of stdout.trim().split('\n')) expect(JSON.parse(line)).toHaveProperty('level')
  })

  test('with its key from a pipe, SIGHUP is refused and does not hang it', async () => {
    const { at, flags, files } = await makePool()
    execFileSync('mkfifo', [at('pipe')])
    const [agent] = await Promise.all([
      runAgent({ ...flags, 'kes-signing-key-file': at('pipe'), 'http-address': at('http') }),
      writeFile(at('pipe'), readFileSync(files.kesKeyFile)),
    ])
    agent.child.kill('SIGHUP')
    await agent.printed('not a regular file')
    agent.child.kill('SIGTERM')
    expect((await agent.exited).status).toBe(0)
  })

  test('the subcommands take an operator from no key to a signature', async () => {
    const { at, coldKey } = await makePool()
    await Promise.all([coldKey.toFile(at('cold.skey')), coldKey.verificationKey.toFile(at('cold.vkey'))])
    const control = { 'control-address': at('control') }
    await runAgent({
      mainnet: true,
      'cold-verification-key-file': at('cold.vkey'),
      'http-address': at('http'),
      ...control,
    })
    const counter = { 'operational-certificate-issue-counter-file': at('counter') }
    const steps = [
      ['agent gen-staged-key', { ...control, 'kes-verification-key-file': at('staged') }],
      ['new-counter', { ...counter, 'cold-verification-key-file': at('cold.vkey'), 'counter-value': 4 }],
      [
        'issue-op-cert',
        {
          ...counter,
          'cold-signing-key-file': at('cold.skey'),
          'kes-verification-key-file': at('staged'),
          'kes-period': START,
          'out-file': at('cert'),
        },
      ],
      ['agent install-key', { ...control, 'op-cert-file': at('cert') }],
    ]
    for (const step of steps) expect(await cli(...step)).toMatchObject({ status: 0, stderr: '' })
    expect(JSON.parse((await cli('agent info', { ...control, 'output-json': true })).stdout).active.issueNumber).toBe(4)
    expect(
      holds(message, await closing(new AgentClient({ httpAddress: at('http'), timeoutMs: PATIENCE_MS })).sign(message)),
    ).toBe(true)
  })

  test.runIf(isLinux)('after a push and an evolution, neither agent holds a spent key', async () => {
    const { at, files, coldKey, rotate } = await makePool()
    const seed = seeded(8).bytes(32)
    await rotate(1, START, KesSigningKey.fromSeed(seed))
    const start = async (options) => {
      const agent = script(`
        let now = ${startOf(START)}
        const agent = await kes.Agent.start({ network: kes.Network.mainnet, now: () => now, coldVerificationKey: kes.ColdVerificationKey.fromText(${JSON.stringify(coldKey.verificationKey.toText())}), log: ({ event }) => console.log(event), ...${JSON.stringify(options)} })
        process.stdin.on('data', () => { now = ${startOf(START + 1)} })`)
      await Promise.all([agent.printed('started'), agent.printed('keyInstalled')])
      await closing(new AgentClient({ ...options, timeoutMs: PATIENCE_MS })).signBatch(Array(2000).fill(message))
      await (await dialAsNode(options.serviceAddress)).read(733)
      return agent
    }
    const agents = [
      await start({ ...files, serviceAddress: at('a'), httpAddress: at('a-http') }),
      await start({ bootstrapAddress: at('a'), serviceAddress: at('b'), httpAddress: at('b-http') }),
    ]
    for (const { child, printed } of agents) {
      expect(findInMemory(child.pid, secretsOf(seed, [0]))).toContain('seed 0 of level 0')
      child.stdin.write('\n')
      await printed('evolved')
      expect(findInMemory(child.pid, secretsOf(seed, [0], [message]))).toEqual([])
    }
  })
})
