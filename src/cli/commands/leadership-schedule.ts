import { type LeaderSchedule, type LeaderSlot, leaderSchedule } from '../../chain/leader-schedule.js'
import { slotOfTip } from '../../chain/point.js'
import { toHex } from '../../common/bytes.js'
import { explain } from '../../errors.js'
import { readCertificateToJudge } from '../../keys/certificate.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { VrfSigningKey } from '../../keys/vrf-key.js'
import type { ElectionInputs } from '../../node/local/socket-provider.js'
import { requirePool } from '../../pool/credentials.js'
import { tipLag } from '../../pool/node-facts.js'
import { requireGenesisOf } from '../../time/genesis-check.js'
import { formatUtc, formatUtcForTable } from '../../time/instant.js'
import { type Network, timeOfSlot } from '../../time/network.js'
import { formatterInZone } from '../../time/time-zone.js'
import {
  COLD_KEY_FLAGS,
  needPoolId,
  PERMISSIONS_FLAG,
  poolIdOf,
  THREADS_FLAG,
  VAULT_FLAGS,
  withSigningKey,
} from '../flags/credentials.js'
import { NETWORK_FLAGS, networkOf, SLOT_FLAG, slotOf } from '../flags/network.js'
import { followedChainOf, type NamedNode, NODE_FLAGS, nodeOf, STATE_DIR_FLAG } from '../flags/node.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { deliver, note, OUT_FILE_FLAG, toJson, toYaml, warn } from '../output/output.js'
import { counted } from '../output/plural.js'
import { withProgress } from '../output/progress.js'

const FLAGS = {
  ...under(HEADING.required, {
    'vrf-signing-key-file': { takes: 'file', help: 'the VRF signing key' },
    'vrf-key-name': { takes: 'text', placeholder: 'NAME', help: "or that key's name in --vault" },
    current: { help: 'list the slots of the current epoch' },
    next: { help: 'or of the next epoch' },
    epoch: { takes: 'number', help: 'or of this epoch; then give its nonce and stakes yourself' },
  }),
  ...under(HEADING.network, NETWORK_FLAGS),
  ...under('Nonce and stakes from a node', {
    ...NODE_FLAGS,
    'stake-pool-id': { takes: 'text', placeholder: 'ID', help: 'the pool to ask the node about' },
    ...COLD_KEY_FLAGS,
  }),
  ...under('Nonce and stakes without a node', {
    'epoch-nonce': { takes: 'text', placeholder: 'HEX', help: "the epoch's nonce" },
    ...STATE_DIR_FLAG,
    'pool-stake': {
      takes: 'number',
      placeholder: 'LOVELACE',
      help: 'the pool\'s stake: in the "set" snapshot for --current, and in "mark" for --next',
    },
    'total-stake': { takes: 'number', placeholder: 'LOVELACE', help: 'the total active stake of the same snapshot' },
  }),
  ...under('More checks', {
    'vrf-key-hash': {
      takes: 'text',
      placeholder: 'HEX',
      help: 'the VRF key hash that the pool has registered, if no node tells it',
    },
    'op-cert-file': { takes: 'file', help: 'mark the slots after this certificate expires' },
    genesis: { takes: 'file', help: "the Shelley genesis, which must be the network's" },
  }),
  ...under(HEADING.vault, VAULT_FLAGS),
  ...under(HEADING.output, {
    'time-zone': {
      takes: 'text',
      placeholder: 'ZONE',
      aliases: ['timezone', 'tz'],
      help: 'also give local times: a name such as Europe/Berlin, or local',
    },
    'with-nonce': { help: 'give each slot its epochNonce, for slot-outcomes to check; --state-dir implies it' },
    'output-json': { help: 'print JSON, which is the default' },
    'output-text': { help: 'print a table' },
    'output-yaml': { help: 'print YAML' },
    ...OUT_FILE_FLAG,
  }),
  ...under(HEADING.other, {
    protocol: {
      takes: 'text',
      placeholder: 'NAME',
      help: "the rule of election, tpraos or praos; default: that of the epoch's era",
    },
    decentralisation: {
      takes: 'text',
      placeholder: 'D',
      help: 'for tpraos: the parameter d, as a decimal; default: 0',
    },
    ...PERMISSIONS_FLAG,
    ...SLOT_FLAG,
    ...THREADS_FLAG,
  }),
} satisfies Flags

type Args = Arguments<keyof typeof FLAGS>

/** What decides the schedule, and the hash of the VRF key that the pool has registered, if a node told it. */
type ScheduleInputs = ElectionInputs & { vrfKeyHash?: Uint8Array }

