// The node's side of Service:2.0: takes a key from a running kes-agent, natively, and never sees a file.

import { bigEndian } from '../../common/bytes.js'
import { errorDetails, type Log } from '../../common/log.js'
import { sleep } from '../../common/task.js'
import { fail, hasCode } from '../../errors.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { type Native, native } from '../../native/index.js'
import { RetiredKeyError } from '../../pool/custody/refusals.js'
import { keyDetails } from '../../pool/reporting/key-events.js'
import type { KeyHolder } from '../key-holder.js'
import {
  CERTIFICATE_BYTES,
  chooseVersion,
  decodeCertificate,
  expectVersion,
  HANDSHAKE_TIMEOUT_MS,
  PUSH,
  RESULT,
  readUint,
  SERVICE_VERSION,
} from './wire.js'

const REDIAL_MS = 1000
/** An agent pushes right after the handshake, or stays silent because it has no key. */
const FIRST_WORD_MS = 2000
/** After a drop or a refusal, another push may follow at once. */
const NEXT_WORD_MS = 250
/** Dates only rise, so one near the end of its 64 bits would leave no room for the next. */
const MAX_DATE_MICROS = 2n ** 63n - 1n
const REFUSALS_BY_CLOCK = ['OPCERT_NOT_YET_VALID', 'OPCERT_EXPIRED', 'KES_CANNOT_REWIND']

/** Dials until it is closed. As in a node, the key stays while the agent is away. */
export class ServiceClient {
  readonly path: string
  state: 'up' | 'connecting' | 'down' = 'connecting'
  /** Called when a connection ends or a push is refused. */
  failed: (error: unknown) => void = () => {}
  readonly #holder: KeyHolder
  readonly #log: Log
  readonly #closing = new AbortController()
  readonly #stopped: Promise<void>
  readonly #hasAnswered = new AbortController()
  #socket: Native.KeySocket | undefined
  #periodWatch: NodeJS.Timeout | undefined

  constructor(path: string, holder: KeyHolder, log: Log) {
    this.path = path
    this.#holder = holder
    this.#log = log
    this.#stopped = this.#dial()
  }

  /** Resolves once the agent's first push has been acted on, or it has proved to be away or silent. */
  async firstWord(): Promise<void> {
    await sleep(FIRST_WORD_MS, this.#hasAnswered.signal).catch(() => {})
  }

  /** An agent pushes its key to each new connection. */
  askAgain(): void {
    this.#socket?.close()
  }

  async #dial(): Promise<void> {
    const { signal } = this.#closing
    while (!signal.aborted) {
      try {
        this.#socket = await native.KeySocket.connect(this.path)
        if (!signal.aborted) await this.#listen(this.#socket)
      } catch (cause) {
        if (this.state !== 'down' && !signal.aborted) this.#log('upstreamDown', errorDetails(cause))
        this.state = 'down'
        this.failed(cause)
      }
      this.#hasAnswered.abort()
      clearInterval(this.#periodWatch)
      this.#socket?.close()
      await sleep(REDIAL_MS, signal).catch(() => {})
    }
  }

  async #listen(socket: Native.KeySocket): Promise<void> {
    const deadline = setTimeout(() => socket.close(), HANDSHAKE_TIMEOUT_MS)
    try {
      await chooseVersion(socket, (bytes) => socket.write(bytes), SERVICE_VERSION)
      await expectVersion(socket, SERVICE_VERSION)
    } finally {
      clearTimeout(deadline)
    }
    this.state = 'up'
    this.#log('upstreamConnected')
    for (let last = -1n; ; ) {
      const kind = await readUint(socket, 1)
      if (kind !== PUSH.key && kind !== PUSH.drop)
        fail('INVALID_REPLY', 'the agent pushed something that is neither a key nor a drop')
      const timestamp = Buffer.from(await socket.read(8)).readBigUInt64BE()
      if (timestamp > MAX_DATE_MICROS) fail('INVALID_REPLY', "the push's date is past any real one")
      const date = timestamp > last ? timestamp : undefined
      const result = kind === PUSH.key ? await this.#receiveKey(socket, date) : await this.#receiveDrop(date)
      if (result === RESULT.ok) last = timestamp
      if (kind === PUSH.key && result === RESULT.ok) this.#hasAnswered.abort()
      else setTimeout(() => this.#hasAnswered.abort(), NEXT_WORD_MS).unref()
      socket.write(bigEndian(result, 4))
    }
  }

  async #receiveDrop(timestamp: bigint | undefined): Promise<number> {
    if (timestamp === undefined) return RESULT.outdated
    await this.#holder.drop(timestamp)
    return RESULT.ok
  }

  /** A key that was refused for the clock's sake may be right later, and an agent pushes again only to a new connection. */
  #askAgainInAnotherPeriod(socket: Native.KeySocket): void {
    const refusedIn = this.#holder.kesPeriod
    const hangUpIfDue = async (): Promise<void> => {
      if (this.#holder.kesPeriod !== refusedIn) socket.close()
    }
    clearInterval(this.#periodWatch)
    this.#periodWatch = setInterval(() => hangUpIfDue().catch(() => {}), REDIAL_MS)
  }

  /** With no timestamp, the push is outdated, and is read only to be thrown away. */
  async #receiveKey(socket: Native.KeySocket, timestamp: bigint | undefined): Promise<number> {
    const handle = await socket.readKey()
    try {
      const certificate = await socket.read(CERTIFICATE_BYTES)
      if (timestamp === undefined) return RESULT.outdated
      return await this.#install(handle, certificate, timestamp).then(
        () => RESULT.ok,
        (cause) => {
          this.#log('pushedKeyRefused', { ...this.#detailsOf(certificate), ...errorDetails(cause) })
          this.failed(cause)
          if (REFUSALS_BY_CLOCK.some((code) => hasCode(cause, code))) this.#askAgainInAnotherPeriod(socket)
          if (cause instanceof RetiredKeyError) return RESULT.retired
          return hasCode(cause, 'OPCERT_OUTDATED') ? RESULT.outdated : RESULT.badCertificate
        },
      )
    } finally {
      handle?.destroy()
    }
  }

  #detailsOf(certificate: Uint8Array): object | undefined {
    try {
      return keyDetails(decodeCertificate(certificate, this.#holder.coldKey))
    } catch {
      return undefined
    }
  }

  async #install(handle: Native.Key | null | undefined, certificate: Uint8Array, timestamp: bigint): Promise<void> {
    const key = KesSigningKey.wrap(handle ?? fail('INVALID_REPLY', 'the pushed key is damaged'))
    await this.#holder.install(key, decodeCertificate(certificate, this.#holder.coldKey), timestamp)
  }

  close(): Promise<void> {
    this.#closing.abort()
    this.#socket?.close()
    return this.#stopped
  }
}
