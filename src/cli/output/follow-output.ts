// What `follow` prints: a line of JSON for each event, or text for people with progress on a terminal.
import { describePoint } from '../../chain/point.js'
import { toHex } from '../../common/bytes.js'
import { printable } from '../../common/text.js'
import type { CardanoKesError } from '../../errors.js'
import type { FollowEvent, FollowNotice, FollowReport } from '../../follow/relays/options.js'
import { errorFields, note, toJsonLine, warn } from './output.js'
import { drawStatus, progressBar } from './progress.js'

/** Each method gives the text for standard output, which may be empty. */
export interface FollowOutput {
  event(event: FollowEvent): string
  notice(notice: FollowNotice): string
  summary(report: FollowReport, error: CardanoKesError | undefined): string
}

export function describeUnchecked(unchecked: Record<string, number>): string {
  const counts = Object.entries(unchecked).map(([name, count]) => `${name} (${count})`)
  return `Not checked: ${counts.join(', ')}.`
}

/** Standard output may be JSON for a program, so trouble also goes to standard error, where a person sees it. */
function tellOfTrouble(notice: FollowNotice): void {
  drawStatus('')
  if (notice.type === 'disconnected') warn(`${notice.relay}: ${notice.message}; it will be dialled again`)
  if (notice.type === 'dropped') warn(`${notice.relay} is dropped: ${notice.message}`)
  if (notice.type === 'disagreement') warn(notice.message)
  if (notice.type !== 'doubleSigning') return
  const evidence = notice.evidenceFile ? `in ${notice.evidenceFile}` : notice.headers.map(toHex).join(' and ')
  note(`ALARM: ${notice.message}. The headers are ${evidence}.`)
}

export const JSON_LINES: FollowOutput = {
  event(event) {
    if (event.type === 'rollback') return toJsonLine(event)
    // `toJsonLine` calls a replacer for each field, which takes longer than verifying the header. So the bytes are
    // turned into hex here.
    const { type, slot, hash, blockNumber, poolId, issueNumber, block } = event
    const fields = { type, slot, hash: toHex(hash), blockNumber, poolId, issueNumber, block: block && toHex(block) }
    return `${JSON.stringify(fields)}\n`
  },
  notice(notice) {
    tellOfTrouble(notice)
    return toJsonLine(notice)
  },
  summary: (report, error) => toJsonLine({ type: 'end', ...report, error: error && errorFields(error) }),
}

/** Catching up brings too many blocks to read, so they are listed only once a relay has no older ones to send. */
export function textOutput(): FollowOutput {
  let hasCaughtUp = false
  // The progress bar is on the terminal's last line, so it is cleared before any text follows.
  const line = (text: string): string => {
    drawStatus('')
    return `${printable(text)}\n`
  }
  return {
    event(event) {
      if (event.type === 'rollback') return line(`Rolled back to ${describePoint(event.point)}.`)
      if (!hasCaughtUp) return ''
      return line(`slot ${event.slot}  block ${event.blockNumber}  ${toHex(event.hash)}  ${event.poolId ?? 'Byron'}`)
    },
    notice(notice) {
      tellOfTrouble(notice)
      if (notice.type === 'resumed') return line(`Resuming the stored state, from ${describePoint(notice.point)}.`)
      if (notice.type === 'connected') return line(`Connected to ${notice.relay}.`)
      if (notice.type !== 'caughtUp') return ''
      hasCaughtUp = true
      return line(`Caught up with ${notice.relay}.`)
    },
    summary({ headers, rollbacks, invalid, tip, unchecked }) {
      const lines = [
        `${headers} headers, ${rollbacks} rollbacks, ${invalid} invalid.`,
        ...(tip ? [`Tip: slot ${tip.slot}, hash ${toHex(tip.hash)}.`] : []),
        describeUnchecked(unchecked),
        'Headers cannot prove that their pools are registered or had the stake, ' +
          'so a relay could have invented this chain.',
      ]
      return lines.map(line).join('')
    },
  }
}

/** Shows how far the followed chain is from the highest tip of the relays that are still catching up. */
export function drawFollowProgress({ tip, relays, headers }: FollowReport, elapsedMs: number): void {
  const catchingUp = relays.filter(({ state }) => state === 'catchingUp')
  const goal = Math.max(0, ...catchingUp.map(({ tip }) => (typeof tip === 'object' ? tip.blockNumber : 0)))
  const reached = tip?.blockNumber ?? 0
  if (goal <= reached) return
  const rate = Math.round((1000 * headers) / elapsedMs)
  drawStatus(`${progressBar(reached / goal)} block ${reached} of ${goal}, ${rate}/s`)
}
