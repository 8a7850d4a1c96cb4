// The commands that use the cold key.

import { printable } from '../../common/text.js'
import { fail } from '../../errors.js'
import { ColdSigningKey } from '../../keys/cold-key.js'
import { KesVerificationKey } from '../../keys/kes-verification-key.js'
import { uncheckedNumberWarning } from '../../pool/issue-number.js'
import { issueToFile } from '../../pool/rotation/issue.js'
import type { RotateOptions, Rotation } from '../../pool/rotation/options.js'
import { rotateCredentials } from '../../pool/rotation/rotation.js'
import { capped, type KesStatus, kesStatus, startOfPeriod } from '../../pool/status.js'
import { formatUtc, LAST_DATE_MS } from '../../time/instant.js'
import type { Network } from '../../time/network.js'
import { Vault } from '../../vault/vault.js'
import {
  COUNTER_FILE,
  COUNTER_FLAGS,
  PERMISSIONS_FLAG,
  permissionsOf,
  VAULT_FLAGS,
  verificationKeyOf,
  withSigningKey,
  withVaultIfNamed,
} from '../flags/credentials.js'
import { NETWORK_FLAGS, networkForDatesOf, networkOf, SLOT_FLAG, slotOf } from '../flags/network.js'
import { chainOptionsOf, NODE_FLAGS, ON_CHAIN_COUNTER_FLAG, onChainCounterOf, STATE_DIR_FLAG } from '../flags/node.js'
import { type PasswordFlag, passwordFlags, passwordOf } from '../flags/password.js'
import { type Arguments, refuseDash } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { JSON_FLAG, needRealPath, note, publicPath, report, warn } from '../output/output.js'

const COLD_SIGNER_FLAGS = {
  'cold-signing-key-file': {
    takes: 'file',
    aliases: ['signing-key-file'],
    help: 'the cold signing key; it may be a pipe',
  },
  'cold-key-name': { takes: 'text', placeholder: 'NAME', help: "or that key's name in the vault" },
  ...COUNTER_FLAGS,
} satisfies Flags

const REPLACED_FILE_FLAGS = ['kes-signing-key-file', 'kes-verification-key-file', 'op-cert-file'] as const

function certificateText(status: KesStatus): string {
  const periods = `KES periods ${status.startKesPeriod} to ${status.expiryKesPeriod - 1}`
  const dates = `from ${formatUtc(status.validFrom)} until ${formatUtc(status.expiresAt)}`
  return `Certificate ${status.issueNumber} of ${status.poolId} covers ${periods}: ${dates}.`
}

/** Issuing spends a number of the counter, so a slot or a time that was typed as the period is refused beforehand. */
function refuseUndatablePeriod(network: Network, startKesPeriod: number): void {
  const expiry = startOfPeriod(network, capped(startKesPeriod + network.maxKesEvolutions))
  // `startOfPeriod` gives the last possible date for any period beyond it.
  if (expiry.getTime() === LAST_DATE_MS) {
    fail('LIMIT_EXCEEDED', '--kes-period is too far ahead to have a date; is it a slot or a time?')
  }
}

export const issueOpCert = defineCommand({
  name: 'issue-op-cert',
  summary: 'Issue an operational certificate, and raise the counter',
  details:
    'Given a network, it shows the dates that the certificate covers, and warns if the present is not among them.',
  example:
    '--kes-verification-key-file kes.vkey --cold-signing-key-file cold.skey ' +
    '--operational-certificate-issue-counter-file cold.counter --kes-period 1500 --out-file node.cert',
  flags: {
    ...under(HEADING.required, {
      'kes-verification-key-file': {
        takes: 'file',
        aliases: ['hot-kes-verification-key-file'],
        help: 'the KES verification key',
      },
      'kes-verification-key': { takes: 'text', placeholder: 'KEY', help: 'or that key in bech32 or hex' },
      ...COLD_SIGNER_FLAGS,
      'kes-period': { takes: 'number', help: 'the first KES period that the certificate covers' },
      'out-file': { takes: 'outFile', help: 'where to write the certificate; - is standard output' },
    }),
    ...under(HEADING.optionalNetwork, NETWORK_FLAGS),
    ...under(HEADING.vault, VAULT_FLAGS),
    ...under(HEADING.other, { ...ON_CHAIN_COUNTER_FLAG, ...PERMISSIONS_FLAG, ...SLOT_FLAG }),
  },
  async run(args) {
    const keyFlag = args.needOneOf('kes-verification-key', 'kes-verification-key-file')
    const startKesPeriod = args.needInteger('kes-period')
    const network = await networkForDatesOf(args)
    const slot = network && slotOf(args, network)
    if (network) refuseUndatablePeriod(network, startKesPeriod)
    const { certificate, warnings } = await issueToFile({
      kesVerificationKey: await verificationKeyOf(args, keyFlag, KesVerificationKey),
      startKesPeriod,
      counterFile: needRealPath(args, COUNTER_FILE),
      outFile: publicPath(args.need('out-file')),
      onChainCounter: onChainCounterOf(args),
      withColdKey: (work) => withSigningKey(args, 'cold', ColdSigningKey, work),
    })
    const status = network && slot !== undefined ? kesStatus(certificate, network, slot) : undefined
    if (status) note(certificateText(status))
    if (status && status.state !== 'valid') {
      warn(`it does not cover the present, KES period ${status.kesPeriod}; check --kes-period and this machine's clock`)
    }
    warnings.forEach(warn)
    // Scripts that were written for cardano-cli expect silence, so these hints go only to a terminal.
    if (!process.stderr.isTTY) return true
    const unchecked = args.has('on-chain-counter') ? undefined : uncheckedNumberWarning(certificate.issueNumber)
    if (unchecked) warn(unchecked)
    if (!status) note('Add --mainnet, or another network, to see the dates that the certificate covers.')
    return true
  },
})

