// The outcomes of the checks of a credential set.
import { messageOf } from '../../errors.js'
import type { KesStatus } from '../status.js'

/** The outcome of one check. */
export interface CheckFinding {
  /** `interruptedWrite` and `agentState` appear only if there is one, and `node` only if one was given. */
  check:
    | 'interruptedWrite'
    | 'certificateSignature'
    | 'window'
    | 'node'
    | 'kesKey'
    | 'kesKeyEvolution'
    | 'vrfKey'
    | 'poolId'
    | 'onChainCounter'
    | 'counterFile'
    | 'agentState'
    | 'fileFormats'
    | 'filePermissions'
  result: 'passed' | 'failed' | 'not-checked'
  message: string
  /** What to do, unless it passed. */
  fix?: string
}

/** The findings of all checks. `ok` says that nothing failed, not that everything was checked. */
export interface CheckReport {
  ok: boolean
  findings: CheckFinding[]
  /** The certificate's status by the clock, or at the slot that was given. */
  status: KesStatus
  /** As given, or as a node in sync has it. Absent if it is not known, and `null` if the pool has made no block. */
  onChainCounter?: number | null
  /** Present if a node answered. */
  tip?: { slot: number; lagSeconds: number; counter: number | null }
}

export type Outcome = Omit<CheckFinding, 'check'>
export type Outcomes = Partial<Record<CheckFinding['check'], Outcome>>

const ORDER: CheckFinding['check'][] = [
  'interruptedWrite',
  'certificateSignature',
  'window',
  'node',
  'kesKey',
  'kesKeyEvolution',
  'vrfKey',
  'poolId',
  'onChainCounter',
  'counterFile',
  'agentState',
  'fileFormats',
  'filePermissions',
]

export function reportOf(outcomes: Outcomes): Pick<CheckReport, 'ok' | 'findings'> {
  const findings = ORDER.flatMap((check) => (outcomes[check] ? [{ check, ...outcomes[check] }] : []))
  return { ok: findings.every(({ result }) => result !== 'failed'), findings }
}

export function withOutcomes(report: CheckReport, more: Outcomes): CheckReport {
  const earlier = Object.fromEntries(report.findings.map(({ check, ...outcome }) => [check, outcome]))
  return { ...report, ...reportOf({ ...earlier, ...more }) }
}

export function passed(message: string): Outcome {
  return { result: 'passed', message }
}

export function failed(message: string, fix: string): Outcome {
  return { result: 'failed', message, fix }
}

export function unreadable(error: unknown): Outcome {
  return failed(messageOf(error), 'name the right file, or restore it')
}

export function unchecked(message: string, fix: string): Outcome {
  return { result: 'not-checked', message, fix }
}

export function lacking(input: string): Outcome {
  return unchecked(`needs ${input}`, `give ${input}`)
}
