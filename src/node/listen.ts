// Listening on an owner-only socket, and keeping its file in place for as long as the listener lasts.
import { rmSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Server } from 'node:net'
import { resolve } from 'node:path'
import type { Log } from '../common/log.js'
import { type Problem, problem } from '../common/problems.js'
import type { Chore, Upkeep } from '../common/upkeep.js'
import { explain, hasCode, messageOf } from '../errors.js'
import { native } from '../native/index.js'
import type { Address } from './address.js'

/** The loop that keeps a socket's file in place, and the log that is told of it. */
export interface Caretaker {
  upkeep: Upkeep
  log: Log
}

/** A named pipe has no file. */
const HAS_SOCKET_FILES = process.platform !== 'win32'

class SocketFile implements Chore {
  readonly #given: string
  readonly #absolute: string
  readonly #bindAgain: (path: string) => Promise<void> | void
  readonly #log: Log
  #identity: string | undefined
  #failure: string | undefined

  constructor(path: string, bindAgain: (path: string) => Promise<void> | void, log: Log) {
    this.#given = path
    this.#absolute = resolve(path)
    this.#bindAgain = bindAgain
    this.#log = log
    this.#identity = this.#identify()
  }

  /**
   * A socket's path has a small limit, which the absolute path may exceed. So that is used only if the working folder
   * has changed.
   */
  get #path(): string {
    try {
      return resolve(this.#given) === this.#absolute ? this.#given : this.#absolute
    } catch {
      return this.#absolute
    }
  }

  #identify(): string | undefined {
    try {
      const { dev, ino } = statSync(this.#path, { bigint: true })
      return `${dev} ${ino}`
    } catch {
      return undefined
    }
  }

  get #isInPlace(): boolean {
    return this.#identity !== undefined && this.#identify() === this.#identity
  }

  async mend(): Promise<void> {
    try {
      if (!this.#isInPlace) {
        const binding = this.#bindAgain(this.#path)
        this.#identity = this.#identify()
        await binding
        this.#log('socketRestored', { address: this.#given })
      }
      this.#failure = undefined
    } catch (cause) {
      this.#failure = messageOf(cause)
    }
  }

  problems(): Problem[] {
    if (this.#isInPlace) return []
    const why = this.#failure === undefined ? '' : `, and cannot be made again: ${this.#failure}`
    return [problem('SOCKET_MISSING', `the socket ${this.#given} is gone${why}`)]
  }

  /**
   * Removes the file, unless another process has put its own there. A failure does no harm, since the next start
   * replaces the file.
   */
  remove(): void {
    try {
      if (this.#isInPlace) rmSync(this.#path, { force: true })
    } catch (cause) {
      this.#log('stopFailed', { address: this.#given, message: `cannot remove the socket: ${messageOf(cause)}` })
    }
  }
}

/**
 * For a socket that has just been bound. `bindAgain` must make the new file before it returns or waits, and must leave
 * the old listener alone if it cannot, since a folder that was moved away may come back. Returns a function that
 * removes the file.
 */
export function keepSocketFile(
  path: string,
  bindAgain: (path: string) => Promise<void> | void,
  { upkeep, log }: Caretaker,
): () => void {
  if (!HAS_SOCKET_FILES) return () => {}
  const file = new SocketFile(path, bindAgain, log)
  const stopKeeping = upkeep.add(file)
  return () => {
    stopKeeping()
    file.remove()
  }
}

/** The internal method that Node's `listen` ends in. Node keeps it under this name for the programs that wrap it. */
interface ListensDirectly {
  _listen2(address: null, port: null, addressType: null, backlog: undefined, fd: number): void
}

function isClusterWorker(): boolean {
  return createRequire(import.meta.url)('node:cluster').isWorker === true
}

/**
 * In a cluster's worker, `listen` asks the primary process to listen, which does not have our descriptor. `exclusive`
 * would prevent that, but Node ignores it beside `fd`. So the internal method is called.
 */
function listenInThisProcess(server: Server & Partial<ListensDirectly>, target: Address | { fd: number }): void {
  if ('fd' in target && server._listen2 && isClusterWorker()) server._listen2(null, null, null, undefined, target.fd)
  else server.listen({ ...target, exclusive: !('port' in target) })
}

function startListening(server: Server, target: Address | { fd: number }, place: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const refuse = (cause: Error): void => {
      reject(explain(`cannot listen on ${place}`, cause, hasCode(cause, 'EADDRINUSE') ? 'ADDRESS_IN_USE' : 'IO_ERROR'))
    }
    server.once('error', refuse)
    server.once('listening', () => {
      server.off('error', refuse)
      resolve()
    })
    listenInThisProcess(server, target)
  })
}

/** A socket is owner-only before anyone can connect. Returns a function that removes its file. */
export async function listen(server: Server, address: Address, caretaker: Caretaker): Promise<() => void> {
  // A later error, such as a failed accept, must not end the process.
  server.on('error', () => {})
  if (!('path' in address) || !HAS_SOCKET_FILES) {
    await startListening(server, address, 'path' in address ? address.path : `${address.host}:${address.port}`)
    return () => {}
  }
  const bind = (path: string): Promise<void> => {
    const fd = native.listenDescriptor(path)
    // Connections that are open stay so.
    if (server.listening) server.close()
    return startListening(server, { fd }, path)
  }
  const listening = bind(address.path)
  const removeFile = keepSocketFile(address.path, bind, caretaker)
  await listening.catch((error) => {
    removeFile()
    throw error
  })
  return removeFile
}
