// Every event that a keystore or an agent reports. The log, the journal and the tracer each render these.
import { asOurs } from '../errors.js'

/** One line of an agent's log. It never holds a secret, a token or a message that was signed. */
export interface AgentLogEntry {
  time: string
  level: 'info' | 'warning' | 'error'
  event: string
  [detail: string]: unknown
}

type Level = AgentLogEntry['level']

/** The manual's list of events is generated from the comments here, by `npm run docs`. */
export const EVENT_LEVELS = {
  /** The agent is listening. It has the `pid` to send signals to. */
  started: 'info',
  /**
   * The agent or the keystore has stopped. It has the totals, which in a journal are under `totals`: `signatures`,
   * `handOvers`, `refusals` by code, and HTTP `responses` by status. It has a `code` if the start failed, and a
   * `journalError` if its own record is lost.
   */
  stopped: 'info',
  /** A step of stopping failed, and the others went on. */
  stopFailed: 'warning',
  /** The agent runs under npx, which does not pass SIGHUP on. */
  startedByNpx: 'warning',
  /** A problem began. The level is the problem's. */
  problemFound: 'warning',
  /** A problem ended. */
  problemSolved: 'info',
  /** A key was put to use: at the start, by an install, or by a reload. */
  keyInstalled: 'info',
  /**
   * The key in the files is not used, because it was replaced or dropped. With a `connection`, a node gets no key,
   * because the journal is failing or the key is ahead of the clock.
   */
  keyWithheld: 'error',
  /** A peer knows the key in use as replaced or dropped, so the peer's key will be taken. */
  keyDoubted: 'warning',
  /** The key in use was wiped, with no other in its place. */
  keyDropped: 'warning',
  /** The agent has started with no key that it may use. */
  waitingForKey: 'error',
  /** The key in use moved on to a new KES period. */
  evolved: 'info',
  /** The certificate expires soon. The level rises as the day comes nearer. */
  expiryApproaching: 'warning',
  /** The certificate has expired. */
  expired: 'error',
  /** A keystore left standby. */
  activated: 'info',
  /** A keystore entered standby. */
  deactivated: 'info',
  /** The clock left its KES period for one other than the next. */
  clockMoved: 'warning',
  /** A file could not be read again, or was refused. What was read before is still in use. */
  reloadFailed: 'error',
  /** A SIGHUP came, but the key is from no file. */
  nothingToReload: 'warning',
  /** A SIGHUP came as the terminal or the parent process went away, so it brings back no old key. */
  hangUpNoticed: 'warning',
  /** The token or the TLS certificate was read again. */
  accessReloaded: 'info',
  /** A socket had gone, and was made again. */
  socketRestored: 'warning',
  /** A vault's forward-secure key could not be replaced. Signing goes on. */
  writeBackFailed: 'error',
  /** The state file could not be written. */
  stateNotSaved: 'warning',
  /** A new key was made in memory, and waits for its certificate. */
  keyStaged: 'info',
  /** The staged key was wiped. */
  stagedKeyDropped: 'info',
  /** A certificate that came through the control socket was refused. */
  installRefused: 'error',
  /** A node or a peer connected to the service socket. */
  nodeConnected: 'info',
  /** A connection to the service socket ended. */
  nodeDisconnected: 'info',
  /** A node or a peer was given the key. */
  handedToNode: 'info',
  /** Two connections hold the key at once, which is dangerous if both make blocks. */
  severalNodesHoldKey: 'warning',
  /** A node or a peer refused the key that it was given. */
  pushRefused: 'warning',
  /** The agent connected to its `--bootstrap-address`. */
  upstreamConnected: 'info',
  /** The connection to `--bootstrap-address` failed or ended. */
  upstreamDown: 'warning',
  /** A key that came from `--bootstrap-address` was refused. */
  pushedKeyRefused: 'error',
  /** A request to sign failed, with its `code`. */
  requestRefused: 'warning',
  /** A request to sign a header failed, with its `code`. */
  headerRefused: 'error',
  /** The header guard had lost a mark, and was given it again. */
  headerGuardRestored: 'error',
  /** A key that was kept for a node with the earlier certificate is gone. */
  earlierKeyWiped: 'info',
  /** The journal cannot be written, so nothing is signed. */
  journalFailed: 'error',
  /** The journal can be written again. */
  journalRecovered: 'warning',
  /** The journal was cut, replaced, or restored from a backup. */
  journalRewritten: 'error',
  /** Old records of the journal could not be removed. */
  pruneFailed: 'warning',
  /** A sink did not take the journal's records. */
  sinkFailed: 'warning',
  /** A sink that had failed takes records again. */
  sinkRecovered: 'info',
  /** A sink had lost records, and gets them again. */
  sinkRefilled: 'warning',
  /** Records were pruned before a sink had taken them. */
  sinkLostRecords: 'error',
  /** A connection to the tracer was made. */
  tracerConnected: 'info',
  /** The tracer cannot be reached. */
  tracerUnavailable: 'warning',
  /** So many events waited for the tracer that the oldest were dropped. Only the tracer gets this one. */
  traceObjectsDropped: 'warning',
} as const satisfies Record<string, Level>

export type EventName = keyof typeof EVENT_LEVELS

/** `level` is for the few events whose gravity varies. */
export type Log = (event: EventName, details?: object, level?: Level) => void

export function entryOf(event: EventName, details?: object, level: Level = EVENT_LEVELS[event]): AgentLogEntry {
  return { time: new Date().toISOString(), level, event, ...details }
}

export function errorDetails(cause: unknown): { code: string; message: string } {
  const { code, message } = asOurs(cause)
  return { code, message }
}
