import { toHex } from '../../common/bytes.js'
import { printable } from '../../common/text.js'
import { FileHeaderGuard } from '../../journal/header-guard.js'
import { PostgresHeaderGuard } from '../../journal/postgres.js'
import { HEADER_GUARD_FLAGS, type HeaderGuardPlace, withHeaderGuardPlace } from '../flags/header-guard.js'
import type { Arguments } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { type Flags, flagNames } from '../framework/syntax.js'
import { JSON_FLAG, report, table } from '../output/output.js'

const FLAGS = { ...HEADER_GUARD_FLAGS, ...JSON_FLAG } satisfies Flags
const EXAMPLE = '--header-guard header-guard.json'

function withNeededPlace<T>(
  args: Arguments<keyof typeof HEADER_GUARD_FLAGS>,
  work: (place: HeaderGuardPlace) => Promise<T>,
): Promise<T> {
  args.needOneOf(...flagNames(HEADER_GUARD_FLAGS))
  return withHeaderGuardPlace(args, (place) => work(place ?? args.need('header-guard')))
}

/** Returns a sentence that says what was made. */
async function createGuard(place: HeaderGuardPlace): Promise<string> {
  if (typeof place === 'string') {
    await FileHeaderGuard.create(place)
    return `Made the header guard ${printable(place)}.\n`
  }
  await PostgresHeaderGuard.create(place)
  return 'The table cardano_kes_header_guard is ready. Any marks that it had are kept.\n'
}

function guardAt(place: HeaderGuardPlace): FileHeaderGuard | PostgresHeaderGuard {
  return typeof place === 'string' ? new FileHeaderGuard(place) : new PostgresHeaderGuard(place)
}

const create = defineCommand({
  name: 'header-guard create',
  summary: 'Make a header guard, once, for agents that sign headers',
  example: EXAMPLE,
  flags: FLAGS,
  async run(args) {
    const text = await withNeededPlace(args, createGuard)
    await report(args, { ok: true }, text)
    return true
  },
})

const show = defineCommand({
  name: 'header-guard show',
  summary: 'Show the last slot that each pool has signed a header for',
  example: EXAMPLE,
  flags: FLAGS,
  async run(args) {
    const stored = await withNeededPlace(args, async (place) => guardAt(place).marks())
    const marks = stored.map((mark) => ({ ...mark, bodyHash: toHex(mark.bodyHash) }))
    const rows = marks.map(({ network, poolId, slot, bodyHash }) => [
      printable(network),
      printable(poolId),
      String(slot),
      bodyHash,
    ])
    const text =
      rows.length > 0
        ? await table([['network', 'pool', 'slot', "body's hash"], ...rows])
        : 'No header has been signed yet.\n'
    await report(args, { marks }, text)
    return true
  },
})

export const headerGuardCommands = [create, show]
