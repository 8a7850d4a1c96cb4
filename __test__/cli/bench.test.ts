// Only the shape and the arithmetic of the report are checked, and no speed.
import { availableParallelism } from 'node:os'
import { expect, test } from 'vitest'
import { cli } from '../support/index.js'

async function backendsOfThisCpu() {
  const names = ['avx512ifma', 'avx2', 'neon', 'portable']
  const runs = await Promise.all(names.map((name) => cli('--version', {}, { env: { CARDANO_KES_BACKEND: name } })))
  return names.filter((_, index) => runs[index].status === 0)
}

test('it measures each back end and node:crypto, on one thread and on all, whichever back end is chosen', async () => {
  const env = { CARDANO_KES_BACKEND: 'portable' }
  const { status, stdout, stderr } = await cli('bench', { seconds: 1, 'output-json': true }, { env })
  expect([status, stderr]).toEqual([0, ''])
  const { cores, rows } = JSON.parse(stdout)
  const backends = [...(await backendsOfThisCpu()), 'node:crypto']
  expect(cores).toBe(availableParallelism())
  expect(rows.map(({ work, threads, backend }) => [work, threads, backend])).toEqual(
    ['sign', 'verify'].flatMap((work) =>
      [...new Set([1, cores])].flatMap((threads) => backends.map((backend) => [work, threads, backend])),
    ),
  )
  for (const { work, threads, perSecond, ratio } of rows) {
    const baseline = rows.findLast((row) => row.work === work && row.threads === threads)
    expect(perSecond).toBeGreaterThan(0)
    expect(ratio).toBeCloseTo(perSecond / baseline.perSecond, 1)
  }
})

test('the table has a bar for each row', async () => {
  const { stdout } = await cli('bench', { seconds: 1 })
  expect(stdout).toMatch(
    /^Signing, 1 thread\n( {2}\w+ +[\d,]+\/s +[\d.]+x {2}#+\n)+ {2}node:crypto +[\d,]+\/s +1\.0x {2}#+$/m,
  )
  expect(stdout).toContain('Verifying under one key, 1 thread')
})

test.each(['0', '601', '1.5', 'soon'])('--seconds %s is refused', async (seconds) => {
  expect(await cli('bench', { seconds })).toMatchObject({ status: 2, stderr: expect.stringContaining('--seconds') })
})
