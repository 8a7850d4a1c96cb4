import { spawn } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  CardanoKesError,
  ColdSigningKey,
  KesSigningKey,
  Network,
  OperationalCertificate,
  VrfSigningKey,
} from 'cardano-kes'
import { describe, onTestFinished, vi } from 'vitest'

export const ROOT = resolve(import.meta.dirname, '../..')
export const CLI = join(ROOT, 'dist/cli.cjs')
const FIXTURES = resolve(ROOT, '../shared/fixtures')

export const isLinux = process.platform === 'linux'
export const isWindows = process.platform === 'win32'
export const withFixtures = describe.skipIf(!existsSync(FIXTURES))
export const fixture = (path) => join(FIXTURES, path)
export const fixtureBytes = (path) => readFileSync(fixture(path))
export const fixtureJson = (path) => JSON.parse(readFileSync(fixture(path), 'utf8'))
export const fixtureLines = (path) =>
  readFileSync(fixture(path), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))

export const hex = (bytes) => Buffer.from(bytes).toString('hex')
export const unhex = (text) => new Uint8Array(Buffer.from(text, 'hex'))
export const utf8 = (text) => new TextEncoder().encode(text)
export const flipped = (bytes, bit) =>
  Uint8Array.from(bytes, (byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte))
export const nth = (packed, size, index) => packed.subarray(index * size, (index + 1) * size)

/** Shaped like a header's body: two integers, null, and 32 bytes. */
export const HEADER_SHAPE = unhex(`840102f65820${'ab'.repeat(32)}`)

/** Mulberry32, so that every run sees the same cases. */
export function seeded(seed) {
  let state = seed
  const below = (bound) => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * bound)
  }
  return { below, bytes: (length) => Uint8Array.from({ length }, () => below(256)) }
}

const keySeeds = seeded(1)

/** Each call gives other keys, and each run of a test file the same ones. */
export const nextKesKey = () => KesSigningKey.fromSeed(keySeeds.bytes(32))
export const nextColdKey = () => ColdSigningKey.fromBytes(keySeeds.bytes(32))

/** Long enough that no time-out passes just because the machine is busy. */
export const PATIENCE_MS = 100_000
export const eventually = (check) => vi.waitFor(check, { timeout: PATIENCE_MS, interval: 5 })

/** The error that the work fails with, which must be one of ours. */
export async function errorOf(work) {
  try {
    await (typeof work === 'function' ? work() : work)
  } catch (error) {
    if (error instanceof CardanoKesError) return error
    throw error
  }
  throw new Error('it did not fail')
}

export const codeOf = async (work) => (await errorOf(work)).code

/** A folder that is removed after the test, as a function from a name to its path. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'kes-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return (name = '') => join(folder, name)
}

/** An owner-only copy of a folder of fixtures. */
export function privateCopy(folder) {
  const at = scratch()
  for (const name of readdirSync(fixture(folder)))
    writeFileSync(at(name), fixtureBytes(join(folder, name)), { mode: 0o600 })
  return at
}

export function closing(resource) {
  onTestFinished(() => resource.close())
  return resource
}

async function stop(child, exited) {
  // Node writes its coverage only if it is left to exit.
  if (process.env.NODE_V8_COVERAGE && child.kill('SIGTERM')) await Promise.race([exited, sleep(5000)])
  child.kill('SIGKILL')
}

/** A child process that is killed after the test. `exited` gives its status and output. */
export function launch(command, args, options = {}) {
  const child = spawn(command, args, { cwd: ROOT, ...options, env: { ...process.env, ...options.env } })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name]?.setEncoding('utf8').on('data', (text) => (output[name] += text))
  child.stdin?.on('error', () => {})
  const exited = new Promise((done) => child.on('close', (status, signal) => done({ status, signal, ...output })))
  onTestFinished(() => stop(child, exited))
  const printed = (text) =>
    new Promise((resolve, reject) => {
      const look = () => {
        if (!output.stdout.includes(text)) return
        child.stdout.off('data', look)
        resolve()
      }
      child.stdout.on('data', look)
      look()
      exited.then(({ stderr }) => reject(new Error(`it ended before printing ${text}: ${stderr}`)))
    })
  return { child, output, exited, printed }
}

