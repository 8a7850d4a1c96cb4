// The node's side of Service:2.0: takes a key from a running kes-agent, natively, and never sees a file.

import { Backoff, type Pauses } from '../../common/backoff.js'
import { bigEndian } from '../../common/bytes.js'
import { EventStream } from '../../common/events.js'
import { errorDetails } from '../../common/log.js'
import { type Problem, problem } from '../../common/problems.js'
import { sleep } from '../../common/task.js'
import type { Chore } from '../../common/upkeep.js'
import { asOurs, type CardanoKesError, type ErrorCode, fail, messageOf } from '../../errors.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { ColdVerificationKey } from '../../keys/cold-key.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { type Native, native } from '../../native/index.js'
import type { KeyEvent } from '../../pool/custody/events.js'
import { RetiredKeyError } from '../../pool/custody/refusals.js'
import type { KeyEngine } from '../../pool/keystore/engine.js'
import { keyDetails } from '../../pool/reporting/details.js'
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

const REDIAL: Pauses = { firstMs: 50, longestMs: 1000 }
/** How long a start waits for the first push. An agent pushes right after the handshake, or never if it has no key. */
const FIRST_PUSH_MS = 2000
/**
 * A peer that is silent for this long is reported as a problem. It is less than `FIRST_PUSH_MS`, so the problem is
 * listed before any node gets a key that the peer has not confirmed.
 */
const SILENCE_MS = 1500
/** After a drop or a refusal another push may follow at once, so a start waits this much longer. */
const NEXT_PUSH_MS = 250
/**
 * kes-agent sometimes pushes a key that it has just wiped, and has the good one for the next connection. So a damaged
 * push makes the client dial again, and counts as a failure only when this many have come in a row.
 */
const MOST_DAMAGED_PUSHES = 3
/** Each date must be above the last, so one near the end of its 64 bits would leave no room for the next. */
const MAX_DATE_MICROS = 2n ** 63n - 1n
const REFUSALS_BY_CLOCK: ErrorCode[] = ['OPCERT_NOT_YET_VALID', 'OPCERT_EXPIRED', 'KES_CANNOT_REWIND']
const REFUSALS_FOR_DAMAGE: ErrorCode[] = ['INVALID_REPLY', 'KES_KEY_MISMATCH']

/** Dials until it is closed. As in a node, the key stays while the agent is away. */
export class ServiceClient implements Chore {
  readonly path: string
  state: 'up' | 'connecting' | 'down' = 'connecting'
  /** Tells of each connection that fails, and each push that is refused for good. */
  readonly failures = new EventStream<unknown>()
  readonly #engine: KeyEngine
  readonly #coldKey: ColdVerificationKey
  readonly #closing = new AbortController()
  readonly #hasAnswered = new AbortController()
  readonly #backoff: Backoff
  readonly #stopped: Promise<void>
  #socket: Native.KeySocket | undefined
  #isAskingAgain = false
  #stateSinceMs = performance.now()
  #whyDown = 'it does not answer'
  /** The last push, if it was refused. */
  #refused: { error: CardanoKesError; certificate: OperationalCertificate | undefined } | undefined
  #damagedPushes = 0
  /** These two are about the present connection. */
  #hasPeriodChanged = false
  #hasPushed = false

  constructor(path: string, engine: KeyEngine, coldKey: ColdVerificationKey, redialPauses = REDIAL) {
    this.path = path
    this.#engine = engine
    this.#coldKey = coldKey
    this.#backoff = new Backoff(redialPauses)
    const { signal } = this.#closing
    signal.addEventListener('abort', engine.reporter.upkeep.add(this))
    signal.addEventListener(
      'abort',
      engine.events.listen((event) => this.#onKeyEvent(event)),
    )
    this.#stopped = this.#dial()
  }

  #onKeyEvent({ type }: KeyEvent): void {
    if (type === 'periodChanged') this.#hasPeriodChanged = true
    if (type === 'retiredByPeer' || type === 'withheld') this.#askAgain()
  }

  /** Resolves once the agent's first push has been acted on, or it has proved to be away or silent. */
  async firstPush(): Promise<void> {
    await sleep(FIRST_PUSH_MS, this.#hasAnswered.signal).catch(() => {})
  }

  /** The protocol has no request for a key, but an agent pushes its own to each new connection. So this hangs up. */
  #askAgain(): void {
    if (this.state !== 'up') return
    this.#isAskingAgain = true
    this.#socket?.close()
  }

  /** The clock may be why a key was refused, wiped or evolved too far. So it is asked for again in a new period. */
  mend(): void {
    const wasRefusedByClock = this.#refused !== undefined && REFUSALS_BY_CLOCK.includes(this.#refused.error.code)
    if (this.#hasPeriodChanged && (wasRefusedByClock || this.#engine.custody.needsAnotherCopy)) this.#askAgain()
  }

  async #dial(): Promise<void> {
    const { signal } = this.#closing
    while (!signal.aborted) {
      const dialledAtMs = performance.now()
      try {
        this.#socket = await native.KeySocket.connect(this.path)
        if (!signal.aborted) await this.#listen(this.#socket)
      } catch (cause) {
        if (!signal.aborted) this.#noteEnd(cause)
      }
      this.#socket?.close()
      if (performance.now() - dialledAtMs > REDIAL.longestMs) this.#backoff.reset()
      await sleep(this.#backoff.nextMs(), signal).catch(() => {})
    }
  }

  #noteEnd(cause: unknown): void {
    if (this.state === 'up') this.#stateSinceMs = performance.now()
    if (this.#isAskingAgain) {
      this.#isAskingAgain = false
      this.state = 'connecting'
      return
    }
    if (this.state !== 'down') this.#engine.reporter.log('upstreamDown', errorDetails(cause))
    this.state = 'down'
    this.#whyDown = messageOf(cause)
    this.#refused = undefined
    this.#hasAnswered.abort()
    this.failures.emit(cause)
  }

