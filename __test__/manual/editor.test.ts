// What a user's editor shows: the doc comments of index.d.ts, with their examples and error codes.
import { readFile, writeFile } from 'node:fs/promises'
import { format } from 'node:util'
import * as kes from 'cardano-kes'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { closing, isWindows, network } from '../support/index.js'
import { declarations, GUIDES, listedErrorCodes, promisedLines, read } from './pages.js'
import { workplace } from './workplace.js'

const AsyncFunction = (async () => {}).constructor

function examplesIn({ name, text }) {
  const plain = text.replace(/^ *\* ?/gm, '')
  return [...plain.matchAll(/@example\n```js\n(.*?)^```$/gms)].map(([, code], index) => ({ name, index, code }))
}

/** An example may use the package's exports, `readFile`, `writeFile`, a `network` and an open `keystore`. */
async function linesPrintedBy(code) {
  const { at, addresses } = await workplace()
  const folderBefore = process.cwd()
  process.chdir(at())
  for (const [name, address] of Object.entries(addresses)) vi.stubEnv(name, address)
  onTestFinished(() => {
    process.chdir(folderBefore)
    vi.unstubAllEnvs()
  })
  const keystore = closing(await kes.PoolKeystore.open({ network, kesKeyFile: 'kes.skey', opCertFile: 'node.cert' }))
  const lines = []
  const log = (...values) => lines.push(format(...values))
  const scope = { ...kes, readFile, writeFile, network, keystore, console: { log, warn: log } }
  // The braces let an example declare a keystore of its own.
  await new AsyncFunction(...Object.keys(scope), `{\n${code}\n}`)(...Object.values(scope))
  return lines
}

describe.skipIf(isWindows)('examples', () => {
  test.each(declarations().flatMap(examplesIn))('$name, example $index', async ({ code }) => {
    const lines = await linesPrintedBy(code)
    const promised = promisedLines(code)
    expect(lines).not.toEqual([])
    expect(lines.filter((line) => promised.includes(line))).toEqual(promised)
  })
})

test('every example has the form that is run here', () => {
  expect(declarations().flatMap(examplesIn)).toHaveLength(read('index.d.ts').match(/@example/g).length)
})

test('whatever a guide uses has an example, and says what it throws', () => {
  const codeInGuides = GUIDES.flatMap((page) => read(page).match(/```js.*?```|`[^`\n]+`/gs)).join(' ')
  const used = declarations().filter(({ name }) => new RegExp(`\\b${name}\\b`).test(codeInGuides))
  const lacking = (tag) => used.filter(({ text }) => !text.includes(tag)).map(({ name }) => name)
  expect(used.length).toBeGreaterThan(20)
  expect(lacking('@example')).toEqual([])
  expect(lacking('@throws')).toEqual(['CardanoKesError'])
})

test('every code that is said to be thrown is an error code', () => {
  const codes = listedErrorCodes()
  const tags = read('index.d.ts').match(/@throws.*?\*\//gs)
  const named = tags.flatMap((tag) => tag.match(/(?<=`)[A-Z_]+(?=`)/g) ?? [])
  expect(named.length).toBeGreaterThan(50)
  expect(named.filter((code) => !codes.includes(code))).toEqual([])
})

test('every export has a doc comment', () => {
  expect([...read('index.d.ts').matchAll(/(?<!\*\/)\nexport declare \w+ (\w+)/g)].map(([, name]) => name)).toEqual([])
})
