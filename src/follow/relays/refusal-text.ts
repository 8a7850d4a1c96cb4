// What is said of a header or a block that was refused.
import { staleParametersAdvice } from '../../chain/envelope.js'
import { describePoint, type Point } from '../../chain/point.js'
import type { Refusal } from '../state/extend.js'

const WRONG_NONCE_HINT = " (if every relay fails so, the checkpoint's nonces were wrong; start again in a new folder)"

/** `parent` is the last block that passed. `parametersName` is what to call the caller's protocol parameters. */
export function describeRefusal(refusal: Refusal, parent: Point | 'origin', parametersName: string): string {
  const { subject, reason, cause } = refusal
  const what = `the ${subject} after ${describePoint(parent)}`
  if (cause === 'parameters')
    return `${what} fails only the ${reason} check of ${parametersName}; ${staleParametersAdvice(parametersName)}`
  return `${what} is invalid: ${reason}${reason === 'vrfProof' ? WRONG_NONCE_HINT : ''}`
}