  async #shakeHands(socket: Native.KeySocket): Promise<void> {
    const deadline = setTimeout(() => socket.close(), HANDSHAKE_TIMEOUT_MS)
    try {
      await chooseVersion(socket, (bytes) => socket.write(bytes), SERVICE_VERSION)
      await expectVersion(socket, SERVICE_VERSION)
    } finally {
      clearTimeout(deadline)
    }
  }

  /** Acts on each push and answers it, until the connection fails. */
  async #listen(socket: Native.KeySocket): Promise<void> {
    await this.#shakeHands(socket)
    this.state = 'up'
    this.#stateSinceMs = performance.now()
    this.#hasPushed = false
    this.#hasPeriodChanged = false
    if (this.#damagedPushes <= MOST_DAMAGED_PUSHES) this.#engine.reporter.log('upstreamConnected')
    for (let last = -1n; ; ) {
      const kind = await readUint(socket, 1)
      if (kind !== PUSH.key && kind !== PUSH.drop)
        fail('INVALID_REPLY', 'the agent pushed something that is neither a key nor a drop')
      const timestamp = Buffer.from(await socket.read(8)).readBigUInt64BE()
      if (timestamp > MAX_DATE_MICROS) fail('INVALID_REPLY', "the push's date is past any real one")
      // As in a node, a push is outdated unless it is dated after the last one that was taken on this connection.
      const date = timestamp > last ? timestamp : undefined
      const result = kind === PUSH.key ? await this.#receiveKey(socket, date) : await this.#receiveDrop(date)
      this.#hasPushed = true
      if (result === RESULT.ok) {
        last = timestamp
        this.#refused = undefined
        this.#damagedPushes = 0
      }
      if (kind === PUSH.key && result === RESULT.ok) this.#hasAnswered.abort()
      else setTimeout(() => this.#afterPause(socket), NEXT_PUSH_MS).unref()
      socket.write(bigEndian(result, 4))
    }
  }

  #afterPause(socket: Native.KeySocket): void {
    if (this.#damagedPushes === 0) this.#hasAnswered.abort()
    else if (socket === this.#socket) this.#askAgain()
  }

  async #receiveDrop(timestamp: bigint | undefined): Promise<number> {
    if (timestamp === undefined) return RESULT.outdated
    try {
      // A drop that is the first push of a connection was made while the two were apart, at an unknown time.
      if (!this.#hasPushed) this.#engine.requireCredibleDrop(timestamp)
    } catch (cause) {
      this.#noteRefusal(asOurs(cause), undefined)
      return RESULT.outdated
    }
    await this.#engine.dropInTurn(timestamp)
    return RESULT.ok
  }

  /** With no timestamp, the push is outdated, and is read only to be thrown away. */
  async #receiveKey(socket: Native.KeySocket, timestamp: bigint | undefined): Promise<number> {
    const handle = await socket.readKey()
    try {
      const certificateBytes = await socket.read(CERTIFICATE_BYTES)
      return timestamp === undefined ? RESULT.outdated : await this.#install(handle, certificateBytes, timestamp)
    } finally {
      handle?.destroy()
    }
  }

  async #install(handle: Native.Key | null | undefined, bytes: Uint8Array, pushedAtMicros: bigint): Promise<number> {
    let certificate: OperationalCertificate | undefined
    try {
      certificate = decodeCertificate(bytes, this.#coldKey)
      const kesKey = KesSigningKey.wrap(handle ?? fail('INVALID_REPLY', 'the pushed key is damaged'))
      await this.#engine.offer({ kesKey, certificate }, { source: 'pushed', pushedAtMicros })
      return RESULT.ok
    } catch (cause) {
      const error = asOurs(cause)
      this.#noteRefusal(error, certificate)
      if (error instanceof RetiredKeyError) return RESULT.retired
      return error.code === 'OPCERT_OUTDATED' ? RESULT.outdated : RESULT.badCertificate
    }
  }

  #noteRefusal(error: CardanoKesError, certificate: OperationalCertificate | undefined): void {
    this.#refused = { error, certificate }
    this.#damagedPushes = REFUSALS_FOR_DAMAGE.includes(error.code) ? this.#damagedPushes + 1 : 0
    if (this.#damagedPushes > MOST_DAMAGED_PUSHES) return
    this.#engine.reporter.log('pushedKeyRefused', {
      ...(certificate && keyDetails(certificate)),
      ...errorDetails(error),
    })
    if (this.#damagedPushes === 0 || this.#damagedPushes === MOST_DAMAGED_PUSHES) this.failures.emit(error)
  }

  problems(): Problem[] {
    const isLate = performance.now() - this.#stateSinceMs > SILENCE_MS
    if (this.state === 'down' || (this.state === 'connecting' && isLate))
      return [problem('PEER_DOWN', `the agent at ${this.path} cannot be reached: ${this.#whyDown}`)]
    const refused = this.#refused
    const { certificate, keptKey } = this.#engine.custody
    if (this.state === 'up' && isLate && !this.#hasPushed && keptKey) {
      const message = `the agent at ${this.path} has not said which key it has`
      return [problem('PEER_DOWN', message, "mend that agent's own problems, or give it a key")]
    }
    const hasItAnyway = keptKey && certificate && refused?.certificate?.equals(certificate)
    if (!refused || hasItAnyway) return []
    return [problem('KEY_REFUSED', `a push of the agent at ${this.path} was refused: ${refused.error.message}`)]
  }

  close(): Promise<void> {
    this.#closing.abort()
    this.#hasAnswered.abort()
    this.#socket?.close()
    return this.#stopped
  }
}
