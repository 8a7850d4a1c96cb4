// A folder with all that the manual's examples name: a pool, a transaction, a chain, a relay and a node.
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { IssueCounter, Network, SlotClock, signHeader } from 'cardano-kes'
import { onTestFinished } from 'vitest'
import { cbor } from '../support/cbor-model.js'
import { forge, originOf } from '../support/devnet.js'
import { fakeNode, PREVIEW_START, poolAnswers, QUERY } from '../support/fake-node.js'
import { devnetInFiles, relayOf } from '../support/following.js'
import { forgeBody, storedBlock } from '../support/forge.js'
import { CLI, hex, launch, makePool, network, ROOT, runs, slotIn, unhex } from '../support/index.js'
import { input, PARAMETERS, signer, transaction } from '../support/transactions.js'

const LAST_BYRON_HASH = 'f8084c61b6a238acec985b59310b6ecec49c0ab8352249afd7268da5cff2a457'
const TIP_SLOT = 60_000_000
const MAINNET_GENESIS_HASH = '1a3be38bcbb7911969283716ad7aa550250226b76a61fc51cc9a9a35d9276d81'

/** Answers what the examples ask of Ogmios and of Blockfrost, for preview. Gives its URL. */
async function serveProviders() {
  const { eras } = Network.preview
  const summaries = eras.withTip(TIP_SLOT).toJSON()
  const hash = '00'.repeat(32)
  const boundOf = ({ time, slot, epoch }) => ({ time: time.seconds, slot, epoch })
  const replies = {
    'queryLedgerState/eraSummaries': { result: summaries },
    'queryNetwork/startTime': { result: new Date(eras.systemStartPosixMs).toISOString() },
    'queryNetwork/tip': { result: { slot: TIP_SLOT, id: hash } },
    '/genesis': { system_start: eras.systemStartPosixMs / 1000 },
    '/blocks/latest': { slot: TIP_SLOT, hash },
    '/network/eras': summaries.map(({ start, end, parameters: { epochLength, slotLength, safeZone } }) => ({
      start: boundOf(start),
      end: boundOf(end),
      parameters: { epoch_length: epochLength, slot_length: slotLength.milliseconds / 1000, safe_zone: safeZone },
    })),
  }
  const server = createServer(async (request, response) => {
    const asked = request.method === 'POST' ? (await json(request)).method : request.url
    response.end(JSON.stringify(replies[asked]))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

/** At its usual cost, each opening of a vault takes a second. */
const withCheapPasswords = (commands) => commands.replaceAll('vault init ', 'vault init --kdf light ')

export async function workplace() {
  const period = network.slotToKesPeriod(new SlotClock(network).currentSlot())
  const { at, coldKey, kesKey, vrfKey, certificate } = await makePool(period)
  await Promise.all([
    coldKey.toFile(at('cold.skey')),
    coldKey.verificationKey.toFile(at('cold.vkey')),
    new IssueCounter(coldKey.verificationKey, 1).toFile(at('cold.counter')),
  ])
  for (const folder of ['node_modules/.bin', 'db/immutable']) mkdirSync(at(folder), { recursive: true })
  for (const name of ['message', 'password', 'cold-password']) writeFileSync(at(name), 'some text\n')
  const body = forgeBody({
    certificate,
    vrfKey,
    slot: slotIn(period),
    epochNonce: new Uint8Array(32),
    prevHash: new Uint8Array(32),
  })
  writeFileSync(at('db/immutable/00000.chunk'), storedBlock(signHeader(body, { kesKey, network })))
  const lastOfByron = { slot: 4_492_799, blockNumber: 4_490_510, hash: unhex(LAST_BYRON_HASH) }
  const afterByron = { ...originOf(network, unhex(MAINNET_GENESIS_HASH)), ...lastOfByron }
  const relay = await relayOf([lastOfByron, forge(afterByron, { kesKey, vrfKey, certificate }, slotIn(period))])
  writeFileSync(at('schedule.json'), JSON.stringify([{ slotNumber: slotIn(period) }]))
  const payer = signer(1)
  for (const [name, signers] of Object.entries({ 'tx.raw': [], 'tx.signed': [payer] }))
    writeFileSync(at(name), JSON.stringify({ type: 'Tx ConwayEra', cborHex: hex(transaction({ signers })) }))
  writeFileSync(at('parameters.json'), JSON.stringify(PARAMETERS))
  writeFileSync(at('utxo.cbor'), cbor(new Map([[input(1), [payer.address, 2_200_000]]])))
  const history = hex(Network.preview.eras.withTip(TIP_SLOT).toCbor())
  const node = await fakeNode({
    ...poolAnswers({ poolId: '', slot: TIP_SLOT, counter: null }),
    [QUERY.systemStart]: PREVIEW_START,
    [QUERY.history]: history,
  })
  for (const [name, target] of Object.entries({
    'node_modules/cardano-kes': ROOT,
    'node_modules/.bin/cardano-kes': CLI,
    'node.socket': node.socketPath,
    devnet: (await devnetInFiles()).at(),
  }))
    symlinkSync(target, at(name))
  const url = await serveProviders()
  const addresses = { RELAY: relay.address, OGMIOS_URL: url, BLOCKFROST_URL: url }
  const env = {
    PATH: `${at('node_modules/.bin')}:${process.env.PATH}`,
    npm_config_offline: 'true',
    npm_config_local_prefix: at(),
    FORCE_COLOR: '0',
    ...addresses,
  }
  const shell = (text, more) => {
    const running = launch('bash', ['-euo', 'pipefail', '-c', runs(withCheapPasswords(text), text)], {
      cwd: at(),
      env: { ...env, ...more },
      detached: true,
    })
    // An example that fails may leave its agent behind, in the shell's own process group.
    onTestFinished(
      () =>
        void Promise.resolve()
          .then(() => process.kill(-running.child.pid, 'SIGKILL'))
          .catch(() => {}),
    )
    return running
  }
  return { at, shell, period, addresses }
}