/** An agent holds the KES key's vault open, so the cold key is safer in another, which `--cold-vault` names. */
async function coldKeyFromOwnVault(
  args: Arguments<'cold-vault' | 'cold-key-name' | PasswordFlag<'cold-password'>>,
): Promise<ColdSigningKey | undefined> {
  if (!args.has('cold-vault')) return undefined
  const name = args.need('cold-key-name')
  const vault = await Vault.open(args.need('cold-vault'), await passwordOf(args, 'cold-password'))
  return vault.loadKey(name, 'cold').finally(() => vault.close())
}

function whereTheOldSetIs({ previous, previousKeyName, isOldKeyKept }: Rotation): string {
  if (previous === undefined) return ''
  const folder = printable(previous)
  const advice = 'Its key can sign for past periods, so delete it once the new one is in use.'
  if (previousKeyName)
    return `The old set is in ${folder}, and in the vault as ${printable(previousKeyName)}. ${advice}\n`
  if (isOldKeyKept) return `The old set is in ${folder}. ${advice}\n`
  return `There was no KES key before. Copies of the counter and any other old file are in ${folder}.\n`
}

export const rotate = defineCommand({
  name: 'rotate',
  summary: 'Make a new KES key and its certificate for the current period, and keep the old set',
  details: "The new files take the old ones' names. Send the node or the agent SIGHUP afterwards.",
  example:
    '--mainnet --cold-signing-key-file cold.skey --operational-certificate-issue-counter-file cold.counter ' +
    '--kes-signing-key-file kes.skey --op-cert-file node.cert --on-chain-counter 0',
  flags: {
    ...under(HEADING.required, {
      'kes-signing-key-file': { takes: 'file', help: 'the KES signing key to replace' },
      'kes-key-name': { takes: 'text', placeholder: 'NAME', help: "or that key's name in --vault" },
      'op-cert-file': { takes: 'file', help: 'the operational certificate to replace' },
      ...COLD_SIGNER_FLAGS,
    }),
    ...under(HEADING.network, NETWORK_FLAGS),
    ...under('What the chain says (give one, or the counter file is believed)', {
      ...NODE_FLAGS,
      ...STATE_DIR_FLAG,
      ...ON_CHAIN_COUNTER_FLAG,
    }),
    ...under(HEADING.vault, {
      ...VAULT_FLAGS,
      'cold-vault': { takes: 'store', help: "the cold key's vault, if that is not --vault" },
      ...passwordFlags('cold-password'),
    }),
    ...under(HEADING.other, {
      'kes-verification-key-file': { takes: 'file', help: 'the KES verification key to replace, if you keep one' },
      force: { help: "also replace a set that does not match, or that seems to be another network's" },
      ...PERMISSIONS_FLAG,
      ...SLOT_FLAG,
      ...JSON_FLAG,
    }),
  },
  async run(args) {
    args.needOneOf('kes-signing-key-file', 'kes-key-name')
    args.needOneOf('cold-signing-key-file', 'cold-key-name')
    for (const flag of REPLACED_FILE_FLAGS) refuseDash(args.get(flag) ?? '', `--${flag}`)
    const network = await networkOf(args)
    const options: RotateOptions = {
      network,
      kesKeyFile: args.get('kes-signing-key-file'),
      kesKeyName: args.get('kes-key-name'),
      kesVerificationKeyFile: args.get('kes-verification-key-file'),
      opCertFile: args.need('op-cert-file'),
      counterFile: needRealPath(args, COUNTER_FILE),
      coldKeyFile: args.get('cold-signing-key-file'),
      coldKeyName: args.has('cold-vault') ? undefined : args.get('cold-key-name'),
      ...(await chainOptionsOf(args, network)),
      force: args.has('force'),
      ...permissionsOf(args),
    }
    const coldKey = await coldKeyFromOwnVault(args)
    const rotation = await withVaultIfNamed(args, [options.kesKeyName, options.coldKeyName], (vault) =>
      rotateCredentials({ ...options, vault, coldKey }),
    ).finally(() => coldKey?.destroy())
    const { status, previous, previousKeyName, warnings } = rotation
    warnings.forEach(warn)
    const text = `${certificateText(status)}\n${whereTheOldSetIs(rotation)}`
    await report(args, { ...status, previous, previousKeyName, warnings }, text)
    return true
  },
})
