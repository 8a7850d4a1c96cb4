// Makes a throwaway pool in cardano-cli's files, streams ten million messages into a file of bundles, and verifies it.
import { randomBytes } from 'node:crypto'
import { createWriteStream } from 'node:fs'
import { mkdtemp, rm, stat } from 'node:fs/promises'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import {
  backend,
  ColdSigningKey,
  IssueCounter,
  KesSigningKey,
  Network,
  PoolKeystore,
  readBundles,
  SlotClock,
  VrfSigningKey,
} from 'cardano-kes'

const COUNT = Number(process.argv[2] ?? 10_000_000)
const MESSAGE_SIZE = 32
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

const salt = randomBytes(MESSAGE_SIZE)

/** Stands in for your own data: each message is its number, and then the same random bytes. */
function messagesFrom(first, count) {
  const data = Buffer.alloc(count * MESSAGE_SIZE, salt)
  for (let index = 0; index < count; index++) data.writeUInt32BE(first + index, index * MESSAGE_SIZE)
  return { data, size: MESSAGE_SIZE }
}

function* allMessages() {
  const atATime = 4096
  for (let first = 0; first < COUNT; first += atATime) yield messagesFrom(first, Math.min(atATime, COUNT - first))
}

/** Runs `work`, which reports how many messages are done, and shows the rate. */
async function timed(verb, work) {
  const format = (number) => Math.round(number).toLocaleString('en')
  const start = performance.now()
  const line = (done) => {
    const seconds = (performance.now() - start) / 1000
    return `${verb} ${format(done)} messages in ${seconds.toFixed(2)} s: ${format(done / seconds)} signatures per second`
  }
  const clear = process.stdout.isTTY ? '\r\x1b[K' : ''
  let shownTenths = 0
  await work((done) => {
    // A terminal's line is redrawn, and a log gets one line for each tenth.
    const tenths = Math.floor((10 * done) / COUNT)
    if (clear) process.stdout.write(`${clear}${line(done)} (${Math.floor((100 * done) / COUNT)}%)`)
    else if (tenths > shownTenths && done < COUNT) console.error(`${verb} ${10 * tenths}%`)
    shownTenths = tenths
  })
  console.log(clear + line(COUNT))
}

async function signToFile(keystore, path, onProgress) {
  async function* bytes() {
    for await (const bundle of keystore.signStream(allMessages(), { onProgress })) yield bundle.toBytes()
  }
  await pipeline(bytes(), createWriteStream(path))
}

/** It needs no key and no clock, so it gives the same answer on another machine, years later. */
async function verifyFile(path, poolId, onProgress) {
  const running = []
  let started = 0
  let done = 0
  const finishOldest = async () => {
    const { valid, reason, verdicts } = await running.shift()
    if (!valid) throw new Error(`a bundle did not verify: ${reason}`)
    done += verdicts.length
    onProgress(done)
  }
  for await (const bundle of readBundles(path)) {
    // Several bundles at once keep every core busy while the next is read.
    running.push(bundle.verify(messagesFrom(started, bundle.count), { network, poolId, threads: 1 }))
    started += bundle.count
    if (running.length > availableParallelism()) await finishOldest()
  }
  while (running.length > 0) await finishOldest()
  if (done !== COUNT) throw new Error(`the file holds ${done} signatures, not ${COUNT}`)
}

const folder = await mkdtemp(join(tmpdir(), 'cardano-kes-'))
try {
  const keystore = await PoolKeystore.open({ network, ...(await makePool(folder)) })
  const { kesPeriod, expiresAt } = keystore.status()
  console.log(`Throwaway pool ${keystore.poolId}, KES period ${kesPeriod}, valid until ${expiresAt.toISOString()}`)
  console.log(`Back end ${backend()}, ${availableParallelism()} cores`)

  const path = join(folder, 'signatures.bundles')
  await timed('Signed', (onProgress) => signToFile(keystore, path, onProgress))
  await keystore.close()
  await timed('Verified', (onProgress) => verifyFile(path, keystore.poolId, onProgress))
  const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`
  const memory = megabytes(1024 * process.resourceUsage().maxRSS)
  console.log(`The bundles took ${megabytes((await stat(path)).size)}, and this process at most ${memory}.`)
  console.log('Every signature is valid.')
} finally {
  await rm(folder, { recursive: true })
}
