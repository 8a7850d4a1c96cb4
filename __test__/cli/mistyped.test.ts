import { expect, test } from 'vitest'
import { cli } from '../support/index.js'

test.each([
  ['folow', 'there is no command folow; did you mean follow?'],
  ['pnig', 'there is no command pnig; did you mean ping?'],
  ['query kes-period', 'there is no command kes-period; did you mean kes-period-info?'],
  ['valt list', 'there is no command valt; did you mean vault?'],
  ['vault lsit', 'there is no command vault lsit; did you mean vault list?'],
  ['agent inof', 'there is no command agent inof; did you mean agent info?'],
  ['time --mainet', 'time has no flag --mainet; did you mean --mainnet?'],
  ['check --opcert-file x', 'check has no flag --opcert-file; did you mean --op-cert-file?'],
  ['time --zzz', 'time has no flag --zzz; see cardano-kes time --help'],
  ['vault list --confg x', 'vault list has no flag --confg; see cardano-kes vault list --help'],
  ['transaction build', 'there is no command transaction; see cardano-kes --help'],
])('%s gets one line', async (words, message) => {
  const { status, stdout, stderr } = await cli(words)
  expect([status, stdout, stderr.trim().split('\n')]).toEqual([2, '', [expect.stringContaining(message)]])
})

test('a word that might be a secret is not repeated, and gets the list', async () => {
  const secret = 'ab'.repeat(32)
  for (const words of [secret, `vault ${secret}`]) {
    const { status, stderr } = await cli(words)
    expect([status, stderr.includes(secret), stderr]).toEqual([2, false, expect.stringContaining('vault list')])
  }
})
