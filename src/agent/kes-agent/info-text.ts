// The control protocol has no field for what is wrong, so that follows the version, a line each. kes-agent-control
// prints it too.
import { type Problem, problemFromLine, problemToLine, withoutDetails } from '../../common/problems.js'
import { printable } from '../../common/text.js'

/** Clients take no more. */
export const MAX_TEXT_BYTES = 4096
const MAX_WARNING_CHARACTERS = 500

export interface InfoText {
  version: string
  warnings: string[]
  problems: Problem[]
}

/** If it is too long, problems lose their details, and then the last ones are left out. */
export function encodeInfoText({ version, warnings, problems }: InfoText): string {
  const head = [version, ...warnings.map((warning) => printable(warning).slice(0, MAX_WARNING_CHARACTERS))]
  const fits = (lines: string[]): boolean => Buffer.byteLength(lines.join('\n')) <= MAX_TEXT_BYTES
  const whole = [...head, ...problems.map(problemToLine)]
  const lines = fits(whole) ? whole : [...head, ...new Set(problems.map(withoutDetails).map(problemToLine))]
  while (!fits(lines)) lines.pop()
  return lines.join('\n')
}

export function decodeInfoText(text: string): InfoText {
  const [version = '', ...lines] = text.split('\n')
  return {
    version,
    warnings: lines.filter((line) => !problemFromLine(line)),
    problems: lines.flatMap((line) => problemFromLine(line) ?? []),
  }
}
