// Reading a block header, and signing one.
import { requireBytes, requireInstance, requireObject } from '../common/arguments.js'
import { fail } from '../errors.js'
import { OperationalCertificate } from '../keys/certificate.js'
import { CARDANO_SIGNATURE_BYTES } from '../keys/kes-scheme.js'
import { KesSigningKey } from '../keys/kes-signing-key.js'
import { type VrfResult, VrfVerificationKey } from '../keys/vrf-key.js'
import { native } from '../native/index.js'
import type { EraName } from '../time/era-table.js'
import { Network, requireNetwork } from '../time/network.js'
import type { Point } from './point.js'

/** A block's place and height. */
export interface Tip extends Point {
  blockNumber: number
}

/** A header from Shelley on. */
export interface PraosHeader extends Tip {
  protocol: 'tpraos' | 'praos'
  /** Known only if the bytes were era-tagged. Otherwise ask `network.eras.eraAtSlot`. */
  era: EraName | undefined
  /** `null` in a chain's first block. */
  prevHash: Uint8Array | null
  /** The pool that made the block, in bech32. */
  poolId: string
  certificate: OperationalCertificate
  vrfVerificationKey: VrfVerificationKey
  leaderVrf: VrfResult
  /** Only TPraos has a second result. */
  nonceVrf: VrfResult | undefined
  /** The big-endian number that the leader threshold is applied to. */
  leaderValue: Uint8Array
  /** The size of the block's body, in bytes. */
  bodySize: number
  bodyHash: Uint8Array
  protocolVersion: { major: number; minor: number }
  /** The header's own body as the node encodes it, which is what the KES key signed. */
  signedBytes: Uint8Array
  kesSignature: Uint8Array
}

/** Of a Byron header, only the place and the link are read. */
export interface ByronHeader extends Tip {
  protocol: 'pbft'
  era: 'byron'
  prevHash: Uint8Array
  /** An epoch boundary block shares its slot with the next block. */
  isBoundary: boolean
  poolId?: undefined
  certificate?: undefined
}

/** A decoded header. Tell the two kinds apart by `protocol`. */
export type Header = PraosHeader | ByronHeader

/**
 * Reads a header, or the header of a block: bare, tagged as on disk, or wrapped as on the wire. Nothing is verified.
 * What the node cannot decode is refused. `network` gives the length of Byron's epochs, and the era of a header that
 * has no tag; the default suits mainnet and preprod.
 */
export function decodeHeader(bytes: Uint8Array, options: { network?: Network } = {}): Header {
  const network = requireNetwork(requireObject(options, 'options').network ?? Network.mainnet)
  const { slot, blockNumber, hash, prevHash, era, isBoundary, forged } = native.decodeHeader(
    requireBytes(bytes, 'bytes'),
    network.handle,
  )
  if (!forged)
    return { protocol: 'pbft', era: 'byron', slot, blockNumber, hash, prevHash: prevHash as Uint8Array, isBoundary }
  const { certificate: fields, vrfKey, nonceVrf, protocolMajor, protocolMinor, ...rest } = forged
  const certificate = OperationalCertificate.wrap(fields)
  return {
    protocol: nonceVrf ? 'tpraos' : 'praos',
    era: era as EraName | undefined,
    slot,
    blockNumber,
    hash,
    prevHash: prevHash ?? null,
    poolId: certificate.poolId,
    certificate,
    vrfVerificationKey: VrfVerificationKey.fromBytes(vrfKey),
    nonceVrf,
    protocolVersion: { major: protocolMajor, minor: protocolMinor },
    ...rest,
  }
}

/**
 * Signs a header's body and returns the whole header. The body's certificate must be for this key, and its slot in the
 * KES period that the key is at; the key is not evolved. A body that the node cannot decode is refused.
 */
export function signHeader(body: Uint8Array, options: { kesKey: KesSigningKey; network: Network }): Uint8Array {
  const kesKey = requireInstance(requireObject(options, 'options').kesKey, 'kesKey', KesSigningKey)
  const network = requireNetwork(options.network)
  const { slot, certificate, signedBytes } = headerWithoutSignature(body, network)
  if (!certificate.kesVerificationKey.equals(kesKey.verificationKey))
    fail('KES_KEY_MISMATCH', "the body's certificate is for another KES key")
  if (!certificate.verify())
    fail('OPCERT_INVALID', "the cold key's signature on the body's certificate does not verify")
  const kesPeriod = network.slotToKesPeriod(slot)
  const evolution = kesPeriod - certificate.startKesPeriod
  const facts = `slot ${slot} is in KES period ${kesPeriod}, which is evolution ${evolution} of the body's certificate`
  if (evolution < 0) fail('OPCERT_NOT_YET_VALID', facts)
  if (evolution >= network.maxKesEvolutions) fail('OPCERT_EXPIRED', facts)
  if (evolution !== kesKey.evolution) {
    fail(
      evolution < kesKey.evolution ? 'KES_CANNOT_REWIND' : 'INVALID_ARGUMENT',
      `${facts}, but the key is at evolution ${kesKey.evolution}`,
    )
  }
  // Signing a header is this function's purpose, so it uses the raw key, which does not refuse a header's body.
  return native.assembleHeader(signedBytes, kesKey.sign(signedBytes), network.handle)
}

/**
 * A body's fields. Its `signedBytes` are the body in its shortest encoding.
 * @internal
 */
export function headerWithoutSignature(body: Uint8Array, network: Network): PraosHeader {
  const noSignature = new Uint8Array(CARDANO_SIGNATURE_BYTES)
  return decodeHeader(native.assembleHeader(requireBytes(body, 'body'), noSignature, network.handle), {
    network,
  }) as PraosHeader
}
