// The file in which an agent remembers its keys across a restart. `docs/reference/formats/agent-state-format.md`
// describes it, and every later release must go on reading it. It holds no secret.

import { promises as fs } from 'node:fs'
import { dirname } from 'node:path'
import { dig, isRecord, requirePath } from '../../common/arguments.js'
import { isHex } from '../../common/bytes.js'
import { isRegularFile, statIfThere } from '../../common/stat.js'
import { StateFile, type StateFormat } from '../../common/state-file.js'
import { explain, fail } from '../../errors.js'
import { native } from '../../native/index.js'
import type { CredentialOptions } from '../credentials.js'
import { type CertificateId, type CurrentKey, type KeyHistory, NO_HISTORY, type RetiredKey } from './history.js'
import { mergeHistories } from './succession.js'

const FORMAT = 'cardano-kes-agent-state'
const VERSION = 1
const MAX_STATE_BYTES = 16 << 20
const ANY_WRITE_BIT = 0o222
const READABLE_BY_ALL = 0o644

/** By pool id. Agents of several pools may take their keys from one vault or bulk file. */
type Histories = Map<string, KeyHistory>

/** Beside the vault, or else the certificate. There is none for an agent whose key comes from no file. */
export async function defaultStatePath(options: CredentialOptions): Promise<string | undefined> {
  const { vault, kesKeyName, opCertFile, bulkFile, kesKeyFile } = options
  const vaultFile = kesKeyName === undefined ? undefined : vault?.path
  for (const path of [vaultFile, opCertFile, bulkFile, kesKeyFile]) {
    const isDescriptor = /^\/(dev\/(std|fd\/)|proc\/)/.test(path ?? '')
    if (path !== undefined && !isDescriptor && (await isRegularFile(path))) return `${path}.agent-state`
  }
  return undefined
}

const FILE_FORMAT: StateFormat<Histories> = {
  version: VERSION,
  maxBytes: MAX_STATE_BYTES,
  holds: 'agent-state',
  otherKindIn: (path) => native.otherThanAgentState(path),
  adviceOnDamage: "once you are sure that the agent's files hold the newest key, remove it",
  decode(json) {
    try {
      return decode(json)
    } catch {
      return undefined
    }
  },
  encode,
}

export class HistoryFile {
  readonly #file: StateFile<Histories>

  constructor(path: string) {
    this.#file = new StateFile(requirePath(path, 'stateFile'), FILE_FORMAT)
  }

  get path(): string {
    return this.#file.path
  }

  async read(poolId: string): Promise<KeyHistory> {
    return (await this.#readAll()).get(poolId) ?? NO_HISTORY
  }

  /** Two agents that share their credentials also share this file, so the history is merged with what is there. */
  async add(poolId: string, history: KeyHistory): Promise<void> {
    // Root can write to a read-only folder, but whoever made it read-only did not want files there.
    const folder = await fs.stat(dirname(this.path))
    if ((folder.mode & ANY_WRITE_BIT) === 0) fail('IO_ERROR', 'its folder is read-only')
    const found = await statIfThere(this.path)
    if (found && !found.isFile()) fail('IO_ERROR', 'it is not a regular file')
    return this.#file.locked(async () => {
      const histories = await this.#readAll()
      const before = encode(histories)
      histories.set(poolId, mergeHistories(history, histories.get(poolId) ?? NO_HISTORY))
      if (encode(histories) !== before) await this.#file.write(histories)
      // It holds no secret, and an agent under another user must be able to start from it.
      if (!found) await fs.chmod(this.path, READABLE_BY_ALL).catch(() => {})
    })
  }

  async #readAll(): Promise<Histories> {
    try {
      return (await this.#file.read()) ?? new Map()
    } catch (cause) {
      throw explain(`cannot use ${this.path} as the agent's state`, cause)
    }
  }
}

function encode(histories: Histories): string {
  const state = { format: FORMAT, version: VERSION, pools: Object.fromEntries(histories) }
  const stored = (name: string, value: unknown): unknown => {
    if (name === 'writtenAtMicros') return undefined
    return typeof value === 'bigint' ? String(value) : value
  }
  return `${JSON.stringify(state, stored, 2)}\n`
}

function malformed(): never {
  throw new Error('a field is missing or of the wrong kind')
}

function decode(json: unknown): Histories {
  const pools = dig(json, 'pools')
  if (!isRecord(pools)) return malformed()
  return new Map(Object.entries(pools).map(([poolId, history]) => [poolId, decodeHistory(history)]))
}

function decodeHistory(json: unknown): KeyHistory {
  const current = dig(json, 'current')
  const droppedAt = dig(json, 'droppedAtMicros')
  const retired = dig(json, 'retired')
  return {
    current: current === undefined ? undefined : decodeCurrent(current),
    droppedAtMicros: droppedAt === undefined ? undefined : decodeMicros(droppedAt),
    retired: Array.isArray(retired) ? retired.map(decodeRetired) : malformed(),
  }
}

function decodeCurrent(json: unknown): CurrentKey {
  const isFromFiles = dig(json, 'isFromFiles')
  if (typeof isFromFiles !== 'boolean') return malformed()
  return { ...decodeCertificate(json), atMicros: decodeMicros(dig(json, 'atMicros')), isFromFiles }
}

function decodeRetired(json: unknown): RetiredKey {
  const fate = dig(json, 'fate')
  if (fate !== 'replaced' && fate !== 'dropped') return malformed()
  return { ...decodeCertificate(json), fate, ...(dig(json, 'isInDoubt') === true && { isInDoubt: true }) }
}

function decodeCertificate(json: unknown): CertificateId {
  const integer = (name: string): number => {
    const value = dig(json, name)
    return typeof value === 'number' && Number.isSafeInteger(value) && value >= 0 ? value : malformed()
  }
  const kesKey = dig(json, 'kesKey')
  if (!isHex(kesKey) || kesKey.length !== 64) return malformed()
  return {
    issueNumber: integer('issueNumber'),
    startKesPeriod: integer('startKesPeriod'),
    kesKey: kesKey.toLowerCase(),
  }
}

function decodeMicros(json: unknown): bigint {
  return typeof json === 'string' && /^\d{1,19}$/.test(json) ? BigInt(json) : malformed()
}
