// What the real kes-agent, its control program and the node's client said, replayed against each of our sides.
import { ColdVerificationKey, KesSigningKey, Network, OperationalCertificate, openKeystoreFromAgent } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { controlAt, expectProblems, startAgent } from '../support/agent.js'
import {
  cli,
  closing,
  errorOf,
  eventually,
  fixtureJson,
  hex,
  isWindows,
  PATIENCE_MS,
  scratch,
  unhex,
  withFixtures,
} from '../support/index.js'
import { dial, listenAt } from '../support/wire.js'

const network = Network.preview
const SCRIPTS = ['agent-hs.control-hs', 'agent-hs.control-ours', 'v1.2.agent-hs.control-hs']
const HANDSHAKE_HEX = 2 * 32
const KEY_PUSH = { hex: 2 * 733, key: [18, 18 + 2 * 608], evolution: [2 * 617, 2 * 621], certificate: 2 * 621 }
/** The key of a push that kes-agent had wiped before it sent it. */
const isWiped = (push) => push.includes('ff'.repeat(32))

function recording(name) {
  const recorded = fixtureJson(`haskell/${name}.json`)
  const coldVerificationKey = ColdVerificationKey.fromText(JSON.stringify(recorded.coldVerificationKey))
  const connections = recorded.connections.map((each) => ({ ...each, turns: each.turns.filter((turn) => turn.hex) }))
  const certificateIn = (wire) => {
    const [key, number, start, signature] = [wire.slice(0, 64), wire.slice(64, 80), wire.slice(80, 96), wire.slice(96)]
    return OperationalCertificate.fromCbor(
      unhex(`82845820${key}1b${number}1b${start}5840${signature}5820${hex(coldVerificationKey.bytes)}`),
    )
  }
  const ms = Date.parse(recorded.recordedAt)
  return {
    connections,
    coldVerificationKey,
    certificateIn,
    ms,
    named: (start) => connections.filter(({ what }) => what.startsWith(start)),
  }
}

/** Plays one side's turns, and expects the other side's. */
async function play(peer, side, turns) {
  for (const turn of turns) {
    if (turn.from === side) peer.socket.write(unhex(turn.hex))
    else expect(await peer.read(turn.hex.length / 2)).toBe(turn.hex)
  }
}

const pushesOf = ({ turns }) =>
  turns
    .filter(({ from }) => from === 'agent')
    .slice(1)
    .map((turn, index) => turn.hex.slice(index === 0 ? HANDSHAKE_HEX : 0))

async function keystoreOn({ coldVerificationKey, ms }) {
  const serviceAddress = scratch()('service')
  const nextClient = await listenAt(serviceAddress)
  const opening = openKeystoreFromAgent({
    network,
    serviceAddress,
    coldVerificationKey,
    now: () => ms,
    timeoutMs: PATIENCE_MS,
  })
  return { nextClient, opening: opening.then(closing) }
}

