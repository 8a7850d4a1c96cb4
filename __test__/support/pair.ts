// Two real agents that bootstrap from each other over links that can be cut, and a node on the first.

import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, utimesSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Agent, AgentControl, OperationalCertificate } from 'cardano-kes'
import { vi } from 'vitest'
import { hex, network, nextColdKey, nextKesKey, PATIENCE_MS, START, startOf, unhex } from './index.js'
import { versionId } from './wire.js'

const HANDSHAKE_BYTES = 36 + 32
const PUSH_BYTES = [733, 9]
const KES_KEY_AT = 621
const QUICK_REDIAL = { firstMs: 10, longestMs: 10 }
const PAIR_STARTS_AT = startOf(START) + 3_600_000

/** For the agents of a pair. `undefined` leaves them their usual pauses. */
let redialPauses

/** Forwards one socket to another while it is up. */
async function link(from, to) {
  const sockets = new Set()
  let isUp = true
  const server = createServer((near) => {
    if (!isUp) return near.destroy()
    const far = connect(to)
    for (const socket of [near, far]) {
      sockets.add(socket)
      socket.on('error', () => {})
      socket.on('close', () => {
        near.destroy()
        far.destroy()
      })
    }
    near.pipe(far).pipe(near)
  })
  await once(server.listen(from), 'listening')
  const set = (up) => {
    isUp = up
    if (!up) for (const socket of sockets) socket.destroy()
  }
  return { set, close: () => set(false) ?? server.close() }
}

/** As kes-agent's client: it takes any push whose date is after the last one on the same connection. */
export function followAsNode(path, taken) {
  let socket
  let isClosed = false
  const dial = () => {
    if (isClosed) return
    let pending = Buffer.alloc(0)
    let skip = HANDSHAKE_BYTES
    let last = -1n
    socket = connect(path).on('error', () => {})
    socket.on('close', () => setTimeout(dial, 5))
    socket.write(unhex(`01${versionId('Service:2.0')}`))
    socket.on('data', (bytes) => {
      pending = Buffer.concat([pending, bytes.subarray(skip)])
      skip = Math.max(skip - bytes.length, 0)
      while (pending.length >= PUSH_BYTES[pending[0]]) {
        const date = pending.readBigUInt64BE(1)
        if (date > last) taken(pending[0] === 0 ? hex(pending.subarray(KES_KEY_AT, KES_KEY_AT + 32)) : undefined)
        socket.write(Uint8Array.of(0, 0, 0, date > last ? 0 : 1))
        if (date > last) last = date
        pending = pending.subarray(PUSH_BYTES[pending[0]])
      }
    })
  }
  dial()
  return {
    hangUp: () => socket.destroy(),
    close() {
      isClosed = true
      socket.destroy()
    },
  }
}

/** Both agents read one set of files, and each has a state file of its own unless `stateFileOf` says otherwise. */
export async function makePair({ stateFileOf = (at, side) => at(`state-${side}`), nodeTook = (_key) => {} } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'kes-'))
  const at = (name) => join(folder, name)
  const coldKey = nextColdKey()
  const files = { kesKeyFile: at('kes.skey'), opCertFile: at('node.cert') }
  const certify = (kesVerificationKey, issueNumber) =>
    OperationalCertificate.issue({ coldKey, kesVerificationKey, issueNumber, startKesPeriod: START })
  const control = (side) => new AgentControl({ controlAddress: at(`control-${side}`), timeoutMs: PATIENCE_MS })
  const links = [await link(at('to-0'), at('service-0')), await link(at('to-1'), at('service-1'))]
  const pair = {
    at,
    control,
    agents: [],
    time: PAIR_STARTS_AT,
    offsets: [0, 0],
    nodeKey: undefined,
    node: followAsNode(at('service-0'), (key) => {
      pair.nodeKey = key
      nodeTook(key)
    }),
    async writeFiles(issueNumber) {
      const kesKey = nextKesKey()
      await kesKey.toFile(files.kesKeyFile, { overwrite: true })
      await (await certify(kesKey.verificationKey, issueNumber)).toFile(files.opCertFile, { overwrite: true })
      pair.touchFiles()
      return kesKey.verificationKey.toJSON()
    },
    touchFiles: () => utimesSync(files.opCertFile, pair.time / 1000, pair.time / 1000),
    async stage(side, issueNumber) {
      return certify(await control(side).generateStagedKey(), issueNumber)
    },
    async install(side, issueNumber) {
      const certificate = await pair.stage(side, issueNumber)
      await control(side).installKey(certificate)
      return certificate.kesVerificationKey.toJSON()
    },
    async stop(side) {
      await pair.agents[side]?.close()
      pair.agents[side] = undefined
    },
    async restart(side) {
      await pair.stop(side)
      pair.agents[side] = await Agent.start({
        network,
        ...files,
        now: () => pair.time + pair.offsets[side],
        stateFile: stateFileOf(at, side),
        serviceAddress: at(`service-${side}`),
        controlAddress: at(`control-${side}`),
        bootstrapAddress: at(`to-${1 - side}`),
        redialPauses,
      })
    },
    setLinks(isUp) {
      for (const { set } of links) set(isUp)
    },
    keyOf(side) {
      const keystore = pair.agents[side]?.keystore
      return keystore?.health().hasKey ? keystore.certificate.kesVerificationKey.toJSON() : undefined
    },
    stateOf: (side) => Object.values(JSON.parse(readFileSync(stateFileOf(at, side), 'utf8')).pools)[0],
    async close() {
      pair.node.close()
      for (const { close } of links) close()
      await Promise.all([pair.stop(0), pair.stop(1)])
      rmSync(folder, { recursive: true })
    },
  }
  return pair
}

/**
 * A pair's agents dial again within 10 ms, and the system's clock is near theirs. Returns a function that undoes it.
 */
export function bendTime() {
  const clock = vi.spyOn(Date, 'now').mockReturnValue(PAIR_STARTS_AT)
  redialPauses = QUICK_REDIAL
  return () => {
    redialPauses = undefined
    clock.mockRestore()
  }
}
