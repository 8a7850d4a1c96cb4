// The commands that use the cold key.
import { existsSync } from 'node:fs'
import { chmod, copyFile, mkdtemp, open, realpath, rm } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { printable } from '../../common/text.js'
import { explain, fail } from '../../errors.js'
import { OperationalCertificate } from '../../kes/certificate.js'
import { IssueCounter } from '../../kes/issue-counter.js'
import { KesSigningKey } from '../../kes/signing-key.js'
import { KesVerificationKey } from '../../kes/verification-key.js'
import { ColdSigningKey } from '../../keys/cold-key.js'
import { addPublic, writeTogether } from '../../keys/files.js'
import { addKey } from '../../keys/secret-key.js'
import { native } from '../../native/index.js'
import { requirePool } from '../../pool/credentials.js'
import { type KesStatus, kesStatus } from '../../pool/status.js'
import { formatUtc } from '../../time/instant.js'
import type { Network } from '../../time/network.js'
import { slotOf as slotOfTip } from '../../time/providers/provider.js'
import type { Arguments, Command, Flags } from '../command.js'
import { COUNTER_FLAGS, PERMISSIONS_FLAG, VAULT_FLAGS, verificationKeyOf, withSigningKey } from '../credential-flags.js'
import { NETWORK_FLAGS, NODE_FLAGS, networkOf, nodeOf, optionalNetworkOf, SLOT_FLAG, slotOf } from '../network-flags.js'
import { JSON_FLAG, note, refuseToOverwriteKey, report } from '../output.js'
import { ON_CHAIN_COUNTER_FLAG, onChainCounterOf } from './check.js'
import { needCounterFile } from './key-gen.js'

const COLD_SIGNER_FLAGS: Flags = {
  'cold-signing-key-file': ['FILE', 'the cold signing key; it may be a pipe'],
  'cold-key-name': ['NAME', 'or take it from the vault'],
  ...VAULT_FLAGS,
  ...PERMISSIONS_FLAG,
  ...COUNTER_FLAGS,
}

/** Two runs at once would give one number to two certificates. */
function withCounterLock(run: Command['run']): Command['run'] {
  return async (args) => {
    const counter = await realpath(needCounterFile(args)).catch((cause) =>
      Promise.reject(explain('cannot read the issue counter', cause)),
    )
    const lock =
      native.FileLock.tryLock(`${counter}.lock`) ??
      fail('IO_ERROR', `another command is using ${counter}; try again when it has ended`)
    return run(args).finally(() => rm(`${counter}.lock`, { force: true }).finally(() => lock.release()))
  }
}

function describe(status: KesStatus): string {
  const periods = `KES periods ${status.startKesPeriod} to ${status.expiryKesPeriod - 1}`
  return `Certificate ${status.issueNumber} of ${status.poolId} covers ${periods}: from ${formatUtc(status.validFrom)} until ${formatUtc(status.expiresAt)}.`
}

export const issueOpCert: Command = {
  name: 'issue-op-cert',
  summary: 'Issue an operational certificate, and raise the counter',
  details:
    'Given a network, it shows the dates that the certificate covers, and warns if the present is not among them.',
  example:
    '--kes-verification-key-file kes.vkey --cold-signing-key-file cold.skey --operational-certificate-issue-counter-file cold.counter --kes-period 1500 --out-file node.cert',
  flags: {
    'kes-verification-key-file': ['FILE', 'the KES verification key'],
    'kes-verification-key': ['KEY', 'or that key in bech32 or hex'],
    'hot-kes-verification-key-file': ['FILE', ''],
    'kes-period': ['N', 'the first KES period that it covers'],
    'out-file': ['FILE', 'for the certificate'],
    ...COLD_SIGNER_FLAGS,
    ...NETWORK_FLAGS,
    ...SLOT_FLAG,
  },
  run: withCounterLock(async (args) => {
    const [outFile, counterFile, startKesPeriod] = [
      args.need('out-file'),
      needCounterFile(args),
      args.needInteger('kes-period'),
    ]
    const kesVerificationKey = await verificationKeyOf(
      args,
      args.needOneOf('kes-verification-key', 'kes-verification-key-file', 'hot-kes-verification-key-file'),
      KesVerificationKey,
    )
    // An offline machine may have cardano-cli's variables set, and no node.
    const network = await optionalNetworkOf(args).catch((error) =>
      Object.keys(NETWORK_FLAGS).some((flag) => args.has(flag)) ? Promise.reject(error) : undefined,
    )
    const stored = await IssueCounter.fromFile(counterFile)
    await refuseToOverwriteKey(outFile, 'NodeOperationalCertificate')
    const { certificate, counter } = await withSigningKey(args, 'cold', ColdSigningKey, (coldKey) =>
      stored.issue({ coldKey, kesVerificationKey, startKesPeriod }),
    )
    const status = network && kesStatus(certificate, network, slotOf(args, network))
    // The counter goes first: a number may be skipped, but never used twice.
    await writeTogether((files) => {
      addPublic(files, counterFile, counter, { overwrite: true })
      addPublic(files, outFile, certificate, { overwrite: true })
    })
    if (status) note(describe(status))
    if (status && status.state !== 'valid')
      note(
        `warning: it does not cover the present, KES period ${status.kesPeriod}; check --kes-period and this machine's clock`,
      )
    if (!status && process.stderr.isTTY)
      note('Add --mainnet, or another network, to see the dates that the certificate covers.')
    return true
  }),
}