async function vrfKeyHashFrom(
  node: NamedNode,
  poolId: string,
  epoch: 'current' | 'next',
): Promise<Uint8Array | undefined> {
  const vrfKeyHash = await node.provider.vrfKeyHash(poolId, epoch)
  if (!vrfKeyHash) warn(`${node.name} did not tell the registered VRF key, so the key given went unchecked`)
  return vrfKeyHash
}

async function inputsFromNode(args: Args, network: Network, epoch: 'current' | 'next'): Promise<ScheduleInputs> {
  const { name, provider } =
    nodeOf(args, network) ??
    failUsage('give --socket-path, or --pool-stake and --total-stake with --epoch-nonce or --state-dir')
  const poolId = await needPoolId(args)
  try {
    const lag = tipLag(network, slotOfTip(await provider.tip()), args.integer('slot'))
    const tipsEpoch = network.eras.slotToEpoch(lag.tipSlot).epoch
    const clocksEpoch = network.eras.slotToEpoch(slotOf(args, network)).epoch
    if (lag.standing !== 'current' || tipsEpoch !== clocksEpoch) {
      const epochs = `--${epoch} counts from its epoch, ${tipsEpoch}, and the clock is in ${clocksEpoch}`
      warn(`${name} ${lag.description}; ${epochs}`)
    }
    const inputs = await provider.electionInputs({ network, epoch, poolId })
    return { ...inputs, vrfKeyHash: await vrfKeyHashFrom({ name, provider }, poolId, epoch) }
  } catch (cause) {
    throw explain(`cannot get the nonce and stakes from ${name}`, cause)
  }
}

const NONCE_STATUS_MEANING = {
  provisional: 'a rollback could still change it, so ask again later',
  settled: 'no rollback can change it, but no header has been verified under it yet',
  confirmed: 'a header has been verified under it',
}

async function nonceWithoutNode(args: Args, network: Network, epoch: number): Promise<Uint8Array> {
  args.refuseTogether('epoch-nonce', 'state-dir')
  const followed = await followedChainOf(args, network)
  if (!followed) return args.hash('epoch-nonce') ?? failUsage('--epoch-nonce is missing')
  const { epochNonce, status } = followed.epochNonce(epoch)
  const say = status === 'provisional' ? warn : note
  say(`The nonce of epoch ${epoch} is ${status}: ${NONCE_STATUS_MEANING[status]}.`)
  return epochNonce
}

function epochOf(args: Args, network: Network): number {
  if (args.has('epoch')) return args.needInteger('epoch')
  const current = network.eras.slotToEpoch(slotOf(args, network)).epoch
  return args.has('next') ? current + 1 : current
}

/** A node may still be named. It is then asked only for the registered VRF key of the current or the next epoch. */
async function inputsFromFlags(args: Args, network: Network): Promise<ScheduleInputs> {
  const epoch = epochOf(args, network)
  const poolId = args.has('epoch') ? undefined : await poolIdOf(args)
  const node = args.has('state-dir') ? undefined : nodeOf(args, network)
  const nodesEpoch = args.has('next') ? 'next' : 'current'
  return {
    vrfKeyHash: node && poolId ? await vrfKeyHashFrom(node, poolId, nodesEpoch) : undefined,
    epoch,
    poolStake: args.needBigint('pool-stake'),
    totalStake: args.needBigint('total-stake'),
    epochNonce: await nonceWithoutNode(args, network, epoch),
  }
}

/** The nonce and the stakes come from a node only if none of them is given in another way. */
function inputsOf(args: Args, network: Network): Promise<ScheduleInputs> {
  const which = args.needOneOf('current', 'next', 'epoch')
  const hasOwnInputs = args.hasAny('epoch-nonce', 'state-dir', 'pool-stake', 'total-stake')
  if (which === 'epoch' || hasOwnInputs) return inputsFromFlags(args, network)
  return inputsFromNode(args, network, which)
}

/** `Number` reads empty text as 0, which would hide an unset shell variable. So that becomes NaN, and is refused. */
function decentralisationOf(args: Args): number | undefined {
  const text = args.get('decentralisation')
  if (text === undefined) return undefined
  return text === '' ? Number.NaN : Number(text)
}

type TimeFormatter = (time: Date) => string

/** Scripts parse cardano-cli's table, so this has the same spacing. */
function asText(slots: LeaderSlot[], inZone: TimeFormatter | undefined): string {
  const title = `     SlotNo${' '.repeat(26)}${(inZone ? 'Local Time' : 'UTC Time').padEnd(22)}`
  const row = ({ slot, time, afterExpiry }: LeaderSlot) =>
    `     ${slot}${' '.repeat(19)}${(inZone ?? formatUtcForTable)(time)}${afterExpiry ? '  after expiry' : ''}`
  return `${[title, '-'.repeat(title.length + 2), ...slots.map(row)].join('\n')}\n`
}

