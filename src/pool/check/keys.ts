// The checks that need a signing key, from a file or a vault. No secret is kept.

import { optional, requireBytes } from '../../common/arguments.js'
import { equalBytes, toHex } from '../../common/bytes.js'
import { hasCode, messageOf } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { FilePermissions } from '../../keys/files.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { readKey } from '../../keys/secret-key.js'
import { VrfSigningKey } from '../../keys/vrf-key.js'
import type { Native } from '../../native/index.js'
import type { PoolNode } from '../node-facts.js'
import { type CheckReport, failed, lacking, type Outcome, passed } from './findings.js'

/** Reads secret files, and collects what is wrong with the files themselves. */
export class KeyFiles {
  readonly #filePermissions: FilePermissions
  readonly #objections: string[] = []
  readonly #exposures: string[] = []
  #count = 0

  constructor(filePermissions: FilePermissions) {
    this.#filePermissions = filePermissions
  }

  /** Notes why cardano-node would refuse a file, if it would. */
  noteObjection(path: string, objection: string | null | undefined): void {
    if (objection) this.#objections.push(`${path}: ${objection}`)
  }

  /** A file that others can read is a finding of its own, and is read all the same. */
  async read<T>(reading: (filePermissions: FilePermissions) => Promise<T>): Promise<T> {
    const result = await reading(this.#filePermissions).catch((error) => {
      if (!hasCode(error, 'INSECURE_FILE_MODE')) throw error
      this.#exposures.push(messageOf(error))
      return reading('any')
    })
    this.#count++
    return result
  }

  async #readKey(path: string, type: Native.KeyType): Promise<Native.Key> {
    const [handle, objection] = await this.read((filePermissions) => readKey(path, { type }, { filePermissions }))
    this.noteObjection(path, objection)
    return handle
  }

  async readKesKey(path: string): Promise<KesSigningKey> {
    return KesSigningKey.wrap(await this.#readKey(path, 'kes'))
  }

  async readVrfKey(path: string): Promise<VrfSigningKey> {
    return VrfSigningKey.wrap(await this.#readKey(path, 'vrf'))
  }

  judgeFormats(): Outcome {
    if (this.#objections.length === 0) return passed('the node can read the files that were given')
    return failed(
      `cardano-node would refuse ${this.#objections.join('; ')}`,
      'for a node, write it again as a plain text envelope',
    )
  }

  judgePermissions(): Outcome {
    if (this.#exposures.length > 0) return failed(this.#exposures.join('; '), 'run chmod 600 on the secret files')
    const wasChecked = this.#count > 0 && this.#filePermissions !== 'any' && process.platform !== 'win32'
    if (!wasChecked) return lacking("a secret file, on Unix, with permissions stricter than 'any'")
    return passed('the secret files are private')
  }
}

export function judgeKesKey(key: KesSigningKey, certificate: OperationalCertificate): Outcome {
  if (key.verificationKey.equals(certificate.kesVerificationKey)) return passed('the KES key matches the certificate')
  return failed(
    'the KES key does not match the certificate',
    'use the key and certificate of one rotation, or issue a certificate for this key',
  )
}

export function judgeFileEvolution({ evolution }: KesSigningKey): Outcome {
  if (evolution === 0) return passed('the key file is at evolution 0, as the node takes it to be')
  return failed(
    `the key file is at evolution ${evolution}, so a node would forge invalid blocks with it`,
    'use the original file, or rotate',
  )
}

/**
 * A vault's key reaches a node through the agent, which states its evolution. So it may be past evolution 0, as long as
 * it is not ahead of the present.
 */
export function judgeStoredEvolution({ evolution }: KesSigningKey, needed: number): Outcome {
  const facts = `the stored key is at evolution ${evolution}, and the present needs ${needed}`
  return evolution <= needed ? passed(facts) : failed(`${facts}, so it cannot sign`, 'check the clock, or rotate')
}

/** The pool's VRF key hash: by the node, if that has answered before, and otherwise as it was given. */
export async function registeredVrfKeyHash(
  { vrfKeyHash, node }: { vrfKeyHash?: Uint8Array; node?: PoolNode },
  { tip, status }: CheckReport,
): Promise<Uint8Array | undefined> {
  const given = optional(vrfKeyHash, (hash) => requireBytes(hash, 'vrfKeyHash', 32))
  return (tip && (await node?.vrfKeyHash?.(status.poolId))) ?? given
}

export function judgeVrfKey(key: VrfSigningKey, registered: Uint8Array | undefined): Outcome {
  const { hash } = key.verificationKey
  const found = `the VRF key's hash is ${toHex(hash)}`
  if (!registered)
    return { ...lacking('the registered VRF key hash'), message: `${found}, with nothing to compare it to` }
  if (equalBytes(hash, registered)) return passed('the VRF key is the registered one')
  return failed(`${found}, but ${toHex(registered)} is registered`, 'restore the registered key, or register this one')
}
