// The outside programs that `scripts/test-peers.sh` installs, and what their tests share.
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { SlotClock } from 'cardano-kes'
import { expect } from 'vitest'
import { launch, makePool, network, ROOT } from './index.js'

export const TOOLS = join(ROOT, 'build/peers/tools/node_modules')
export const requireTool = createRequire(join(TOOLS, 'any.js'))

/** Runs a program to its end, which must be a good one, and gives what it printed. */
export async function outputOf(command, args, options) {
  const { status, stdout, stderr } = await launch(command, args, options).exited
  expect(status, stdout + stderr).toBe(0)
  return stdout
}

/** For a server that cannot say which port it was given. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** A pool for programs that go by the real clock. */
export async function presentPool() {
  const kesPeriod = network.slotToKesPeriod(new SlotClock(network).currentSlot())
  return { ...(await makePool(kesPeriod)), kesPeriod }
}
