// What the two sides of the signing API must agree on. docs/openapi.yaml describes it.

export const BINARY = 'application/octet-stream'
export const HEADER = { kesPeriod: 'kes-period', evolution: 'kes-evolution', certificate: 'kes-certificate' } as const
export const RETRY_AFTER_SECONDS = 1

export const STATUS = {
  ok: 200,
  forbidden: 403,
  notFound: 404,
  wrongMethod: 405,
  tooLarge: 413,
  tooMany: 429,
  unavailable: 503,
}

// A client learns an agent's limits from these two messages, which every release has worded so.
export const tooManyMessages = (most: number): string => `a batch has at most ${most} messages`
export const tooManyBytes = (most: number): string => `a body has at most ${most} bytes`

export function limitsIn(message: string): { messages?: number; bytes?: number } {
  const [, most, unit] = /a (?:batch|body) has at most ([1-9]\d{0,9}) (messages|bytes)$/.exec(message) ?? []
  return unit === undefined ? {} : { [unit]: Number(most) }
}