withFixtures('the Haskell programs', () => {
  describe.skipIf(isWindows)('as the agent', () => {
    test.each(SCRIPTS)('our operator sends the bytes of %s, and understands each reply', async (name) => {
      const { named, certificateIn } = recording(name)
      const controlAddress = scratch()('control')
      const nextClient = await listenAt(controlAddress)
      const control = controlAt(controlAddress)
      const calls = ['generateStagedKey', 'stagedKey', 'dropStagedKey', 'installKey', 'info', 'dropKey']
      const refusals = { '0001': 'OPCERT_OUTDATED', '0002': 'OPCERT_INVALID', '0003': 'KEY_NOT_FOUND' }
      expect(named('control').length).toBeGreaterThan(20)
      for (const { turns, what } of named('control')) {
        const command = turns[1].hex.slice(2 * 65)
        const call = calls[Number.parseInt(command.slice(0, 4), 16)]
        const calling = call === 'installKey' ? control.installKey(certificateIn(command.slice(4))) : control[call]()
        const outcome = calling.catch(({ code }) => code)
        await play(await nextClient(), 'agent', turns)
        const [result, reply] = [await outcome, turns[2].hex]
        if (call === 'info') {
          expect([result.kesPeriod, result.version], what).toEqual([1012, expect.stringMatching(/^1\.[23]\./)])
          if (what.includes('installed')) expect(result.active).toMatchObject({ evolution: 5, startKesPeriod: 1007 })
        } else if (call.endsWith('tagedKey'))
          expect(result?.toJSON(), what).toBe(call === 'dropStagedKey' ? undefined : reply.slice(2) || undefined)
        else expect(result, what).toBe(refusals[reply])
      }
    })

    test.each(SCRIPTS)("our keystore answers the pushes of %s as the node's client did", async (name) => {
      const recorded = recording(name)
      const { turns } = recorded.named('service: Haskell').at(-1)
      const { nextClient, opening } = await keystoreOn(recorded)
      await play(await nextClient(), 'agent', turns)
      const last = recorded.certificateIn(pushesOf({ turns }).at(-1).slice(KEY_PUSH.certificate))
      expect(await (await opening).sign(Uint8Array.of(1))).toMatchObject({ evolution: 61, certificate: last })
    })

    test('after a push of a key that was wiped, it dials again, and it reports an agent that is gone', async () => {
      const recorded = recording('race-back-1')
      const connection = recorded.connections.find((each) => isWiped(pushesOf(each)[1] ?? ''))
      const { nextClient, opening } = await keystoreOn(recorded)
      await play(await nextClient(), 'agent', connection.turns.slice(0, 6))
      const keystore = await opening
      await expectProblems(keystore, ['KEY_REFUSED'])

      const next = recorded.connections[recorded.connections.indexOf(connection) + 1]
      const agent = await nextClient()
      await play(agent, 'agent', next.turns.slice(0, 4))
      expect(keystore.certificate).toEqual(recorded.certificateIn(pushesOf(next)[0].slice(KEY_PUSH.certificate)))
      await expectProblems(keystore, [])
      agent.socket.destroy()
      await expectProblems(keystore, ['PEER_DOWN'])
      expect(keystore.health().canSign).toBe(true)
    })

    test('an install that the agent accepts and then discards is an error', async () => {
      const { named, certificateIn } = recording('agent-hs.control-hs')
      const [install] = named('control: install at')
      const at = scratch()
      const nextClient = await listenAt(at('control'))
      const certificate = certificateIn(install.turns[1].hex.slice(2 * 67))
      await certificate.toFile(at('node.cert'))
      const answer = async (info) => {
        await play(await nextClient(), 'agent', install.turns)
        await play(await nextClient(), 'agent', named(`control: info, ${info}`)[0].turns)
      }
      const confirm = () => controlAt(at('control')).installKey(certificate, { confirm: true })
      await Promise.all([confirm(), answer('installed')])
      const [error] = await Promise.all([errorOf(confirm()), answer('empty')])
      expect(error).toMatchObject({
        code: 'REQUEST_REFUSED',
        message: expect.stringContaining('KES period to be 1012'),
      })
      const flags = { 'control-address': at('control'), 'op-cert-file': at('node.cert') }
      const [{ status, stdout }] = await Promise.all([cli('agent install-key', flags), answer('empty')])
      expect([status === 0, stdout]).toEqual([false, ''])
    })
  })

  describe.skipIf(isWindows)('as the client', () => {
    test("our agent pushes to the node's client what kes-agent pushed, but for the dates", async () => {
      const recorded = recording('agent-hs.control-hs')
      const connection = recorded.named('service: Haskell').at(-1)
      const setOf = (push) => ({
        kesKey: KesSigningKey.fromBytes(unhex(push.slice(KEY_PUSH.key[0], KEY_PUSH.evolution[1]))),
        certificate: recorded.certificateIn(push.slice(KEY_PUSH.certificate)),
      })
      const [first, ...later] = pushesOf(connection)
      const serviceAddress = scratch()('service')
      const { agent } = await startAgent({ network, serviceAddress, ...setOf(first) }, { ms: recorded.ms })
      const node = dial(serviceAddress)
      await play(node, 'client', [recording('agent-ours.control-hs').connections[0].turns[0], connection.turns[1]])
      expect(await node.read(32)).toBe(connection.turns[2].hex.slice(0, HANDSHAKE_HEX))
      const withoutDate = (push) => push.slice(0, 2) + push.slice(18)
      for (const push of [first, ...later]) {
        if (later.includes(push))
          await (push.length === KEY_PUSH.hex ? agent.keystore.reload(setOf(push)) : agent.keystore.drop())
        const ours = await node.read(push.length / 2)
        // kes-agent pushes a new key at evolution 0 and leaves the evolving to the node. Ours is at the clock's.
        const isEvolved = push === later.at(-1)
        if (isEvolved) expect(ours.slice(KEY_PUSH.evolution[0])).toBe(`0000003d${push.slice(KEY_PUSH.certificate)}`)
        else expect(withoutDate(ours)).toBe(withoutDate(push))
        await node.send('00000000')
      }
      await eventually(() => expect(agent.health().canSign).toBe(true))
    })

    test("our agent answers kes-agent-control's requests as kes-agent did", async () => {
      const { named, coldVerificationKey, ms } = recording('agent-hs.control-hs')
      const controlAddress = scratch()('control')
      await startAgent({ network, controlAddress, coldVerificationKey }, { ms })
      const [greeting] = recording('agent-ours.control-hs').named('control')[0].turns
      const ask = async (what) => {
        const [{ turns }] = named(`control: ${what}`)
        const operator = dial(controlAddress)
        await play(operator, 'client', [greeting, turns[1]])
        return { operator, reply: turns[2].hex }
      }
      const info = await ask('info, empty')
      await info.operator.read(Number.parseInt(await info.operator.read(4), 16))
      // The version and the time differ. The period, its bounds and the number of peers follow them.
      expect((await info.operator.read(38)).slice(20)).toBe(info.reply.slice(-2 * 28))
      // The recorded certificates are for keys that kes-agent made, so only the installs that fail can be repeated.
      for (const what of [
        'export, none',
        'drop-staged, none',
        'install, none',
        'gen 2',
        'install, certificate of',
        'install, other cold',
        'drop again',
      ]) {
        const { operator, reply } = await ask(what)
        const ours = await operator.read(reply.length / 2)
        expect(what === 'gen 2' ? ours.slice(0, 2) : ours, what).toBe(what === 'gen 2' ? '01' : reply)
      }
    })
  })

  test("keys and signatures are cardano-crypto-class's at each recorded evolution", () => {
    const { seed, message, verificationKey, evolutions } = fixtureJson('haskell/kes-sum6.json')
    const key = KesSigningKey.fromSeed(unhex(seed))
    expect([key.verificationKey.toJSON(), evolutions.length]).toEqual([verificationKey, 8])
    for (const { evolution, signature } of evolutions) {
      key.evolveTo(evolution)
      expect(hex(key.sign(unhex(message)))).toBe(signature)
    }
  })
})
