// The manual's examples, and those of --help, run as written in a folder that holds a pool.

import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { IssueCounter, Network, SlotClock, signHeader } from 'cardano-kes'
import { describe, expect, onTestFinished, test } from 'vitest'
import { cbor } from './support/cbor-model.js'
import { forge, originOf } from './support/devnet.js'
import { fakeNode, PREVIEW_START, poolAnswers, QUERY } from './support/fake-node.js'
import { relayOf } from './support/following.js'
import { forgeBody, storedBlock } from './support/forge.js'
import {
  CLI,
  cli,
  eventually,
  hex,
  isWindows,
  launch,
  makePool,
  network,
  ROOT,
  slotIn,
  unhex,
} from './support/index.js'
import { input, PARAMETERS, signer, transaction } from './support/transactions.js'

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
const LAST_BYRON_HASH = 'f8084c61b6a238acec985b59310b6ecec49c0ab8352249afd7268da5cff2a457'
const MAINNET_GENESIS_HASH = '1a3be38bcbb7911969283716ad7aa550250226b76a61fc51cc9a9a35d9276d81'
const read = (path) => readFileSync(join(ROOT, path), 'utf8')

async function workplace() {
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
  const history = hex(Network.preview.eras.withTip(60_000_000).toCbor())
  const node = await fakeNode({
    ...poolAnswers({ poolId: '', slot: 60_000_000, counter: null }),
    [QUERY.systemStart]: PREVIEW_START,
    [QUERY.history]: history,
  })
  for (const [name, target] of Object.entries({
    'node_modules/cardano-kes': ROOT,
    'node_modules/.bin/cardano-kes': CLI,
    'node.socket': node.socketPath,
  }))
    symlinkSync(target, at(name))
  const env = {
    PATH: `${at('node_modules/.bin')}:${process.env.PATH}`,
    npm_config_offline: 'true',
    npm_config_local_prefix: at(),
    FORCE_COLOR: '0',
    RELAY: relay.address,
  }
  const shell = (text, more) => {
    const running = launch('bash', ['-euo', 'pipefail', '-c', text], {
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
  return { at, shell, period }
}

describe.skipIf(isWindows)('examples', () => {
  const blocks = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^```(js|sh)\n(.*?)^```$/gms)].map(([, language, code], index) => ({
      page,
      index,
      language,
      code,
    })),
  )

  // The README's npm commands are what runs this test.
  test.each(blocks.filter(({ code }) => !code.startsWith('npm ')))(
    '$page, block $index',
    async ({ language, code }) => {
      const { at, shell } = await workplace()
      writeFileSync(at('example.mjs'), code)
      const { status, stdout, stderr } = await shell(language === 'js' ? 'node example.mjs' : code).exited
      expect(status, stderr).toBe(0)
      const promised = [...code.matchAll(/^console\.log.* \/\/ (.*)$/gm)].map(([, text]) => text)
      expect(stdout.split('\n').filter((line) => promised.includes(line))).toEqual(promised)
    },
  )

  test("every command's help has one that works", async () => {
    const names = [...(await cli('--help')).stdout.split('\n\n')[1].matchAll(/^ {2}(\S+(?: \S+)?) {2}/gm)].map(
      ([, name]) => name,
    )
    const { at, shell, period } = await workplace()
    const env = { CARDANO_KES_PASSWORD: 'old', CARDANO_KES_NEW_PASSWORD: 'new' }
    const exampleOf = async (name) => /^Example:\n {2}(.*)$/m.exec((await cli(`${name} --help`)).stdout)[1]
    const run = async (line, status = 0) => expect(await shell(line, env).exited, line).toMatchObject({ status })
    mkdirSync(at('new'))
    expect(names.length).toBeGreaterThan(25)
    for (const name of names) {
      expect(read('docs/command-line.md')).toContain(`${name.split(' ').at(-1)}\``)
      const example = await exampleOf(name)
      if (name === 'agent') {
        await shell(`exec ${example} --journal journal`).printed('started')
        await eventually(() => expect(existsSync(at('control.socket'))).toBe(true))
        continue
      }
      if (name === 'agent install-key') {
        await run(await exampleOf('agent gen-staged-key'))
        await run(
          (await exampleOf('issue-op-cert'))
            .replace('kes.vkey', 'staged.vkey')
            .replace('node.cert', 'staged.cert')
            .replace(/1500/, period),
        )
      }
      await run(/^(key-|new-|issue-)/.test(name) ? `cd new && ${example}` : example, name === 'diff' ? 1 : 0)
    }
  })
})

test('every link in the manual leads somewhere', () => {
  for (const page of PAGES) {
    for (const [, file, anchor] of read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)) {
      const headings = [...read(file ? join(dirname(page), file) : page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title.toLowerCase().replaceAll(' ', '-'),
      )
      expect([...headings, ''], `${page}: ${file}`).toContain(anchor)
    }
  }
})

test('the manual lists exactly the error codes, and the native ones are among them', () => {
  const codesIn = (text, pattern) => [...text.matchAll(pattern)].map(([, code]) => code)
  const declared = codesIn(/type ErrorCode = [^;]*/.exec(read('index.d.ts'))[0], /'(\w+)'/g)
  expect(codesIn(read('docs/errors.md'), /^\| `(\w+)`/gm)).toEqual(declared)
  expect(declared).toEqual(expect.arrayContaining(codesIn(read('crates/error/src/lib.rs'), /= "(\w+)",/g)))
})

test('the manual lists every event', () => {
  const events = [...read('src/common/log.ts').matchAll(/^ {2}(\w+): '\w+',$/gm)].map(([, event]) => event)
  expect([events.length > 30, events.filter((event) => !read('docs/agent.md').includes(`\`${event}\``))]).toEqual([
    true,
    [],
  ])
})

test('the manual says of each problem what the code says', () => {
  const texts = [...read('src/common/problems.ts').matchAll(/^ {4}(?:message|endangers|remedy):\s+(['"])(.*)\1,$/gm)]
  const page = read('docs/problems.md').toLowerCase()
  expect([
    texts.length > 70,
    texts.map(([, , text]) => text).filter((text) => !page.includes(text.toLowerCase())),
  ]).toEqual([true, []])
})

test('every export has a doc comment', () => {
  expect([...read('index.d.ts').matchAll(/(?<!\*\/)\nexport declare \w+ (\w+)/g)].map(([, name]) => name)).toEqual([])
})
