// How commands declare their flags: what the compiler refuses, and what --help makes of the declarations.
import { join } from 'node:path'
import ts from 'typescript'
import { beforeAll, describe, expect, test } from 'vitest'
import { COMMAND_GROUPS } from '../../src/cli/commands/index.js'
import { visibleFlagGroups } from '../../src/cli/framework/flag-groups.js'
import { cli, ROOT } from '../support/index.js'

const LONGEST_PLAIN_LIST = 10

describe.each(COMMAND_GROUPS.flatMap(({ commands }) => commands))('the flags of $name', (command) => {
  const groups = visibleFlagGroups(command)
  const headings = groups.map(({ heading }) => heading)

  test('are in groups only if they are many', () => {
    const count = groups.flatMap(({ flags }) => flags).length
    if (count <= LONGEST_PLAIN_LIST) {
      expect(headings).toEqual(['Flags'])
      return
    }
    expect(headings, 'a flag has no heading').not.toContain('Flags')
    expect(headings.slice(1)).not.toContain('Required')
    expect(headings.slice(0, -1)).not.toContain('Other flags')
    for (const { heading, flags } of groups) expect(flags.length, heading).toBeLessThanOrEqual(LONGEST_PLAIN_LIST)
  })

  test('share no spelling', () => {
    const spellings = Object.entries(command.flags).flatMap(([name, { aliases = [] }]) => [name, ...aliases])
    expect(spellings).toEqual([...new Set(spellings)])
  })
})

describe('--help', () => {
  /** Each paragraph that lists flags, as its heading and their names. */
  async function groupsInHelpOf(name) {
    const { stdout } = await cli(`${name} --help`)
    const paragraphs = stdout.split('\n\n').map((text) => [text.split('\n')[0], text.match(/(?<=^ {2})--\S+/gm)])
    return paragraphs.filter(([, flags]) => flags !== null)
  }

  test('prints a long list under headings, with what is required first', async () => {
    expect(await groupsInHelpOf('calculate-min-fee')).toEqual([
      ['Required:', ['--tx-body-file', '--protocol-params-file']],
      ['Who will sign (give one or both):', ['--witness-count', '--utxo-file']],
      ['What else is paid for:', ['--byron-witness-count', '--reference-script-size']],
      ['Output:', ['--show-parts', '--output-json', '--output-text', '--output-yaml', '--out-file']],
    ])
  })

  test('prints a short list under one heading, and leaves out what is hidden', async () => {
    expect(await groupsInHelpOf('agent info')).toEqual([['Flags:', ['--control-address', '--output-json']]])
  })

  test("shows a flag's value, and that it may repeat", async () => {
    expect((await cli('follow --help')).stdout).toMatch(/^ {2}--relay HOST:PORT\.\.\. +a relay/m)
  })
})

describe('the compiler', () => {
  const IMPORTS = `
    import { NETWORK_FLAGS, networkOf } from './flags/network.js'
    import { passwordFlags, passwordOf } from './flags/password.js'
    import type { Arguments } from './framework/arguments.js'
    import { defineCommand } from './framework/command.js'
    import type { Flags } from './framework/syntax.js'`
  const command = (flags, body) =>
    `defineCommand({ name: '', summary: '', example: '', flags: ${flags}, async run(args) { ${body}; return true } })`
  const helper = (body) => `export const helper = (args: Arguments<'slot'>) => ${body}`

  // Each row is a correct program, and the one replacement that makes it wrong.
  const MISTAKES = [
    ['a mistyped flag in a command', command('NETWORK_FLAGS', "args.get('config')"), "'config'", "'confg'"],
    ['a mistyped flag among several', command('NETWORK_FLAGS', "args.oneOf('mainnet', 'config')"), 'mainnet', 'main'],
    ['a mistyped flag in a helper', helper("args.integer('slot')"), "('slot')", "('solt')"],
    [
      "a command that lacks a helper's flags",
      command('{ ...NETWORK_FLAGS }', 'networkOf(args)'),
      '...NETWORK_FLAGS',
      '',
    ],
    [
      "a command that has another password's flags",
      command("passwordFlags('password')", "passwordOf(args, 'password')"),
      "passwordFlags('password')",
      "passwordFlags('new-password')",
    ],
    ['flags whose names are forgotten', command('NETWORK_FLAGS satisfies Flags', ''), 'satisfies', 'as'],
    ['a mistyped field of a flag', command("{ a: { takes: 'file', repeats: true, help: '' } }", ''), 'repeats', 'many'],
  ].map(([title, right, from, to]) => [title, right, right.replace(from, to)])

  const sources = MISTAKES.flatMap(([, right, wrong]) => [right, wrong])
  // The programs exist only in memory. The compiler spells paths with forward slashes on every system.
  const pathOf = (source) => join(ROOT, `src/cli/program-${sources.indexOf(source)}.ts`).replaceAll('\\', '/')
  let program

  beforeAll(() => {
    const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile)
    const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT)
    const files = new Map(sources.map((source) => [pathOf(source), `${IMPORTS}\n${source}`]))
    const host = ts.createCompilerHost(options)
    host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path)
    program = ts.createProgram([...files.keys()], options, host)
  })

  // Checking all of src takes much longer than checking one file, and the build does that already.
  const errorsIn = (source) =>
    program
      .getSemanticDiagnostics(program.getSourceFile(pathOf(source)))
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '))

  test.each(MISTAKES)('refuses %s', (_, right, wrong) => {
    expect(errorsIn(right)).toEqual([])
    expect(errorsIn(wrong)[0]).toMatch(/not assignable|known properties/)
  })
})
