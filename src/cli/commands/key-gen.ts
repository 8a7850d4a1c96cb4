// cardano-cli's commands that make keys and counters.

import { toHex } from '../../common/bytes.js'
import { writeTogether } from '../../common/write.js'
import { ColdSigningKey } from '../../keys/cold-key.js'
import { addPublic } from '../../keys/files.js'
import { IssueCounter } from '../../keys/issue-counter.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { addKey } from '../../keys/secret-key.js'
import { VrfSigningKey, VrfVerificationKey } from '../../keys/vrf-key.js'
import type { Native } from '../../native/index.js'
import { COLD_KEY_FLAGS, COUNTER_FILE, COUNTER_FLAGS, coldKeyOf, verificationKeyOf } from '../flags/credentials.js'
import { KEY_OUTPUT_FLAGS, type KeyOutputFlag, keyOutputOf } from '../flags/key-output.js'
import type { Arguments } from '../framework/arguments.js'
import { type Command, defineCommand } from '../framework/command.js'
import { flagNames } from '../framework/syntax.js'
import { deliverValue, needRealPath, OUT_FILE_FLAG, publicPath } from '../output/output.js'

/** Writes both keys, and whatever `addMore` adds, all or none. Then it wipes the signing key. */
async function writePair<Name extends string>(
  args: Arguments<NoInfer<Name> | KeyOutputFlag>,
  key: KesSigningKey | VrfSigningKey | ColdSigningKey,
  flags: { signing: Name; verification: Name },
  addMore?: (files: Native.FileSet) => void,
): Promise<true> {
  try {
    await writeTogether((files) => {
      addKey(files, needRealPath(args, flags.signing), key, keyOutputOf(args))
      addPublic(files, publicPath(args.need(flags.verification)), key.verificationKey, keyOutputOf(args))
      addMore?.(files)
    })
    return true
  } finally {
    key.destroy()
  }
}

function pairCommand(type: 'KES' | 'VRF', generate: () => KesSigningKey | VrfSigningKey): Command {
  return defineCommand({
    name: `key-gen-${type}`,
    summary: `Make a ${type} key pair`,
    example: `--verification-key-file ${type.toLowerCase()}.vkey --signing-key-file ${type.toLowerCase()}.skey`,
    flags: {
      'verification-key-file': { takes: 'file', help: 'where to write the verification key' },
      'signing-key-file': { takes: 'file', help: 'where to write the signing key' },
      ...KEY_OUTPUT_FLAGS,
    },
    run: (args) => writePair(args, generate(), { signing: 'signing-key-file', verification: 'verification-key-file' }),
  })
}

export const keyGenKes = pairCommand('KES', () => KesSigningKey.generate())
export const keyGenVrf = pairCommand('VRF', () => VrfSigningKey.generate())

export const keyGen = defineCommand({
  name: 'key-gen',
  summary: 'Make a cold key pair and its issue counter',
  example:
    '--cold-verification-key-file cold.vkey --cold-signing-key-file cold.skey ' +
    '--operational-certificate-issue-counter-file cold.counter',
  flags: {
    'cold-verification-key-file': {
      takes: 'file',
      aliases: ['verification-key-file'],
      help: 'where to write the verification key',
    },
    'cold-signing-key-file': { takes: 'file', aliases: ['signing-key-file'], help: 'where to write the signing key' },
    ...COUNTER_FLAGS,
    ...KEY_OUTPUT_FLAGS,
  },
  run(args) {
    const key = ColdSigningKey.generate()
    const addCounter = (files: Native.FileSet): void => {
      const path = publicPath(args.need(COUNTER_FILE))
      addPublic(files, path, new IssueCounter(key.verificationKey), { overwrite: keyOutputOf(args).overwrite })
    }
    const flags = { signing: 'cold-signing-key-file', verification: 'cold-verification-key-file' } as const
    return writePair(args, key, flags, addCounter)
  },
})

export const keyHashVrf = defineCommand({
  name: 'key-hash-VRF',
  summary: 'Print the hash of a VRF verification key',
  example: '--verification-key-file vrf.vkey',
  flags: {
    'verification-key-file': { takes: 'file', help: 'the VRF verification key' },
    'verification-key': { takes: 'text', placeholder: 'KEY', help: 'or that key in bech32 or hex' },
    ...OUT_FILE_FLAG,
  },
  async run(args) {
    const flag = args.needOneOf('verification-key', 'verification-key-file')
    const key = await verificationKeyOf(args, flag, VrfVerificationKey)
    await deliverValue(args, toHex(key.hash))
    return true
  },
})

export const newCounter = defineCommand({
  name: 'new-counter',
  summary: 'Write an issue counter with a given next number',
  example:
    '--cold-verification-key-file cold.vkey --counter-value 5 ' +
    '--operational-certificate-issue-counter-file cold.counter',
  flags: {
    ...COLD_KEY_FLAGS,
    'genesis-delegate-verification-key': {
      takes: 'text',
      placeholder: 'KEY',
      help: "or a genesis delegate's key, in hex",
    },
    'counter-value': { takes: 'number', help: 'the issue number that the next certificate will get' },
    ...COUNTER_FLAGS,
  },
  async run(args) {
    const flag = args.needOneOf(...flagNames(COLD_KEY_FLAGS), 'genesis-delegate-verification-key')
    const counter = new IssueCounter(await coldKeyOf(args, flag), args.needInteger('counter-value'))
    await counter.toFile(publicPath(args.need(COUNTER_FILE)), { description: '', overwrite: 'same-kind' })
    return true
  },
})