/** What each row has beyond cardano-cli's fields. */
interface Extras {
  inZone: TimeFormatter | undefined
  epochNonce: string | undefined
}

async function formatted(
  slots: LeaderSlot[],
  format: string | undefined,
  { inZone, epochNonce }: Extras,
): Promise<string> {
  if (format === 'output-text') return asText(slots, inZone)
  const rows = slots.map(({ slot, time, afterExpiry }) => ({
    slotNumber: slot,
    slotTime: formatUtc(time),
    localTime: inZone?.(time),
    afterExpiry,
    epochNonce,
  }))
  return format === 'output-yaml' ? toYaml(rows) : toJson(rows)
}

/** Tells people what the schedule was made from, and sums it up. */
function noteSummary(schedule: LeaderSchedule, formatTime: TimeFormatter): void {
  const { epoch, protocol, epochNonce, poolStake, totalStake, activeSlotsCoefficient, vrfKeyHash, slots } = schedule
  const inputs = [
    `nonce ${toHex(epochNonce)}`,
    `stake ${poolStake} of ${totalStake}`,
    `f = ${activeSlotsCoefficient.numerator}/${activeSlotsCoefficient.denominator}`,
    `VRF key hash ${toHex(vrfKeyHash)}`,
  ]
  note(`Epoch ${epoch} (${protocol}): ${inputs.join(', ')}.`)
  const next = slots.find(({ time }) => time.getTime() > Date.now())
  const nextText = next ? `; the next is ${next.slot}, at ${formatTime(next.time)}` : ''
  note(`The pool leads ${counted(slots.length, 'slot')}${nextText}.`)
}

export const leadershipSchedule = defineCommand({
  name: 'leadership-schedule',
  summary: 'List the slots that a pool leads in an epoch',
  details:
    'Give the nonce and stakes, or let --current and --next ask a node. With --state-dir, give only the stakes.\n' +
    'The inputs used go to standard error.',
  example:
    `--network preview --vrf-signing-key-file vrf.skey --epoch 1000 --epoch-nonce ${'5f'.repeat(32)} ` +
    '--pool-stake 10000000000000 --total-stake 1000000000000000',
  flags: FLAGS,
  async run(args) {
    const format = args.oneOf('output-json', 'output-text', 'output-yaml')
    const inZone = args.has('time-zone') ? formatterInZone(args.need('time-zone')) : undefined
    const network = await networkOf(args)
    if (args.has('genesis')) await requireGenesisOf(args.need('genesis'), network)
    const { settlesAtSlot, ...inputs } = await inputsOf(args, network)
    const options = {
      ...inputs,
      network,
      vrfKeyHash: inputs.vrfKeyHash ?? args.hash('vrf-key-hash'),
      threads: args.integer('threads'),
      protocol: args.choice('protocol', ['tpraos', 'praos']),
      decentralisation: decentralisationOf(args),
      certificate: args.has('op-cert-file') ? await readCertificateToJudge(args.need('op-cert-file')) : undefined,
    }
    if (options.certificate && args.has('stake-pool-id')) {
      requirePool(options.certificate, canonicalPoolId(args.need('stake-pool-id')))
    }
    const schedule = await withSigningKey(args, 'vrf', VrfSigningKey, (vrfKey) =>
      withProgress('slots', (onProgress) => leaderSchedule({ ...options, vrfKey, onProgress })),
    )

    noteSummary(schedule, inZone ?? formatUtc)
    const { protocol, epochNonce, poolStake, slots } = schedule
    if (poolStake === 0n) warn('the pool has no stake in this snapshot, so it can lead no slot')
    schedule.warnings?.forEach(warn)
    if (protocol === 'tpraos' && !args.has('decentralisation'))
      warn('d was taken as 0; if it was higher in this epoch, give --decentralisation')
    if (settlesAtSlot)
      warn(`a rollback could still change this nonce; ask again after ${formatUtc(timeOfSlot(network, settlesAtSlot))}`)

    const showsNonce = args.has('with-nonce') || args.has('state-dir')
    const extras = { inZone, epochNonce: showsNonce ? toHex(epochNonce) : undefined }
    // Whoever knows the slots knows when to attack the pool, so only the owner may read the file.
    await deliver(args, await formatted(slots, format, extras), { isPrivate: true })
    return true
  },
})
