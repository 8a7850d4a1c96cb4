import type { Socket } from 'node:net'
import { explain, fail } from '../errors.js'

/** Reads exact lengths from a socket that carries no secret, however the bytes are split. */
export class StreamReader {
  readonly #pieces: AsyncIterator<Buffer>
  #buffered: Buffer = Buffer.alloc(0)

  constructor(socket: Socket) {
    // The iterator reports errors when it is next asked; until then one must not be unhandled.
    socket.on('error', () => {})
    this.#pieces = socket[Symbol.asyncIterator]()
  }

  async read(length: number): Promise<Buffer> {
    while (this.#buffered.length < length) {
      const next = await this.#pieces.next().catch((cause) => {
        throw explain('the connection failed', cause, 'CONNECTION_FAILED')
      })
      if (next.done) fail('CONNECTION_FAILED', 'the connection was closed')
      this.#buffered = Buffer.concat([this.#buffered, next.value])
    }
    const bytes = this.#buffered.subarray(0, length)
    this.#buffered = this.#buffered.subarray(length)
    return bytes
  }
}

/** One conversation on a Unix socket or named pipe, which is closed afterwards. */
export async function converse<T>(
  path: string,
  signal: AbortSignal,
  talk: (socket: Socket, reader: StreamReader) => Promise<T>,
): Promise<T> {
  const { connect } = await import('node:net')
  const socket = connect({ path, signal })
  try {
    return await talk(socket, new StreamReader(socket))
  } catch (cause) {
    throw explain(`cannot query ${path}`, cause, 'INVALID_REPLY')
  } finally {
    socket.destroySoon()
  }
}
