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

export const EVENT_LEVELS = {
  started: 'info',
  stopped: 'info',
  stopFailed: 'warning',
  startedByNpx: 'warning',
  problemFound: 'warning',
  problemSolved: 'info',
  keyInstalled: 'info',
  keyWithheld: 'error',
  keyDoubted: 'warning',
  keyDropped: 'warning',
  waitingForKey: 'error',
  evolved: 'info',
  expiryApproaching: 'warning',
  expired: 'error',
  activated: 'info',
  deactivated: 'info',
  clockMoved: 'warning',
  reloadFailed: 'error',
  nothingToReload: 'warning',
  hangUpNoticed: 'warning',
  accessReloaded: 'info',
  socketRestored: 'warning',
  writeBackFailed: 'error',
  stateNotSaved: 'warning',
  keyStaged: 'info',
  stagedKeyDropped: 'info',
  installRefused: 'error',
  nodeConnected: 'info',
  nodeDisconnected: 'info',
  handedToNode: 'info',
  severalNodesHoldKey: 'warning',
  pushRefused: 'warning',
  upstreamConnected: 'info',
  upstreamDown: 'warning',
  pushedKeyRefused: 'error',
  requestRefused: 'warning',
  headerRefused: 'error',
  headerGuardRestored: 'error',
  earlierKeyWiped: 'info',
  journalFailed: 'error',
  journalRecovered: 'warning',
  journalRewritten: 'error',
  pruneFailed: 'warning',
  sinkFailed: 'warning',
  sinkRecovered: 'info',
  sinkRefilled: 'warning',
  sinkLostRecords: 'error',
  tracerConnected: 'info',
  tracerUnavailable: 'warning',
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
