import type { EventEmitter } from 'node:events'
import { messageOf } from '../errors.js'

type Listener = (...args: never[]) => unknown

const lastingListeners = new WeakMap<object, [name: string, listener: Listener][]>()

/** For what the package itself depends on. It is told first, and a program's `removeAllListeners` does not remove it. */
export function listenForGood<Events extends Record<keyof Events, unknown[]>, Name extends keyof Events & string>(
  emitter: EventEmitter<Events>,
  name: Name,
  listener: (...args: Events[Name]) => unknown,
): void {
  lastingListeners.set(emitter, [...(lastingListeners.get(emitter) ?? []), [name, listener as unknown as Listener]])
}

/** Emits to every listener, whatever the others do. One that throws or rejects becomes a process warning. */
export function emitSafely<Events extends Record<keyof Events, unknown[]>, Name extends keyof Events & string>(
  emitter: EventEmitter<Events>,
  name: Name,
  ...args: Events[Name]
): void {
  const warn = (cause: unknown) =>
    process.emitWarning(`a listener for '${name}' failed: ${messageOf(cause)}`, 'CardanoKesWarning')
  const lasting = (lastingListeners.get(emitter) ?? []).flatMap(([own, listener]) => (own === name ? [listener] : []))
  for (const listener of [...lasting, ...(emitter as EventEmitter).rawListeners(name)]) {
    try {
      Promise.resolve(Reflect.apply(listener, emitter, args)).catch(warn)
    } catch (cause) {
      warn(cause)
    }
  }
}
