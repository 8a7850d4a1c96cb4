// Calling listeners so that one which throws harms neither the others nor the code that emits.
import type { EventEmitter } from 'node:events'
import { messageOf } from '../errors.js'

export function processWarning(message: string): void {
  process.emitWarning(message, 'CardanoKesWarning')
}

function callSafely(listener: () => unknown, what: string): void {
  const calling = async () => listener()
  calling().catch((cause) => processWarning(`${what} failed: ${messageOf(cause)}`))
}

/** Events of one type, for the package's own parts. Listeners are called at once, in the order in which they came. */
export class EventStream<Event> {
  readonly #listeners = new Set<(event: Event) => unknown>()

  /** Returns a function that removes the listener. */
  listen(listener: (event: Event) => unknown): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }

  emit(event: Event): void {
    for (const listener of [...this.#listeners]) callSafely(() => listener(event), 'a listener')
  }
}

/** Emits to a program's listeners. One that throws or rejects becomes a process warning. */
export function emitSafely<Events extends Record<keyof Events, unknown[]>, Name extends keyof Events & string>(
  emitter: EventEmitter<Events>,
  name: Name,
  ...args: Events[Name]
): void {
  for (const listener of (emitter as EventEmitter).rawListeners(name)) {
    callSafely(() => Reflect.apply(listener, emitter, args), `a listener for '${name}'`)
  }
}