/** Copies the files that exist into a new private folder, durably. The kernel does the copying, so no key passes through here. */
async function keepOldSet(paths: string[], label: string): Promise<string | undefined> {
  const [first, ...others] = paths.filter((path) => existsSync(path))
  if (first === undefined) return undefined
  const folder = await mkdtemp(join(dirname(first), `previous-${label}-`)).catch((cause) =>
    Promise.reject(explain('cannot keep the old set', cause)),
  )
  const sync = async (path: string, flags: string) => {
    const file = await open(path, flags)
    await file.sync().finally(() => file.close())
  }
  try {
    for (const [index, path] of [first, ...others].entries()) {
      const copy = join(
        folder,
        existsSync(join(folder, basename(path))) ? `${index}-${basename(path)}` : basename(path),
      )
      await copyFile(path, copy)
        .then(() => chmod(copy, 0o600))
        .then(() => sync(copy, 'r+'))
    }
    if (process.platform !== 'win32') await sync(folder, 'r').then(() => sync(dirname(folder), 'r'))
    return folder
  } catch (cause) {
    await rm(folder, { recursive: true, force: true })
    throw explain('cannot keep the old set', cause)
  }
}

/** One above the chain's is always right. Without the chain's, the counter file is all there is to go by. */
async function planRotation(
  args: Arguments,
  network: Network,
  counter: IssueCounter,
  old: OperationalCertificate | undefined,
): Promise<{ issueNumber: number; slot: number }> {
  const chain = await nodeOf(args, network)?.poolCounter(counter.coldVerificationKey.poolId)
  const onChain = args.has('on-chain-counter') ? onChainCounterOf(args) : chain?.counter
  let slot = slotOf(args, network)
  if (
    chain &&
    !args.has('slot') &&
    Math.abs(network.slotToKesPeriod(slot) - network.slotToKesPeriod(slotOfTip(chain.tip))) > 1
  ) {
    fail(
      'CLOCK_JUMPED',
      `the clock is at slot ${slot} but the node's tip at ${slotOfTip(chain.tip)}; fix the clock, wait for the node to sync, or give --slot`,
    )
  }
  if (chain && !args.has('slot')) slot = Math.min(slot, slotOfTip(chain.tip))
  if (onChain !== undefined) return { issueNumber: onChain === null && !old ? 0 : (onChain ?? 0) + 1, slot }
  if (old && counter.nextIssueNumber <= old.issueNumber) {
    fail(
      'OPCERT_OUTDATED',
      `the counter's next number is ${counter.nextIssueNumber}, but the certificate in use has ${old.issueNumber}, so the counter is an old copy; give --on-chain-counter or --socket-path`,
    )
  }
  if (counter.nextIssueNumber > 1) {
    note(
      `warning: number ${counter.nextIssueNumber} is right only if the pool has made a block with number ${counter.nextIssueNumber - 1}; --on-chain-counter or --socket-path makes sure`,
    )
  }
  return { issueNumber: counter.nextIssueNumber, slot }
}

