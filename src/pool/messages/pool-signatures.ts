// Many pools' signatures at once. Their certificates and their KES signatures are verified in lanes, off the event
// loop.
import { requireList, requireObject } from '../../common/arguments.js'
import { allocate } from '../../common/bytes.js'
import { pack } from '../../common/messages.js'
import { signalOf, type TaskOptions } from '../../common/task.js'
import { explain } from '../../errors.js'
import { type OperationalCertificate, verifyCertificates } from '../../keys/certificate.js'
import { CARDANO_EVOLUTIONS, CARDANO_SIGNATURE_BYTES, schemeOf } from '../../keys/kes-scheme.js'
import { verifyPacked } from '../../keys/kes-verification-key.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { type Network, requireNetwork } from '../../time/network.js'
import {
  brokenLink,
  type CheckedSignature,
  checkSignature,
  type MessageVerdict,
  type PoolSignature,
} from './pool-signature.js'

const KEY_BYTES = 32

/** What {@link verifyPoolSignatures} takes. */
export interface VerifyPoolSignaturesOptions extends TaskOptions {
  network: Network
}

interface Item extends CheckedSignature {
  poolId: string
}

function checkItems(given: readonly Omit<PoolSignature, 'network'>[]): Item[] {
  const canonicalIds = new Map<string, string>()
  const poolIdOf = (poolId: string, certificate: OperationalCertificate): string => {
    if (poolId === certificate.poolId) return poolId
    const canonical = canonicalIds.get(poolId) ?? canonicalPoolId(poolId)
    canonicalIds.set(poolId, canonical)
    return canonical
  }
  return requireList(given, 'items').map((item, index) => {
    try {
      const { certificate, evolution, message, signature } = checkSignature(requireObject(item, 'it'))
      return { poolId: poolIdOf(item.poolId, certificate), certificate, evolution, message, signature }
    } catch (cause) {
      throw explain(`cannot verify items[${index}]`, cause, 'INVALID_ARGUMENT')
    }
  })
}

/** It copies all that it needs before it returns. */
function verifyKesSignatures(items: Item[], options: TaskOptions): Promise<Uint8Array> {
  const keys = allocate(items.length * KEY_BYTES, 'the keys')
  const signatures = allocate(items.length * CARDANO_SIGNATURE_BYTES, 'the signatures')
  const evolutions = new Uint32Array(items.length)
  const messages = pack(items.map(({ message }) => message))
  items.forEach(({ certificate, evolution, signature }, index) => {
    keys.set(certificate.kesVerificationKey.raw, index * KEY_BYTES)
    signatures.set(signature, index * CARDANO_SIGNATURE_BYTES)
    // Every evolution that no key has fails alike.
    evolutions[index] = evolution < 0 ? CARDANO_EVOLUTIONS : Math.min(evolution, CARDANO_EVOLUTIONS)
  })
  return verifyPacked(schemeOf(), keys, evolutions, messages, signatures, options)
}

/**
 * The verdict of {@link verifyPoolSignature} for each item, in order. It is many times faster, and leaves the event
 * loop free. The items may be changed as soon as it returns.
 *
 * @example
 * ```js
 * const message = Buffer.from('hello')
 * const item = { poolId: keystore.poolId, message, ...(await keystore.sign(message)) }
 * const verdicts = await verifyPoolSignatures([item, { ...item, message: Buffer.from('other') }], { network })
 * console.log(verdicts[0].valid, verdicts[1].reason) // true kesSignature
 * ```
 * @throws `INVALID_ARGUMENT` for an item that is malformed, which the message names.
 */
export async function verifyPoolSignatures(
  items: readonly Omit<PoolSignature, 'network'>[],
  options: VerifyPoolSignaturesOptions,
): Promise<MessageVerdict[]> {
  const network = requireNetwork(requireObject(options, 'options').network)
  const signal = signalOf(options)
  const checked = checkItems(items)
  const certificates = checked.map(({ certificate }) => certificate)
  const [holds] = await Promise.all([
    verifyKesSignatures(checked, options),
    verifyCertificates(certificates, { signal, threads: options.threads }),
  ])
  return checked.map(({ poolId, certificate, evolution }, index): MessageVerdict => {
    const reason = brokenLink(poolId, certificate, evolution, network.maxKesEvolutions)
    if (reason) return { valid: false, reason }
    return holds[index] ? { valid: true } : { valid: false, reason: 'kesSignature' }
  })
}
