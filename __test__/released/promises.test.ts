// Whatever has been released keeps working. The samples of stored formats are beside the tests of their readers.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as kes from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { cli, closing, makePool, network, ROOT, START, sampleOf, startOf } from '../support/index.js'
import { errorsOf, programAgainst } from './program.js'

const read = (name) => readFileSync(join(import.meta.dirname, name), 'utf8')
const RELEASES = readdirSync(import.meta.dirname).flatMap((name) => /^(.*)\.json$/.exec(name)?.[1] ?? [])
const today = readFileSync(join(ROOT, 'index.d.ts'), 'utf8')
const folder = ROOT.replaceAll('\\', '/')
/** Many commands are the same in several releases. */
const linesTaken = new Set()

describe.each(RELEASES)('release %s', (release) => {
  const declarations = read(`${release}.d.ts`)
  const { commands, routes } = JSON.parse(read(`${release}.json`))

  test('a program that uses all of its declarations still compiles, and its values exist', () => {
    expect(errorsOf(programAgainst(declarations), today, folder)).toEqual([])
    const values = [...declarations.matchAll(/^export declare (?:class|function|const) (\w+)/gm)].map(
      ([, name]) => name,
    )
    expect(Object.keys(kes)).toEqual(expect.arrayContaining(values))
  })

  test('that program notices each kind of break', () => {
    const breaks = [
      ['acceptClock(): ', 'trustClock(): ', 'acceptClock'],
      ["| 'STANDBY'", '', 'STANDBY'],
      ['reloadOnSighup?: boolean', 'onSighup?: boolean', 'reloadOnSighup'],
      ['evolveTo(evolution: number | bigint)', 'evolveTo(evolution: number)', 'evolveTo'],
      ['slotsRemaining: number', 'slotsRemaining: bigint', 'slotsRemaining'],
    ]
    const broken = breaks.reduce((text, [from, to]) => text.replace(from, to), today)
    const errors = errorsOf(programAgainst(declarations), broken, folder).join('\n')
    for (const [, , name] of breaks) expect(errors).toContain(name)
  })

  test('each command still takes each of its flags, with a value or without', async () => {
    const last = '--no-such-flag'
    for (const [command, flags] of sampleOf(Object.entries(commands), 10)) {
      // Flags are parsed in order, so the last is reached only if all the others are taken. Repeated ones come twice.
      const words = flags.flatMap((flag) => Array(flag.endsWith('...') ? 2 : 1).fill(flag.replace(/ .*/, '=x')))
      const line = [command, ...words, last].join(' ')
      if (linesTaken.has(line)) continue
      expect((await cli(line)).stderr).toContain(`${command} has no flag ${last};`)
      linesTaken.add(line)
    }
  })

  test('each route is still served', async () => {
    const token = 'a-token-of-some-length'
    const { files } = await makePool()
    const agent = closing(
      await kes.Agent.start({ network, ...files, now: () => startOf(START), httpAddress: '0', token }),
    )
    for (const route of routes) {
      const [method, path] = route.split(' ')
      const body = method === 'POST' ? '{"message":"","messages":[]}' : undefined
      const reply = await fetch(agent.httpAddress + path, {
        method,
        body,
        headers: { authorization: `Bearer ${token}` },
      })
      expect(reply.status, route).toBe(200)
    }
  })
})
