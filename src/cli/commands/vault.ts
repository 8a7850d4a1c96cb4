import { toHex } from '../../common/bytes.js'
import { printable, readPublicFile } from '../../common/text.js'
import { writeTogether } from '../../common/write.js'
import { fail } from '../../errors.js'
import { addPublic } from '../../keys/files.js'
import { formatDay } from '../../time/instant.js'
import type { VaultKeyImport } from '../../vault/import.js'
import type { KeyInfo, NewVaultKey } from '../../vault/records.js'
import { Vault } from '../../vault/vault.js'
import { PERMISSIONS_FLAG, permissionsOf, VAULT_FILE_FLAG, VAULT_FLAGS, withVault } from '../flags/credentials.js'
import { KEY_OUTPUT_FLAGS, keyOutputOf } from '../flags/key-output.js'
import { hasPassword, passwordFlags, passwordOf } from '../flags/password.js'
import { type Arguments, failUsage, refuseDash } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { confirm } from '../input/terminal.js'
import { JSON_FLAG, note, publicPath, report, table } from '../output/output.js'

const TYPES = ['kes', 'vrf', 'cold'] as const
const MAX_WEB3_FILE_BYTES = 64 << 10
const VAULT_EXAMPLE = '--vault pool.vault'

const PASSWORD_FLAGS = passwordFlags('password')
const NAME_FLAG = {
  name: { takes: 'text', placeholder: 'NAME', repeats: true, help: "the key's name in the vault" },
} satisfies Flags
const KDF_FLAG = {
  kdf: {
    takes: 'text',
    placeholder: 'COST',
    help: 'how costly a guess at the password is: standard, or light for tests and small machines',
  },
} satisfies Flags
const TYPE_FLAG = {
  type: { takes: 'text', placeholder: 'TYPE', help: 'the kind of key: kes, vrf or cold' },
} satisfies Flags
const NEW_KEY_FLAGS = {
  metadata: { takes: 'text', placeholder: 'KEY=VALUE', repeats: true, help: 'public text to keep with the key' },
  'forward-secure': { help: 'for a KES key: let signing replace it with the evolved key, for good' },
} satisfies Flags

function kdfOf(args: Arguments<'kdf'>): { kdf?: 'standard' | 'light' } {
  return { kdf: args.choice('kdf', ['standard', 'light']) }
}

interface NamedValue {
  name: string
  value: string
}

/** Pairs each `--name` with a value of `flag`, which must be given as often. */
function pairedWithNames<Name extends string>(args: Arguments<NoInfer<Name> | 'name'>, flag: Name): NamedValue[] {
  const names = args.needAll('name')
  const values = args.all(flag)
  if (values.length !== names.length) failUsage(`give one --${flag} for each --name`)
  return names.map((name, index) => ({ name, value: values[index] as string }))
}

function metadataEntry(pair: string): [key: string, value: string] {
  const equalsAt = pair.indexOf('=')
  if (equalsAt < 1) failUsage('--metadata takes KEY=VALUE')
  return [pair.slice(0, equalsAt), pair.slice(equalsAt + 1)]
}

function newKeysOf(args: Arguments<'name' | 'metadata' | 'forward-secure'>): NewVaultKey[] {
  const metadata = Object.fromEntries(args.all('metadata').map(metadataEntry))
  return args.needAll('name').map((name) => ({ name, metadata, forwardSecure: args.has('forward-secure') }))
}

async function reportKeys(args: Arguments<'output-json'>, keys: KeyInfo[]): Promise<true> {
  const row = ({ name, type, evolution, forwardSecure, publicKey, createdAt, metadata }: KeyInfo) => [
    printable(name),
    type + (evolution ? ` at evolution ${evolution}` : '') + (forwardSecure ? ', forward secure' : ''),
    toHex(publicKey),
    formatDay(createdAt),
    Object.keys(metadata).length > 0 ? printable(JSON.stringify(metadata)) : '',
  ]
  const heading = ['NAME', 'TYPE', 'PUBLIC KEY', 'CREATED', 'METADATA']
  const text = keys.length > 0 ? await table([heading, ...keys.map(row)]) : 'The vault holds no keys.\n'
  await report(args, keys, text)
  return true
}

function reportChangedKeys(args: Arguments<'output-json'>, keys: KeyInfo[]): Promise<true> {
  if (keys.some(({ forwardSecure }) => forwardSecure)) {
    note(
      'This key is marked forward secure: signing replaces it with the evolved key. ' +
        'That cannot be undone, and once evolved it reaches a node only through the agent.',
    )
  }
  return reportKeys(args, keys)
}

async function reportDone(args: Arguments<'output-json'>, text: string): Promise<true> {
  await report(args, { ok: true }, `${printable(text)}\n`)
  return true
}

