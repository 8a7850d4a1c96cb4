import { toHex } from '../../common/bytes.js'
import { printable, readPublicFile } from '../../common/text.js'
import { writeTogether } from '../../common/write.js'
import { fail } from '../../errors.js'
import { addPublic } from '../../keys/files.js'
import { formatDay } from '../../time/instant.js'
import type { VaultKeyImport } from '../../vault/import.js'
import type { KeyInfo, NewVaultKey } from '../../vault/records.js'
import { Vault } from '../../vault/vault.js'
import { PERMISSIONS_FLAG, permissionsOf, VAULT_FLAGS, withVault } from '../flags/credentials.js'
import { passwordFlags, passwordOf } from '../flags/password.js'
import { type Arguments, type Flags, usage } from '../framework/arguments.js'
import type { Command } from '../framework/command.js'
import { confirm } from '../input/terminal.js'
import { JSON_FLAG, note, publicPath, refuseDash, report, table } from '../output/output.js'
import { KEY_OUTPUT_FLAGS, keyOutputOf } from './key-gen.js'

const TYPES = ['kes', 'vrf', 'cold'] as const
const KDF_FLAG: Flags = { kdf: ['COST', 'standard, or light for tests and small machines'] }
const NEW_KEY_FLAGS: Flags = {
  name: ['NAME...', 'the name of the key'],
  type: ['TYPE', 'kes, vrf or cold'],
  metadata: ['KEY=VALUE...', 'public text to keep with it'],
  'forward-secure': ['', 'for a KES key: let signing replace it with the evolved key, for good'],
}

function kdfOf(args: Arguments): { kdf?: 'standard' | 'light' } {
  return { kdf: args.choice('kdf', ['standard', 'light']) }
}

function namesOf(args: Arguments): string[] {
  args.need('name')
  return args.all('name')
}

/** The values of a flag that is given once for each name. */
function oneForEachName(args: Arguments, flag: string): string[] {
  return args.all(flag).length === namesOf(args).length ? args.all(flag) : usage(`give one --${flag} for each --name`)
}

function newKeysOf(args: Arguments): NewVaultKey[] {
  const metadata = Object.fromEntries(
    args.all('metadata').map((pair) => /^([^=]+)=(.*)$/s.exec(pair)?.slice(1) ?? usage('--metadata takes KEY=VALUE')),
  )
  return namesOf(args).map((name) => ({ name, metadata, forwardSecure: args.has('forward-secure') }))
}

