// What is known of one relay. Only this class changes it.

import type { Tip } from '../../chain/header.js'
import type { Refusal } from '../state/extend.js'
import type { Fragment } from '../state/fragment.js'
import type { Link } from '../state/link.js'
import type { RelayDropReason, RelayStatus } from './options.js'

/** What is forgotten when a connection ends. */
interface Session {
  chain: Fragment
  caughtUpAtSlot?: number
  heldBack?: Refusal
}

export class RelayState {
  readonly #status: RelayStatus
  #session: Session | undefined
  #reportedForkHeight: number | undefined

  constructor(name: string) {
    this.#status = { relay: name, state: 'connecting', disagrees: false }
  }

  get status(): Readonly<RelayStatus> {
    return this.#status
  }

  /** The relay's chain, while it is connected. */
  get chain(): Fragment | undefined {
    return this.#session?.chain
  }

  /** The clock's slot when it first had no more to send, on this connection. */
  get caughtUpAtSlot(): number | undefined {
    return this.#session?.caughtUpAtSlot
  }

  /** Why its last header is not in `chain`, until it takes that header back. */
  get heldBack(): Refusal | undefined {
    return this.#session?.heldBack
  }

  #connected(): Session {
    return this.#session as Session
  }

  noteAddress(address: string): void {
    this.#status.address = address
  }

  noteTip(tip: Tip | 'origin'): void {
    this.#status.tip = tip
  }

  /** Why it was disconnected. There is a reason if it has cost the relay an address. */
  noteTrouble(message: string, reason?: RelayDropReason): void {
    Object.assign(this.#status, { message }, reason && { reason })
  }

  connect(chain: Fragment): void {
    this.#session = { chain }
    this.#status.state = 'catchingUp'
  }

  catchUp(clockSlot: number): void {
    this.#connected().caughtUpAtSlot = clockSlot
    this.#status.state = 'caughtUp'
  }

  append(link: Link): void {
    this.#connected().chain.append(link)
  }

  /** Returns the links that are undone. */
  rollBackTo(height: number): Link[] {
    const session = this.#connected()
    session.heldBack = undefined
    return session.chain.rollBackTo(height)
  }

  holdBack(refusal: Refusal): void {
    this.#connected().heldBack = refusal
  }

  agree(): void {
    this.#status.disagrees = false
  }

  /** False if this fork is known already. `forkHeight` is `undefined` if no shared block is known. */
  disagree(forkHeight: number | undefined): boolean {
    const isKnown = this.#status.disagrees && (forkHeight === undefined || forkHeight === this.#reportedForkHeight)
    if (isKnown) return false
    this.#status.disagrees = true
    this.#reportedForkHeight = forkHeight
    return true
  }

  /** Its chain no longer counts, and it is to be dialled again. */
  disconnect(): void {
    this.#session = undefined
    if (this.#status.state !== 'dropped') this.#status.state = 'connecting'
  }

  /** Its chain no longer counts, and its status stays for the report. */
  finish(): void {
    this.#session = undefined
  }

  drop(): void {
    this.#session = undefined
    this.#status.state = 'dropped'
  }
}
