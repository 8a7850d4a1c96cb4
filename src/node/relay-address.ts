// The addresses of relays: those that a user types, and those that a relay shares.
//
// A relay is always remote, so it needs a host and a port above 0, and anything else is an error. That is why these do
// not go through `address.ts`, which takes a bare port, a scheme or port 0, and reads any other text as a path.
import { requireString } from '../common/arguments.js'
import type { Cbor } from '../common/cbor.js'
import { fail } from '../errors.js'
import { replyInteger, replyList, unexpected } from './reply.js'

export interface RelayAddress {
  host: string
  port: number
}

/** Without a port, the host is the name of SRV records. */
export type RelayName = RelayAddress | { host: string; port?: undefined }

export const LAST_PORT = 65_535
const WORD_BYTES = 4
const FAMILY = { ipv4: 0, ipv6: 1 }
const HOST_AND_PORT = /^(?:\[([\w:.%-]{2,60})\]|([\w.-]{1,253})):(\d{1,5})$/
/** As for cardano-cli, it has a dot. Its last label starts with a letter, which tells it from an IPv4 address. */
const SRV_NAME = /^(?=.{1,253}$)(?:[\w-]+\.)+[a-z][\w-]*\.?$/i

const EXAMPLES = 'HOST:PORT, such as relay.example.org:3001 or [2001:db8::1]:3001'

function addressIn(text: string): RelayAddress | undefined {
  const [, bracketed, plain, digits] = HOST_AND_PORT.exec(text) ?? []
  const host = bracketed ?? plain
  const port = Number(digits)
  return host !== undefined && port >= 1 && port <= LAST_PORT ? { host, port } : undefined
}

/** `host:port`, with an IPv6 address in brackets. */
export function parseRelayAddress(text: string, name: string): RelayAddress {
  return addressIn(requireString(text, name).trim()) ?? fail('INVALID_ARGUMENT', `${name} must be ${EXAMPLES}`)
}

/** As `parseRelayAddress`, or a domain alone. */
export function parseRelayName(text: string, name: string): RelayName {
  const trimmed = requireString(text, name).trim()
  if (SRV_NAME.test(trimmed)) return { host: trimmed }
  return addressIn(trimmed) ?? fail('INVALID_ARGUMENT', `${name} must be ${EXAMPLES}, or a domain that has SRV records`)
}

export function formatRelayAddress({ host, port }: RelayName): string {
  if (port === undefined) return host
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

/** As the Haskell node writes them: IPv4's one word has its bytes reversed, and IPv6's four words do not. */
export function sharedAddress(value: Cbor): string {
  const [family, ...words] = replyList(value, 'an address').map((item) => replyInteger(item, 'an address'))
  const port = words.pop() ?? Infinity
  if (port > LAST_PORT || words.some((word) => word >= 2 ** 32)) unexpected('an address')
  const bytes = Buffer.alloc(WORD_BYTES * words.length)
  words.forEach((word, index) => {
    bytes.writeUInt32BE(word, WORD_BYTES * index)
  })
  if (family === FAMILY.ipv4 && words.length === 1) return formatRelayAddress({ host: bytes.reverse().join('.'), port })
  if (family !== FAMILY.ipv6 || words.length !== 4) unexpected('an address')
  const groups = bytes.toString('hex').match(/.{4}/g) ?? []
  // A URL gives the short form.
  return `${new URL(`http://[${groups.join(':')}]`).hostname}:${port}`
}