const IMPORT_FLAGS = {
  ...under(HEADING.required, {
    ...VAULT_FILE_FLAG,
    ...NAME_FLAG,
    'key-file': {
      takes: 'file',
      repeats: true,
      help: 'the key: a text envelope, bech32, or with --type the bare cborHex; it may be a pipe',
    },
  }),
  ...under("The vault's password", PASSWORD_FLAGS),
  ...under('About the key', {
    ...TYPE_FLAG,
    'public-key': { takes: 'text', placeholder: 'HEX', help: 'refuse the key unless this is its public key' },
    ...NEW_KEY_FLAGS,
  }),
  ...under('Web3 Secret Storage', {
    web3: { help: 'the file is Web3 Secret Storage v3' },
    ...passwordFlags('web3-password'),
  }),
  ...under(HEADING.other, { ...PERMISSIONS_FLAG, ...JSON_FLAG }),
} satisfies Flags

async function importsOf(args: Arguments<keyof typeof IMPORT_FLAGS>): Promise<VaultKeyImport[]> {
  const files = pairedWithNames(args, 'key-file').map(({ value }) => value)
  const common = { type: args.choice('type', TYPES), publicKey: args.hash('public-key'), ...permissionsOf(args) }
  if (args.has('web3') && files.length > 1) failUsage('--web3 takes one key at a time')
  const web3 = args.has('web3') && {
    json: await readPublicFile(args.need('key-file'), MAX_WEB3_FILE_BYTES),
    password: await passwordOf(args, 'web3-password'),
  }
  return newKeysOf(args).map((key, index) => ({ ...key, ...common, ...(web3 ? { web3 } : { file: files[index] }) }))
}

const EXPORT_FLAGS = {
  ...under(HEADING.required, {
    ...VAULT_FILE_FLAG,
    ...NAME_FLAG,
    'out-file': { takes: 'outFile', repeats: true, help: 'where to write the key; one for each --name' },
  }),
  ...under("The vault's password", PASSWORD_FLAGS),
  ...under('What is written', {
    public: { help: 'write its verification key instead' },
    'allow-evolved': { help: 'write a KES key past evolution 0, which no node can use' },
    ...KEY_OUTPUT_FLAGS,
  }),
  ...under('Web3 Secret Storage', {
    web3: { help: 'write Web3 Secret Storage v3' },
    ...passwordFlags('web3-password'),
    ...KDF_FLAG,
  }),
  ...under(HEADING.other, JSON_FLAG),
} satisfies Flags

type ExportArgs = Arguments<keyof typeof EXPORT_FLAGS>

async function exportWeb3(args: ExportArgs, vault: Vault): Promise<void> {
  if (args.all('name').length > 1) failUsage('--web3 takes one key at a time')
  const password = await passwordOf(args, 'web3-password', { isNew: true })
  const json = await vault.exportWeb3(args.need('name'), password, kdfOf(args))
  const isPrivate = true
  const overwrite = args.has('force') ? 'same-kind' : 'never'
  await writeTogether((set) => set.add(args.need('out-file'), Buffer.from(json), isPrivate, overwrite, 'keystore'))
}

async function exportKeys(args: ExportArgs, vault: Vault, outFiles: NamedValue[]): Promise<void> {
  const form = args.oneOf('web3', 'public')
  const pathOf = (file: string): string => (form === 'public' ? publicPath(file) : refuseDash(file, '--out-file'))
  const targets = outFiles.map(({ name, value }) => ({ name, file: pathOf(value) }))
  const writing = keyOutputOf(args)
  if (form === 'web3') return exportWeb3(args, vault)
  if (form === 'public') {
    return writeTogether((set) => {
      for (const { name, file } of targets) addPublic(set, file, vault.verificationKey(name), writing)
    })
  }
  const allowEvolved = args.has('allow-evolved')
  return vault.exportKeys(targets.map((target) => ({ ...target, ...writing, allowEvolved })))
}

async function confirmColdKeys(vault: Vault, names: string[]): Promise<void> {
  for (const { name, type } of vault.list()) {
    if (type !== 'cold' || !names.includes(name)) continue
    // The terminal is raw while it asks, so a new line needs its carriage return.
    const isConfirmed = await confirm(
      `${printable(name)} is a cold key. Without a copy of it, its pool can never get another certificate.\r\n` +
        'Delete it for good?',
    )
    if (!isConfirmed) fail('ABORTED', 'nothing was deleted')
  }
}

const vaultInit = defineCommand({
  name: 'vault init',
  summary: 'Make an empty vault',
  example: VAULT_EXAMPLE,
  flags: { ...VAULT_FLAGS, ...KDF_FLAG, ...JSON_FLAG },
  async run(args) {
    const path = args.need('vault')
    const vault = await Vault.create(path, await passwordOf(args, 'password', { isNew: true }), kdfOf(args))
    await vault.close()
    return reportDone(args, `Made ${path}. Without its password nothing in it can be recovered.`)
  },
})

const vaultList = defineCommand({
  name: 'vault list',
  summary: 'List the keys; a password is needed only to prove that nobody has changed the list',
  example: VAULT_EXAMPLE,
  flags: { ...VAULT_FLAGS, ...JSON_FLAG },
  async run(args) {
    const keys = hasPassword(args, 'password')
      ? await withVault(args, async (vault) => vault.list())
      : await Vault.list(args.need('vault'))
    return reportKeys(args, keys)
  },
})