/** A mistyped path, a wrong network or a slow clock would each replace a working set with a broken one. */
function requireSameSet(old: OperationalCertificate, oldKey: KesSigningKey | undefined, kesPeriod: number): void {
  if (!oldKey?.verificationKey.equals(old.kesVerificationKey)) {
    fail(
      'KES_KEY_MISMATCH',
      `the KES key file ${oldKey ? "is not the certificate's" : 'does not exist, though the certificate does'}; check the paths, or pass --force to repair a broken set`,
    )
  }
  if (kesPeriod < old.startKesPeriod) {
    fail(
      'OPCERT_OUTDATED',
      `the present is KES period ${kesPeriod}, before the old certificate's start, ${old.startKesPeriod}; check the network and the clock, or pass --force`,
    )
  }
}

export const rotate: Command = {
  name: 'rotate',
  summary: 'Make a new KES key and its certificate for the current period, and keep the old set',
  details: "The new files take the old ones' names. Send the node or the agent SIGHUP afterwards.",
  example:
    '--mainnet --cold-signing-key-file cold.skey --operational-certificate-issue-counter-file cold.counter --kes-signing-key-file kes.skey --op-cert-file node.cert --on-chain-counter 0',
  flags: {
    'kes-signing-key-file': ['FILE', 'the KES signing key to replace'],
    'kes-verification-key-file': ['FILE', 'the KES verification key to replace, if you keep one'],
    'op-cert-file': ['FILE', 'the certificate to replace'],
    force: ['', 'also replace a set that does not match, or that starts in the future'],
    ...COLD_SIGNER_FLAGS,
    ...ON_CHAIN_COUNTER_FLAG,
    ...NETWORK_FLAGS,
    ...NODE_FLAGS,
    ...SLOT_FLAG,
    ...JSON_FLAG,
  },
  run: withCounterLock(async (args) => {
    const [keyFile, certificateFile, counterFile, publicFile] = [
      args.need('kes-signing-key-file'),
      args.need('op-cert-file'),
      needCounterFile(args),
      args.get('kes-verification-key-file'),
    ]
    const network = await networkOf(args)
    const stored = await IssueCounter.fromFile(counterFile)
    // Each file that is there must be what its flag says, so that nothing else is replaced.
    const old = existsSync(certificateFile) ? await OperationalCertificate.fromFile(certificateFile) : undefined
    const oldKey = existsSync(keyFile) ? await KesSigningKey.fromFile(keyFile, { filePermissions: 'any' }) : undefined
    oldKey?.destroy()
    if (publicFile && existsSync(publicFile)) await KesVerificationKey.fromFile(publicFile)
    if (old) requirePool(old, stored.coldVerificationKey.poolId)
    const { issueNumber, slot } = await planRotation(args, network, stored, old)

    if (old && !args.has('force')) requireSameSet(old, oldKey, network.slotToKesPeriod(slot))

    const key = KesSigningKey.generate()
    try {
      const terms = { kesVerificationKey: key.verificationKey, startKesPeriod: network.slotToKesPeriod(slot) }
      const { certificate, counter } = await withSigningKey(args, 'cold', ColdSigningKey, (coldKey) =>
        new IssueCounter(stored.coldVerificationKey, issueNumber).issue({ coldKey, ...terms }),
      )
      const status = kesStatus(certificate, network, slot)
      const previous = await keepOldSet(
        [keyFile, certificateFile, counterFile, ...(publicFile ? [publicFile] : [])],
        String(old?.issueNumber ?? 'set'),
      )
      await writeTogether((files) => {
        addPublic(files, counterFile, counter, { overwrite: true })
        addKey(files, keyFile, key, { overwrite: true })
        if (publicFile) addPublic(files, publicFile, key.verificationKey, { overwrite: true })
        addPublic(files, certificateFile, certificate, { overwrite: true })
      })
      if (old && issueNumber < old.issueNumber)
        note(
          `warning: the old certificate's number, ${old.issueNumber}, was too high; a running agent needs a restart to take a lower one`,
        )
      const advice = oldKey
        ? `The old set is in ${printable(previous ?? '')}. Its key can sign for past periods, so delete it once the new one is in use.\n`
        : `There was no KES key before. The files that were replaced are in ${printable(previous ?? '')}.\n`
      await report(args, { ...status, previous }, `${describe(status)}\n${previous ? advice : ''}`)
      return true
    } finally {
      key.destroy()
    }
  }),
}
