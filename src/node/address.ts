// The addresses that an agent listens on and its clients dial, and how a socket is opened safely.
import { rmSync, statSync } from 'node:fs'
import type { Server } from 'node:net'
import { resolve } from 'node:path'
import { requirePath } from '../common/arguments.js'
import { explain, fail, hasCode } from '../errors.js'
import { native } from '../native/index.js'

export type Address = { path: string } | { host: string; port: number; isTls: boolean }

/** `PORT`, `:PORT` and `HOST:PORT`, with or without a scheme, are TCP. Anything else is the path of a socket. */
export function parseAddress(address: string, name: string): Address {
  const match = /^(?:(https?|tcp):\/\/)?(?:(\[[\da-f:.]+\]|[\w.-]*):)?(\d{1,5})\/?$/i.exec(requirePath(address, name))
  if (!match)
    return address.includes('://')
      ? fail('INVALID_ARGUMENT', `${name} must be a socket's path, or HOST:PORT`)
      : { path: address }
  const [, scheme, host, port] = match
  if (Number(port) > 65_535) fail('INVALID_ARGUMENT', `the port of ${name} is above 65535`)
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

/** The way to remove the socket file that is at this path now, but not one that a successor has put there. */
export function remover(path: string): () => void {
  const absolute = resolve(path)
  const identify = () => statSync(absolute, { throwIfNoEntry: false, bigint: true })?.ino
  const own = identify()
  return () => {
    if (own !== undefined && identify() === own) rmSync(absolute, { force: true })
  }
}

/** A socket is owner-only before anyone can connect. Gives the way to remove its file. */
export async function listen(server: Server, address: Address): Promise<() => void> {
  const isOurs = 'path' in address && process.platform !== 'win32'
  const target = isOurs ? { fd: native.listenDescriptor(address.path) } : address
  await new Promise<void>((resolve, reject) => {
    const place = 'path' in address ? address.path : `${address.host}:${address.port}`
    // Kept for later errors too, such as a failed accept, which must not end the process.
    server.on('error', (cause) =>
      reject(explain(`cannot listen on ${place}`, cause, hasCode(cause, 'EADDRINUSE') ? 'ADDRESS_IN_USE' : 'IO_ERROR')),
    )
    server.listen(target, resolve)
  })
  return isOurs ? remover(address.path) : () => {}
}
