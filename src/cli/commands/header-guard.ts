import { toHex } from '../../common/bytes.js'
import { printable } from '../../common/text.js'
import { FileHeaderGuard } from '../../journal/header-guard.js'
import { type PostgresClient, PostgresHeaderGuard } from '../../journal/postgres.js'
import { HEADER_GUARD_FLAGS, withHeaderGuardPlace } from '../flags/header-guard.js'
import type { Command } from '../framework/command.js'
import { defineCommand } from '../framework/command.js'
import { flagNames } from '../framework/syntax.js'
import { JSON_FLAG, report, table } from '../output/output.js'

function subcommand(
  name: string,
  summary: string,
  run: (place: string | PostgresClient) => Promise<[unknown, string]>,
): Command {
  return defineCommand({
    name: `header-guard ${name}`,
    summary,
    example: '--header-guard header-guard.json',
    flags: { ...HEADER_GUARD_FLAGS, ...JSON_FLAG },
    async run(args) {
      args.needOneOf(...flagNames(HEADER_GUARD_FLAGS))
      await report(args, ...(await withHeaderGuardPlace(args, (place) => run(place ?? args.need('header-guard')))))
      return true
    },
  })
}

export const headerGuardCommands: Command[] = [
  subcommand('create', 'Make a header guard, once, for agents that sign headers', async (place) => {
    if (typeof place !== 'string') {
      await PostgresHeaderGuard.create(place)
      return [{ ok: true }, 'The table cardano_kes_header_guard is ready. Any marks that it had are kept.\n']
    }
    await FileHeaderGuard.create(place)
    return [{ ok: true }, `Made the header guard ${printable(place)}.\n`]
  }),
  subcommand('show', 'Show the last slot that each pool has signed a header for', async (place) => {
    const guard = typeof place === 'string' ? new FileHeaderGuard(place) : new PostgresHeaderGuard(place)
    const marks = (await guard.marks()).map((mark) => ({ ...mark, bodyHash: toHex(mark.bodyHash) }))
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
    return [{ marks }, text]
  }),
]
