// Agents to test with, in this process and as the command, and ways to ask them.
import { request } from 'node:http'
import { json } from 'node:stream/consumers'
import { Agent, AgentControl, OperationalCertificate } from 'cardano-kes'
import { expect } from 'vitest'
import { closing, commandLine, eventually, launch, network, PATIENCE_MS, START, slotIn, startOf } from './index.js'

export const controlAt = (controlAddress) => new AgentControl({ controlAddress, timeoutMs: PATIENCE_MS })

/** A process may be unable to lock memory wherever the tests run. */
export const codesOf = (problems = []) =>
  problems.map(({ code }) => code).filter((code) => code !== 'MEMORY_NOT_LOCKED')

export const expectProblems = (holder, codes) =>
  eventually(async () => expect(codesOf((await holder.health()).problems)).toEqual(codes))

/** `clock.ms` is its time, and `events` are the names in its log so far. */
export async function startAgent(options, clock = { ms: startOf(START) + 100_000 }) {
  const entries = []
  const agent = closing(
    await Agent.start({ network, now: () => clock.ms, log: (entry) => entries.push(entry), ...options }),
  )
  return { agent, clock, entries, events: () => entries.map(({ event }) => event) }
}

export async function runAgent(flags, options) {
  const agent = launch(process.execPath, commandLine('agent', { slot: slotIn(START), ...flags }), options)
  await agent.printed('"started"')
  return agent
}

/** Stages a key, and gives its certificate. */
export async function stage(control, coldKey, issueNumber) {
  const kesVerificationKey = await control.generateStagedKey()
  return OperationalCertificate.issue({ coldKey, kesVerificationKey, issueNumber, startKesPeriod: START })
}

export function get(socketPath, path, token) {
  const headers = token ? { authorization: `Bearer ${token}` } : {}
  return new Promise((resolve, reject) => {
    request({ socketPath, path, headers, agent: false }, (response) =>
      json(response).then((body) => resolve({ status: response.statusCode, body }), reject),
    )
      .on('error', reject)
      .end()
  })
}
