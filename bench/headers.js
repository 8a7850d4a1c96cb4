// How long a node waits for a header's signature, with a guard in a file and a journal.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { FileHeaderGuard, Network, OperationalCertificate } from 'cardano-kes'
import { check } from './measure.js'

const REQUESTS = 200
/** Batches give way to a header, so they need time to fill the cores again. */
const PAUSE_MS = 50
const LENGTH_BYTES = 4
const network = Network.mainnet

const cborBytes = (length) => `58${length.toString(16)}${'00'.repeat(length)}`

/** The agent reads only the slot and the certificate, so the rest is zeros. */
function requestFor(certificate, slot) {
  const hex = (bytes) => Buffer.from(bytes).toString('hex')
  const body = [
    `8a001a${slot.toString(16).padStart(8, '0')}f6`,
    `5820${hex(certificate.coldVerificationKey.bytes)}`,
    `${cborBytes(32)}82${cborBytes(64)}${cborBytes(80)}00${cborBytes(32)}`,
    `${hex(certificate.toCbor().subarray(1, -34))}820a00`,
  ]
  const message = Buffer.from(body.join(''), 'hex').toString('base64')
  const json = Buffer.from(JSON.stringify({ type: 'sign_request', period: network.slotToKesPeriod(slot), message }))
  const frame = Buffer.concat([Buffer.alloc(LENGTH_BYTES), json])
  frame.writeUInt32BE(json.length)
  return frame
}

async function latencies(socket, certificate, firstSlot) {
  const times = []
  for (let slot = firstSlot; slot < firstSlot + REQUESTS; slot++) {
    const request = requestFor(certificate, slot)
    await sleep(PAUSE_MS)
    const startMs = performance.now()
    socket.write(request)
    const [reply] = await once(socket, 'data')
    times.push(performance.now() - startMs)
    const { signature, error } = JSON.parse(reply.subarray(LENGTH_BYTES))
    check(signature, `the header is signed (${error})`)
  }
  const [median, tail] = [0.5, 0.99].map((share) => times.toSorted((a, b) => a - b)[share * REQUESTS].toFixed(1))
  return `${median} ms median, ${tail} ms at the 99th percentile; targets under 15 and 100`
}

export async function* headers() {
  const folder = mkdtempSync(join(tmpdir(), 'kes-bench-'))
  const [httpAddress, signAddress, headerGuard, journal] = ['http', 'sign', 'guard', 'journal'].map((name) =>
    join(folder, name),
  )
  await FileHeaderGuard.create(headerGuard)
  // The clock stands late in its KES period, so that there are enough past slots to ask for.
  const { firstSlot, endPosixMs } = network.kesPeriodBounds(
    network.slotToKesPeriod(network.eras.posixMsToSlot(Date.now())),
  )
  const more = { signAddress, headerGuard, journal, nowMs: endPosixMs - 60_000 }
  const children = [fork(new URL('agent-process.js', import.meta.url), [httpAddress, JSON.stringify(more)])]
  try {
    await once(children[0], 'message')
    const [cborHex] = await once(children[0].send('certificate') && children[0], 'message')
    const certificate = OperationalCertificate.fromCbor(Buffer.from(cborHex, 'hex'))
    const socket = connect(signAddress)
    await once(socket, 'data')
    yield { work: 'a header for a node, idle agent', note: await latencies(socket, certificate, firstSlot) }
    for (const [index, form] of ['binary', 'JSON'].entries()) {
      const load = fork(new URL('load-process.js', import.meta.url), [httpAddress, form])
      children.push(load)
      await once(load, 'message')
      const note = await latencies(socket, certificate, firstSlot + (index + 1) * REQUESTS)
      load.kill()
      yield { work: `a header, while ${form} batches fill every core`, note }
    }
    socket.destroy()
  } finally {
    for (const child of children) child.kill()
    await once(children[0], 'exit')
    rmSync(folder, { recursive: true })
  }
}
