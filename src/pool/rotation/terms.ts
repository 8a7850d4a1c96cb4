// The number and the start of a rotation's new certificate, from the clock, the counter file and perhaps a node.
import { fail } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { IssueCounter } from '../../keys/issue-counter.js'
import { slotOrZero } from '../../time/network.js'
import { numberAfter, uncheckedNumberWarning } from '../issue-number.js'
import { askNode, believedCounter, type NodeAnswer, nameOfNode, type TipLag, tipLag } from '../node-facts.js'
import type { CheckedRotation } from './options.js'

export interface Terms {
  issueNumber: number
  slot: number
  warnings: string[]
}

/** The clock and a node's tip may lie on the two sides of a period's boundary. */
const PERIODS_OF_DISAGREEMENT = 1

/**
 * The slot whose KES period the certificate starts in. A certificate that starts a period early works at once, and one
 * that starts late does not. So of the clock and the node's tip, the earlier is taken.
 */
function chooseSlot(rotation: CheckedRotation, answer: NodeAnswer | undefined): number {
  const { network, node, isNodeNeeded } = rotation
  if (rotation.slot !== undefined) return rotation.slot
  const slot = slotOrZero(network, Date.now())
  if (answer?.kind !== 'answered') return slot
  const periodsBehind = network.slotToKesPeriod(slot) - network.slotToKesPeriod(answer.tipSlot)
  if (Math.abs(periodsBehind) <= PERIODS_OF_DISAGREEMENT) return Math.min(slot, answer.tipSlot)
  // An old tip may be the node's fault, but a tip in the future is always the clock's.
  if (periodsBehind > 0 && !isNodeNeeded) return slot
  return fail(
    'CLOCK_JUMPED',
    `${nameOfNode(node)} ${answer.description}; fix the clock, wait for the node to sync, or give the slot (--slot)`,
  )
}

/** `undefined` if the node is in sync, or there is none. */
function warningAboutNode(rotation: CheckedRotation, answer: NodeAnswer | undefined): string | undefined {
  if (!answer || (answer.kind === 'answered' && answer.standing === 'current')) return undefined
  const unchecked = rotation.onChainCounter === undefined ? "the clock and the certificate's number" : 'the clock'
  return `${nameOfNode(rotation.node)} ${answer.description}, so ${unchecked} went unchecked`
}

/** `highestSeen` is the highest number that is known from the certificate in use or from a block. */
function numberFromFile({ nextIssueNumber }: IssueCounter, highestSeen: number): number {
  if (nextIssueNumber > highestSeen) return nextIssueNumber
  return fail(
    'OPCERT_OUTDATED',
    `the counter's next number is ${nextIssueNumber}, but a certificate with ${highestSeen} is already in use, ` +
      'so the counter is an old copy; ' +
      'give the on-chain counter (--on-chain-counter) or a node in sync (--socket-path)',
  )
}

/**
 * Checks a number from a node that is lower than one already issued. From a node in sync, that repairs a number that
 * was issued too high. A node that is behind may have missed blocks with any issued number, so this throws. It returns
 * a warning if the node is in sync only by the slot that was given.
 */
function vetLowerNumber(
  { node, network }: CheckedRotation,
  tip: TipLag,
  old: OperationalCertificate | undefined,
  { issueNumber, highestIssued }: { issueNumber: number; highestIssued: number },
): string | undefined {
  const facts = `by its counter the number is ${issueNumber}, though ${highestIssued} has been issued`
  const isBehindClock = tipLag(network, tip.tipSlot, undefined).standing === 'behind'
  const isBeforeOld = old !== undefined && network.slotToKesPeriod(tip.tipSlot) < old.startKesPeriod
  if (tip.standing === 'behind' || (isBehindClock && isBeforeOld)) {
    const fix = 'wait for it to sync, or give the on-chain counter (--on-chain-counter)'
    fail('OPCERT_OUTDATED', `${nameOfNode(node)} is behind, and ${facts}; ${fix}`)
  }
  if (!isBehindClock) return undefined
  return (
    `${nameOfNode(node)} is in sync only by the slot that was given, and ${facts}; ` +
    "if this machine's clock is right, the chain may refuse the certificate"
  )
}

export async function chooseTerms(
  rotation: CheckedRotation,
  counterFile: IssueCounter,
  old: OperationalCertificate | undefined,
): Promise<Terms> {
  const answer = await askNode(rotation.network, counterFile.coldVerificationKey.poolId, rotation)
  const slot = chooseSlot(rotation, answer)
  const believed = believedCounter(rotation.onChainCounter, answer)
  // A node that the caller relies on gives its counter even if it is somewhat behind.
  const isFromLaggingNode = believed.counter === undefined && rotation.isNodeNeeded && answer !== undefined
  const onChain = isFromLaggingNode ? believed.least : believed.counter
  const issueNumber =
    onChain === undefined
      ? numberFromFile(counterFile, Math.max(old?.issueNumber ?? -1, believed.least ?? -1))
      : numberAfter(onChain, !old)
  const isNodesCounter = believed.contradiction !== undefined || rotation.onChainCounter === undefined
  const highestIssued = Math.max(old?.issueNumber ?? -1, counterFile.nextIssueNumber - 1)
  const isLowered = isNodesCounter && issueNumber < highestIssued && answer?.kind === 'answered'
  const warnings = [
    isLowered ? vetLowerNumber(rotation, answer, old, { issueNumber, highestIssued }) : undefined,
    warningAboutNode(rotation, answer),
    believed.contradiction && `${nameOfNode(rotation.node)} ${believed.contradiction}, and the node's was used`,
    onChain === undefined ? uncheckedNumberWarning(issueNumber) : undefined,
  ]
  return { issueNumber, slot, warnings: warnings.filter((warning) => warning !== undefined) }
}
