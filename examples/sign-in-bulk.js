// Makes a throwaway pool in cardano-cli's files, signs a million messages with it, and verifies them all.
import { randomBytes } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import {
  backend,
  ColdSigningKey,
  IssueCounter,
  KesSigningKey,
  Network,
  PoolKeystore,
  SlotClock,
  VrfSigningKey,
} from 'cardano-kes'

const COUNT = Number(process.argv[2] ?? 1_000_000)
const network = Network.mainnet

async function makePool(folder) {
  const files = {
    kesKeyFile: join(folder, 'kes.skey'),
    vrfKeyFile: join(folder, 'vrf.skey'),
    opCertFile: join(folder, 'node.cert'),
  }
  const coldKey = ColdSigningKey.generate()
  const kesKey = KesSigningKey.generate()
  const vrfKey = VrfSigningKey.generate()
  const { certificate } = await new IssueCounter(coldKey.verificationKey).issue({
    coldKey,
    kesVerificationKey: kesKey.verificationKey,
    startKesPeriod: network.slotToKesPeriod(new SlotClock(network).currentSlot()),
  })
  await Promise.all([
    kesKey.toFile(files.kesKeyFile),
    vrfKey.toFile(files.vrfKeyFile),
    certificate.toFile(files.opCertFile),
  ])
  for (const key of [coldKey, kesKey, vrfKey]) key.destroy()
  return files
}

async function timed(verb, work) {
  const start = performance.now()
  const result = await work()
  const seconds = (performance.now() - start) / 1000
  const format = (number) => Math.round(number).toLocaleString('en')
  console.log(
    `${verb} ${format(COUNT)} messages in ${seconds.toFixed(2)} s: ${format(COUNT / seconds)} signatures per second`,
  )
  return result
}

const folder = await mkdtemp(join(tmpdir(), 'cardano-kes-'))
try {
  const keystore = await PoolKeystore.open({ network, ...(await makePool(folder)) })
  const { kesPeriod, expiresAt } = keystore.status()
  console.log(`Throwaway pool ${keystore.poolId}, KES period ${kesPeriod}, valid until ${expiresAt.toISOString()}`)
  console.log(`Back end ${backend()}, ${availableParallelism()} cores`)

  const messages = { data: randomBytes(32 * COUNT), size: 32 }
  const { signatures, evolution, certificate } = await timed('Signed', () => keystore.signBatch(messages))
  await keystore.close()
  const verdicts = await timed('Verified', () =>
    certificate.kesVerificationKey.verifyBatch(evolution, messages, signatures),
  )
  if (verdicts.includes(0)) throw new Error('a signature did not verify')
  console.log('Every signature is valid.')
} finally {
  await rm(folder, { recursive: true })
}
