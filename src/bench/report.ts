// What a measurement of a machine gives.

export const BASELINE = 'node:crypto'
export const MESSAGE_BYTES = 32

export interface Speed {
  work: 'sign' | 'verify'
  threads: number
  /** A back end, or `node:crypto` for its bare Ed25519. */
  backend: string
  perSecond: number
}

export interface ComparedSpeed extends Speed {
  /** Against `node:crypto`, at the same work on as many threads. */
  ratio: number
}

export interface MachineReport {
  version: string
  cpu: string
  cores: number
  node: string
  messageBytes: number
  rows: ComparedSpeed[]
}
