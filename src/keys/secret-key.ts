// What all signing keys share, and the only way from one to its native handle.
import { refuse, requireBytes, requireFlag, requirePath } from '../common/arguments.js'
import { toHex } from '../common/bytes.js'
import { runTask } from '../common/task.js'
import { writeTogether } from '../common/write.js'
import { type Native, native } from '../native/index.js'
import { formatOf, overwriteOf, permissionsOf, type ReadKeyOptions, type WriteOptions } from './files.js'

/** How a signing key is written. The file is owner-only from its first byte. */
export interface WriteKeyOptions extends WriteOptions {
  /**
   * Allow writing a KES key that is past evolution 0. A node assumes that any key file is at 0, and so forges invalid
   * blocks with such a file.
   */
  allowEvolved?: boolean
}

const handles = new WeakMap<object, Native.Key>()

export function handleOf(key: unknown, name = 'the key'): Native.Key {
  return handles.get(key as object) ?? refuse(name, 'a signing key', key)
}

export function traitsOf(type: Native.KeyType, rest: Partial<Native.KeyTraits> = {}): Native.KeyTraits {
  return { type, depth: 6, compact: false, genesisDelegate: false, ...rest }
}

type KeyRequest = Partial<Native.KeyRequest>

/** The key, and why cardano-node would refuse its file. */
export function readKey(
  path: string,
  request: KeyRequest,
  options: ReadKeyOptions,
): Promise<[Native.Key, string | undefined | null]> {
  const whole = { compact: false, bareHex: false, permissions: permissionsOf(options), ...request }
  return runTask(options, 1, (control) => native.readKey(requirePath(path, 'path'), whole, control))
}

export function parseKey(text: string | Uint8Array, request: KeyRequest): Native.Key {
  const bytes = typeof text === 'string' ? new TextEncoder().encode(text) : requireBytes(text, 'text')
  try {
    return native.parseKey(bytes, { compact: false, bareHex: false, permissions: 'any', ...request })
  } finally {
    if (bytes !== text) bytes.fill(0)
  }
}

export function addKey(files: Native.FileSet, path: string, key: SecretKey, options: WriteKeyOptions): void {
  const format = formatOf(options)
  const allowEvolved = requireFlag(options.allowEvolved, 'allowEvolved')
  files.addKey(requirePath(path, 'path'), handleOf(key), format, allowEvolved, overwriteOf(options))
}

/** What all signing keys share. The secret lives in native memory that is locked, left out of core dumps, and wiped. */
export abstract class SecretKey {
  abstract readonly verificationKey: { readonly bytes: Uint8Array }
  #isDestroyed = false

  /** @internal */
  constructor(handle: Native.Key) {
    if (!(handle instanceof native.Key)) refuse('a key', 'made with generate, fromFile or their like', handle)
    handles.set(this, handle)
  }

  /** False if the system refused to lock the key's pages, which may then be swapped out. Raise `ulimit -l`. */
  get memoryLocked(): boolean {
    return handleOf(this).isLocked()
  }

  get destroyed(): boolean {
    return this.#isDestroyed
  }

  /** The secret itself, copied into the JavaScript heap, where only you can wipe it. */
  toBytes(): Uint8Array {
    const bytes = new Uint8Array(new ArrayBuffer(handleOf(this).secretSize()))
    handleOf(this).copySecretTo(bytes)
    return bytes
  }

  /** Writes the key as cardano-cli would, without passing it through JavaScript. */
  toFile(path: string, options: WriteKeyOptions = {}): Promise<void> {
    return writeTogether((files) => addKey(files, path, this, options))
  }

  /** Wipes the secret. Batches in flight still finish; any later use fails with `KEY_DESTROYED`. */
  destroy(): void {
    handleOf(this).destroy()
    this.#isDestroyed = true
  }

  [Symbol.dispose](): void {
    this.destroy()
  }

  /** Only the public facts, so that logging a key reveals nothing. */
  toJSON(): { verificationKey: string; destroyed: boolean } {
    return { verificationKey: toHex(this.verificationKey.bytes), destroyed: this.destroyed }
  }
}
