// The addresses that an agent listens on and its clients dial.

import { requirePath } from '../common/arguments.js'
import { fail } from '../errors.js'
import { LAST_PORT } from './relay-address.js'

export type Address = { path: string } | { host: string; port: number; isTls: boolean }

/** `PORT`, `:PORT` and `HOST:PORT`, with or without a scheme, are TCP. Anything else is the path of a socket. */
export function parseAddress(address: string, name: string): Address {
  const match = /^(?:(https?|tcp):\/\/)?(?:(\[[\da-f:.]+\]|[\w.-]*):)?(\d{1,5})\/?$/i.exec(requirePath(address, name))
  if (!match) {
    if (address.includes('://')) fail('INVALID_ARGUMENT', `${name} must be a socket's path, or HOST:PORT`)
    return { path: address }
  }
  const [, scheme, host, port] = match
  if (Number(port) > LAST_PORT) fail('INVALID_ARGUMENT', `the port of ${name} is above ${LAST_PORT}`)
  return {
    host: host?.replace(/[[\]]/g, '') || '127.0.0.1',
    port: Number(port),
    isTls: scheme?.toLowerCase() === 'https',
  }
}

export function socketPathOf(address: string, name: string): string {
  const parsed = parseAddress(address, name)
  return 'path' in parsed
    ? parsed.path
    : fail('INVALID_ARGUMENT', `${name} must be the path of a Unix socket: keys and control never go over TCP`)
}

export function isLoopback(host: string): boolean {
  return /^(127(\.\d{1,3}){3}|::1|localhost)$/i.test(host)
}
