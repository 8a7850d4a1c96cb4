// How the command's output looks to a person, and what happens when its reader leaves.

import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { Vault } from 'cardano-kes'
import stringWidth from 'string-width'
import { describe, expect, test } from 'vitest'
import { grow, producer } from '../support/devnet.js'
import { devnetInFiles, relayOf } from '../support/following.js'
import { cli, commandLine, isLinux, launch, makePool, START, scratch, slotIn } from '../support/index.js'

const shellLine = (words, flags) =>
  [process.execPath, ...commandLine(words, flags)].map((word) => `'${word}'`).join(' ')
const wordsOf = (text) => text.split(/\s+/).filter((word) => word !== '' && word !== '\\')

describe.runIf(isLinux && spawnSync('script', ['--version']).status === 0)('on a terminal of 80 columns', () => {
  async function linesOf(words, flags) {
    const { stdout } = await launch('script', ['-qec', `stty cols 80; ${shellLine(words, flags)}`, '/dev/null']).exited
    const lines = stdout.trimEnd().split('\r\n')
    expect(lines.filter((line) => stringWidth(line) > 80)).toEqual([])
    const piped = wordsOf((await cli(words, flags)).stdout)
    expect(wordsOf(stdout).slice(0, piped.length), 'no word is broken or lost').toEqual(piped)
    return lines
  }

  test('help fits, and its commands are in groups', async () => {
    expect(await linesOf('--help')).toEqual(expect.arrayContaining(['Signing:', 'The agent:']))
    for (const command of ['rotate', 'agent', 'vault import', 'key-gen']) await linesOf(`${command} --help`)
  })

  test('follow shows how far it has come', async () => {
    const { config, origin } = await devnetInFiles()
    const relay = await relayOf(grow(origin, [await producer('alice')], 50), { stallAfter: 25 })
    const line = shellLine('follow --until-tip', { config, relay: relay.address })
    const { printed, exited } = launch('script', ['-qec', `stty cols 80; ${line}`, '/dev/null'])
    await printed('48% block 24 of 49')
    relay.options.stallAfter = undefined
    relay.switchTo(relay.chain)
    expect((await exited).stdout).toContain('\x1b[KCaught up')
  })

  test('diff has colours, unless NO_COLOR is set', async () => {
    const at = scratch()
    for (const name of ['01', '02']) writeFileSync(at(name), name)
    const outputWith = async (variables) => {
      const line = `env -i TERM=xterm ${variables} ${shellLine('diff 01 02')}`
      return (await launch('script', ['-qec', line, '/dev/null'], { cwd: at() }).exited).stdout
    }
    expect(await outputWith('')).toContain('\x1b[32m+ at byte 0: 2')
    expect(await outputWith('NO_COLOR=1')).toContain('\n+ at byte 0: 2')
  })

  test('check and its timeline fit', async () => {
    const { flags, certificate } = await makePool()
    const lines = await linesOf('check', { ...flags, slot: slotIn(START + 2), 'stake-pool-id': certificate.poolId })
    expect(lines.at(-2)).toBe(`[##|${'.'.repeat(59)}]`)
  })

  test('wide characters keep the columns of vault list in line', async () => {
    const { at } = await makePool()
    const vault = await Vault.create(at('vault'), 'secret', { kdf: 'light' })
    await vault.createKeys(['池の鍵', 'key'].map((name) => ({ name, type: 'vrf' }))).finally(() => vault.close())
    const rows = (await linesOf('vault list', { vault: at('vault') })).filter((line) => line.includes('vrf'))
    expect(rows.map((row) => stringWidth(row.split('vrf')[0]))).toEqual([8, 8])
  })
})

test.runIf(isLinux)('a reader that leaves early causes no error, hides no verdict, and ends a stream', async () => {
  const { flags } = await makePool()
  const statusOf = async (words, more, input = 'true') => {
    const { child, exited } = launch('bash', ['-c', `${input} | ${shellLine(words, { slot: slotIn(START), ...more })}`])
    child.stdout.destroy()
    const { status, stderr } = await exited
    return [status, stderr.includes('cardano-kes:')]
  }
  expect(await statusOf('kes-period-info', { ...flags, 'kes-signing-key-file': undefined })).toEqual([0, false])
  expect(await statusOf('check', { ...flags, slot: 0 })).toEqual([1, false])
  expect(await statusOf('kes-sign', { ...flags, batch: true }, 'yes 00')).toEqual([141, false])
})
