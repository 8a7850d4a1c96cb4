// From a node's configuration and genesis files to a network.
import { existsSync, statSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { dig, isRecord, optional, requireInteger, requireObject, requirePath } from '../common/arguments.js'
import { toHex } from '../common/bytes.js'
import { decodeText, parseJson, readPublicFile } from '../common/text.js'
import { CardanoKesError, fail, hasCode, messageOf } from '../errors.js'
import { native } from '../native/index.js'
import { flattenConfig } from './config-sections.js'
import { type EraDefinition, EraHistory } from './era-history.js'
import { ERAS } from './era-table.js'
import { type FractionLike, fractionOf } from './fraction.js'
import { readGenesisFile } from './genesis-file.js'
import { formatUtc, type Instant, instantToPosixMs, posixMsToDate } from './instant.js'
import { parametersOfGenesis } from './known-parameters.js'
import type { NetworkDefinition } from './network-definition.js'
import { PUBLIC_NETWORK_NAMES, type PublicNetworkName, publicNetwork } from './public-networks.js'

const MAX_CONFIG_BYTES = 256 << 10
const CONFIG_NAMES = ['configuration.yaml', 'configuration.json', 'config.json', 'config.yaml']

/**
 * Facts that a node's files may lack or get wrong, because the node learns them from its chain or does not check them.
 */
export interface NodeConfigOptions {
  /** The epoch in which Byron ended. Needed if the network is not a public one and its config does not fix that. */
  shelleyStartEpoch?: number | bigint
  /** When slot 0 began. Needed if the Byron and Shelley genesis files disagree. */
  systemStart?: Instant
}

interface Overrides {
  shelleyStartEpoch: number | undefined
  systemStartMs: number | undefined
}

function invalid(message: string): never {
  return fail('INVALID_NODE_CONFIG', message)
}

async function parseYaml(text: string): Promise<unknown> {
  const { parseAllDocuments } = await import('yaml')
  let depth = 0
  let deepest = 0
  // The parser recurses, so deep nesting would overflow the stack. Each level takes a bracket, or at least a column of
  // indentation, which gives a bound on the depth.
  for (const [mark] of text.matchAll(/^[ \t?-]+|[[\]{}]/gm)) {
    if ('[{'.includes(mark)) depth++
    else if (']}'.includes(mark)) depth = Math.max(depth - 1, 0)
    deepest = Math.max(deepest, depth + mark.length)
  }
  if (deepest > 256) fail('LIMIT_EXCEEDED', 'the config is nested deeper than the limit of 256 brackets and columns')
  const documents = parseAllDocuments(text, { logLevel: 'silent', uniqueKeys: false, merge: true })
  if (documents.length > 1) invalid(`it holds ${documents.length} YAML documents, and a node config is one`)
  const problem = documents[0]?.errors[0]
  if (problem) invalid(`it is neither JSON nor YAML, from line ${problem.linePos?.[0].line}`)
  return documents[0]?.toJS()
}

/**
 * JSON is YAML too, but YAML would accept a template's unfilled placeholders. So what starts like JSON is read as JSON.
 */
async function readConfig(path: string): Promise<Record<string, unknown>> {
  const text = decodeText(await readPublicFile(path, MAX_CONFIG_BYTES)).trimEnd()
  const config = text.trimStart().startsWith('{')
    ? parseJson(text.trim(), 'it', 'INVALID_NODE_CONFIG')
    : await parseYaml(text)
  return isRecord(config)
    ? flattenConfig(config)
    : invalid('it is not a node config, which names ByronGenesisFile and ShelleyGenesisFile')
}

function adviceOnMissingGenesis(config: Record<string, unknown>): string {
  const isGenesis = 'protocolParams' in config || 'protocolConsts' in config
  if (isGenesis) return "give the node's config, not a genesis file"
  const pathSection = ['Protocol', 'ProtocolConfig'].find((key) => /\.(json|ya?ml)$/.test(String(config[key])))
  if (pathSection) return `its ${pathSection} names another file, so copy that file's contents in under ${pathSection}`
  return "a node's config has it at the top, or in the Protocol section of Configuration"
}

async function readGenesis(config: Record<string, unknown>, configPath: string, key: string) {
  const name = config[key]
  if (typeof name !== 'string') return invalid(`it has no ${key}; ${adviceOnMissingGenesis(config)}`)
  const path = resolve(dirname(configPath), name.trim())
  const { bytes, text, json } = await readGenesisFile(path)
  const field = (...keys: string[]): unknown => dig(json, ...keys) ?? invalid(`${path} has no ${keys.join('.')}`)
  const integer = (...keys: string[]): number => {
    const value = field(...keys)
    return requireInteger(
      typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value,
      `${keys.join('.')} in ${path}`,
    )
  }
  return { path, bytes, text, json, field, integer }
}

/** A file that was only saved again, in another encoding or with other line ends, still counts as the one hashed. */
function genesisHash(genesis: { path: string; bytes: Uint8Array; text: string }, stated: unknown): Uint8Array {
  const asItIs = native.blake2b256(genesis.bytes)
  if (stated === undefined || stated === null) return asItIs
  const plain = genesis.text.replace(/[ \t]*\r\n?/g, '\n').replace(/[ \t]+\n/g, '\n')
  const candidates = [asItIs, ...[plain, `${plain}\n`].map((text) => native.blake2b256(Buffer.from(text)))]
  const match = candidates.find((hash) => toHex(hash) === String(stated).trim().toLowerCase())
  return (
    match ??
    invalid(
      `its ShelleyGenesisHash is not the hash of ${genesis.path}, which is ${toHex(asItIs)}; ` +
        "that file was edited or reformatted, or is another network's",
    )
  )
}

/** The epoch of each hard fork after Byron, as far as the config fixes them. */
function forkEpochs(config: Record<string, unknown>): number[] {
  const stated = ERAS.slice(1).map(({ name }) => {
    const key = `Test${name[0]?.toUpperCase()}${name.slice(1)}HardForkAtEpoch`
    const isRead = name !== 'dijkstra' || config.ExperimentalHardForksEnabled === true
    return {
      key,
      epoch: isRead && config[key] !== undefined && config[key] !== null ? requireInteger(config[key], key) : undefined,
    }
  })
  const gap = stated.findIndex(({ epoch }) => epoch === undefined)
  return stated.slice(0, gap < 0 ? undefined : gap).map(({ epoch }) => epoch as number)
}

function withShelleyStart(config: Record<string, unknown>, epoch: number | undefined): Record<string, unknown> {
  const stated = config.TestShelleyHardForkAtEpoch ?? epoch
  if (epoch !== undefined && stated !== epoch) {
    invalid('its TestShelleyHardForkAtEpoch is not the shelleyStartEpoch (--shelley-start-epoch) that was given')
  }
  return { ...config, TestShelleyHardForkAtEpoch: stated }
}

/** Byron's start has no fraction of a second, so the two are compared in whole seconds. */
function agreedStartMs(byronSeconds: number, shelleyMs: number): number {
  if (byronSeconds === Math.floor(shelleyMs / 1000)) return shelleyMs
  const byron = formatUtc(posixMsToDate(1000 * byronSeconds))
  return invalid(
    `its genesis files disagree on the start: Byron's startTime is ${byron}, ` +
      `but Shelley's systemStart is ${formatUtc(new Date(shelleyMs))}; ` +
      "say which is right with systemStart (--system-start). A node goes by Byron's",
  )
}

/** What two definitions must share to be one network. */
function fingerprint(network: NetworkDefinition): string {
  const [byron, shelley] = network.eras.summaries.map(({ epochLength, slotLengthMs, safeZone }) => [
    epochLength,
    slotLengthMs,
    safeZone,
  ])
  return [byron, shelley, network.slotsPerKesPeriod, network.maxKesEvolutions, network.securityParam].join()
}

function recognise(found: NetworkDefinition, forks: number[]): PublicNetworkName | undefined {
  return PUBLIC_NETWORK_NAMES.find((name) => {
    const known = publicNetwork(name)
    if (known.magic !== found.magic || known.eras.systemStartPosixMs !== found.eras.systemStartPosixMs) return false
    const forksAgree = forks.every((epoch, at) => known.eras.summaries[at + 1]?.start.epoch === epoch)
    return forksAgree && !found.genesisExtraEntropy && fingerprint(known) === fingerprint(found)
  })
}

async function interpret(path: string, overrides: Overrides): Promise<NetworkDefinition | PublicNetworkName> {
  const config = await readConfig(path)
  const byron = await readGenesis(config, path, 'ByronGenesisFile')
  const shelley = await readGenesis(config, path, 'ShelleyGenesisFile')
  const shelleyStartMs = instantToPosixMs(String(shelley.field('systemStart')), `systemStart in ${shelley.path}`)
  const magic = shelley.integer('networkMagic')
  const byronMagic = byron.integer('protocolConsts', 'protocolMagic')
  const systemStart = overrides.systemStartMs ?? agreedStartMs(byron.integer('startTime'), shelleyStartMs)
  if (byronMagic !== magic)
    invalid(`its genesis files disagree on the network magic: Byron has ${byronMagic} and Shelley ${magic}`)

  const slotSeconds = shelley.field('slotLength')
  const slotLengthMs = typeof slotSeconds === 'number' ? Math.round(slotSeconds * 1e9) / 1e6 : slotSeconds
  const k = shelley.integer('securityParam')
  const byronK = byron.integer('protocolConsts', 'k')
  const activeSlotsCoefficient = fractionOf(
    shelley.field('activeSlotsCoeff') as FractionLike,
    `activeSlotsCoeff in ${shelley.path}`,
  )
  const later = {
    epochLength: shelley.integer('epochLength'),
    slotLengthMs: requireInteger(slotLengthMs, `slotLength in ${shelley.path}, in milliseconds,`, 1),
    safeZone: native.slotsForBlocks(3n * BigInt(k), activeSlotsCoefficient),
  }
  const forks = forkEpochs(withShelleyStart(config, overrides.shelleyStartEpoch))
  const eras: EraDefinition[] = [
    {
      name: 'byron',
      startEpoch: 0,
      epochLength: 10 * byronK,
      slotLengthMs: byron.integer('blockVersionData', 'slotDuration'),
      safeZone: 2 * byronK,
    },
    ...ERAS.slice(1, 1 + Math.max(forks.length, 1)).map(({ name }, at) => ({
      name,
      startEpoch: forks[at] ?? 0,
      ...later,
    })),
  ]
  const definition: NetworkDefinition = {
    magic,
    eras: EraHistory.fromEras(eras, { systemStart }),
    slotsPerKesPeriod: requireInteger(shelley.integer('slotsPerKESPeriod'), 'slotsPerKESPeriod', 1),
    maxKesEvolutions: requireInteger(shelley.integer('maxKESEvolutions'), 'maxKESEvolutions', 1),
    securityParam: k,
    activeSlotsCoefficient,
    shelleyGenesisHash: genesisHash(shelley, config.ShelleyGenesisHash),
    ...parametersOfGenesis(shelley, forks[0] ?? 0),
    mayHaveLaterEras: !eras.some(({ name }) => name === 'conway'),
  }
  const name = recognise(definition, forks)
  if (name === undefined && forks.length === 0) {
    invalid(
      'the files do not say when Byron ended: they are not those of a public network, ' +
        'and there is no TestShelleyHardForkAtEpoch; ' +
        'give that epoch as shelleyStartEpoch (--shelley-start-epoch), or ask a node for the era history',
    )
  }
  const contradicted = name === undefined && overrides.shelleyStartEpoch !== undefined && recognise(definition, [])
  if (contradicted) invalid(`it is that of ${contradicted}, where Shelley did not start in the epoch that was given`)
  return name ?? definition
}

export async function readNodeConfig(
  location: string,
  options: NodeConfigOptions,
): Promise<NetworkDefinition | PublicNetworkName> {
  let path = requirePath(location, 'path')
  const { shelleyStartEpoch, systemStart } = requireObject(options, 'options')
  const overrides = {
    shelleyStartEpoch: optional(shelleyStartEpoch, (epoch) => requireInteger(epoch, 'shelleyStartEpoch')),
    systemStartMs: optional(systemStart, (start) => instantToPosixMs(start, 'systemStart')),
  }
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
      path =
        CONFIG_NAMES.map((name) => join(location, name)).find(existsSync) ??
        invalid(`the folder holds none of ${CONFIG_NAMES.join(', ')}`)
    }
    return await interpret(path, overrides)
  } catch (cause) {
    const keepsCode = ['FILE_NOT_FOUND', 'IO_ERROR', 'LIMIT_EXCEEDED'].some((code) => hasCode(cause, code))
    throw new CardanoKesError(
      keepsCode ? (cause as CardanoKesError).code : 'INVALID_NODE_CONFIG',
      `cannot use the node config ${path}: ${messageOf(cause)}`,
    )
  }
}
