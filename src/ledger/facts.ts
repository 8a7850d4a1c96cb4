// What a person wants to know of a whole file. Each kind is decoded by the code that decodes it everywhere else.
import { decodeHeader } from '../chain/header.js'
import { toHex } from '../common/bytes.js'
import { CardanoKesError } from '../errors.js'
import { OperationalCertificate } from '../keys/certificate.js'
import { ColdVerificationKey } from '../keys/cold-key.js'
import { VrfVerificationKey } from '../keys/vrf-key.js'
import { type Native, native } from '../native/index.js'
import { EraHistory } from '../time/era-history.js'
import { formatUtc, posixMsToDate } from '../time/instant.js'
import { type Network, timeOfSlot } from '../time/network.js'

export type Facts = Record<string, string | number | boolean>
type LooseFacts = Record<string, Facts[string] | undefined>

/** The `type` of a cold key's envelope, and its bech32 prefix. */
const COLD_KEY_TYPE = /^(StakePool|pool_)/

/** Inspecting goes on past what cannot be decoded or dated. */
function orElse<T>(work: () => T, otherwise: (error: CardanoKesError) => T): T {
  try {
    return work()
  } catch (error) {
    if (error instanceof CardanoKesError) return otherwise(error)
    throw error
  }
}

/** `undefined` without a network, and for a slot that has no date. */
export function dateOfSlot(network: Network | undefined, slot: number): string | undefined {
  return orElse(
    () => network && formatUtc(timeOfSlot(network, slot)),
    () => undefined,
  )
}

function certificateFacts(certificate: OperationalCertificate, network: Network | undefined): LooseFacts {
  const { poolId, issueNumber, startKesPeriod } = certificate
  const dateOfPeriod = (period: number): string | undefined =>
    network && dateOfSlot(network, period * network.slotsPerKesPeriod)
  return {
    poolId,
    kesVerificationKey: toHex(certificate.kesVerificationKey.bytes),
    issueNumber,
    startKesPeriod,
    isSignedByColdKey: certificate.verify(),
    validFrom: dateOfPeriod(startKesPeriod),
    expiresAt: dateOfPeriod(startKesPeriod + (network?.maxKesEvolutions ?? 0)),
  }
}

function headerFacts(cbor: Uint8Array, network: Network | undefined): LooseFacts {
  const { hash, slot, blockNumber, era, certificate } = decodeHeader(cbor, { network })
  const time = dateOfSlot(network, slot)
  return {
    blockHash: toHex(hash),
    blockNumber,
    slot,
    time,
    epoch: time && network?.eras.slotToEpoch(slot).epoch,
    era,
    ...(certificate && certificateFacts(certificate, network)),
  }
}

function counterFacts(cbor: Uint8Array): LooseFacts {
  const [nextIssueNumber, coldKey] = native.decodeCounter(cbor)
  return { poolId: ColdVerificationKey.fromBytes(coldKey).poolId, nextIssueNumber }
}

/** When each era starts. */
function historyFacts(cbor: Uint8Array, network: Network | undefined): LooseFacts {
  const { summaries } = EraHistory.parse(cbor, { systemStart: network?.eras.systemStartPosixMs ?? 0 })
  const starts = summaries.map(({ name, index, start }) => {
    const date = network ? `, ${formatUtc(posixMsToDate(start.posixMs))}` : ''
    return [name === 'unknown' ? `era${index}` : name, `from epoch ${start.epoch}, slot ${start.slot}${date}`]
  })
  return Object.fromEntries(starts)
}

function decodedFacts({ kind, cbor }: Native.InspectionFields, network: Network | undefined): LooseFacts {
  if (!cbor) return {}
  if (kind === 'header' || kind === 'block') return headerFacts(cbor, network)
  if (kind === 'certificate') return certificateFacts(OperationalCertificate.fromCbor(cbor), network)
  if (kind === 'counter') return counterFacts(cbor)
  return kind === 'eraHistory' ? historyFacts(cbor, network) : {}
}

function keyFacts({ verificationKey, keyHash, evolution, typeName = '' }: Native.InspectionFields): LooseFacts {
  if (!verificationKey || !keyHash) return {}
  return {
    verificationKey: toHex(verificationKey),
    // A VRF key goes by a longer hash, and a KES key by none.
    keyHash: /^(vrf|kes)/i.test(typeName) ? undefined : toHex(keyHash),
    vrfKeyHash: /^vrf/i.test(typeName) ? toHex(VrfVerificationKey.fromBytes(verificationKey).hash) : undefined,
    poolId: COLD_KEY_TYPE.test(typeName) ? ColdVerificationKey.fromBytes(verificationKey).poolId : undefined,
    evolution,
  }
}

function vaultFacts({ vault }: Native.InspectionFields): LooseFacts {
  if (!vault) return {}
  return { version: vault.version, keys: vault.keys, kdf: `scrypt, N ${vault.n}, r ${vault.r}, p ${vault.p}` }
}

export function factsOf(file: Native.InspectionFields, network: Network | undefined): Facts {
  const decoded = orElse(
    () => decodedFacts(file, network),
    ({ message }) => ({ notDecoded: message }),
  )
  const all = { ...Object.fromEntries(file.facts), ...decoded, ...keyFacts(file), ...vaultFacts(file) }
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined)) as Facts
}