async function show(args: Arguments, keys: KeyInfo[]): Promise<true> {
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

function showNew(args: Arguments, keys: KeyInfo[]): Promise<true> {
  if (keys.some(({ forwardSecure }) => forwardSecure)) {
    note(
      'This key is marked forward secure: signing replaces it with the evolved key. That cannot be undone, and once evolved it reaches a node only through the agent.',
    )
  }
  return show(args, keys)
}

function subcommand(name: string, summary: string, example: string, flags: Flags, run: Command['run']): Command {
  return {
    name: `vault ${name}`,
    summary,
    example: `--vault pool.vault ${example}`.trim(),
    flags: { ...flags, ...VAULT_FLAGS, ...JSON_FLAG },
    run,
  }
}

async function done(args: Arguments, text: string): Promise<true> {
  await report(args, { ok: true }, `${printable(text)}\n`)
  return true
}

async function importsOf(args: Arguments): Promise<VaultKeyImport[]> {
  const files = oneForEachName(args, 'key-file')
  const common = { type: args.choice('type', TYPES), publicKey: args.hash('public-key'), ...permissionsOf(args) }
  if (args.has('web3') && files.length > 1) usage('--web3 takes one key at a time')
  const web3 = args.has('web3') && {
    json: await readPublicFile(args.need('key-file'), 64 << 10),
    password: await passwordOf(args, 'web3-password'),
  }
  return newKeysOf(args).map((key, index) => ({ ...key, ...common, ...(web3 ? { web3 } : { file: files[index] }) }))
}

async function exportKeys(args: Arguments, vault: Vault, files: string[]): Promise<void> {
  const form = args.oneOf('web3', 'public')
  const paths = files.map((file) => (form === 'public' ? publicPath(file) : refuseDash(file, 'out-file')))
  const exports = namesOf(args).map((name, index) => ({ name, file: paths[index] as string, ...keyOutputOf(args) }))
  if (form === undefined)
    return vault.exportKeys(exports.map((each) => ({ ...each, allowEvolved: args.has('allow-evolved') })))
  if (form === 'public') {
    return writeTogether((set) => {
      for (const each of exports) addPublic(set, each.file, vault.verificationKey(each.name), each)
    })
  }
  if (files.length > 1) usage('--web3 takes one key at a time')
  const json = await vault.exportWeb3(args.need('name'), await passwordOf(args, 'web3-password', true), kdfOf(args))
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

export const vaultCommands: Command[] = [
  subcommand('init', 'Make an empty vault', '', KDF_FLAG, async (args) => {
    await (await Vault.create(args.need('vault'), await passwordOf(args, 'password', true), kdfOf(args))).close()
    return done(args, `Made ${args.need('vault')}. Without its password nothing in it can be recovered.`)
  }),
  subcommand(
    'list',
    'List the keys; a password is needed only to prove that nobody has changed the list',
    '',
    {},
    async (args) => {
      const hasPassword =
        process.env.CARDANO_KES_PASSWORD !== undefined ||
        Object.keys(passwordFlags('password')).some((flag) => args.has(flag))
      return show(
        args,
        await (hasPassword ? withVault(args, async (vault) => vault.list()) : Vault.list(args.need('vault'))),
      )
    },
  ),
  subcommand('create', 'Make keys inside the vault', '--name kes-1 --type kes', NEW_KEY_FLAGS, async (args) => {
    const keys = newKeysOf(args).map((key) => ({
      ...key,
      type: args.choice('type', TYPES) ?? usage('--type is missing'),
    }))
    return showNew(args, await withVault(args, (vault) => vault.createKeys(keys)))
  }),
  subcommand(
    'import',
    'Copy keys into the vault; their files are left as they are',
    '--name cold --key-file cold.skey',
    {
      'key-file': ['FILE...', 'a text envelope or bech32, or with --type the bare cborHex; it may be a pipe'],
      ...NEW_KEY_FLAGS,
      'public-key': ['HEX', 'the public key that it must have'],
      ...PERMISSIONS_FLAG,
      web3: ['', 'the file is Web3 Secret Storage v3'],
      ...passwordFlags('web3-password'),
    },
    async (args) => {
      const keys = await importsOf(args)
      return showNew(args, await withVault(args, (vault) => vault.importKeys(keys)))
    },
  ),
  subcommand(
    'export',
    'Write keys out: in the clear, or with --web3 under a password of their own',
    '--name kes-1 --out-file exported.skey',
    {
      name: ['NAME...', 'the key'],
      'out-file': ['FILE...', 'for the key'],
      public: ['', 'write its verification key instead'],
      'allow-evolved': ['', 'write a KES key past evolution 0, which no node can use'],
      ...KEY_OUTPUT_FLAGS,
      web3: ['', 'write Web3 Secret Storage v3'],
      ...passwordFlags('web3-password'),
      ...KDF_FLAG,
    },
    async (args) => {
      const files = oneForEachName(args, 'out-file')
      await withVault(args, (vault) => exportKeys(args, vault, files))
      // A report would end up in the same stream as the key.
      if (files.some((file) => file.startsWith('/dev/'))) return true
      const isInTheClear = !args.has('web3') && !args.has('public')
      return done(args, `Wrote ${files.join(', ')}${isInTheClear ? ', in the clear' : ''}.`)
    },
  ),
  subcommand(
    'rename',
    'Rename keys',
    '--name kes-1 --new-name kes-2',
    { name: ['NAME...', 'the key'], 'new-name': ['NAME...', 'its new name'] },
    async (args) => {
      const renames = oneForEachName(args, 'new-name').map((to, index) => ({
        from: namesOf(args)[index] as string,
        to,
      }))
      return show(args, await withVault(args, (vault) => vault.renameKeys(renames)))
    },
  ),
  subcommand(
    'mark-forward-secure',
    'Let signing replace stored KES keys with the evolved ones, for good',
    '--name kes-2',
    { name: ['NAME...', 'the key'] },
    async (args) => {
      const names = namesOf(args)
      return showNew(args, await withVault(args, (vault) => vault.markForwardSecure(names)))
    },
  ),
  subcommand(
    'delete',
    'Delete keys, for good',
    '--name kes-2',
    { name: ['NAME...', 'the key'], force: ['', 'do not ask before deleting a cold key'] },
    async (args) => {
      const names = namesOf(args)
      await withVault(args, async (vault) => {
        if (!args.has('force')) await confirmColdKeys(vault, names)
        await vault.deleteKeys(names)
      })
      return done(args, `Deleted ${names.join(', ')}.`)
    },
  ),
  subcommand(
    'passwd',
    "Change the vault's password",
    '',
    { ...passwordFlags('new-password'), ...KDF_FLAG },
    async (args) => {
      await withVault(args, async (vault) =>
        vault.changePassword(await passwordOf(args, 'new-password', true), kdfOf(args)),
      )
      return done(args, 'Changed the password. Copies of the vault still open with the old one.')
    },
  ),
]
