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
import { hasPassword, passwordFlags, passwordOf } from '../flags/password.js'
import { type Arguments, failUsage, refuseDash } from '../framework/arguments.js'
import { defineCommand } from '../framework/command.js'
import { HEADING, under } from '../framework/flag-groups.js'
import type { Flags } from '../framework/syntax.js'
import { confirm } from '../input/terminal.js'
import { JSON_FLAG, note, publicPath, report, table } from '../output/output.js'
import { KEY_OUTPUT_FLAGS, keyOutputOf } from './key-gen.js'

const TYPES = ['kes', 'vrf', 'cold'] as const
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

/** The values of a flag that is given once for each name. */
function oneForEachName<Name extends string>(args: Arguments<NoInfer<Name> | 'name'>, flag: Name): string[] {
  return args.all(flag).length === args.needAll('name').length
    ? args.all(flag)
    : failUsage(`give one --${flag} for each --name`)
}

function newKeysOf(args: Arguments<'name' | 'metadata' | 'forward-secure'>): NewVaultKey[] {
  const metadata = Object.fromEntries(
    args
      .all('metadata')
      .map((pair) => /^([^=]+)=(.*)$/s.exec(pair)?.slice(1) ?? failUsage('--metadata takes KEY=VALUE')),
  )
  return args.needAll('name').map((name) => ({ name, metadata, forwardSecure: args.has('forward-secure') }))
}

async function show(args: Arguments<'output-json'>, keys: KeyInfo[]): Promise<true> {
  const row = ({ name, type, evolution, forwardSecure, publicKey, createdAt, metadata }: KeyInfo) => [
    printable(name),
    type + (evolution ? ` at evolution ${evolution}` : '') + (forwardSecure ? ', forward secure' : ''),
    toHex(publicKey),
    formatDay(createdAt),
    Object.keys(metadata).length > 0 ? printable(JSON.stringify(metadata)) : '',
  ]
  await report(
    args,
    keys,
    keys.length > 0
      ? await table([['NAME', 'TYPE', 'PUBLIC KEY', 'CREATED', 'METADATA'], ...keys.map(row)])
      : 'The vault holds no keys.\n',
  )
  return true
}

function showNew(args: Arguments<'output-json'>, keys: KeyInfo[]): Promise<true> {
  if (keys.some(({ forwardSecure }) => forwardSecure)) {
    note(
      'This key is marked forward secure: signing replaces it with the evolved key. That cannot be undone, and once evolved it reaches a node only through the agent.',
    )
  }
  return show(args, keys)
}

async function done(args: Arguments<'output-json'>, text: string): Promise<true> {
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
  const files = oneForEachName(args, 'key-file')
  const common = { type: args.choice('type', TYPES), publicKey: args.hash('public-key'), ...permissionsOf(args) }
  if (args.has('web3') && files.length > 1) failUsage('--web3 takes one key at a time')
  const web3 = args.has('web3') && {
    json: await readPublicFile(args.need('key-file'), 64 << 10),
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

async function exportKeys(args: Arguments<keyof typeof EXPORT_FLAGS>, vault: Vault, files: string[]): Promise<void> {
  const form = args.oneOf('web3', 'public')
  const paths = files.map((file) => (form === 'public' ? publicPath(file) : refuseDash(file, '--out-file')))
  const exports = args
    .needAll('name')
    .map((name, index) => ({ name, file: paths[index] as string, ...keyOutputOf(args) }))
  if (form === undefined)
    return vault.exportKeys(exports.map((each) => ({ ...each, allowEvolved: args.has('allow-evolved') })))
  if (form === 'public') {
    return writeTogether((set) => {
      for (const each of exports) addPublic(set, each.file, vault.verificationKey(each.name), each)
    })
  }
  if (files.length > 1) failUsage('--web3 takes one key at a time')
  const json = await vault.exportWeb3(
    args.need('name'),
    await passwordOf(args, 'web3-password', { isNew: true }),
    kdfOf(args),
  )
  await writeTogether((set) =>
    set.add(args.need('out-file'), Buffer.from(json), true, args.has('force') ? 'same-kind' : 'never', 'keystore'),
  )
}

async function confirmColdKeys(vault: Vault, names: string[]): Promise<void> {
  for (const { name, type } of vault.list()) {
    if (type !== 'cold' || !names.includes(name)) continue
    const question = `${printable(name)} is a cold key. Without a copy of it, its pool can never get another certificate.\r\nDelete it for good?`
    if (!(await confirm(question))) fail('ABORTED', 'nothing was deleted')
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
    return done(args, `Made ${path}. Without its password nothing in it can be recovered.`)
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
    return show(args, keys)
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
    return showNew(args, await withVault(args, (vault) => vault.createKeys(keys)))
  },
})

const vaultImport = defineCommand({
  name: 'vault import',
  summary: 'Copy keys into the vault; their files are left as they are',
  example: `${VAULT_EXAMPLE} --name cold --key-file cold.skey`,
  flags: IMPORT_FLAGS,
  async run(args) {
    const keys = await importsOf(args)
    return showNew(args, await withVault(args, (vault) => vault.importKeys(keys)))
  },
})

const vaultExport = defineCommand({
  name: 'vault export',
  summary: 'Write keys out: in the clear, or with --web3 under a password of their own',
  example: `${VAULT_EXAMPLE} --name kes-1 --out-file exported.skey`,
  flags: EXPORT_FLAGS,
  async run(args) {
    const files = oneForEachName(args, 'out-file')
    await withVault(args, (vault) => exportKeys(args, vault, files))
    // A report would end up in the same stream as the key.
    if (files.some((file) => file.startsWith('/dev/'))) return true
    const isInTheClear = !args.has('web3') && !args.has('public')
    return done(args, `Wrote ${files.join(', ')}${isInTheClear ? ', in the clear' : ''}.`)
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
    const renames = oneForEachName(args, 'new-name').map((to, index) => ({
      from: args.needAll('name')[index] as string,
      to,
    }))
    return show(args, await withVault(args, (vault) => vault.renameKeys(renames)))
  },
})

const vaultMarkForwardSecure = defineCommand({
  name: 'vault mark-forward-secure',
  summary: 'Let signing replace stored KES keys with the evolved ones, for good',
  example: `${VAULT_EXAMPLE} --name kes-2`,
  flags: { ...VAULT_FILE_FLAG, ...NAME_FLAG, ...PASSWORD_FLAGS, ...JSON_FLAG },
  async run(args) {
    const names = args.needAll('name')
    return showNew(args, await withVault(args, (vault) => vault.markForwardSecure(names)))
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
    return done(args, `Deleted ${names.join(', ')}.`)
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
    return done(args, 'Changed the password. Copies of the vault still open with the old one.')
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
