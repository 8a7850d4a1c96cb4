// The numbers of the node-to-node protocols, and the limits of size and time that a node holds its own peers to.
import type { MiniProtocol } from '../mux/mux.js'

export const VERSIONS = [14, 15]

/** Requests for headers in flight. At 50 ms for a round trip, this allows 20,000 headers a second. */
export const PIPELINE_DEPTH = 1024
/** The protocol parameter allows headers of 1,100 bytes, and each comes with the relay's tip. */
const USUAL_REPLY_BYTES = 1400

export const CHAIN_SYNC = {
  number: 2,
  messageBytes: 65_535,
  unreadBytes: 462_000 + PIPELINE_DEPTH * USUAL_REPLY_BYTES,
} satisfies MiniProtocol
export const BLOCK_FETCH = { number: 3, messageBytes: 2_500_000, unreadBytes: 23_068_694 } satisfies MiniProtocol
export const KEEP_ALIVE = { number: 8, messageBytes: 65_535, unreadBytes: 1408 } satisfies MiniProtocol
export const PEER_SHARING = { number: 10, messageBytes: 5760, unreadBytes: 5760 } satisfies MiniProtocol

export const TIMEOUT_MS = {
  chainSync: 10_000,
  /** After the relay has said that it has no next block yet. */
  nextBlock: 911_000,
  others: 60_000,
}

/** A relay hangs up on a client that sends none for 97 seconds. */
export const KEEP_ALIVE_INTERVAL_MS = 10_000

export const CHAIN_SYNC_MESSAGE = {
  requestNext: 0,
  awaitReply: 1,
  rollForward: 2,
  rollBackward: 3,
  findIntersect: 4,
  intersectFound: 5,
  intersectNotFound: 6,
} as const
export const BLOCK_FETCH_MESSAGE = { requestRange: 0, startBatch: 2, noBlocks: 3, block: 4, batchDone: 5 } as const
export const KEEP_ALIVE_MESSAGE = { request: 0, response: 1 } as const
export const PEER_SHARING_MESSAGE = { request: 0, peers: 1 } as const
