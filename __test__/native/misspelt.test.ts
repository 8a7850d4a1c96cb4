import { join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { makePool, ROOT, START, script, startOf } from '../support/index.js'

const warningOf = (given, meant) => `there is no option ${given}, so it is ignored; did you mean ${meant}?`

async function warningsFrom(source) {
  const listening = "process.on('warning', ({ message }) => console.log(message));"
  const { status, stdout, stderr } = await script(listening + source).exited
  expect(status, stderr).toBe(0)
  return stdout.split('\n').filter(Boolean)
}

test('a name close to a real one is warned of once, and the keystore still opens', async () => {
  const { files, at } = await makePool()
  const warnings = await warningsFrom(`
    const base = { network: kes.Network.mainnet, ...${JSON.stringify(files)}, now: () => ${startOf(START)} }
    const open = async (options) => (await kes.PoolKeystore.open({ ...base, ...options })).close()
    for (let round = 0; round < 2; round++) await open({ standBy: true, jornal: 'folder', header_guard: 'file' })
    await open({ journal: { folder: ${JSON.stringify(at('journal'))}, maxbytes: 5000 } })
    await open({ name: 'mine', port: 80, row: 1, kesVkeyFile: 'beside the real one', watchFile: undefined })`)
  expect(warnings).toEqual([
    warningOf('standBy', 'standby'),
    warningOf('jornal', 'journal'),
    warningOf('header_guard', 'headerGuard'),
    warningOf('journal.maxbytes', 'journal.maxBytes'),
  ])
})

const program = ts.createProgram([join(ROOT, 'index.d.ts')], { types: [], noResolve: true })
const checker = program.getTypeChecker()
const exported = checker.getExportsOfModule(
  checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, 'index.d.ts'))),
)

test.each([
  ['PoolKeystoreOptions', 'kes.PoolKeystore.open(options)', ''],
  ['AgentOptions', 'kes.Agent.start(options)', ''],
  ['KeystoreFromAgentOptions', 'kes.PoolKeystore.open(options)', ''],
  ['JournalOptions', 'kes.PoolKeystore.open({ journal: options })', 'journal.'],
  ['AgentLimits', 'kes.PoolKeystore.open({ limits: options })', 'limits.'],
  ['CheckOptions', 'kes.checkCredentials(options)', ''],
  ['RotateOptions', 'kes.rotateCredentials(options)', ''],
  ['FollowOptions', 'kes.followChain(options)', ''],
])('each name that %s declares is known', async (type, call, prefix) => {
  const declared = checker.getDeclaredTypeOfSymbol(exported.find(({ name }) => name === type))
  const names = declared.getProperties().map(({ name }) => name)
  // With no network, each call fails before it does anything.
  const warnings = await warningsFrom(`
    for (const name of ${JSON.stringify(names.flatMap((name) => [name, name.toUpperCase()]))}) {
      const options = { [name]: 1 }
      try { await ${call} } catch {}
    }`)
  expect(names.length).toBeGreaterThan(4)
  expect(warnings).toEqual(names.map((name) => warningOf(prefix + name.toUpperCase(), prefix + name)))
})
