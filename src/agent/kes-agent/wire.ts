// The building blocks of kes-agent's two protocols. Integers are big-endian, and nothing is framed.
import { asBuffer, bigEndian, concat, equalBytes } from '../../common/bytes.js'
import { encodeCbor } from '../../common/cbor.js'
import { fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import type { ColdVerificationKey } from '../../keys/cold-key.js'

const VERSION_ID_BYTES = 32
const OPTIONAL = { absent: 0, present: 1 }
/** Where each field of a certificate starts. Its KES key comes first. */
const CERTIFICATE_AT = { issueNumber: 32, startKesPeriod: 40, signature: 48 }

export const SERVICE_VERSION = versionId('Service:2.0')
export const CONTROL_VERSION = versionId('Control:3.0')
export const PUSH = { key: 0, drop: 1 } as const
export const COMMAND = { generate: 0, exportStaged: 1, dropStaged: 2, install: 3, info: 4, drop: 5 } as const
/** A node never answers a push with 3. Between our agents it says that the pushed key was replaced or dropped. */
export const RESULT = { ok: 0, outdated: 1, badCertificate: 2, noKey: 3, retired: 3, unsupported: 4, other: 5 } as const
export const PEER_STATES = ['up', 'connecting', 'down'] as const
export const CERTIFICATE_BYTES = 112
export const HANDSHAKE_TIMEOUT_MS = 10_000
const MAX_OFFERS = 64

export interface Reader {
  read(length: number): Promise<Uint8Array>
}

function refuseStranger(): never {
  return fail('INVALID_REPLY', 'the peer does not speak the protocol of kes-agent')
}

function versionId(name: string): Uint8Array {
  return new TextEncoder().encode(name.padEnd(VERSION_ID_BYTES, '\0'))
}

export function opt(bytes: Uint8Array | undefined): Uint8Array {
  return bytes ? concat(Uint8Array.of(OPTIONAL.present), bytes) : Uint8Array.of(OPTIONAL.absent)
}

export function text(value: string): Uint8Array {
  return concat(bigEndian(Buffer.byteLength(value), 4), Buffer.from(value))
}

export async function readUint(reader: Reader, size: number): Promise<number> {
  return (await reader.read(size)).reduce((value, byte) => value * 256 + byte, 0)
}

export async function readOpt<T>(reader: Reader, read: () => Promise<T>): Promise<T | undefined> {
  const flag = await readUint(reader, 1)
  if (flag === OPTIONAL.absent) return undefined
  return flag === OPTIONAL.present ? read() : refuseStranger()
}

/** The agent's side of the handshake, up to the client's choice. */
export async function offerVersion(
  reader: Reader,
  write: (bytes: Uint8Array) => void,
  version: Uint8Array,
): Promise<void> {
  write(concat(bigEndian(1, 4), version))
  const chosen = await readOpt(reader, () => reader.read(version.length))
  if (!chosen || !equalBytes(chosen, version)) fail('REQUEST_REFUSED', 'the client has no protocol version in common')
}

/** The client's side. */
export async function chooseVersion(
  reader: Reader,
  write: (bytes: Uint8Array) => void,
  version: Uint8Array,
): Promise<void> {
  const count = await readUint(reader, 4)
  if (count > MAX_OFFERS) refuseStranger()
  let isOffered = false
  // Every offer is read, even after a match, since the next message follows them.
  for (let offer = 0; offer < count; offer++) {
    const offered = await reader.read(version.length)
    if (equalBytes(offered, version)) isOffered = true
  }
  write(opt(isOffered ? version : undefined))
  if (!isOffered)
    fail(
      'REQUEST_REFUSED',
      `the agent does not offer ${asBuffer(version).toString().replaceAll('\0', '')}; is this the right socket?`,
    )
}

/** Whichever side repeats the chosen version, the other checks it. */
export async function expectVersion(reader: Reader, version: Uint8Array): Promise<void> {
  if (!equalBytes(await reader.read(version.length), version))
    fail('INVALID_REPLY', 'the peer repeated another protocol version')
}

/** On the wire a certificate lacks its cold key. */
export function encodeCertificate(certificate: OperationalCertificate): Uint8Array {
  return concat(
    certificate.kesVerificationKey.bytes,
    bigEndian(certificate.issueNumber, 8),
    bigEndian(certificate.startKesPeriod, 8),
    certificate.signature,
  )
}

export function decodeCertificate(bytes: Uint8Array, coldKey: ColdVerificationKey): OperationalCertificate {
  const buffer = asBuffer(bytes)
  const kesKey = bytes.subarray(0, CERTIFICATE_AT.issueNumber)
  const issueNumber = buffer.readBigUInt64BE(CERTIFICATE_AT.issueNumber)
  const startKesPeriod = buffer.readBigUInt64BE(CERTIFICATE_AT.startKesPeriod)
  const signature = bytes.subarray(CERTIFICATE_AT.signature)
  return OperationalCertificate.fromCbor(encodeCbor([[kesKey, issueNumber, startKesPeriod, signature], coldKey.bytes]))
}
