// The node's answer to `DebugChainDepState`. It is a debugging query, so its layout changes with no new version of the
// protocol. A nonce from the wrong place would give a wrong schedule, so only the layouts named here are read.
import type { NonceState } from '../../chain/nonce-state.js'
import type { Cbor } from '../../common/cbor.js'
import { fail } from '../../errors.js'
import { POOL_ID_BYTES, poolIdFromBytes } from '../../keys/pool-id.js'
import { replyHash, replyInteger, replyList, unexpected } from '../reply.js'

export interface ProtocolState {
  /** By pool id. */
  counters: Record<string, number>
  nonces: Omit<NonceState, 'epoch'>
}

type Fields = Record<'counters' | keyof ProtocolState['nonces'], Cbor | undefined>

/** How many items each state has. Praos gained the previous epoch's nonce, and Leios adds the last announcement. */
const ITEMS = { tpraos: 2, earlyPraos: 7, praos: 8, leios: 9 }
const NONCE_TAG = { neutral: 0, hash: 1 }

function unknownLayout(): never {
  return fail(
    'INVALID_REPLY',
    "the node's protocol state has a layout that this release does not know, " +
      'so its counters and nonces cannot be told; upgrade cardano-kes',
  )
}

function listOf(value: Cbor | undefined, length?: number): Cbor[] {
  return Array.isArray(value) && (length === undefined || value.length === length) ? value : unknownLayout()
}

function tpraosFields([_lastSlot, state]: Cbor[]): Fields {
  const [blockState, epochState, lastBlock] = listOf(state, 3)
  const [counters, evolving, candidate] = listOf(blockState, 3)
  const [epochNonce, lastEpochBlock] = listOf(epochState, 2)
  return { counters, evolving, candidate, epochNonce, lastBlock, lastEpochBlock }
}

function praosFields(items: Cbor[]): Fields {
  const [_lastSlot, counters, evolving, candidate, epochNonce, ...later] = items
  // The previous epoch's nonce is of no use here. But if it is no nonce, the items after it are not what we think.
  if (items.length > ITEMS.earlyPraos) nonceOf(later.shift())
  const [lastBlock, lastEpochBlock, announcement] = later
  // A ninth item that is one more nonce could have been put in anywhere.
  if (isHashNonce(announcement)) unknownLayout()
  return { counters, evolving, candidate, epochNonce, lastBlock, lastEpochBlock }
}

/** A state comes in a pair with its version, or bare. */
const LAYOUTS = [
  { version: 1, items: ITEMS.tpraos, read: tpraosFields },
  { version: 0, items: ITEMS.earlyPraos, read: praosFields },
  { version: 0, items: ITEMS.praos, read: praosFields },
  { version: 1, items: ITEMS.leios, read: praosFields },
  { version: undefined, items: ITEMS.praos, read: praosFields },
  { version: undefined, items: ITEMS.leios, read: praosFields },
]

function fieldsOf(reply: Cbor): Fields {
  const outer = listOf(reply)
  const isVersioned = outer.length === 2
  const version = isVersioned ? outer[0] : undefined
  const items = isVersioned ? listOf(outer[1]) : outer
  const layout = LAYOUTS.find((each) => each.version === version && each.items === items.length) ?? unknownLayout()
  return layout.read(items)
}

function isHashNonce(value: Cbor | undefined): value is Cbor[] {
  return Array.isArray(value) && value.length === 2 && value[0] === NONCE_TAG.hash && value[1] instanceof Uint8Array
}

function nonceOf(value: Cbor | undefined): Uint8Array | undefined {
  if (isHashNonce(value)) return replyHash(value[1], 'a nonce')
  const [tag] = listOf(value, 1)
  return tag === NONCE_TAG.neutral ? undefined : unknownLayout()
}

function counterOf(pair: Cbor): [string, number] {
  const [pool, counter] = replyList(pair, 'the counters')
  const isPoolId = pool instanceof Uint8Array && pool.length === POOL_ID_BYTES
  return [isPoolId ? poolIdFromBytes(pool) : unexpected('the counters'), replyInteger(counter, 'a counter')]
}

export function protocolStateOf(reply: Cbor): ProtocolState {
  const fields = fieldsOf(reply)
  return {
    counters: Object.fromEntries(listOf(fields.counters).map(counterOf)),
    nonces: {
      epochNonce: nonceOf(fields.epochNonce),
      evolving: nonceOf(fields.evolving),
      candidate: nonceOf(fields.candidate),
      lastBlock: nonceOf(fields.lastBlock),
      lastEpochBlock: nonceOf(fields.lastEpochBlock),
    },
  }
}
