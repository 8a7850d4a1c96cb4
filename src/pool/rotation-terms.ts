// The number and the start of a rotation's new certificate, from the clock, the counter file and perhaps a node.
import { fail } from '../errors.js'
import type { OperationalCertificate } from '../keys/certificate.js'
import type { IssueCounter } from '../keys/issue-counter.js'
import { slotOrZero } from '../time/network.js'
import { numberAfter, type OnChainCounter, uncheckedNumberWarning } from './issue-number.js'
import { askNode, nameOfNode } from './node-facts.js'
import type { CheckedRotation } from './rotation-options.js'

export interface Terms {
  issueNumber: number
  slot: number
  warnings: string[]
}

interface Present {
  slot: number
  /** `undefined` unless a node that can be believed gave it. */
  nodesCounter?: OnChainCounter
  warnings: string[]
}

/** The clock and a node's tip may lie on the two sides of a period's boundary. */
const PERIODS_OF_DISAGREEMENT = 1

async function findPresent(rotation: CheckedRotation, poolId: string): Promise<Present> {
  const { network, node, isNodeNeeded } = rotation
  const answer = await askNode(network, poolId, rotation)
  const slot = rotation.slot ?? slotOrZero(network, Date.now())
  if (!answer) return { slot, warnings: [] }
  const finding = `${nameOfNode(node)} ${answer.description}`
  const unchecked = rotation.onChainCounter === undefined ? 'the clock and the counter file went' : 'the clock went'
  const withoutNode = { slot, warnings: [`${finding}, so ${unchecked} unchecked`] }
  if (answer.kind !== 'answered') return withoutNode

  const warnings = answer.standing === 'current' ? [] : [`${finding}, so its counter or the clock may be wrong`]
  if (rotation.slot !== undefined) return { slot, nodesCounter: answer.counter, warnings }
  const periodsBehind = network.slotToKesPeriod(slot) - network.slotToKesPeriod(answer.tipSlot)
  if (Math.abs(periodsBehind) <= PERIODS_OF_DISAGREEMENT) {
    // A certificate that starts a period early works at once. One that starts late does not.
    return { slot: Math.min(slot, answer.tipSlot), nodesCounter: answer.counter, warnings }
  }
  // An old tip may be the node's fault, but a tip in the future is always the clock's.
  if (periodsBehind > 0 && !isNodeNeeded) return withoutNode
  return fail('CLOCK_JUMPED', `${finding}; fix the clock, wait for the node to sync, or give the slot (--slot)`)
}

export async function chooseTerms(
  rotation: CheckedRotation,
  counter: IssueCounter,
  old: OperationalCertificate | undefined,
): Promise<Terms> {
  const { slot, nodesCounter, warnings } = await findPresent(rotation, counter.coldVerificationKey.poolId)
  const onChain = rotation.onChainCounter === undefined ? nodesCounter : rotation.onChainCounter
  if (onChain !== undefined) return { issueNumber: numberAfter(onChain, !old), slot, warnings }
  const issueNumber = counter.nextIssueNumber
  if (old && issueNumber <= old.issueNumber) {
    fail(
      'OPCERT_OUTDATED',
      `the counter's next number is ${issueNumber}, but the certificate in use has ${old.issueNumber}, so the counter is an old copy; give the on-chain counter (--on-chain-counter) or a running node (--socket-path)`,
    )
  }
  const warning = uncheckedNumberWarning(issueNumber)
  return { issueNumber, slot, warnings: warning ? [...warnings, warning] : warnings }
}
