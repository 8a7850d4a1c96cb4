// The options for reading and writing keys' files, and what all public files share.
import {
  optional,
  requireBytes,
  requireChoice,
  requireFlag,
  requireObject,
  requirePath,
  requireString,
} from '../common/arguments.js'
import { type AbortOptions, runTask } from '../common/task.js'
import { writeTogether } from '../common/write.js'
import { type Native, native } from '../native/index.js'

/** Who besides its owner may have access to a secret file: nobody, its group for reading, or anyone. */
export type FilePermissions = 'owner' | 'group' | 'any'

/** How a secret file is read. It may be a pipe. */
export interface ReadKeyOptions extends AbortOptions {
  /** Default: `'owner'`. Kubernetes mounts need `'group'` or `'any'`. */
  filePermissions?: FilePermissions
}

/** How a file is written. It appears whole or not at all. */
export interface WriteOptions {
  /** Default: cardano-cli's text envelope, which is the only form that the node reads. */
  format?: 'envelope' | 'bech32'
  /** Default: the one that cardano-cli writes. */
  description?: string
  /** Replace a file that is already there. With `'same-kind'`, a KES key replaces only a KES key, and so on. */
  overwrite?: boolean | 'same-kind'
}

export function permissionsOf(options: ReadKeyOptions): FilePermissions {
  return requireChoice(requireObject(options, 'options').filePermissions ?? 'owner', 'filePermissions', [
    'owner',
    'group',
    'any',
  ])
}

export function formatOf(options: WriteOptions): Native.Format {
  const format = requireChoice(requireObject(options, 'options').format ?? 'envelope', 'format', ['envelope', 'bech32'])
  return {
    bech32: format === 'bech32',
    description: optional(options.description, (text) => requireString(text, 'description')),
  }
}

export function overwriteOf({ overwrite }: WriteOptions): Native.Overwrite {
  if (overwrite === 'same-kind') return overwrite
  return requireFlag(overwrite, 'overwrite') ? 'anything' : 'never'
}

export function readPublic(
  path: string,
  kind: Native.PublicKind,
  options: AbortOptions = {},
): Promise<Native.PublicFile> {
  return runTask(options, 1, (control) => native.readPublic(requirePath(path, 'path'), kind, control))
}

export function parsePublic(text: string | Uint8Array, kind: Native.PublicKind): Native.PublicFile {
  return native.parsePublic(typeof text === 'string' ? Buffer.from(text) : requireBytes(text, 'text'), kind)
}

/** What verification keys, certificates and counters share: a file in cardano-cli's form. */
export abstract class PublicFile {
  /** @internal */
  abstract format(format: Native.Format): Uint8Array

  /** The file's text. */
  toText(options: Omit<WriteOptions, 'overwrite'> = {}): string {
    return Buffer.from(this.format(formatOf(options))).toString()
  }

  /** Writes the file as cardano-cli would. */
  toFile(path: string, options: WriteOptions = {}): Promise<void> {
    return writeTogether((files) => addPublic(files, path, this, options))
  }
}

export function addPublic(files: Native.FileSet, path: string, value: PublicFile, options: WriteOptions): void {
  files.addPublic(requirePath(path, 'path'), value.format(formatOf(options)), overwriteOf(options))
}
