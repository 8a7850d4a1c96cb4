import { asOurs } from '../errors.js'

/** One line of an agent's log. It never holds a secret, a token or a message that was signed. */
export interface AgentLogEntry {
  time: string
  level: 'info' | 'warning' | 'error'
  event: string
  [detail: string]: unknown
}

export type Log = (level: AgentLogEntry['level'], event: string, details?: object) => void

export function logTo(write: ((entry: AgentLogEntry) => void) | undefined): Log {
  return (level, event, details) => {
    // A broken log must not stop a signer.
    const writing = async () => write?.({ time: new Date().toISOString(), level, event, ...details })
    writing().catch(() => {})
  }
}

export function errorDetails(cause: unknown): { code: string; message: string } {
  const { code, message } = asOurs(cause)
  return { code, message }
}
