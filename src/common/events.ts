import type { EventEmitter } from 'node:events'
import { messageOf } from '../errors.js'

/** Emits to every listener, whatever the others do. One that throws or rejects becomes a process warning. */
export function emitSafely<Events extends Record<keyof Events, unknown[]>, Name extends keyof Events & string>(
  emitter: EventEmitter<Events>,
  name: Name,
  ...args: Events[Name]
): void {
  const warn = (cause: unknown) =>
    process.emitWarning(`a listener for '${name}' failed: ${messageOf(cause)}`, 'CardanoKesWarning')
  for (const listener of (emitter as EventEmitter).rawListeners(name)) {
    try {
      Promise.resolve(Reflect.apply(listener, emitter, args)).catch(warn)
    } catch (cause) {
      warn(cause)
    }
  }
}
