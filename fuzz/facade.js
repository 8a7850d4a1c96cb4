// Mutation fuzzing of the parsers in TypeScript. Each target gives its seeds, and a way to try one input.

import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import * as kes from 'cardano-kes'
import sodium from 'sodium-native'
import { bundles } from './bundles.js'
import { followState, multiplexer } from './following.js'
import { journal, tracer } from './observing.js'
import { certificate, coldKey, kesKey } from './seeds.js'

const network = kes.Network.mainnet
const now = () => network.kesPeriodBounds(certificate.startKesPeriod).startPosixMs
const hex = (text) => Buffer.from(text, 'hex')
const id = (name) => Buffer.from(name.padEnd(32, '\0'))
const wireCertificate = Buffer.concat([
  kesKey.verificationKey.bytes,
  hex('000000000000000100000000000005dc'),
  certificate.signature,
])

/** The checksum is put right, or nothing behind it would be reached. */
async function vault() {
  const tryBody = async (body) => {
    const checksum = Buffer.alloc(32)
    sodium.crypto_generichash(checksum, body)
    const storage = {
      read: async () => Buffer.concat([body, Buffer.from(`,"checksum":"${checksum.toString('hex')}"}\n`)]),
      replace() {},
      lock() {},
    }
    await kes.Vault.list(storage)
    await kes.Vault.open(storage, 'password').then(() => Promise.reject(new Error('a changed vault opened')))
  }
  const stored = readFileSync(join(import.meta.dirname, '../__test__/vault/version-1.vault'), 'utf8')
  return { seeds: [Buffer.from(stored.replace('"n":4096', '"n":2').slice(0, -80))], attempt: tryBody }
}

/** Bytes at each of an agent's three sockets, after which it must still answer. */
async function agentServers(folder) {
  const addresses = {
    serviceAddress: join(folder, 'service'),
    controlAddress: join(folder, 'control'),
    httpAddress: join(folder, 'http'),
  }
  const agent = await kes.Agent.start({ network, now, kesKey, certificate, ...addresses })
  const control = (...parts) => Buffer.concat([hex('01'), id('Control:3.0'), id('Control:3.0'), ...parts])
  const post = (type, body) =>
    Buffer.concat([
      Buffer.from(
        `POST /v1/sign-batch HTTP/1.1\r\nContent-Type: application/${type}\r\nContent-Length: ${body.length}\r\n\r\n`,
      ),
      body,
    ])
  const seeds = [
    [addresses.serviceAddress, Buffer.concat([hex('01'), id('Service:2.0'), hex('00000000')])],
    [addresses.controlAddress, control(hex('00000003'), wireCertificate, hex('00040001'))],
    [addresses.httpAddress, post('json', Buffer.from('{"messages":["00ff",""]}'))],
    [addresses.httpAddress, post('octet-stream', hex('000000020000000100000002aabbcc'))],
  ]
  const attempt = async (bytes, index) => {
    const reply = await buffer(connect(seeds[index][0]).end(bytes)).catch(() => '')
    if (`${reply}`.startsWith('HTTP/1.1 500')) throw new Error(`${reply}`)
    if (!agent.keystore.health().hasKey) await agent.keystore.reload({ kesKey, certificate })
  }
  return { seeds: seeds.map(([, bytes]) => bytes), attempt, close: () => agent.close() }
}

