// How events and records name a key and its certificate.
import { recordJson } from '../../journal/records.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { SigningContext } from '../signing/signer.js'

/** `certificate` is its CBOR, in hex. */
export function keyDetails(certificate: OperationalCertificate): object {
  const { cborHex, ...names } = certificate.toJSON()
  return { ...names, certificate: cborHex }
}

/** The record of its install has the whole certificate, so records of signatures only name it. */
export function signingDetails({ certificate, kesPeriod, evolution }: SigningContext): object {
  const { poolId, issueNumber, kesVerificationKey } = certificate.toJSON()
  return { poolId, issueNumber, kesVerificationKey, kesPeriod, evolution }
}

const latestBatchJson = new WeakMap<OperationalCertificate, { evolution: number; json: string }>()

/** The JSON of a batch's record. It is the same for every batch of an evolution, so it is cached. */
export function batchJson(context: SigningContext): string {
  const { certificate, evolution } = context
  const latest = latestBatchJson.get(certificate)
  if (latest?.evolution === evolution) return latest.json
  const json = recordJson('signed', signingDetails(context))
  latestBatchJson.set(certificate, { evolution, json })
  return json
}
