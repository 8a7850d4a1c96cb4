// The manual's examples, and those of --help, run as written in a folder that holds a pool.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { cli, eventually, isWindows, sampleOf } from '../support/index.js'
import { PAGES, promisedLines, read } from './pages.js'
import { workplace } from './workplace.js'

/** Each command's example, by its name. The page is generated from the same definitions as the help. */
function commandExamples() {
  const sections = read('docs/reference/commands.md').matchAll(/^### ([^\n]*).*?^```console\n\$ (.*?)^```$/gms)
  return new Map([...sections].map(([, name, example]) => [name, example.trimEnd()]))
}

test.each(sampleOf([...commandExamples()], 5))(
  'the help of %s has the example that is run here',
  async (name, example) => {
    const onOneLine = example.replace(/ \\\n +/g, ' ')
    expect((await cli(`${name} --help`)).stdout).toContain(`Example:\n  ${onOneLine}\n`)
  },
)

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
      const promised = promisedLines(code)
      expect(stdout.split('\n').filter((line) => promised.includes(line))).toEqual(promised)
    },
  )

  test("every command's help has one that works", async () => {
    const examples = commandExamples()
    const { at, shell, period } = await workplace()
    const env = { CARDANO_KES_PASSWORD: 'old', CARDANO_KES_NEW_PASSWORD: 'new' }
    const run = async (line, status = 0) => expect(await shell(line, env).exited, line).toMatchObject({ status })
    mkdirSync(at('new'))
    expect(examples.size).toBeGreaterThan(25)
    for (const [name, example] of examples) {
      if (name === 'agent') {
        await shell(`exec ${example} --journal journal`).printed('started')
        await eventually(() => expect(existsSync(at('control.socket'))).toBe(true))
        continue
      }
      if (name === 'agent install-key') {
        await run(examples.get('agent gen-staged-key'))
        await run(
          examples
            .get('issue-op-cert')
            .replace('kes.vkey', 'staged.vkey')
            .replace('node.cert', 'staged.cert')
            .replace(/1500/, period),
        )
      }
      await run(/^(key-|new-|issue-)/.test(name) ? `cd new && ${example}` : example, name === 'diff' ? 1 : 0)
    }
  })
})