/** Flags are an object: `true` is a switch, and a list repeats its flag. */
export function commandLine(words, flags = {}) {
  const wordsOf = (name, value) => {
    if (value === undefined) return []
    return value === true ? [`--${name}`] : [`--${name}`, String(value)]
  }
  const pairs = Object.entries(flags).flatMap(([name, value]) => [value].flat().flatMap((each) => wordsOf(name, each)))
  return [CLI, ...words.split(' '), ...pairs]
}

export function cli(words, flags, { input, ...options } = {}) {
  // Detached, it has no terminal to ask for a password on.
  const { child, exited } = launch(process.execPath, commandLine(words, flags), { detached: !isWindows, ...options })
  child.stdin.end(input)
  return exited
}

/** Runs CommonJS with the package as `kes`. */
export function script(source, { flags = [], ...options } = {}) {
  return launch(
    process.execPath,
    [...flags, '--input-type=commonjs', '-e', `const kes = require('cardano-kes');(async () => {${source}})()`],
    options,
  )
}

export const network = Network.mainnet
export const START = 1500
export const startOf = (period) => network.kesPeriodBounds(period).startPosixMs
export const slotIn = (period) => period * network.slotsPerKesPeriod + 7

/** A throwaway pool in files. `rotate` puts a new key and certificate in their place. */
export async function makePool(startKesPeriod = START) {
  const at = scratch()
  const coldKey = nextColdKey()
  const vrfKey = VrfSigningKey.fromBytes(keySeeds.bytes(32))
  const files = { kesKeyFile: at('kes.skey'), opCertFile: at('node.cert'), vrfKeyFile: at('vrf.skey') }
  const issue = async (issueNumber, start, kesKey = nextKesKey()) => ({
    kesKey,
    certificate: await OperationalCertificate.issue({
      coldKey,
      kesVerificationKey: kesKey.verificationKey,
      issueNumber,
      startKesPeriod: start,
    }),
  })
  const rotate = async (...terms) => {
    const set = await issue(...terms)
    await set.kesKey.toFile(files.kesKeyFile, { overwrite: true })
    await set.certificate.toFile(files.opCertFile, { overwrite: true })
    return set
  }
  await vrfKey.toFile(files.vrfKeyFile)
  const flags = { mainnet: true, 'kes-signing-key-file': files.kesKeyFile, 'op-cert-file': files.opCertFile }
  return { at, coldKey, vrfKey, files, flags, issue, rotate, ...(await rotate(0, startKesPeriod)) }
}

/** Whether a signer's result holds under the period and certificate that it names. */
export function holds(message, { signature, kesPeriod, evolution, certificate }) {
  return (
    evolution === kesPeriod - certificate.startKesPeriod &&
    certificate.kesVerificationKey.verify(evolution, message, signature)
  )
}

/** Ways in which people's tools save the same text. */
export function variantsOf(text) {
  const wide = (source) => Buffer.from(source, 'utf16le')
  const crlf = text.replaceAll('\n', '\r\n')
  return {
    bom: Buffer.from(`\ufeff${text}`),
    crlf,
    powershell: wide(`\ufeff${crlf}`),
    utf16be: wide(`\ufeff${text}`).swap16(),
    unmarked: wide(text),
    spaces: `${text} \n\n`,
  }
}

/** How many random runs to make: a few here, and all of them where LONG_RUNS is set. */
export const runs = (few, all) => (process.env.LONG_RUNS ? all : few)

/** A few of these cases, with the first and the last, in their order. It gives all of them where LONG_RUNS is set. */
export function sampleOf(cases, few) {
  if (runs(few, cases.length) >= cases.length) return cases
  const { below } = seeded(cases.length)
  const chosen = new Set([0, cases.length - 1])
  while (chosen.size < few) chosen.add(below(cases.length))
  return cases.filter((_, index) => chosen.has(index))
}
