// The outcomes of the checks of a credential set.
import { messageOf } from '../errors.js'

/** The outcome of one check. */
export interface CheckFinding {
  /** `interruptedWrite` appears only if there was one. */
  check:
    | 'interruptedWrite'
    | 'certificateSignature'
    | 'window'
    | 'kesKey'
    | 'kesKeyEvolution'
    | 'vrfKey'
    | 'poolId'
    | 'onChainCounter'
    | 'counterFile'
    | 'fileFormats'
    | 'filePermissions'
  result: 'passed' | 'failed' | 'not-checked'
  message: string
  /** What to do, unless it passed. */
  fix?: string
}

export type Outcome = Omit<CheckFinding, 'check'>

export function passed(message: string): Outcome {
  return { result: 'passed', message }
}

export function failed(message: string, fix: string): Outcome {
  return { result: 'failed', message, fix }
}

export function unreadable(error: unknown): Outcome {
  return failed(messageOf(error), 'name the right file, or restore it')
}

export function lacking(input: string): Outcome {
  return { result: 'not-checked', message: `needs ${input}`, fix: `give ${input}` }
}
