// The checks that need only a certificate, the clock and perhaps a node. They read no secret and write nothing.
import type { OperationalCertificate } from '../../keys/certificate.js'
import { formatUtc } from '../../time/instant.js'
import { type Network, projected, slotOrZero } from '../../time/network.js'
import { numberAfter, type OnChainCounter } from '../issue-number.js'
import {
  askNode,
  type BelievedCounter,
  believedCounter,
  type ChainSources,
  type NodeAnswer,
  nameOfNode,
} from '../node-facts.js'
import { type KesStatus, kesStatus, windowError } from '../status.js'
import {
  type CheckReport,
  failed,
  lacking,
  type Outcome,
  type Outcomes,
  passed,
  reportOf,
  unchecked,
} from './findings.js'

/** From Babbage on, a certificate's number must be that of the pool's latest block, or one more. */
function judgeCounter(issueNumber: number, onChain: OnChainCounter): Outcome {
  const last = onChain ?? 0
  const chain =
    onChain === null ? 'the pool has made no block, which counts as 0' : `the pool's latest block has ${last}`
  if (issueNumber === last || issueNumber === last + 1) {
    return passed(`the certificate has number ${issueNumber}, and ${chain}`)
  }
  return failed(
    `the certificate has number ${issueNumber}, but ${chain}, so its blocks would be refused`,
    `issue a certificate with number ${numberAfter(onChain, false)}`,
  )
}

function judgeNumber(certificate: OperationalCertificate, believed: BelievedCounter, sources: ChainSources): Outcome {
  const { issueNumber } = certificate
  const { counter, least, contradiction } = believed
  const name = nameOfNode(sources.node)
  if (counter !== undefined) {
    const outcome = judgeCounter(issueNumber, counter)
    return contradiction ? { ...outcome, message: `${outcome.message}; ${name} ${contradiction}` } : outcome
  }
  if (issueNumber < (least ?? 0)) return judgeCounter(issueNumber, least)
  if (issueNumber === Number.MAX_SAFE_INTEGER) {
    return failed("the certificate's number is 2^53 - 1 or more, which no pool has reached", 'issue it again')
  }
  if (!sources.node) return lacking("the on-chain counter or a node's socket")
  return unchecked(
    `${name} did not give a current counter`,
    'give the on-chain counter, or a node that is running and in sync',
  )
}

function judgeNode(name: string, answer: NodeAnswer): Outcome {
  const message = `${name} ${answer.description}`
  if (answer.kind === 'silent') return unchecked(message, 'start the node, or name the right socket')
  if (answer.kind !== 'answered') return failed(message, "give that chain's own config, or a node of this one")
  if (answer.standing === 'behind') return failed(message, "let it catch up, or correct this machine's clock")
  if (answer.standing === 'ahead') return failed(message, "correct this machine's clock")
  return passed(message)
}

function judgeWindow(status: KesStatus): Outcome {
  const outOfWindow = windowError(status)
  if (outOfWindow) {
    return failed(outOfWindow.message, `issue a certificate from KES period ${status.kesPeriod}, as rotate does`)
  }
  return passed(`valid for ${status.periodsRemaining} more KES periods, until ${formatUtc(status.expiresAt)}`)
}

function judgeSignature(certificate: OperationalCertificate): Outcome {
  if (certificate.verify()) return passed("the cold key's signature verifies")
  return failed("the cold key's signature does not verify", 'issue the certificate again')
}

/** The window is judged by the clock, never by a node's tip, which may be weeks old. */
export async function checkCertificate(
  certificate: OperationalCertificate,
  network: Network,
  sources: ChainSources,
): Promise<CheckReport> {
  const chain = projected(network)
  const answer = await askNode(chain, certificate.poolId, sources)
  const status = kesStatus(certificate, network, sources.slot ?? slotOrZero(chain, Date.now()))
  const believed = believedCounter(sources.onChainCounter, answer)
  const outcomes: Outcomes = {
    certificateSignature: judgeSignature(certificate),
    window: judgeWindow(status),
    ...(answer && { node: judgeNode(nameOfNode(sources.node), answer) }),
    onChainCounter: judgeNumber(certificate, believed, sources),
  }
  const facts = answer?.kind === 'answered' ? answer : undefined
  return {
    ...reportOf(outcomes),
    status,
    ...(believed.counter !== undefined && { onChainCounter: believed.counter }),
    ...(facts && { tip: { slot: facts.tipSlot, lagSeconds: facts.lagMs / 1000, counter: facts.counter } }),
  }
}
