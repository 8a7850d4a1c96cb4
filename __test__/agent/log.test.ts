// What an agent's log and journal say that its key did.
import { once } from 'node:events'
import { connect } from 'node:net'
import { Agent, AgentClient, AgentControl, openKeystoreFromAgent, verifyJournal } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import {
  cli,
  closing,
  codeOf,
  commandLine,
  eventually,
  hex,
  isWindows,
  launch,
  network,
  START,
  slotIn,
  startOf,
  utf8,
} from '../support/index.js'
import { allRecords, journalledPool } from '../support/journal.js'
import { dialAsNode } from '../support/wire.js'

const token = 'a-token-of-some-length'
const now = () => startOf(START)

describe.skipIf(isWindows)('the log', () => {
  test('names the key in each of its events, counts every refusal in a few lines, and ends with totals', async () => {
    const { at, files, folder, certificate } = await journalledPool()
    const entries = []
    const sockets = { httpAddress: '0', serviceAddress: at('service'), controlAddress: at('control') }
    const agent = closing(
      await Agent.start({
        network,
        now,
        ...files,
        ...sockets,
        token,
        journal: folder,
        log: (entry) => entries.push(entry),
      }),
    )
    const client = closing(new AgentClient({ httpAddress: agent.httpAddress, token }))
    await client.signBatch([utf8('a'), utf8('b')])
    for (let count = 0; count < 200; count++)
      await fetch(`${agent.httpAddress}/v1/status`, { headers: { authorization: 'Bearer a-wrong-guess' } })
    for (const node of [await dialAsNode(at('service')), await dialAsNode(at('service'))]) await node.read(733)
    await new AgentControl(sockets).dropKey()
    await expect(client.sign(utf8('a'))).rejects.toThrow()
    await agent.close()

    const named = (event) => entries.filter((entry) => entry.event === event)
    const key = {
      kesVerificationKey: certificate.kesVerificationKey.toJSON(),
      certificate: hex(certificate.toCbor()),
      issueNumber: 0,
    }
    for (const event of ['keyInstalled', 'severalNodesHoldKey', 'keyDropped', 'stopped'])
      expect(named(event), event).toMatchObject([key])
    expect(named('handedToNode')).toMatchObject([
      { ...key, connection: 1 },
      { ...key, connection: 2 },
    ])
    const unauthorised = named('requestRefused').filter(({ status }) => status === 401)
    expect([unauthorised.length < 10, unauthorised.reduce((sum, { count }) => sum + count, 0)]).toEqual([true, 200])
    expect(JSON.stringify(entries)).not.toMatch(/a-wrong-guess|a-token/)
    const stopped = entries.at(-1)
    expect(stopped).toMatchObject({
      signatures: 2,
      handOvers: 2,
      refusals: { UNAUTHORIZED: 200, KEY_DESTROYED: 1 },
      responses: { 200: 1, 401: 200, 503: 1 },
    })

    expect(await verifyJournal(folder)).toMatchObject({ ok: true, signatures: 2, head: stopped.journalHead })
    const types = (await allRecords(folder)).map(({ type }) => type)
    expect(types.filter((type) => !['opened', 'signed', 'closed'].includes(type))).toEqual(
      entries.map(({ event }) => event),
    )
  })

  test('counts connections that never shake hands in a few lines', async () => {
    const { at, files } = await journalledPool()
    const entries = []
    const options = { network, now, ...files, serviceAddress: at('service'), log: (entry) => entries.push(entry) }
    const agent = closing(await Agent.start(options))
    for (let count = 0; count < 50; count++) await once(connect(at('service')).end().resume(), 'close')
    await agent.close()
    const counts = entries.filter(({ event }) => event === 'nodeDisconnected').map(({ count }) => count)
    expect(counts.length).toBeLessThan(10)
    expect(counts.reduce((sum, count) => sum + count)).toBe(50)
  })

  test('says why a start failed', async () => {
    const { at, files } = await journalledPool()
    const entries = []
    const options = { network, now, ...files, serviceAddress: at('service'), log: (entry) => entries.push(entry) }
    closing(await Agent.start(options))
    expect(await codeOf(Agent.start({ ...options, stateFile: at('other') }))).toBe('ADDRESS_IN_USE')
    expect(entries.find(({ event }) => event === 'stopped')).toMatchObject({ code: 'ADDRESS_IN_USE' })
  })

  test('of an agent that starts with no key, and of a keystore that takes its key from it, is journalled too', async () => {
    const { at, folder, coldKey, certificate, kesKey } = await journalledPool()
    const common = { network, now, coldVerificationKey: coldKey.verificationKey }
    closing(await Agent.start({ network, now, kesKey, certificate, serviceAddress: at('first') }))
    const second = closing(
      await Agent.start({ ...common, bootstrapAddress: at('first'), serviceAddress: at('second'), journal: folder }),
    )
    const keystore = closing(
      await openKeystoreFromAgent({ ...common, serviceAddress: at('second'), journal: at('own') }),
    )
    await Promise.all([keystore.sign(utf8('a')), second.keystore.signBatch([utf8('a'), utf8('b')])])
    await keystore.close()
    expect([(await verifyJournal(at('own'))).signatures, (await verifyJournal(folder)).signatures]).toEqual([1, 2])
    expect((await allRecords(at('own'))).at(-1).type).toBe('closed')
    await eventually(async () => expect((await allRecords(folder, { types: ['handedToNode'] })).length).toBe(1))
  })

  test("the command takes the journal's flags, and only with --journal", async () => {
    const { at, flags, folder } = await journalledPool()
    const all = {
      ...flags,
      slot: slotIn(START),
      'http-address': at('http'),
      journal: folder,
      'journal-level': 'signatures',
      'journal-json-lines': at('lines'),
      'journal-max-days': 30,
    }
    const { child, printed, exited } = launch(process.execPath, commandLine('agent', all))
    await printed('"started"')
    const { signature } = await closing(new AgentClient({ httpAddress: at('http') })).sign(utf8('a'))
    expect((await cli('agent', { ...all, 'http-address': at('other') })).stderr).toContain('another process is writing')
    child.kill('SIGTERM')
    expect((await exited).status).toBe(0)
    expect((await cli(`journal show ${folder} --signature -`, {}, { input: signature })).status).toBe(0)
    expect((await cli('agent', { ...all, journal: undefined })).stderr).toContain('--journal-level goes with --journal')
  })
})
