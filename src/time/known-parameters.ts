// The protocol parameters that headers are held to, as far as they are known. They change, so each has its epochs.
import { dig, optional, requireInteger, requireList, requireObject } from '../common/arguments.js'
import { fromHex } from '../common/bytes.js'
import { fail } from '../errors.js'
import type { Native } from '../native/index.js'

/** The protocol parameters that headers are held to, under cardano-cli's names. Each one given enables its check. */
export interface HeaderParameters {
  maxBlockHeaderSize?: number | bigint
  maxBlockBodySize?: number | bigint
  /** The ledger's version, which may differ from the one that a header states. */
  protocolVersion?: { major: number | bigint }
}

/** Parameters that hold from `firstEpoch` through `lastEpoch`. */
export interface KnownParameters extends HeaderParameters {
  firstEpoch: number | bigint
  lastEpoch: number | bigint
}

const MAX_WORD_32 = 2 ** 32 - 1

/** No entry is open-ended: a value that governance has since raised would refuse real blocks. */
export const PUBLIC_PARAMETERS = {
  mainnet: [
    { firstEpoch: 208, lastEpoch: 536, maxBlockHeaderSize: 1100 },
    { firstEpoch: 208, lastEpoch: 305, maxBlockBodySize: 65_536 },
    { firstEpoch: 306, lastEpoch: 318, maxBlockBodySize: 73_728 },
    { firstEpoch: 319, lastEpoch: 334, maxBlockBodySize: 81_920 },
    { firstEpoch: 335, lastEpoch: 536, maxBlockBodySize: 90_112 },
    { firstEpoch: 507, lastEpoch: 536, protocolVersion: { major: 9 } },
    { firstEpoch: 537, lastEpoch: 643, protocolVersion: { major: 10 } },
    { firstEpoch: 644, lastEpoch: 653, protocolVersion: { major: 11 } },
  ],
  preprod: [
    { firstEpoch: 4, lastEpoch: 165, maxBlockHeaderSize: 1100 },
    { firstEpoch: 4, lastEpoch: 4, maxBlockBodySize: 65_536 },
  ],
  preview: [
    { firstEpoch: 0, lastEpoch: 646, maxBlockHeaderSize: 1100 },
    { firstEpoch: 0, lastEpoch: 0, maxBlockBodySize: 65_536 },
  ],
} satisfies Record<string, KnownParameters[]>

export function parameterFacts(
  parameters: HeaderParameters,
  name: string,
  epochs = { firstEpoch: 0, lastEpoch: Number.MAX_SAFE_INTEGER },
): Native.ParameterFacts {
  const { maxBlockHeaderSize, maxBlockBodySize, protocolVersion } = requireObject(parameters, name)
  const word = (value: unknown, field: string) => requireInteger(value, `${field} in ${name}`, 0, MAX_WORD_32)
  return {
    ...epochs,
    maxHeaderSize: optional(maxBlockHeaderSize, (size) => word(size, 'maxBlockHeaderSize')),
    maxBodySize: optional(maxBlockBodySize, (size) => word(size, 'maxBlockBodySize')),
    majorVersion: optional(protocolVersion, (version) => word(version?.major, 'protocolVersion.major')),
  }
}

export function knownParameterFacts(entries: readonly KnownParameters[]): Native.ParameterFacts[] {
  const name = 'knownParameters'
  return requireList(entries, name).map((entry) => {
    const firstEpoch = requireInteger(requireObject(entry, `an entry of ${name}`).firstEpoch, `firstEpoch in ${name}`)
    const lastEpoch = requireInteger(entry.lastEpoch, `lastEpoch in ${name}`, firstEpoch)
    return parameterFacts(entry, name, { firstEpoch, lastEpoch })
  })
}

function extraEntropyOf(nonce: unknown, path: string): Uint8Array | undefined {
  const tag = dig(nonce, 'tag')
  if (nonce === undefined || tag === 'NeutralNonce') return undefined
  if (tag !== 'Nonce')
    fail('INVALID_NODE_CONFIG', `the tag of extraEntropy in ${path} is neither Nonce nor NeutralNonce`)
  return fromHex(dig(nonce, 'contents'), `the contents of extraEntropy in ${path}`, 32)
}

/** What a Shelley genesis fixes. Its sizes are sure only in Shelley's first epoch, as the next may bring an update. */
export function parametersOfGenesis(
  genesis: { path: string; json: unknown },
  firstEpoch: number,
): { knownParameters: KnownParameters[]; genesisExtraEntropy?: Uint8Array } {
  const parameter = (name: string) => dig(genesis.json, 'protocolParams', name)
  const size = (name: string) =>
    optional(parameter(name), (value) => requireInteger(value, `${name} in ${genesis.path}`, 0, MAX_WORD_32))
  const sizes = { maxBlockHeaderSize: size('maxBlockHeaderSize'), maxBlockBodySize: size('maxBlockBodySize') }
  return {
    knownParameters: [{ firstEpoch, lastEpoch: firstEpoch, ...sizes }],
    genesisExtraEntropy: extraEntropyOf(parameter('extraEntropy'), genesis.path),
  }
}
