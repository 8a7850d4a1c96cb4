// The flags that say how a key's file is written.
import type { WriteOptions } from '../../keys/files.js'
import type { Arguments } from '../framework/arguments.js'
import type { Flags } from '../framework/syntax.js'

export const KEY_OUTPUT_FLAGS = {
  'key-output-text-envelope': { help: 'write text envelopes, which is the default' },
  'key-output-bech32': { help: 'write bech32, which the node does not read' },
  'key-output-format': { takes: 'text', placeholder: 'FORMAT', hidden: true },
  force: { help: 'overwrite files that are already there, if they are of the same kind' },
} satisfies Flags

export type KeyOutputFlag = keyof typeof KEY_OUTPUT_FLAGS

export function keyOutputOf(args: Arguments<KeyOutputFlag>): WriteOptions {
  const flag = args.oneOf('key-output-text-envelope', 'key-output-bech32', 'key-output-format')
  const isBech32 =
    flag === 'key-output-bech32' || args.choice('key-output-format', ['text-envelope', 'bech32']) === 'bech32'
  return { format: isBech32 ? 'bech32' : 'envelope', overwrite: args.has('force') && 'same-kind' }
}