/** Replies to the clients of an agent and of a node. */
async function clients(folder) {
  let reply
  const path = join(folder, 'peer')
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .end(reply),
  )
  await once(server.listen(path), 'listening')
  const segment = (protocol, payload) =>
    hex(`00000000800${protocol}${(payload.length / 2).toString(16).padStart(4, '0')}${payload}`)
  const node = (...results) =>
    Buffer.concat([
      segment(0, '83011980108202f4'),
      segment(7, '8101'),
      ...results.map((result) => segment(7, `8204${result}`)),
    ])
  const provider = new kes.NodeSocketProvider({ socketPath: path, magic: 2 })
  const cases = [
    [
      Buffer.concat([
        hex('00000001'),
        id('Service:2.0'),
        id('Service:2.0'),
        hex('000000000000000001'),
        kesKey.toBytes(),
        hex('00000000'),
        wireCertificate,
      ]),
      () =>
        kes
          .openKeystoreFromAgent({ network, now, serviceAddress: path, coldVerificationKey: coldKey.verificationKey })
          .then((keystore) => keystore.close()),
    ],
    [
      Buffer.concat([
        hex('00000001'),
        id('Control:3.0'),
        hex(`00000001760101${'00'.repeat(116)}01${'00'.repeat(8)}00${'00'.repeat(32)}00000001000000017000`),
      ]),
      () => new kes.AgentControl({ controlAddress: path }).info(),
    ],
    [node('831907e619012a00', Buffer.from(network.eras.toCbor()).toString('hex')), () => provider.eraHistory()],
    [node('80', '06', `818200878100a0${'8100'.repeat(5)}`), () => provider.poolCounter(certificate.poolId)],
  ]
  const attempt = (bytes, index) => {
    reply = bytes
    return cases[index][1]()
  }
  return { seeds: cases.map(([bytes]) => bytes), attempt, close: () => server.close() }
}

async function messages() {
  const keystore = await kes.PoolKeystore.open({ network, now, kesKey, certificate })
  const registration = await kes.signMithrilRegistration(keystore, new Uint8Array(192))
  const fields = ['verification_key', 'verification_key_signature', 'operational_certificate']
  const dmq = await kes.signDmqMessage(keystore, { body: new Uint8Array(90), expiresAtPosixSeconds: now() / 1000 })
  const attempt = (bytes, index) =>
    fields[index]
      ? kes.verifyMithrilRegistration({ ...registration, [fields[index]]: bytes.toString('hex') }, { network })
      : kes.verifyDmqMessage(bytes, { network, now })
  return {
    seeds: [...fields.map((name) => hex(registration[name])), Buffer.from(dmq)],
    attempt,
    close: () => keystore.close(),
  }
}

export const FACADE_TARGETS = {
  bundles,
  vault,
  agentServers,
  clients,
  messages,
  multiplexer,
  followState,
  journal,
  tracer,
}

const TOKENS = [
  'null',
  '[]',
  '{}',
  '""',
  '-1',
  '1e999',
  '0.5',
  '\xff\xff\xff\xff',
  '\0\0\0\0',
  '\x1b\xff\xff\xff\xff\xff\xff\xff\xff',
  '\x9f',
  '\x80',
].map((text) => Buffer.from(text, 'latin1'))

function mutate(bytes, below) {
  const at = below(bytes.length + 1)
  const value = /(?<=:)("[^"]*"|\w+|\{[^{}]*\})/g
  const jsonValues = [...bytes.toString('latin1').matchAll(value)]
  const chosen = jsonValues[below(jsonValues.length)] ?? { index: at, 0: '' }
  const splice = (start, removed, inserted) =>
    Buffer.concat([bytes.subarray(0, start), inserted, bytes.subarray(start + removed)])
  const token = TOKENS[below(TOKENS.length)]
  const edits = [
    () => splice(at, 1, Buffer.of(bytes[at] ^ (1 << below(8)))),
    () => splice(at, below(2) * token.length, token),
    () => splice(at, below(40), Buffer.of()),
    () => splice(at, 0, bytes.subarray(below(bytes.length)).subarray(0, below(80))),
    () => splice(chosen.index, chosen[0].length, token),
  ]
  return edits[below(edits.length)]()
}

/** Anything but a coded error is a finding. Gives the number of inputs tried. */
export async function fuzzFacade(name, folder, below, goesOn) {
  const { seeds, attempt, close } = await FACADE_TARGETS[name](folder)
  let count = 0
  for (; goesOn(count); count++) {
    const index = below(seeds.length)
    let bytes = seeds[index]
    for (let edits = below(3); edits >= 0; edits--) bytes = mutate(bytes, below)
    try {
      await attempt(bytes, index)
    } catch (error) {
      const isExpected =
        error instanceof kes.CardanoKesError &&
        !['INTERNAL_ERROR', 'TIMEOUT'].includes(error.code) &&
        !(error.cause instanceof TypeError || error.cause instanceof RangeError)
      if (!isExpected) throw new Error(`${name}, seed ${index}, input ${bytes.toString('hex')}`, { cause: error })
    }
  }
  await close?.()
  return count
}