const vaultCreate = defineCommand({
  name: 'vault create',
  summary: 'Make keys inside the vault',
  example: `${VAULT_EXAMPLE} --name kes-1 --type kes`,
  flags: { ...VAULT_FILE_FLAG, ...NAME_FLAG, ...TYPE_FLAG, ...NEW_KEY_FLAGS, ...PASSWORD_FLAGS, ...JSON_FLAG },
  async run(args) {
    const untyped = newKeysOf(args)
    const type = args.choice('type', TYPES) ?? failUsage('--type is missing')
    const keys = untyped.map((key) => ({ ...key, type }))
    return reportChangedKeys(args, await withVault(args, (vault) => vault.createKeys(keys)))
  },
})

const vaultImport = defineCommand({
  name: 'vault import',
  summary: 'Copy keys into the vault; their files are left as they are',
  example: `${VAULT_EXAMPLE} --name cold --key-file cold.skey`,
  flags: IMPORT_FLAGS,
  async run(args) {
    const keys = await importsOf(args)
    return reportChangedKeys(args, await withVault(args, (vault) => vault.importKeys(keys)))
  },
})

const vaultExport = defineCommand({
  name: 'vault export',
  summary: 'Write keys out: in the clear, or with --web3 under a password of their own',
  example: `${VAULT_EXAMPLE} --name kes-1 --out-file exported.skey`,
  flags: EXPORT_FLAGS,
  async run(args) {
    const outFiles = pairedWithNames(args, 'out-file')
    await withVault(args, (vault) => exportKeys(args, vault, outFiles))
    const files = outFiles.map(({ value }) => value)
    // A path under /dev may be standard output, where a report would be mixed with the key. So none is printed.
    if (files.some((file) => file.startsWith('/dev/'))) return true
    const isInTheClear = !args.has('web3') && !args.has('public')
    return reportDone(args, `Wrote ${files.join(', ')}${isInTheClear ? ', in the clear' : ''}.`)
  },
})

const vaultRename = defineCommand({
  name: 'vault rename',
  summary: 'Rename keys',
  example: `${VAULT_EXAMPLE} --name kes-1 --new-name kes-2`,
  flags: {
    ...VAULT_FILE_FLAG,
    ...NAME_FLAG,
    'new-name': { takes: 'text', placeholder: 'NAME', repeats: true, help: "the key's new name; one for each --name" },
    ...PASSWORD_FLAGS,
    ...JSON_FLAG,
  },
  async run(args) {
    const renames = pairedWithNames(args, 'new-name').map(({ name, value }) => ({ from: name, to: value }))
    return reportKeys(args, await withVault(args, (vault) => vault.renameKeys(renames)))
  },
})

const vaultMarkForwardSecure = defineCommand({
  name: 'vault mark-forward-secure',
  summary: 'Let signing replace stored KES keys with the evolved ones, for good',
  example: `${VAULT_EXAMPLE} --name kes-2`,
  flags: { ...VAULT_FILE_FLAG, ...NAME_FLAG, ...PASSWORD_FLAGS, ...JSON_FLAG },
  async run(args) {
    const names = args.needAll('name')
    return reportChangedKeys(args, await withVault(args, (vault) => vault.markForwardSecure(names)))
  },
})

const vaultDelete = defineCommand({
  name: 'vault delete',
  summary: 'Delete keys, for good',
  example: `${VAULT_EXAMPLE} --name kes-2`,
  flags: {
    ...VAULT_FILE_FLAG,
    ...NAME_FLAG,
    force: { help: 'do not ask before deleting a cold key' },
    ...PASSWORD_FLAGS,
    ...JSON_FLAG,
  },
  async run(args) {
    const names = args.needAll('name')
    await withVault(args, async (vault) => {
      if (!args.has('force')) await confirmColdKeys(vault, names)
      await vault.deleteKeys(names)
    })
    return reportDone(args, `Deleted ${names.join(', ')}.`)
  },
})

const vaultPasswd = defineCommand({
  name: 'vault passwd',
  summary: "Change the vault's password",
  example: VAULT_EXAMPLE,
  flags: { ...VAULT_FLAGS, ...passwordFlags('new-password'), ...KDF_FLAG, ...JSON_FLAG },
  async run(args) {
    await withVault(args, async (vault) => {
      const newPassword = await passwordOf(args, 'new-password', { isNew: true })
      await vault.changePassword(newPassword, kdfOf(args))
    })
    return reportDone(args, 'Changed the password. Copies of the vault still open with the old one.')
  },
})

export const vaultCommands = [
  vaultInit,
  vaultList,
  vaultCreate,
  vaultImport,
  vaultExport,
  vaultRename,
  vaultMarkForwardSecure,
  vaultDelete,
  vaultPasswd,
]
